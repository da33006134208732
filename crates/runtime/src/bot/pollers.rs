//! One task for each RPC endpoint, which keeps reading the bridge there. No endpoint waits for another.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use alloy::primitives::{Address, B256};
use popos_core::game::Snapshot;
use tokio::{
    sync::{Notify, watch},
    task::JoinSet,
    time::{sleep, timeout},
};

use crate::{
    destination::{AccountState, Head, Index, ReadError, Reader, Reading, View},
    net::{Endpoint, Rpc},
};

/// A block can be reorged away while it is read, and some nodes mix two states while they add one.
const RETRIES: u32 = 2;
/// For how long the account is not read again while the head stays the same.
const ACCOUNT_LIFETIME: Duration = Duration::from_secs(2);
/// For how long an endpoint that steps back to an older block is still read at the newer one. A balancer's nodes
/// differ by a block or two, and a bot that followed each would send and cancel the same move in turn.
const HEAD_LIFETIME: Duration = Duration::from_secs(30);
const RECENT_HEADS: usize = 8;
/// How many full readings come before one is carried. The first may mix two states.
const READINGS_TO_SETTLE: u32 = 2;

/// The bridge and the bot's account, at one endpoint's latest block.
pub struct Report {
    pub view: View,
    pub snapshot: Arc<Snapshot>,
    /// Whether the index has searched for every event that the snapshot needs.
    pub is_complete: bool,
    /// Whether it is an earlier report, of which nothing was seen to change. No transaction is built on one.
    pub is_carried: bool,
    pub account: AccountState,
    /// Since when this has been the endpoint's latest block.
    pub head_since: Instant,
    /// How long the endpoint took to name that block.
    pub latency: Duration,
    pub read_at: Instant,
}

impl Report {
    pub fn gas_price(&self) -> u128 {
        self.view.head.base_fee.saturating_add(self.account.tip)
    }
}

/// What each endpoint has said since the bot last looked.
type Inbox = Mutex<Vec<Option<Result<Report, ReadError>>>>;

/// The tasks end when this is dropped.
pub struct Pollers {
    inbox: Arc<Inbox>,
    has_news: Arc<Notify>,
    /// Whether the bot has nothing to send, so that reports may be carried.
    requests: watch::Sender<bool>,
    _tasks: JoinSet<()>,
}

impl Pollers {
    /// Each endpoint is read once in `poll`, and whenever the bot asks.
    pub fn start(reader: &Reader, poll: Duration) -> Self {
        let endpoints = reader.rpc.endpoints();
        let inbox = Arc::new(Mutex::new(endpoints.iter().map(|_| None).collect::<Vec<_>>()));
        let (has_news, requests, mut tasks) =
            (Arc::new(Notify::new()), watch::Sender::new(false), JoinSet::new());
        for (place, endpoint) in endpoints.iter().enumerate() {
            let mut poller = Poller {
                endpoint: endpoint.clone(),
                rpc: reader.rpc.clone(),
                index: reader.index(endpoint),
                chain_id: reader.file.chain_id,
                me: reader.interest.me,
                is_on_chain: false,
                head: None,
                recent: VecDeque::new(),
                account: None,
                full_readings: 0,
            };
            let (inbox, has_news, mut requests) = (inbox.clone(), has_news.clone(), requests.subscribe());
            tasks.spawn(async move {
                loop {
                    let may_carry = *requests.borrow_and_update();
                    let report = poller.report(may_carry).await;
                    let has_more = report.as_ref().is_ok_and(|report| !report.is_complete);
                    inbox.lock().unwrap_or_else(PoisonError::into_inner)[place] = Some(report);
                    has_news.notify_one();

                    if !has_more {
                        let _ = timeout(poll, requests.changed()).await;
                    }
                    sleep(poller.endpoint.rest_left()).await;
                }
            });
        }
        Self { inbox, has_news, requests, _tasks: tasks }
    }

    /// Has every endpoint read again now.
    pub fn hurry(&self) {
        self.requests.send_modify(|_| ());
    }

    /// An idle bot makes do with carried reports. Once it is not, every endpoint is read in full at once.
    pub fn set_idle(&self, is_idle: bool) {
        self.requests.send_if_modified(|was_idle| std::mem::replace(was_idle, is_idle) && !is_idle);
    }

