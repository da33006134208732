//! The loop that every bot runs: read one block, catch up with the source chain, decide, send.

mod challenger;
mod deliveries;
mod drill;
mod metrics;
mod relayer;
mod watch;

use std::time::{Duration, Instant};

use alloy::primitives::U256;
use anyhow::{Error, Result, bail, ensure};
pub use challenger::Challenger;
pub use deliveries::Delivering;
pub use drill::{Drill, Exercise};
pub use metrics::Metrics;
pub use relayer::Relayer;
use tracing::{error, info, warn};
pub use watch::Watch;

use crate::{
    chain::{Reader, Sender, Tx, View, abi},
    game::{Action, Move, Snapshot, economics},
    history::History,
    input::show_amount,
    net::is_outage,
};

/// How many rounds in a row may fail before `--once` gives up.
const ATTEMPTS: u32 = 4;
/// How long `--once` waits for its transactions.
const ONCE_TIMEOUT: Duration = Duration::from_secs(900);
/// The first pause while something is in flight. It doubles, up to the polling interval.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
/// How long a round waits for the sources.
const SNAPSHOT_LIFETIME: Duration = Duration::from_secs(2);
/// How long a bot that is told to stop takes for a last look at its stakes.
const LAST_LOOK: Duration = Duration::from_secs(5);

/// What a role decides on.
pub struct Situation<'a> {
    pub snapshot: Snapshot,
    pub view: &'a View,
    pub reader: &'a Reader,
    pub history: &'a History,
    /// Whether the sources have said all that they can about this snapshot.
    pub is_informed: bool,
    /// For how many seconds this has been the latest block.
    pub idle: u64,
    /// Whether the account has no transaction that may still land, or has only just landed.
    pub is_at_rest: bool,
    pub balance: U256,
    pub gas_price: u128,
}

#[derive(Default)]
pub struct Orders {
    pub actions: Vec<Action>,
    /// What is due and cannot be done.
    pub problems: Vec<Error>,
    /// What the account should hold for the role to do its job.
    pub need: U256,
    /// Whether the role has nothing left to do, ever.
    pub is_finished: bool,
    /// A transaction that is no move on the bridge.
    pub errand: Option<Tx>,
    /// Whether the role is still working something out.
    pub is_busy: bool,
}

pub trait Role {
    fn decide(&mut self, situation: &mut Situation<'_>) -> impl Future<Output = Result<Orders>>;
}

pub struct Bot<R> {
    pub role: R,
    pub reader: Reader,
    pub watch: Watch,
    /// `None` for a bot that only watches.
    pub sender: Option<Sender>,
    pub metrics: Metrics,
    pub poll: Duration,
    /// Stop as soon as nothing is due.
    pub once: bool,
}

/// What a bot remembers from one round to the next. None of it has to outlive the process.
#[derive(Default)]
struct Memory {
    snapshot: Option<Snapshot>,
    head_seen: Option<(u64, Instant)>,
    in_flight: usize,
    /// Those of the last round, so that one that lasts is logged once.
    problems: Vec<String>,
    has_failed: bool,
    is_poor: bool,
    faults: Vec<(String, u64)>,
    lacks_fork: bool,
}

#[derive(Default)]
struct Outcome {
    /// Whether another round would do something even if the chain stood still.
    is_busy: bool,
    has_progressed: bool,
    is_finished: bool,
    deferred: usize,
    problems: Vec<Error>,
    /// Reads and transactions that failed. That is ordinary once: the chain or another player moved first.
    failures: Vec<Error>,
}

impl<R: Role> Bot<R> {
    /// Runs until the role is done or `stop` resolves. A round can be cut at any point, as by `kill -9`.
    pub async fn run(mut self, stop: impl Future) -> Result<()> {
        let mut memory = Memory::default();
        tokio::select! {
            result = self.rounds(&mut memory) => return result,
            _ = stop => {}
        }
        let last_look = tokio::time::timeout(LAST_LOOK, self.reader.read()).await.ok().and_then(Result::ok);
        match last_look.map(|(snapshot, _)| snapshot).or(memory.snapshot).as_ref().map(economics::exposure) {
            None => warn!("stopping before the bridge could be read, so any stakes are unknown"),
            Some(stakes) if stakes.is_empty() => info!("stopping; no stake is exposed"),
            Some(stakes) => stakes.iter().for_each(|stake| warn!("stopping with a stake exposed: {stake}")),
        }
        if memory.in_flight > 0 {
            warn!("stopping with {} transactions in flight, which may stake more", memory.in_flight);
        }
        if self.once { bail!("stopped before all that is due was done") } else { Ok(()) }
    }

    async fn rounds(&mut self, memory: &mut Memory) -> Result<()> {
        let (mut attempts, mut pause, mut progressed_at) = (0, FIRST_PAUSE, Instant::now());
        loop {
            let mut outcome = match self.round(memory).await {
                Ok(outcome) => outcome,
                // What is wrong from the start is a mistake in the settings, unless the node is only down.
                Err(error) if memory.snapshot.is_none() && !is_outage(&error) => return Err(error),
                Err(error) => Outcome { failures: vec![error], ..Outcome::default() },
            };
            let is_idle = !outcome.is_busy && outcome.problems.is_empty() && outcome.failures.is_empty();
            self.report(&mut outcome, memory);
            if outcome.has_progressed {
                (pause, progressed_at) = (FIRST_PAUSE, Instant::now());
            }
            attempts = if is_idle || outcome.is_busy { 0 } else { attempts + 1 };

            let first_problem = outcome.problems.into_iter().next().map_or(Ok(()), Err);
            if (outcome.is_finished && !outcome.is_busy) || (self.once && attempts >= ATTEMPTS) {
                return first_problem.and(outcome.failures.into_iter().next().map_or(Ok(()), Err));
            } else if self.once && progressed_at.elapsed() > ONCE_TIMEOUT {
                first_problem?;
                bail!("a transaction is not included yet; run again, perhaps with a higher --max-fee");
            } else if self.once && is_idle {
                ensure!(
                    outcome.deferred == 0,
                    "the gas price is above --gas-ceiling, so what has no deadline waits"
                );
                return Ok(());
            }
            tokio::time::sleep(if is_idle { self.poll } else { pause.min(self.poll) }).await;
            pause = if is_idle { FIRST_PAUSE } else { pause.saturating_mul(2).min(self.poll) };
        }
    }

