//! Delivers a source gateway's messages, one transaction at a time, within limits.

use std::collections::{BTreeMap, HashSet};

use alloy::{
    primitives::{Address, B256},
    sol_types::SolCall,
};
use anyhow::{Error, Result, anyhow, ensure};
use popos_apps::{
    execution::{ExecutionClient, ProofError},
    messages::{
        Inbound, Outbox, OutboxProof, OutboxProofs, Place, WORD,
        backlog::{Backlog, Entry},
    },
};
use popos_core::{
    show::show_seconds,
    units::{Seconds, Timestamp},
};
use popos_runtime::{
    destination::{Tx, View},
    store::DataDir,
};
use tracing::warn;

use super::budget::Budget;

/// How many blocks of logs a turn reads, and how many messages it tries, before it looks for proofs to take again.
const STEPS_PER_TURN: usize = 32;
/// Several times what a proof takes at mainnet's depth.
const MAX_PROOF_GAS: u64 = 2_000_000;
/// The wait after a failure. It doubles each time.
const FIRST_RETRY: Seconds = Seconds(60);
const LAST_RETRY: Seconds = Seconds(6 * 3600);

#[derive(Clone)]
pub struct Limits {
    /// For one delivery, with its recipient's work.
    pub message_gas: u64,
    pub daily_gas: u64,
    /// Empty for all.
    pub recipients: Vec<Address>,
}

/// What a turn is about. While it stays the same, so does the turn's result.
#[derive(Clone, PartialEq)]
pub struct Scope {
    /// The execution blocks of the headers that are accepted or may soon be, the most perishable first.
    pub blocks: Vec<B256>,
    /// The account's next nonce; `None` while it is needed for something else.
    pub nonce: Option<u64>,
}

pub struct Request {
    pub scope: Scope,
    pub view: View,
    pub me: Address,
    /// How much gas the account can buy without touching its reserve.
    pub spare_gas: u64,
}

#[derive(Default)]
pub struct Report {
    /// It is charged to the budget, for the scope's nonce alone.
    pub tx: Option<Tx>,
    pub has_more: bool,
    pub problems: Vec<Error>,
}

pub struct Courier {
    node: ExecutionClient,
    gateway: Place,
    limits: Limits,
    proofs: OutboxProofs,
    budget: Budget,
    inbound: Option<Inbound>,
    backlog: Option<Backlog>,
    /// No message before this one is waiting for this courier.
    floor: u64,
    /// By message: its last wait, and when that ends.
    retries: BTreeMap<u64, (Seconds, Timestamp)>,
    /// The message that was last handed over for sending, and its nonce.
    attempt: Option<(u64, u64)>,
    /// Blocks whose state is gone, so that each is reported once.
    pruned: HashSet<B256>,
    is_exhausted: bool,
}

impl Courier {
    pub fn open(node: ExecutionClient, gateway: Place, limits: Limits, data: &DataDir) -> Result<Self> {
        let proofs = OutboxProofs::open(&data.path(&format!("outbox-{:#x}", gateway.address)))?;
        let budget = Budget::open(data.path("delivery-budget.json"), limits.daily_gas)?;
        let (inbound, backlog, floor, retries, attempt, pruned, is_exhausted) = Default::default();
        Ok(Self {
            node,
            gateway,
            limits,
            proofs,
            budget,
            inbound,
            backlog,
            floor,
            retries,
            attempt,
            pruned,
            is_exhausted,
        })
    }

    pub async fn turn(&mut self, request: &Request) -> Report {
        let mut report = Report::default();
        let result = self.work(request, &mut report).await;
        report.problems.extend(result.err());
        report
    }

    async fn work(&mut self, request: &Request, report: &mut Report) -> Result<()> {
        let Request { scope, view, .. } = request;
        let inbound = match self.inbound {
            Some(inbound) => inbound,
            None => *self.inbound.insert(Inbound::find(view, self.gateway).await?),
        };
        self.pruned.retain(|block| scope.blocks.contains(block));
        for block in &scope.blocks {
            report.problems.extend(self.take_proof(inbound, *block).await.err());
        }
        let attempt = self.attempt.take();
        let Some(nonce) = scope.nonce else { return Ok(()) };

        let inbox = inbound.inbox(view).await?;
        let proof = self.best_proof(inbound, request, &inbox).await?;
        let outbox = proof.as_ref().map_or(inbox.clone(), OutboxProof::outbox);
        let waiting = self.waiting(inbound, view, outbox, report).await?;
        if report.has_more {
            return Ok(());
        }
        let is_waiting = |index: &u64| waiting.binary_search_by_key(index, |entry| entry.index).is_ok();
        self.retries.retain(|index, _| is_waiting(index));
        if let Some((index, _)) = attempt.filter(|(index, used)| nonce > *used && is_waiting(index)) {
            self.postpone(index, view, "its transaction did not succeed");
        }

        let (proven, unproven) = waiting.split_at(waiting.partition_point(|entry| entry.index < inbox.size));
        if let Some((index, tx)) = self.first_deliverable(inbound, request, proven, &inbox, report).await? {
            report.tx = self.pay_for(tx, request, nonce)?;
            self.attempt = report.tx.is_some().then_some((index, nonce));
        } else if let Some(proof) = proof.filter(|_| !unproven.is_empty()) {
            let description = format!("prove the outbox up to message {}", proof.outbox().size - 1);
            let tx = prepare(inbound, request, &description, proof.call(), MAX_PROOF_GAS).await?;
            report.tx =
                self.pay_for(tx.map_err(|why| anyhow!("cannot {description}: {why}"))?, request, nonce)?;
        }
        Ok(())
    }

