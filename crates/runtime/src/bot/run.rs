//! The loop: wait for a report, run a round, and decide whether to go on.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use popos_core::game::exposure;
use tokio::time::{sleep, timeout};
use tracing::{error, info, warn};

use super::{
    Bot, Role, SourceChain,
    endpoints::Endpoints,
    pollers::Pollers,
    round::{Memory, Outcome},
};
use crate::{
    destination::ReadError,
    progress::{Wait, during},
};

/// How many rounds in a row may fail before `--once` gives up, or a bot that has never read its bridge.
const ATTEMPTS: u32 = 4;
/// How long `--once` waits for its transactions.
const ONCE_TIMEOUT: Duration = Duration::from_secs(900);
/// How long `--once` waits for an endpoint that has not answered yet, when it has nothing else to do.
const LAST_REPORT_WAIT: Duration = Duration::from_secs(30);
/// How long a bot that has one endpoint's first report waits for the others', which may be further along.
const FIRST_REPORTS_WAIT: Duration = Duration::from_secs(1);
/// The first pause while something is in flight. It doubles, up to the polling interval.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
/// How long a bot that is told to stop takes for a last look at its stakes.
const LAST_LOOK: Duration = Duration::from_secs(5);

/// How the last rounds went.
struct Progress {
    started_at: Instant,
    progressed_at: Instant,
    /// How many rounds in a row have had nothing to do, and how many have only failed.
    idle_rounds: u32,
    failed_rounds: u32,
    /// How long to wait before the endpoints are read again.
    pause: Duration,
    has_failed: bool,
    /// What was wrong in the last round, so that what lasts is logged once.
    logged: Vec<String>,
    /// `None` while the bot is idle. It begins anew whenever a transaction of the bot's lands.
    wait: Option<Wait>,
}

impl<S: SourceChain, R: Role> Bot<S, R> {
    /// Runs until the role is done or `stop` resolves. A round can be cut at any point, as by `kill -9`.
    pub async fn run(mut self, stop: impl Future) -> Result<()> {
        let mut memory = Memory::default();
        tokio::select! {
            result = self.rounds(&mut memory) => return result,
            _ = stop => {}
        }
        let last_look = timeout(LAST_LOOK, self.reader.read()).await.ok().and_then(Result::ok);
        let snapshot = last_look.as_ref().map(|(snapshot, _)| snapshot).or(memory.snapshot.as_deref());
        match snapshot.map(exposure) {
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
        let pollers = Pollers::start(&self.reader, self.poll);
        let mut endpoints = Endpoints::new(self.reader.rpc.endpoints().len(), self.poll);
        let (mut progress, mut false_starts) = (Progress::new(), 0);
        loop {
            let (is_starting, report) = (memory.snapshot.is_none(), self.wait(&pollers, progress.pause));
            if is_starting {
                during("reading the bridge", report).await
            } else {
                report.await
            }
            endpoints.hear(pollers.take());
            if is_starting {
                self.check_first_report(&pollers, &mut endpoints).await?;
            }
            endpoints.log_faults();

            let mut faults = endpoints.take_faults();
            if is_starting && let Some(fault) = likely_mistake(&mut faults) {
                false_starts += 1;
                if false_starts == ATTEMPTS {
                    return Err(fault.into());
                }
                continue;
            }
            let round = self.round(&mut endpoints, memory).await;
            pollers.set_idle(self.is_idle(&endpoints));
            let mut outcome = match round {
                Some(Ok(outcome)) => outcome,
                Some(Err(error)) => Outcome { failures: vec![error], ..Outcome::default() },
                None if faults.is_empty() => continue,
                None => {
                    Outcome { failures: faults.into_iter().map(Into::into).collect(), ..Outcome::default() }
                }
            };
            progress.note(&outcome, self.poll);
            self.report(&mut outcome, &mut progress);
            if let Some(end) = self.end(outcome, &mut progress, &endpoints) {
                return end;
            }
        }
    }

    /// Holds the sources to the network that the first report names, and gives the other endpoints a moment.
    async fn check_first_report(&self, pollers: &Pollers, endpoints: &mut Endpoints) -> Result<()> {
        if let Some((_, first)) = endpoints.lead() {
            self.source.check_network(first.snapshot.verifier.network).await?;
            hear_all(pollers, endpoints).await;
        }
        Ok(())
    }

    /// Whether a running bot has nothing to send, and nothing that may still land.
    fn is_idle(&self, endpoints: &Endpoints) -> bool {
        !self.once
            && self.sender.as_ref().is_none_or(|sender| sender.is_at_rest() && endpoints.wants_nothing())
    }

    /// Waits for a report. The endpoints are asked for one after the pause, or as soon as the sources have news.
    async fn wait(&self, pollers: &Pollers, pause: Duration) {
        let hurry = async {
            sleep(FIRST_PAUSE.min(pause)).await;
            let _ = timeout(pause.saturating_sub(FIRST_PAUSE), self.source.changed()).await;
            pollers.hurry();
            pollers.changed().await;
        };
        tokio::select! {
            () = pollers.changed() => {}
            () = hurry => {}
        }
    }

    /// Logs what is newly wrong, and sets the bot's health. Failures in a second round running are problems.
    fn report(&self, outcome: &mut Outcome, progress: &mut Progress) {
        if std::mem::replace(&mut progress.has_failed, !outcome.failures.is_empty()) {
            outcome.problems.append(&mut outcome.failures);
        }
        let problems = outcome.problems.iter().map(|error| format!("{error:#}"));
        let troubles: Vec<String> = problems.chain(outcome.health_problems.iter().cloned()).collect();
        let starting = outcome.is_starting.then(|| "the sources have not been read yet".to_owned());
        self.metrics
            .end_round(&troubles.iter().cloned().chain(starting).collect::<Vec<_>>(), &self.reader.rpc);
        // Whatever ends the run is the caller's to report.
        if !self.once && !outcome.is_finished {
            outcome.failures.iter().for_each(|failure| warn!("{failure:#}; trying again"));
            let (problems, health_problems) = troubles.split_at(outcome.problems.len());
            let is_new = |trouble: &&String| !progress.logged.contains(trouble);
            problems.iter().filter(is_new).for_each(|problem| error!("{problem}"));
            health_problems.iter().filter(is_new).for_each(|problem| warn!("{problem}"));
        }
        progress.logged = troubles;
    }

    /// How the run ends, if it does with this round.
    fn end(&self, outcome: Outcome, progress: &mut Progress, endpoints: &Endpoints) -> Option<Result<()>> {
        let first_problem = outcome.problems.into_iter().next().map_or(Ok(()), Err);
        if (outcome.is_finished && !outcome.is_busy) || (self.once && progress.failed_rounds >= ATTEMPTS) {
            return Some(first_problem.and(outcome.failures.into_iter().next().map_or(Ok(()), Err)));
        }
        if !self.once {
            return None;
        }
        if progress.progressed_at.elapsed() > ONCE_TIMEOUT {
            let late =
                || bail!("a transaction is not included yet; run again, perhaps with a higher --max-fee");
            return Some(first_problem.and_then(|()| late()));
        }
        if progress.idle_rounds == 0 {
            return None;
        }
        // Another endpoint may be about to show what the lead does not.
        let has_heard_all = endpoints.has_heard_all() || progress.started_at.elapsed() > LAST_REPORT_WAIT;
        if !endpoints.is_alone() && (!has_heard_all || progress.idle_rounds < 3) {
            progress.pause = 4 * FIRST_PAUSE;
            return None;
        }
        Some(check_nothing_deferred(outcome.deferred))
    }
}

impl Progress {
    fn new() -> Self {
        Self {
            started_at: Instant::now(),
            progressed_at: Instant::now(),
            idle_rounds: 0,
            failed_rounds: 0,
            pause: Duration::MAX,
            has_failed: false,
            logged: Vec::new(),
            wait: None,
        }
    }

