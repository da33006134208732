//! Keeps one history current with a task for each feed, so that no feed waits for another.

use std::{collections::HashMap, sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow, ensure};
use popos_core::{
    source::{Certificate, CertifiedHistory, Checkpoint, Header, History, Proven, Verdict},
    units::Slot,
};
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, timeout},
};

use super::{CertificateOf, Feed};

/// How many headers a feed is asked about before it is asked for its latest again.
const HEADERS_PER_PASS: usize = 32;
/// How many certificates it may take to judge one header. A bisection of 2^32 takes about half of these.
const CERTIFICATES_PER_HEADER: usize = 64;
/// For how many polls a feed is not asked again about a header that it could not decide.
const POLLS_AFTER_MISS: u32 = 10;

/// The tasks, which end when this is dropped.
pub struct Follower {
    shared: watch::Sender<Shared>,
    _tasks: JoinSet<()>,
}

/// How far the feeds have got.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// Whether one feed has answered every question, or all have failed.
    pub is_informed: bool,
    /// Whether some feed may still decide a header.
    pub is_busy: bool,
    /// What went wrong, if it did with every feed.
    pub problem: Option<String>,
    /// Each feed's name, and how many times it has failed.
    pub faults: Vec<(String, u64)>,
    /// Rises when the tree grows, and when a feed has been asked about some of many headers.
    lessons: u64,
}

struct Shared {
    history: Arc<CertifiedHistory>,
    lessons: u64,
    /// The claimed headers, the most urgent first.
    headers: Arc<[Header]>,
    /// Rises with each new question.
    inquiry: u64,
    feeds: Vec<Progress>,
}

struct Progress {
    name: String,
    /// The last inquiry that the feed has finished with, and its fault if it had one.
    finished: Option<(u64, Option<String>)>,
    faults: u64,
}

impl Follower {
    pub fn start<F: Feed>(feeds: &[Arc<F>], history: CertifiedHistory, poll: Duration) -> Self {
        let progress = |feed: &Arc<F>| Progress { name: feed.to_string(), finished: None, faults: 0 };
        let shared = watch::Sender::new(Shared {
            history: Arc::new(history),
            lessons: 0,
            headers: Arc::default(),
            inquiry: 0,
            feeds: feeds.iter().map(progress).collect(),
        });
        let mut tasks = JoinSet::new();
        for (place, feed) in feeds.iter().enumerate() {
            let task =
                Task { feed: feed.clone(), place, shared: shared.clone(), poll, misses: HashMap::new() };
            tasks.spawn(task.run());
        }
        Self { shared, _tasks: tasks }
    }

    /// Sets the headers to judge, the most urgent first. Those before `floor` are forgotten.
    pub fn ask(&self, headers: Arc<[Header]>, floor: Slot) {
        self.shared.send_if_modified(|shared| {
            // Changing a history that the loop still holds copies it.
            if shared.history.has_more_before(floor) {
                Arc::make_mut(&mut shared.history).forget_before(floor);
            }
            if shared.headers == headers {
                return false;
            }
            let asked: std::collections::HashSet<_> = shared.headers.iter().collect();
            let has_new_question =
                headers.iter().any(|header| !asked.contains(header) && shared.is_open(header));
            shared.inquiry += u64::from(has_new_question);
            shared.headers = headers;
            true
        });
    }

    pub fn history(&self) -> Arc<CertifiedHistory> {
        self.shared.borrow().history.clone()
    }

    /// The status, with a history that is at least as new.
    pub fn status(&self) -> (Status, Arc<CertifiedHistory>) {
        let shared = self.shared.borrow();
        (shared.status(), shared.history.clone())
    }

    /// Waits for a status that passes the test.
    pub async fn until(&self, test: impl Fn(&Status) -> bool) {
        // This cannot fail, since `self` holds a sender.
        let _ = self.shared.subscribe().wait_for(|shared| test(&shared.status())).await;
    }
}

impl Shared {
    fn is_open(&self, header: &Header) -> bool {
        self.history.judge_header(header) == Verdict::Unknown
    }

    fn status(&self) -> Status {
        let finished = || {
            let all = self.feeds.iter().filter_map(|feed| feed.finished.as_ref());
            all.filter(|(inquiry, _)| *inquiry == self.inquiry).map(|(_, fault)| fault)
        };
        let have_all_finished = finished().count() == self.feeds.len();
        let is_informed = have_all_finished || finished().any(Option::is_none);
        let faults: Option<Vec<&str>> =
            self.feeds.iter().map(|feed| feed.finished.as_ref()?.1.as_deref()).collect();
        Status {
            is_informed,
            is_busy: !is_informed
                || (!have_all_finished && self.headers.iter().any(|header| self.is_open(header))),
            problem: faults.map(|faults| faults.join("; ")),
            faults: self.feeds.iter().map(|feed| (feed.name.clone(), feed.faults)).collect(),
            lessons: self.lessons,
        }
    }
}

