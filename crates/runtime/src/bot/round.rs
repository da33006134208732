//! One round: decide on what the endpoints and the sources last said, and send. It reads nothing itself.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use anyhow::{Error, Result, anyhow};
use popos_core::{
    game::{Accepted, Snapshot},
    show::{show_amount, show_time},
    source::{History, Verdict},
};
use tokio::time::timeout;
use tracing::{debug, info, warn};

use super::{
    Bot, Orders, Role, Situation, SourceChain,
    endpoints::Endpoints,
    health::{self, Inclusion},
    pollers::Report,
    source::News,
    spending,
};
use crate::destination::{Others, Round, Sender, Tx};

/// How long one endpoint may hold up a round while the bot has another.
const SENDING_TIME: Duration = Duration::from_secs(8);
/// How long urgent moves may wait for inclusion before another endpoint prices them.
const PRICING_TIME: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Outcome {
    /// Whether another round would do something even if the chain stood still.
    pub is_busy: bool,
    pub has_progressed: bool,
    /// Whether the sources or the index have more to tell.
    pub is_learning: bool,
    /// Whether the sources have yet to say anything.
    pub is_starting: bool,
    pub is_finished: bool,
    pub deferred: usize,
    /// What a busy bot is doing.
    pub doing: Option<String>,
    pub problems: Vec<Error>,
    /// Reads and transactions that failed. That is ordinary once: the chain or another player moved first.
    pub failures: Vec<Error>,
    /// What makes the bot unhealthy, and is no reason for a single run to fail.
    pub health_problems: Vec<String>,
}

/// What a bot remembers from one round to the next. None of it has to outlive the process.
#[derive(Default)]
pub(super) struct Memory {
    /// The lead's last snapshot.
    pub snapshot: Option<Arc<Snapshot>>,
    pub in_flight: usize,
    inclusion: Inclusion,
    /// The purposes of the moves with a deadline that the lead calls for.
    urgent: HashSet<String>,
    /// By the place of each endpoint beside the lead, what came of its last report.
    second_opinions: HashMap<usize, SecondOpinion>,
    /// The descriptions of the transactions that are no moves. Anyone can make one revert, so that is not held
    /// against the endpoint.
    extra_txs: HashSet<String>,
    is_underfunded: bool,
    /// What was last said about G9.
    alarm_note: String,
}

#[derive(Default)]
struct SecondOpinion {
    problems: Vec<String>,
    /// The descriptions of the transactions that were sent on this endpoint's word alone.
    sent: HashSet<String>,
    is_busy: bool,
    inclusion: Inclusion,
    health_problem: Option<String>,
}

/// What every endpoint and source has said.
struct Inputs<'a> {
    snapshots: &'a [&'a Snapshot],
    news: &'a News,
}

impl<S: SourceChain, R: Role> Bot<S, R> {
    /// Acts on each report that is new. Returns what came of the lead's, if that is one of them.
    pub(super) async fn round(
        &mut self,
        endpoints: &mut Endpoints,
        memory: &mut Memory,
    ) -> Option<Result<Outcome>> {
        let (lead, report) = endpoints.lead()?;
        let others = endpoints.others(lead);
        let reports = [&report].into_iter().chain(others.iter().map(|(_, report)| report));
        let snapshots: Vec<&Snapshot> = reports.map(|report| &*report.snapshot).collect();
        let mut news = self.source.catch_up(&snapshots, self.poll);
        let mut source_problems = std::mem::take(&mut news.problems);
        if news.is_followed && is_contradicted(&report.snapshot.accepted, &*news.history) {
            source_problems.insert(
                0,
                anyhow!("the bridge has accepted what the source chain contradicts; stop using it"),
            );
        }
        self.metrics.observe_sources(self.source.node_kind(), &news);
        let inputs = Inputs { snapshots: &snapshots, news: &news };
        memory.snapshot = Some(report.snapshot.clone());
        memory.second_opinions.retain(|place, _| others.iter().any(|(other, _)| other == place));

        let mut outcome = None;
        if endpoints.take_is_new(lead) {
            outcome = Some(self.follow_lead((lead, &report), &inputs, endpoints, memory).await);
        }
        for (place, other) in &others {
            if endpoints.take_is_new(*place) {
                self.hear_other((*place, other), (lead, &report), &inputs, endpoints, memory).await;
            }
        }

        Some(outcome?.map(|mut outcome| {
            if !outcome.is_finished {
                outcome.problems.splice(..0, source_problems);
            }
            for opinion in memory.second_opinions.values() {
                outcome.is_busy |= opinion.is_busy;
                outcome.health_problems.extend(opinion.health_problem.clone());
                let is_new =
                    |text: &&String| outcome.problems.iter().all(|known| format!("{known:#}") != **text);
                let new: Vec<Error> =
                    opinion.problems.iter().filter(is_new).map(|text| anyhow!("{text}")).collect();
                outcome.problems.extend(new);
            }
            outcome
        }))
    }