    fn note(&mut self, outcome: &Outcome, poll: Duration) {
        let is_idle = !outcome.is_busy && outcome.problems.is_empty() && outcome.failures.is_empty();
        if outcome.has_progressed || outcome.is_learning {
            self.progressed_at = Instant::now();
        }
        match &outcome.doing {
            Some(doing) if !outcome.has_progressed => self.wait.get_or_insert_with(Wait::begin).tell(doing),
            _ => self.wait = None,
        }
        self.pause = match self.pause {
            // Each endpoint keeps its own pace then.
            _ if is_idle => Duration::MAX,
            _ if outcome.has_progressed || self.idle_rounds > 0 => FIRST_PAUSE,
            Duration::MAX => FIRST_PAUSE,
            pause => pause.saturating_mul(2).min(poll),
        };
        self.idle_rounds = if is_idle { self.idle_rounds.saturating_add(1) } else { 0 };
        self.failed_rounds =
            if is_idle || outcome.is_busy { 0 } else { self.failed_rounds.saturating_add(1) };
    }
}

/// Takes a fault that points to a mistake in the settings: every endpoint has failed, and none is only down.
fn likely_mistake(faults: &mut Vec<ReadError>) -> Option<ReadError> {
    if faults.iter().any(ReadError::is_outage) { None } else { faults.pop() }
}

async fn hear_all(pollers: &Pollers, endpoints: &mut Endpoints) {
    let all = async {
        while !endpoints.has_heard_all() {
            pollers.changed().await;
            endpoints.hear(pollers.take());
        }
    };
    let _ = timeout(FIRST_REPORTS_WAIT, all).await;
}

fn check_nothing_deferred(deferred: usize) -> Result<()> {
    ensure!(deferred == 0, "the gas price is above --gas-ceiling, so what has no deadline waits");
    Ok(())
}
