//! Follows a drill's lies to their end, across restarts, and gives the verdict.

use std::{
    path::PathBuf,
    sync::{Arc, OnceLock},
};

use alloy::{
    primitives::{Address, B256, Bytes, U64},
    sol_types::{SolEvent, SolEventInterface},
};
use anyhow::{Context, Result, anyhow, bail};
use popos_core::game::Move;
use popos_runtime::{
    bot::{Orders, Role, Situation},
    destination::{
        View,
        abi::Bridge::{self, BridgeEvents},
    },
    files,
    store::{self, DataDir},
};
use serde::Deserialize;
use serde_json::json;
use ssz::{Decode, Encode};
use ssz_derive::{Decode, Encode};
use tracing::{info, warn};

use crate::drill::{
    Forger,
    strategy::verdict::{Breach, Ending, Lies, Verdict},
};

const ENDINGS: [B256; 3] = [
    Bridge::ClaimAccepted::SIGNATURE_HASH,
    Bridge::ClaimLapsed::SIGNATURE_HASH,
    Bridge::ClaimDefeated::SIGNATURE_HASH,
];
/// With more lies than this, a query names none.
const MAX_NAMED_LIES: usize = 128;
/// How many times to look for the events, which a node can serve later than its state.
const ATTEMPTS: u32 = 4;

/// A liar, and what becomes of its lies.
pub struct Judged<R> {
    liar: R,
    forger: &'static dyn Forger,
    bridge: Address,
    in_earnest: bool,
    record: Option<Record>,
    path: PathBuf,
    attempts: u32,
    outcome: Outcome,
}

#[derive(Clone, PartialEq, Encode, Decode)]
struct Record {
    /// No lie was told before this block.
    first_block: u64,
    lies: Lies,
}

/// The verdict, or why there is none, once the drill is over.
#[derive(Clone, Default)]
pub struct Outcome(Arc<OnceLock<Result<Verdict, String>>>);

impl Outcome {
    /// Logs the verdict of a single step, if it was the last.
    pub fn log(&self) {
        match self.0.get() {
            Some(Ok(verdict @ Verdict::Defeated)) => info!("{verdict}; {AGAIN}"),
            Some(Ok(verdict)) => warn!("{verdict}; {AGAIN}"),
            Some(Err(why)) => warn!("{why}; {AGAIN}"),
            None => {}
        }
    }

    /// Succeeds only if the lies were defeated.
    pub fn require_defeat(&self) -> Result<()> {
        match self.0.get() {
            Some(Ok(Verdict::Defeated)) => self.log(),
            Some(Ok(verdict)) => bail!("{verdict}; {AGAIN}"),
            Some(Err(why)) => bail!("{why}; {AGAIN}"),
            None => bail!("stopped before a verdict; run the drill again with the same --data-dir"),
        }
        Ok(())
    }
}

const AGAIN: &str = "another drill needs a new data directory";

impl<R: Role> Role for Judged<R> {
    async fn decide(&mut self, situation: &Situation<'_>) -> Result<Orders> {
        let mut orders = self.liar.decide(situation).await?;
        if !orders.problems.is_empty() {
            return Ok(orders);
        }
        let (snapshot, record) = (situation.snapshot, self.update(situation, &orders)?);

        let mut own = snapshot.claims.iter().filter(|claim| claim.claimant == snapshot.me).peekable();
        // A drill that must not break the bridge never accepts a lie that it was too late to challenge.
        let is_too_late =
            !self.in_earnest && own.peek().is_some() && own.all(|lie| snapshot.is_acceptable(lie));
        if is_too_late && orders.actions.is_empty() && situation.is_informed {
            self.outcome.0.get_or_init(|| Ok(Verdict::NotStopped(Breach::Acceptable)));
            orders.is_finished = true;
        } else if orders.is_finished && self.outcome.0.get().is_none() {
            self.attempts += 1;
            match self.judge(&record, situation).await {
                Err(_) if self.attempts < ATTEMPTS => orders.is_busy = true,
                verdict => drop(self.outcome.0.set(verdict.map_err(|why| format!("no verdict: {why:#}")))),
            }
        }
        Ok(orders)
    }
}

impl<R> Judged<R> {
    pub fn new(
        liar: R,
        forger: &'static dyn Forger,
        bridge: Address,
        in_earnest: bool,
        data: &DataDir,
    ) -> Result<Self> {
        let path = data.path("lies.ssz");
        let read = || {
            Record::from_ssz_bytes(&store::read(&path)?).map_err(|_| anyhow!("{} is damaged", path.display()))
        };
        let record = path.exists().then(read).transpose()?;
        Ok(Self { liar, forger, bridge, in_earnest, record, path, attempts: 0, outcome: Outcome::default() })
    }

    pub fn outcome(&self) -> Outcome {
        self.outcome.clone()
    }

    /// Saves the lies that are about to be sent, and what the snapshot shows of the earlier ones.
    fn update(&mut self, situation: &Situation, orders: &Orders) -> Result<Record> {
        let new = || Record { first_block: situation.view.head.number, lies: Lies::default() };
        let mut record = self.record.clone().unwrap_or_else(new);
        for action in &orders.actions {
            if let Move::Post(posted) = &action.step {
                record.lies.add(&posted.claim);
            }
        }
        record.lies.observe(situation.snapshot, self.forger.committee());
        if self.record.as_ref() != Some(&record) {
            files::write_atomically(&self.path, &record.as_ssz_bytes())?;
            self.record = Some(record.clone());
        }
        Ok(record)
    }

    async fn judge(
        &self,
        record: &Record,
        Situation { view, snapshot, .. }: &Situation<'_>,
    ) -> Result<Verdict> {
        let endings = endings(view, self.bridge, record).await.context("cannot read how the lies ended")?;
        let verdict = record.lies.judge(&endings, snapshot.me, self.in_earnest);
        verdict.with_context(|| format!("no lie is pending, and {} shows none that has ended", view.endpoint))
    }
}

/// Halves the range for as long as the endpoint refuses it.
async fn endings(view: &View, bridge: Address, record: &Record) -> Result<Vec<(B256, Ending)>> {
    #[derive(Deserialize)]
    struct Log {
        topics: Vec<B256>,
        data: Bytes,
    }
    let ending = |log: Log| match BridgeEvents::decode_raw_log(&log.topics, &log.data).ok()? {
        BridgeEvents::ClaimAccepted(event) => Some((event.id, Ending::Accepted)),
        BridgeEvents::ClaimLapsed(event) => Some((event.id, Ending::Lapsed)),
        BridgeEvents::ClaimDefeated(event) => Some((event.id, Ending::Defeated { winner: event.winner })),
        _ => None,
    };
    let topics = match record.lies.ids() {
        ids if (1..=MAX_NAMED_LIES).contains(&ids.len()) => json!([ENDINGS, Vec::from_iter(ids)]),
        _ => json!([ENDINGS]),
    };

    let (mut blocks, mut span, mut found) =
        (record.first_block..view.head.number.saturating_add(1), u64::MAX, Vec::new());
    while !blocks.is_empty() {
        span = span.min(blocks.end - blocks.start);
        let (from, to) = (U64::from(blocks.start), U64::from(blocks.start + span - 1));
        let query = json!({"address": bridge, "fromBlock": from, "toBlock": to, "topics": topics});
        match view.endpoint.call::<Vec<Log>>("eth_getLogs", [query]).await {
            Ok(logs) => {
                found.extend(logs.into_iter().filter_map(ending));
                blocks.start += span;
            }
            Err(_) if span > 1 => span /= 2,
            Err(error) => return Err(error.into()),
        }
    }
    Ok(found)
}
