//! Delivers a source gateway's messages: reads what waits, plans transactions, and follows them until they land.

use std::time::{Duration, Instant};

use anyhow::Result;
use popos_apps::{
    execution::ExecutionClient,
    messages::{
        Inbound, Outbox, OutboxProof, OutboxProofs, Place, WORD,
        backlog::{Backlog, Entry},
        sponsors::Sponsors,
    },
};
use popos_core::units::{Seconds, Timestamp};
use popos_runtime::{destination::View, store::DataDir};
use tracing::warn;

use super::{
    budget::Budget,
    earnings,
    outboxes::Outboxes,
    planner::{Plan, Planned, Planner},
    queue::Queue,
    retries::Retries,
    turn::{FreeNonce, Limits, Report, Request},
};

/// How long a turn goes on reading the source's logs, before it looks for proofs to take again.
const READING_TIME: Duration = Duration::from_secs(10);
/// Transactions that have not landed in this time are simulated and planned afresh.
const FLIGHT_TIME: Seconds = Seconds::minutes(2);

pub struct Courier {
    node: ExecutionClient,
    gateway: Place,
    limits: Limits,
    outboxes: Outboxes,
    budget: Budget,
    inbound: Option<Inbound>,
    backlog: Option<Backlog>,
    /// No message before this one is waiting for this courier.
    floor: u64,
    sponsors: Sponsors,
    retries: Retries,
    queue: Option<Queue>,
    flight: Option<Flight>,
    /// Whether the log has said that the budget is used up.
    is_exhausted: bool,
}

/// The transactions that were handed over for sending, in the order of their nonces.
struct Flight {
    first: FreeNonce,
    txs: Vec<Planned>,
    planned_at: Timestamp,
}

impl Courier {
    pub fn open(node: ExecutionClient, gateway: Place, limits: Limits, data: &DataDir) -> Result<Self> {
        let proofs = OutboxProofs::open(&data.path(&format!("outbox-{:#x}", gateway.address)))?;
        Ok(Self {
            node,
            gateway,
            outboxes: Outboxes::new(proofs),
            budget: Budget::open(data.path("delivery-budget.json"), limits.daily_gas)?,
            limits,
            inbound: None,
            backlog: None,
            floor: 0,
            sponsors: Sponsors::default(),
            retries: Retries::default(),
            queue: None,
            flight: None,
            is_exhausted: false,
        })
    }

    pub async fn turn(&mut self, request: &Request) -> Report {
        let mut report = Report::default();
        if let Err(error) = self.work(request, &mut report).await {
            report.problems.push(error);
            self.queue = None;
        }
        if let Some((flight, free)) = self.flight.as_ref().zip(request.scope.free) {
            let unused = flight.txs.iter().skip(free.used_since(flight.first).unwrap_or(usize::MAX));
            report.txs = unused.map(|planned| planned.tx.clone()).collect();
        }
        report
    }

    async fn work(&mut self, request: &Request, report: &mut Report) -> Result<()> {
        let Request { scope, view, .. } = request;
        let inbound = match self.inbound {
            Some(inbound) => inbound,
            None => *self.inbound.insert(Inbound::find(view, self.gateway).await?),
        };
        for landed in &request.landed {
            if self.budget.awaits(landed.nonce) {
                let (used, repaid) = earnings::cost_of(inbound, request, landed).await;
                self.budget.settle(landed.nonce, used, repaid)?;
            }
        }
        report.problems.extend(self.outboxes.take(&self.node, inbound, &scope.blocks).await);

        let Some(free) = scope.free else { return Ok(()) };
        self.follow_flight(inbound, view, free).await?;
        if self.flight.is_none() {
            let txs = match earnings::withdrawal(inbound, request).await? {
                Some(tx) => vec![Planned { tx, indices: Vec::new() }],
                None => self.plan(inbound, request, free.nonce, report).await?,
            };
            let flight = Flight { first: free, txs, planned_at: view.head.timestamp };
            self.flight = Some(flight).filter(|flight| !flight.txs.is_empty());
        }
        Ok(())
    }

    /// Postpones the messages that landed transactions did not deliver. Ends the flight, unless the rest of it is
    /// still as it was planned.
    async fn follow_flight(&mut self, inbound: Inbound, view: &View, free: FreeNonce) -> Result<()> {
        let (Some(flight), now) = (&self.flight, view.head.timestamp) else { return Ok(()) };
        let Some(used) = free.used_since(flight.first) else {
            (self.flight, self.queue) = (None, None);
            return Ok(());
        };
        let indices = |txs: &[Planned]| Vec::from_iter(txs.iter().flat_map(|tx| tx.indices.clone()));
        let (landed, rest) = flight.txs.split_at(used.min(flight.txs.len()));
        let failed = inbound.undelivered_among(view, indices(landed)).await?;
        let is_overtaken = inbound.undelivered_among(view, indices(rest)).await? != indices(rest);
        for index in failed {
            self.retries.note_failure_on_chain(index, now);
        }

        if rest.is_empty() {
            self.flight = None;
        } else if is_overtaken || now.since(flight.planned_at) > FLIGHT_TIME {
            (self.flight, self.queue) = (None, None);
        } else {
            self.flight = Some(Flight { first: free, txs: rest.to_vec(), planned_at: flight.planned_at });
        }
        Ok(())
    }

