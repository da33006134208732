//! Reads the bridge again and again, and publishes what the page shows.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::primitives::{B256, Bytes, keccak256};
use anyhow::Result;
use popos_chains::{AnySource, Chain};
use popos_core::{
    coin::Coin,
    game::{Snapshot, judge_all},
    source::Verdict,
    units::Timestamp,
};
use popos_runtime::{
    bot::{SourceChain, staleness},
    destination::{Head, Reader, View},
};
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};
use tracing::warn;

use super::{
    chronicle::Chronicle,
    page::{self, Page, Setting, Shown, SlashingRow},
    scanner::Scanner,
};
use crate::status::Status;

const SHOWN_SLASHINGS: usize = 20;
/// A pass that takes longer is cut short, and the page says so. The next goes on from what has been read.
const LONGEST_PASS: Duration = Duration::from_secs(90);

/// What the server answers from.
pub struct Published {
    /// A [`Page`], and its hash.
    pub json: Bytes,
    pub version: B256,
    /// When the block of the reading was first seen.
    pub block_seen_at: Instant,
    pub reading: Option<Arc<(Snapshot, View)>>,
}

pub struct Watcher {
    reader: Reader,
    source: Option<AnySource>,
    poll: Duration,
    page: Page,
    reading: Option<Arc<(Snapshot, View)>>,
    block_seen_at: Instant,
    scanner: Scanner,
    /// The times of the slashings that are shown, by transaction.
    times: HashMap<B256, Timestamp>,
    published: watch::Sender<Arc<Published>>,
}

impl Watcher {
    /// `has_messages` says whether the server can look messages up.
    pub fn new(
        reader: Reader,
        source: Option<AnySource>,
        has_messages: bool,
        poll: Duration,
    ) -> Result<Self> {
        let (source_chain, hash_names) = match Chain::of(&reader.file)? {
            Chain::Ethereum => ("Ethereum", ["Beacon root", "Execution block"]),
            Chain::Sui => ("Sui", ["Checkpoint digest", "Contents digest"]),
            Chain::Cardano => ("Cardano", ["Signed message", "Transactions root"]),
        };
        let coin = Coin::of(reader.file.chain_id).symbol();
        let setting = Setting { source_chain, hash_names, coin, has_source: source.is_some(), has_messages };
        let page = Page { setting, problems: Vec::new(), bridge: None };
        Ok(Self {
            published: watch::Sender::new(publication(&page, None, Instant::now())?),
            scanner: Scanner::new(reader.file.address),
            reader,
            source,
            poll,
            page,
            reading: None,
            block_seen_at: Instant::now(),
            times: HashMap::new(),
        })
    }

    pub fn subscribe(&self) -> watch::Receiver<Arc<Published>> {
        self.published.subscribe()
    }

    /// Ends only if the settings prove wrong at the first reading. Any later fault is shown on the page.
    pub async fn run(mut self) -> Result<()> {
        loop {
            let problems = match timeout(LONGEST_PASS, self.pass()).await {
                Ok(problems) => problems?,
                Err(_) => vec!["The endpoints are slow, so this page may be out of date.".into()],
            };
            problems.iter().filter(|new| !self.page.problems.contains(new)).for_each(|new| warn!("{new}"));
            self.page.problems = problems;
            self.published.send_replace(publication(&self.page, self.reading.clone(), self.block_seen_at)?);
            sleep(self.poll).await;
        }
    }

    /// Reads the bridge once, and returns the problems.
    async fn pass(&mut self) -> Result<Vec<String>> {
        let is_first = self.reading.is_none();
        match self.reader.read().await {
            Ok((snapshot, view)) => {
                if let Some(source) = self.source.as_ref().filter(|_| is_first) {
                    source.check_network(snapshot.verifier.network).await?;
                }
                Ok(self.show(snapshot, view).await)
            }
            Err(error) if is_first && !error.is_outage() => Err(error.into()),
            Err(error) => {
                Ok(vec![format!("The bridge cannot be read, so this page may be out of date: {error:#}")])
            }
        }
    }

    /// Puts a reading on the page, and returns what is missing from it.
    async fn show(&mut self, snapshot: Snapshot, view: View) -> Vec<String> {
        if self.reading.as_deref().is_none_or(|(_, last)| last.head.hash != view.head.hash) {
            self.block_seen_at = Instant::now();
        }
        let news = self.source.as_mut().map(|source| source.catch_up(&[&snapshot], self.poll));
        let finality = news.as_ref().and_then(|news| news.history.latest_finality());
        let (idle, is_informed) =
            (self.block_seen_at.elapsed().into(), news.as_ref().is_some_and(|news| news.is_informed));
        let stale = staleness(&snapshot, (&view, idle), finality, is_informed);
        let mut problems =
            Vec::from_iter(stale.iter().map(|sign| format!("This page may be out of date: {sign}")));

        let mut verdicts = BTreeMap::new();
        if let Some(news) = news {
            let faults = news.problems.iter().map(|error| format!("{error:#}")).chain(news.health_problem);
            problems.extend(faults.map(|fault| format!("Verdicts may be missing: {fault}")));
            verdicts = page::verdict_names(judge_all(&snapshot, &*news.history));
            if news.history.judge_header(&snapshot.accepted.header) == Verdict::False {
                problems
                    .push("The source chain contradicts the accepted header. Stop using this bridge.".into());
            }
        }

        let scanned = self.scanner.update(&view).await;
        let chronicle = Chronicle::of(self.scanner.events());
        let mut slashings = Vec::new();
        if let Err(error) = scanned.and(self.date_slashings(&chronicle, &view, &mut slashings).await) {
            problems.push(format!("Slashings may be missing: {error:#}"));
        }
        self.page.bridge = Some(Shown {
            block: view.head.number,
            status: Status::new(&self.reader.file, &snapshot, BTreeMap::new()),
            verdicts,
            games: page::game_details(&snapshot, &chronicle),
            slashings,
            slashing_count: chronicle.slashings.len(),
            slashings_since: self.scanner.since(),
        });
        self.reading = Some(Arc::new((snapshot, view)));
        problems
    }

    async fn date_slashings(
        &mut self,
        chronicle: &Chronicle,
        view: &View,
        rows: &mut Vec<SlashingRow>,
    ) -> Result<()> {
        let known = std::mem::take(&mut self.times);
        for slashing in chronicle.slashings.iter().rev().take(SHOWN_SLASHINGS) {
            let time = match known.get(&slashing.transaction) {
                Some(time) => *time,
                None => Head::at(&view.endpoint, slashing.block).await?.timestamp,
            };
            self.times.insert(slashing.transaction, time);
            rows.push(SlashingRow::new(*slashing, time));
        }
        Ok(())
    }
}

fn publication(
    page: &Page,
    reading: Option<Arc<(Snapshot, View)>>,
    block_seen_at: Instant,
) -> Result<Arc<Published>> {
    let json = Bytes::from(serde_json::to_vec(page)?);
    Ok(Arc::new(Published { version: keccak256(&json), json, block_seen_at, reading }))
}