    /// Waits until an endpoint has reported or failed.
    pub async fn changed(&self) {
        self.has_news.notified().await;
    }

    /// What is new, with each endpoint's place in the list.
    pub fn take(&self) -> Vec<(usize, Result<Report, ReadError>)> {
        let mut inbox = self.inbox.lock().unwrap_or_else(PoisonError::into_inner);
        inbox.iter_mut().enumerate().filter_map(|(place, news)| Some((place, news.take()?))).collect()
    }
}

struct Poller {
    endpoint: Endpoint,
    rpc: Rpc,
    index: Index,
    chain_id: u64,
    me: Address,
    /// Whether its chain id has been checked since it last failed.
    is_on_chain: bool,
    /// Its latest block, and since when.
    head: Option<(Head, Instant)>,
    /// The blocks that it has lately named. Halted nodes behind a balancer take turns, and that is no progress.
    recent: VecDeque<B256>,
    /// The account as it was last read, and at which block.
    account: Option<(Head, AccountState)>,
    /// How many reports in a row have been read in full.
    full_readings: u32,
}

impl Poller {
    async fn report(&mut self, may_carry: bool) -> Result<Report, ReadError> {
        let mut retries = 0..RETRIES;
        loop {
            let error = match self.read(may_carry).await {
                Ok(report) => return Ok(report),
                Err(error) => error,
            };
            self.full_readings = 0;
            if error.is_unreachable() || !self.is_on_chain || retries.next().is_none() {
                if self.endpoint.rest_left().is_zero() {
                    self.endpoint.blame();
                }
                self.is_on_chain = false;
                return Err(error);
            }
        }
    }

    async fn read(&mut self, may_carry: bool) -> Result<Report, ReadError> {
        if !self.is_on_chain {
            View::check_chain(&self.endpoint, self.chain_id).await?;
            self.is_on_chain = true;
        }
        let asked_at = Instant::now();
        let latest = Head::latest(&self.endpoint).await?;
        let latency = asked_at.elapsed();
        let (head, head_since) = match self.head.take() {
            Some((last, since)) if last.number == latest.number => (latest, since),
            Some((last, since)) if last.number > latest.number && since.elapsed() < HEAD_LIFETIME => {
                (last, since)
            }
            Some((_, since)) if self.recent.contains(&latest.hash) => (latest, since),
            _ => (latest, Instant::now()),
        };
        if !self.recent.contains(&latest.hash) {
            self.recent.truncate(RECENT_HEADS - 1);
            self.recent.push_front(latest.hash);
        }
        if head == latest {
            // A block that the endpoint no longer names is kept only while it can be read.
            self.head = Some((head, head_since));
        }

        let view = View::new(self.endpoint.clone(), head).backed_by(&self.rpc);
        let carried = if may_carry { self.carry(&view).await } else { None };
        let is_carried = carried.is_some();
        let (reading, account) = match carried {
            Some(carried) => carried,
            None => self.read_in_full(&view, asked_at).await?,
        };
        self.head = Some((head, head_since));
        Ok(Report {
            view,
            snapshot: reading.snapshot,
            is_complete: reading.is_complete,
            is_carried,
            account,
            head_since,
            latency,
            read_at: Instant::now(),
        })
    }

    async fn carry(&mut self, view: &View) -> Option<(Reading, AccountState)> {
        let (_, account) = self.account.filter(|_| self.full_readings >= READINGS_TO_SETTLE)?;
        let reading = self.index.carry(view, &account).await;
        if reading.is_none() {
            (self.full_readings, self.account) = (0, None);
        }
        Some((reading?, account))
    }

    async fn read_in_full(
        &mut self,
        view: &View,
        asked_at: Instant,
    ) -> Result<(Reading, AccountState), ReadError> {
        let account = async {
            match self.account {
                Some((at, account)) if at == view.head && account.asked_at.elapsed() < ACCOUNT_LIFETIME => {
                    Ok(account)
                }
                _ => view.account(self.me).await,
            }
        };
        let (reading, account) = tokio::join!(self.index.read(view), account);
        let (reading, account) = (reading?, account?);
        view.confirm().await?;
        self.account = Some((view.head, account));
        self.full_readings = self.full_readings.saturating_add(1);
        Ok((reading, AccountState { asked_at, ..account }))
    }
}