    async fn follow_lead(
        &mut self,
        (lead, report): (usize, &Report),
        inputs: &Inputs<'_>,
        endpoints: &mut Endpoints,
        memory: &mut Memory,
    ) -> Result<Outcome> {
        let situation = self.situation(report, inputs);
        let mut orders = self.role.decide(&situation).await?;
        self.metrics.observe(&situation, orders.need);
        memory.tell_operator(&situation, &orders);

        let mut wanted = spending::transactions(&orders, &situation, &self.reader, self.once);
        if situation.is_at_rest {
            memory.extra_txs.clear();
        }
        memory.extra_txs.extend(orders.extra_txs.iter().map(|tx| tx.description.clone()));
        wanted.append(&mut orders.extra_txs);
        endpoints.set_wanted(lead, purposes(&wanted));
        memory.urgent = purposes(wanted.iter().filter(|tx| tx.deadline.is_some()));
        let mut spared: HashSet<String> = endpoints
            .others(lead)
            .into_iter()
            .flat_map(|(place, _)| endpoints.wanted(place).clone())
            .collect();
        if !situation.is_informed && wanted.iter().all(|tx| tx.deadline.is_none()) {
            // What is in flight may be wanted again in a moment, as after a restart.
            spared.extend(self.sender.iter().flat_map(Sender::purposes_in_flight));
        }
        let sent = self.send(report, wanted.clone(), Others::ReplaceExcept(&spared), endpoints).await;
        let sent = sent.unwrap_or_else(|error| Round { failures: vec![error], ..Round::default() });
        memory.in_flight = sent.in_flight;

        for landed in &sent.landed {
            self.role.note(landed);
            let mut opinions = memory.second_opinions.iter_mut();
            let asked_by = opinions
                .find_map(|(place, opinion)| opinion.sent.remove(&landed.description).then_some(*place));
            let is_move = !memory.extra_txs.remove(&landed.description);
            if is_move && !landed.succeeded {
                endpoints.mute(asked_by.unwrap_or(lead));
            }
        }
        let has_landed = sent.landed.iter().any(|landed| landed.succeeded);
        let mut health_problems = health::problems(&situation, &orders, inputs.news.is_followed);
        // A claim that gives way to a newer one is not wanted for a moment, and the wait goes on.
        let is_waiting = sent.in_flight > 0 || wanted.len() > sent.deferred;
        let slow = memory.inclusion.check(&wanted, is_waiting, report);
        health_problems.extend(slow.and_then(|description| self.not_included(description)));
        health_problems.extend(inputs.news.health_problem.clone());
        health_problems.extend(self.sender.as_ref().and_then(|sender| sender.signer().health_problem()));
        if !orders.problems.is_empty()
            || !sent.failures.is_empty()
            || memory.inclusion.has_waited(PRICING_TIME)
        {
            endpoints.demote(lead);
        }

        let is_learning = inputs.news.is_busy || !report.is_complete;
        let doing = if inputs.news.is_busy && !inputs.news.is_informed {
            let (verified, current) = (inputs.news.history.tree(), report.snapshot.current_period());
            let next = verified.first_period() + verified.size();
            Some(format!("verifying the source chain, at period {} of {current}", next.saturating_sub(1)))
        } else if !report.is_complete {
            Some("reading the bridge's events".into())
        } else if let Some(tx) = wanted.first().filter(|_| sent.in_flight > 0) {
            Some(format!("waiting for the transaction to {}", tx.description))
        } else {
            orders.is_busy.then(|| "working out what is due".into())
        };
        Ok(Outcome {
            doing,
            is_learning,
            is_busy: is_learning || orders.is_busy || sent.in_flight > 0,
            has_progressed: has_landed,
            is_starting: inputs.news.is_followed
                && !inputs.news.is_informed
                && inputs.news.history.latest_finality().is_none(),
            is_finished: orders.is_finished,
            deferred: sent.deferred,
            problems: orders.problems,
            failures: sent.failures,
            health_problems,
        })
    }