/// What asks one feed.
struct Task<F> {
    feed: Arc<F>,
    place: usize,
    shared: watch::Sender<Shared>,
    poll: Duration,
    /// The headers that the feed could not decide, and when.
    misses: HashMap<Header, Instant>,
}

impl<F: Feed> Task<F> {
    async fn run(mut self) {
        loop {
            let (inquiry, headers) = {
                let shared = self.shared.borrow();
                (shared.inquiry, shared.headers.clone())
            };
            // What is known may be enough to judge a header, even if the feed cannot be followed any further.
            let synced = self.sync().await;
            let examined = self.examine(&headers).await;
            if matches!(examined, Ok(Questions::Left)) {
                self.shared.send_modify(|shared| shared.lessons += 1);
                continue;
            }

            let fault = synced.and(examined).err().map(|error| format!("source {}: {error:#}", self.feed));
            if fault.is_some() {
                self.feed.distrust();
            }
            self.shared.send_modify(|shared| {
                let progress = &mut shared.feeds[self.place];
                progress.faults += u64::from(fault.is_some());
                progress.finished = Some((inquiry, fault));
            });
            let mut changes = self.shared.subscribe();
            let _ = timeout(self.poll, async {
                changes.wait_for(|shared| shared.inquiry != inquiry).await.is_ok()
            })
            .await;
        }
    }

    /// Verifies the feed's handovers up to its latest header, and then that header.
    async fn sync(&self) -> Result<()> {
        let latest = self.feed.latest().await?.context("it has no header")?;
        loop {
            let period = self.history().latest_period();
            if period >= latest.period() {
                break;
            }
            let lacking = || format!("the handover from period {period} is missing");
            let handover = self.feed.handover(period).await.with_context(lacking)?.with_context(lacking)?;
            self.add(handover).await?;
            ensure!(
                self.history().latest_period() > period,
                "what it gave is no handover from period {period}"
            );
        }
        self.add(latest).await
    }

    /// Asks about the first few undecided headers that the feed has not missed lately.
    async fn examine(&mut self, headers: &[Header]) -> Result<Questions> {
        let rest = self.poll * POLLS_AFTER_MISS;
        self.misses.retain(|_, missed_at| missed_at.elapsed() < rest);
        let mut asked = 0;
        for &header in headers {
            if self.misses.contains_key(&header) || !self.is_open(&header) {
                continue;
            }
            if asked == HEADERS_PER_PASS {
                return Ok(Questions::Left);
            }
            asked += 1;
            // Noted first, so that a header at which the feed fails does not keep it from the next.
            self.misses.insert(header, Instant::now());
            self.investigate(header).await?;
        }
        Ok(Questions::Answered)
    }

    async fn investigate(&self, header: Header) -> Result<()> {
        if let Some(certificate) = self.feed.about(header).await? {
            self.add(certificate).await?;
        }
        let mut last_asked = None;
        for _ in 0..CERTIFICATES_PER_HEADER {
            let missing = self.history().missing_sequence(Slot(header.slot));
            let Some(sequence) = missing.filter(|_| self.is_open(&header) && missing != last_asked) else {
                break;
            };
            let Some(certificate) = self.feed.by_sequence(sequence).await? else { break };
            self.add(certificate).await?;
            last_asked = missing;
        }
        Ok(())
    }

    /// Verifies a certificate off the runtime's threads. One from a period whose committee is not known is passed over.
    async fn add(&self, certificate: CertificateOf<F>) -> Result<()> {
        let period = certificate.period();
        let Some(committee) = self.history().committee_of(period) else { return Ok(()) };
        let verify = move || {
            let verifier = <F::Checkpoint as Checkpoint>::Verifier::default();
            Proven::verify(&verifier, committee, &certificate)
                .map_err(|error| anyhow!("its certificate of period {period} is invalid: {error}"))
        };
        let proven = tokio::task::spawn_blocking(verify).await??;
        self.shared.send_modify(|shared| {
            let extent = |shared: &Shared| {
                (shared.history.latest_period(), shared.history.latest_finality().is_some())
            };
            let before = extent(shared);
            Arc::make_mut(&mut shared.history).insert(proven);
            shared.lessons += u64::from(extent(shared) != before);
        });
        Ok(())
    }

    fn history(&self) -> Arc<CertifiedHistory> {
        self.shared.borrow().history.clone()
    }

    fn is_open(&self, header: &Header) -> bool {
        self.shared.borrow().is_open(header)
    }
}

enum Questions {
    Answered,
    Left,
}