    async fn take_proof(&mut self, inbound: Inbound, block: B256) -> Result<()> {
        if self.proofs.contains(block) {
            return Ok(());
        }
        match OutboxProof::take(&self.node, inbound.route.from.address, block).await {
            Ok(proof) => self.proofs.insert(block, proof),
            Err(error @ ProofError::NeedsArchive { .. }) => {
                if self.pruned.insert(block) {
                    warn!("{error:#}. Its messages wait for a later header");
                }
                Ok(())
            }
            Err(error) => Err(Error::from(error).context("cannot take the proof of the source's messages")),
        }
    }

    /// The proof that adds most to the inbox and would pass now. Those that never will add anything are deleted.
    async fn best_proof(
        &mut self,
        inbound: Inbound,
        request: &Request,
        inbox: &Outbox,
    ) -> Result<Option<OutboxProof>> {
        let mut best = None;
        for (block, proof) in self.proofs.all() {
            if best.is_none()
                && proof.outbox().size > inbox.size
                && inbound.knows(&request.view, block).await?
            {
                best = Some(proof);
            } else if !request.scope.blocks.contains(&block) {
                self.proofs.remove(block)?;
            }
        }
        Ok(best)
    }

    /// The undelivered messages of this outbox whose recipients are allowed, oldest first.
    async fn waiting(
        &mut self,
        inbound: Inbound,
        view: &View,
        outbox: Outbox,
        report: &mut Report,
    ) -> Result<Vec<Entry>> {
        let undelivered = inbound.undelivered(view, self.floor, outbox.size).await?;
        let backlog = self.backlog.get_or_insert_with(|| Backlog::new(inbound.route, outbox.clone()));
        backlog.retarget(&outbox);
        let (oldest, mut steps) = (undelivered.first().copied().unwrap_or(outbox.size), 0..STEPS_PER_TURN);
        while backlog.first() > oldest && !report.has_more {
            report.has_more = steps.next().is_none();
            if let Err(error) = backlog.extend(&self.node).await {
                // Newer messages need nothing from the older ones, so they still go.
                report.problems.push(error.context("cannot read the source's older messages"));
                break;
            }
        }

        let recipients = &self.limits.recipients;
        let is_allowed = |entry: &Entry| recipients.is_empty() || recipients.contains(&entry.recipient);
        let entries = backlog.entries().copied().filter(is_allowed);
        let waiting: Vec<_> =
            entries.filter(|entry| undelivered.binary_search(&entry.index).is_ok()).collect();
        if backlog.first() <= oldest {
            // The floor trails, since a reorg can undo the latest deliveries.
            self.floor = waiting.first().map_or(outbox.size, |entry| entry.index).saturating_sub(WORD);
            backlog.forget_before(self.floor);
        }
        Ok(waiting)
    }

    async fn first_deliverable(
        &mut self,
        inbound: Inbound,
        request: &Request,
        entries: &[Entry],
        inbox: &Outbox,
        report: &mut Report,
    ) -> Result<Option<(u64, Tx)>> {
        let now = request.view.head.timestamp;
        let is_due = |entry: &&Entry| self.retries.get(&entry.index).is_none_or(|(_, end)| *end <= now);
        let due: Vec<_> = entries.iter().filter(is_due).take(STEPS_PER_TURN).collect();
        let Some(backlog) = self.backlog.as_ref().filter(|_| !due.is_empty()) else { return Ok(None) };

        // One that the whole budget cannot pay for would hold up all those behind it.
        let most = self.limits.message_gas.min(self.limits.daily_gas);
        let (tail, mut failures, mut found) = (backlog.tail(inbox.size), Vec::new(), None);
        for entry in due {
            let call = backlog.delivery_under(&self.node, entry, &tail).await?;
            match prepare(inbound, request, &format!("deliver message {}", entry.index), call, most).await? {
                Ok(tx) => {
                    found = Some((entry.index, tx));
                    break;
                }
                Err(why) => failures.push((entry.index, why)),
            }
        }
        report.has_more = failures.len() == STEPS_PER_TURN;
        failures.iter().for_each(|(index, why)| self.postpone(*index, &request.view, why));
        Ok(found)
    }

    fn postpone(&mut self, index: u64, view: &View, why: &str) {
        let wait = self.retries.get(&index).map_or(FIRST_RETRY, |(wait, _)| LAST_RETRY.min(2 * *wait));
        self.retries.insert(index, (wait, view.head.timestamp + wait));
        warn!("message {index} is not delivered: {why}; trying again in {}", show_seconds(wait));
    }

    /// `None` if the transaction must wait for tomorrow's budget.
    fn pay_for(&mut self, tx: Tx, request: &Request, nonce: u64) -> Result<Option<Tx>> {
        let gas = tx.gas_limit.unwrap_or(u64::MAX);
        ensure!(
            gas <= request.spare_gas,
            "cannot {}: what {} holds is kept for claims and their defence; fund that account",
            tx.description,
            request.me
        );
        let fits = self.budget.charge(request.view.head.timestamp, nonce, gas)?;
        if !std::mem::replace(&mut self.is_exhausted, !fits) && !fits {
            warn!(
                "what is left of --daily-gas is too little to {}; deliveries wait for midnight UTC",
                tx.description
            );
        }
        Ok(fits.then_some(tx))
    }
}

/// The transaction for a call of the gateway, or why that fails within `most` gas.
async fn prepare(
    inbound: Inbound,
    request: &Request,
    description: &str,
    call: impl SolCall,
    most: u64,
) -> Result<Result<Tx, String>> {
    let tx = Tx::new(description, Some(inbound.address()), call.abi_encode());
    let gas = inbound.simulate(&request.view, request.me, &call, most).await?;
    Ok(gas.map(|gas| Tx { gas_limit: Some(most.min(gas.saturating_add(gas / 4))), ..tx }))
}