    /// Sends the urgent moves that only this endpoint calls for. If the threat is not real, they revert.
    async fn hear_other(
        &mut self,
        (place, report): (usize, &Report),
        (lead, lead_report): (usize, &Report),
        inputs: &Inputs<'_>,
        endpoints: &mut Endpoints,
        memory: &mut Memory,
    ) {
        let situation = self.situation(report, inputs);
        let orders = self.role.answer(&situation);
        let mut wanted = spending::transactions(&orders, &situation, &self.reader, self.once);
        wanted.retain(|tx| tx.deadline.is_some() && endpoints.is_heeded(place));
        endpoints.set_wanted(place, purposes(&wanted));
        let agrees_on_nonce = report.account.nonce == lead_report.account.nonce;
        wanted.retain(|tx| !agrees_on_nonce || !endpoints.wanted(lead).contains(&tx.purpose));

        let opinion = memory.second_opinions.entry(place).or_default();
        let problems = orders.problems.iter().filter(|_| agrees_on_nonce);
        opinion.problems = problems.map(|problem| format!("{problem:#}")).collect();
        opinion.is_busy = !report.is_complete;
        let slow = opinion.inclusion.check(&wanted, false, report);
        opinion.health_problem =
            slow.filter(|_| agrees_on_nonce).and_then(|description| self.not_included(description));
        // The lead does not know that there is a hurry, so its transactions may be holding these up.
        let is_held_up = slow.is_some() || opinion.inclusion.has_waited(PRICING_TIME);
        let others = if is_held_up { Others::OvertakeExcept(&memory.urgent) } else { Others::Leave };
        if wanted.is_empty() {
            return;
        }
        opinion.sent = wanted.iter().map(|tx| tx.description.clone()).collect();
        match self.send(report, wanted, others, endpoints).await {
            Ok(sent) => {
                opinion.is_busy |= agrees_on_nonce && sent.in_flight > 0;
                sent.failures.iter().for_each(|failure| debug!("by {}: {failure:#}", report.view.endpoint));
            }
            Err(error) => {
                warn!("{error:#}");
                endpoints.mute(place);
            }
        }
    }

    /// The health problem of a bot that sends, if this transaction has waited too long.
    fn not_included(&self, description: &str) -> Option<String> {
        let endpoints = self.sender.as_ref().map(|_| self.reader.rpc.names())?;
        Some(format!(
            "the transaction to {description} is not being included through {endpoints}; check --rpc and --max-fee"
        ))
    }

    async fn send(
        &mut self,
        report: &Report,
        wanted: Vec<Tx>,
        others: Others<'_>,
        endpoints: &Endpoints,
    ) -> Result<Round> {
        let Some(sender) = &mut self.sender else { return Ok(Round::default()) };
        if report.is_carried {
            // What is wanted goes out once the endpoint has been read in full.
            return Ok(Round { in_flight: wanted.len(), ..Round::default() });
        }
        let time_limit = if endpoints.is_alone() { Duration::MAX } else { SENDING_TIME };
        let sent = timeout(time_limit, sender.submit(&report.view, &report.account, wanted, others)).await;
        sent.map_err(|_| anyhow!("{} is too slow to send through", report.view.endpoint))?
    }

    fn situation<'a>(&self, report: &'a Report, inputs: &'a Inputs<'_>) -> Situation<'a> {
        Situation {
            snapshot: &report.snapshot,
            view: &report.view,
            all_snapshots: inputs.snapshots,
            history: &*inputs.news.history,
            is_informed: inputs.news.is_informed && report.is_complete,
            idle: report.head_since.elapsed().into(),
            is_at_rest: self.sender.as_ref().is_none_or(Sender::is_at_rest),
            nonce: report.account.nonce,
            balance: report.account.balance,
            gas_price: report.gas_price(),
        }
    }
}

impl Memory {
    /// Logs that the account is short of money, and whether G9 applies, each time that either changes.
    fn tell_operator(&mut self, situation: &Situation, orders: &Orders) {
        let was_underfunded = std::mem::replace(&mut self.is_underfunded, situation.balance < orders.need);
        if self.is_underfunded && !was_underfunded {
            let (held, need) = (show_amount(situation.balance), show_amount(orders.need));
            warn!(
                "{} holds {held}, and should hold at least {need}; fund that account",
                situation.snapshot.me
            );
        }

        let snapshot = situation.snapshot;
        let note = if !snapshot.has_alarm() {
            "G9 does not apply: this bridge has no alarm, so each lie takes a bond of its own".into()
        } else if !snapshot.alarm_covers_all() {
            format!(
                "G9 does not apply: the tree has been over a period behind since {}, so a lie can be too long for \
                 the alarm to hold",
                show_time(snapshot.stale_from())
            )
        } else if self.alarm_note.is_empty() {
            return;
        } else {
            "G9 applies: the tree is current, so one alarm stops every new lie".to_owned()
        };
        if note != self.alarm_note {
            info!("{note}");
            self.alarm_note = note;
        }
    }
}

/// Whether the bridge has accepted a committee or a header that is known to be false.
fn is_contradicted(accepted: &Accepted, history: &dyn History) -> bool {
    let committee = Verdict::of(accepted.last_committee, history.tree().committee(accepted.last_leaf().0));
    committee == Verdict::False || history.judge_header(&accepted.header) == Verdict::False
}

fn purposes<'a>(txs: impl IntoIterator<Item = &'a Tx>) -> HashSet<String> {
    txs.into_iter().map(|tx| tx.purpose.clone()).collect()
}