    /// Logs what is newly wrong, and sets the bot's health. Failures in a second round running are problems.
    fn report(&self, outcome: &mut Outcome, memory: &mut Memory) {
        if std::mem::replace(&mut memory.has_failed, !outcome.failures.is_empty()) {
            outcome.problems.append(&mut outcome.failures);
        }
        let problems: Vec<String> = outcome.problems.iter().map(|error| format!("{error:#}")).collect();
        self.metrics.end_round(&problems, &memory.faults, memory.lacks_fork, &self.reader.rpc);
        // Whatever ends the run is the caller's to report.
        if !self.once && !outcome.is_finished {
            outcome.failures.iter().for_each(|failure| warn!("{failure:#}; trying again"));
            let new = problems.iter().filter(|problem| !memory.problems.contains(problem));
            new.for_each(|problem| error!("{problem}"));
        }
        memory.problems = problems;
    }

    async fn round(&mut self, memory: &mut Memory) -> Result<Outcome> {
        let (snapshot, view) = self.reader.read().await?;
        if memory.snapshot.is_none() {
            self.watch.check_network(snapshot.genesis_validators_root).await?;
        }
        memory.snapshot = Some(snapshot.clone());
        let mut news = self.watch.tell(&[&snapshot], self.poll);
        let until = tokio::time::Instant::now() + SNAPSHOT_LIFETIME;
        while news.is_busy && tokio::time::timeout_at(until, self.watch.changed()).await.is_ok() {
            news = self.watch.tell(&[&snapshot], self.poll);
        }
        (memory.faults, memory.lacks_fork) = (news.faults, news.missing_fork.is_some());

        let head_seen = memory.head_seen.filter(|(number, _)| *number == view.head.number);
        let (_, seen_at) = *memory.head_seen.insert(head_seen.unwrap_or((view.head.number, Instant::now())));
        let (balance, gas_price) = tokio::try_join!(view.balance(snapshot.me), view.gas_price())?;
        let mut situation = Situation {
            snapshot,
            view: &view,
            reader: &self.reader,
            history: &news.history,
            is_informed: news.is_informed,
            idle: seen_at.elapsed().as_secs(),
            is_at_rest: self.sender.as_ref().is_none_or(Sender::is_at_rest),
            balance,
            gas_price,
        };
        let mut orders = self.role.decide(&mut situation).await?;
        self.metrics.observe(&situation, orders.need);

        mind_money(&mut orders, &situation, self.once, memory);

        let mut outcome = Outcome {
            is_busy: news.is_busy || orders.is_busy,
            has_progressed: news.is_busy,
            is_finished: orders.is_finished,
            problems: news
                .problems
                .into_iter()
                .filter(|_| !orders.is_finished)
                .chain(orders.problems)
                .collect(),
            ..Outcome::default()
        };
        let Some(sender) = &mut self.sender else { return Ok(outcome) };
        let wanted = orders.actions.iter().map(|action| transaction(action, &situation));
        let round = sender.submit(&view, wanted.chain(orders.errand).collect()).await?;
        memory.in_flight = round.in_flight;
        outcome.is_busy |= round.in_flight > 0;
        outcome.has_progressed |= round.landed.iter().any(|landed| landed.succeeded);
        outcome.deferred = round.deferred;
        outcome.failures = round.failures;
        Ok(outcome)
    }
}

/// An account that is short of money collects at once, whatever the gas ceiling, since a move may depend on it.
fn mind_money(orders: &mut Orders, situation: &Situation, once: bool, memory: &mut Memory) {
    let Situation { snapshot, balance, gas_price, .. } = situation;
    let was_poor = std::mem::replace(&mut memory.is_poor, *balance < orders.need);
    if memory.is_poor {
        let is_payout = |action: &&mut Action| matches!(action.step, Move::Settle { .. } | Move::Withdraw);
        let payouts = orders.actions.iter_mut().filter(is_payout);
        payouts.for_each(|action| action.deadline = Some(snapshot.now + snapshot.terms.clock));
    } else if !once && !economics::is_worth_withdrawing(snapshot, *gas_price) {
        orders.actions.retain(|action| action.step != Move::Withdraw);
    }
    if memory.is_poor && !was_poor {
        let (held, need) = (show_amount(*balance), show_amount(orders.need));
        warn!("{} holds {held}, and should hold at least {need}; fund that account", snapshot.me);
    }
}

fn transaction(Action { step, deadline }: &Action, Situation { snapshot, reader, .. }: &Situation) -> Tx {
    let (data, value) = abi::encode_move(step, &snapshot.terms, snapshot.me);
    let (purpose, description) = (step.purpose(), step.describe(snapshot.first_period));
    Tx {
        purpose,
        description,
        to: Some(reader.file.address),
        value,
        data,
        deadline: *deadline,
        gas_limit: None,
    }
}