    async fn plan(
        &mut self,
        inbound: Inbound,
        request: &Request,
        first_nonce: u64,
        report: &mut Report,
    ) -> Result<Vec<Planned>> {
        let inbox = inbound.inbox(&request.view).await?;
        let proof = self.outboxes.best(inbound, request, &inbox).await?;
        let outbox = proof.as_ref().map_or(inbox.clone(), OutboxProof::outbox);
        self.queue.take_if(|queue| !queue.serves(&inbox, &outbox, request.view.head.timestamp));
        let is_fresh = self.queue.is_none();
        if is_fresh {
            self.queue = self.survey(inbound, request, (&inbox, outbox), report).await?;
        }
        let (Some(queue), Some(backlog)) = (&mut self.queue, &self.backlog) else { return Ok(Vec::new()) };

        let mut planner = Planner {
            inbound,
            node: &self.node,
            request,
            backlog,
            budget: &mut self.budget,
            retries: &mut self.retries,
            message_gas: self.limits.message_gas,
            daily_gas: self.limits.daily_gas,
            first_nonce,
            started_at: Instant::now(),
            plan: Plan::default(),
        };
        let result = planner.run(queue, proof).await;
        let Plan { txs, refused, is_out_of_time } = planner.plan;
        // Only a queue that is fresh can show that there is nothing to do.
        report.has_more = txs.is_empty() && result.is_ok() && (is_out_of_time || !is_fresh);
        if result.is_err() || (txs.is_empty() && !is_out_of_time) {
            self.queue = None;
        }
        report.problems.extend(result.err());
        self.note_budget(refused.filter(|_| txs.is_empty()));
        Ok(txs)
    }

    /// Queues the undelivered messages of this outbox whose recipients are allowed, and that are due.
    /// `None` while the source's logs are still being read.
    async fn survey(
        &mut self,
        inbound: Inbound,
        request: &Request,
        (inbox, outbox): (&Outbox, Outbox),
        report: &mut Report,
    ) -> Result<Option<Queue>> {
        let (view, now) = (&request.view, request.view.head.timestamp);
        let undelivered = inbound.undelivered(view, self.floor, outbox.size).await?;
        let backlog = self.backlog.get_or_insert_with(|| Backlog::new(inbound.link, outbox.clone()));
        backlog.retarget(&outbox);
        let (oldest, started_at) = (undelivered.first().copied().unwrap_or(outbox.size), Instant::now());
        while backlog.first() > oldest {
            if started_at.elapsed() > READING_TIME {
                report.has_more = true;
                return Ok(None);
            }
            if let Err(error) = backlog.extend(&self.node).await {
                // Newer messages need nothing from the older ones, so they still go.
                report.problems.push(error.context("cannot read the source's older messages"));
                break;
            }
        }

        let recipients = &self.limits.recipients;
        let mut waiting: Vec<Entry> =
            undelivered.iter().filter_map(|index| backlog.entry(*index).ok()).collect();
        waiting.retain(|entry| recipients.is_empty() || recipients.contains(&entry.recipient));
        if backlog.first() <= oldest {
            // The floor trails, since a reorg can undo the latest deliveries.
            self.floor = waiting.first().map_or(outbox.size, |entry| entry.index).saturating_sub(WORD);
            backlog.forget_before(self.floor);
        }
        self.retries.keep_only(&undelivered);
        waiting.retain(|entry| self.retries.is_due(entry.index, now));
        if waiting.is_empty() {
            return Ok(None);
        }

        self.sponsors.refresh(inbound, view).await?;
        let mut offers = self.sponsors.offers(&waiting, now);
        // A message that only ever fails on chain must not count as paid, or it would use up the overdraft. Its
        // first failure may be a neighbour's doing, so it gets one more try, alone.
        for (entry, offer) in waiting.iter().zip(&mut offers) {
            if let Some(offer) = offer.as_mut().filter(|_| self.retries.failures_on_chain(entry.index) > 1) {
                offer.is_firm = false;
            }
        }
        let outboxes = (backlog.tail(inbox.size), outbox);
        Ok(Some(Queue::new(waiting.into_iter().zip(offers), outboxes, now, |money| request.gas_for(money))))
    }

    /// Logs, once, that the budget has had no room for a transaction.
    fn note_budget(&mut self, refused: Option<String>) {
        let was_exhausted = std::mem::replace(&mut self.is_exhausted, refused.is_some());
        if let Some(description) = refused.filter(|_| !was_exhausted) {
            warn!("what is left of --daily-gas is too little to {description}; that waits for midnight UTC");
        }
    }
}
