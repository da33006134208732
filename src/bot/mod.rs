//! What every bot runs. Three things go on side by side, so that no move waits for a read:
//!
//! ```text
//! sources ───► watch ────► History ───┐
//!                                     ├──► round: decide, and send to every endpoint
//! endpoints ─► witness ──► Snapshot ──┘
//! ```

mod challenger;
mod deliveries;
mod drill;
mod health;
mod metrics;
mod panel;
mod relayer;
mod role;
mod round;
mod spending;
mod watch;
mod witness;

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
pub use challenger::Challenger;
pub use deliveries::Delivering;
pub use drill::{Drill, Exercise, Flooder, Judged};
pub use metrics::Metrics;
use panel::Panel;
pub use relayer::Relayer;
pub use role::{Orders, Role, Situation};
use round::{Memory, Outcome};
use tokio::time::{sleep, timeout};
use tracing::{error, info, warn};
pub use watch::Watch;
use witness::Witnesses;

use crate::{
    chain::{Reader, Sender},
    game::economics,
    net::is_outage,
};

/// How many rounds in a row may fail before `--once` gives up, or a bot that has never read its bridge.
const ATTEMPTS: u32 = 4;
/// How long `--once` waits for its transactions.
const ONCE_TIMEOUT: Duration = Duration::from_secs(900);
/// How long `--once` waits for an endpoint that has not answered yet, when it has nothing else to do.
const LAST_WITNESS: Duration = Duration::from_secs(30);
/// How long a bot that has one endpoint's first report waits for the others', which may be further along.
const FIRST_WITNESSES: Duration = Duration::from_secs(1);
/// The first pause while something is in flight. It doubles, up to the polling interval.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
/// How long a bot that is told to stop takes for a last look at its stakes.
const LAST_LOOK: Duration = Duration::from_secs(5);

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
}

impl<R: Role> Bot<R> {
    /// Runs until the role is done or `stop` resolves. A round can be cut at any point, as by `kill -9`.
    pub async fn run(mut self, stop: impl Future) -> Result<()> {
        let mut memory = Memory::default();
        tokio::select! {
            result = self.rounds(&mut memory) => return result,
            _ = stop => {}
        }
        let last_look = timeout(LAST_LOOK, self.reader.read()).await.ok().and_then(Result::ok);
        let snapshot = last_look.as_ref().map(|(snapshot, _)| snapshot).or(memory.snapshot.as_deref());
        match snapshot.map(economics::exposure) {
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
        let witnesses = Witnesses::start(&self.reader, self.poll);
        let mut panel = Panel::new(self.reader.rpc.endpoints().len(), self.poll);
        let (mut progress, mut false_starts) = (Progress::new(), 0);
        loop {
            self.wait(&witnesses, progress.pause).await;
            panel.hear(witnesses.take());
            if memory.snapshot.is_none()
                && let Some((_, first)) = panel.lead()
            {
                self.watch.check_network(first.snapshot.genesis_validators_root).await?;
                hear_all(&witnesses, &mut panel).await;
            }
            panel.log_faults();

            let mut faults = panel.take_faults();
            // What is wrong from the start, and stays so, is a mistake in the settings, unless a node is only down.
            if memory.snapshot.is_none()
                && !faults.iter().any(is_outage)
                && let Some(fault) = faults.pop()
            {
                false_starts += 1;
                if false_starts == ATTEMPTS {
                    return Err(fault);
                }
                continue;
            }
            let round = self.round(&mut panel, memory).await;
            witnesses.set_idle(self.is_idle(&panel));
            let mut outcome = match round {
                Some(Ok(outcome)) => outcome,
                Some(Err(error)) => Outcome { failures: vec![error], ..Outcome::default() },
                None if faults.is_empty() => continue,
                None => Outcome { failures: faults, ..Outcome::default() },
            };
            progress.note(&outcome, self.poll);
            self.report(&mut outcome, &mut progress);
            if let Some(end) = self.end(outcome, &mut progress, &panel) {
                return end;
            }
        }
    }

    /// Whether a running bot has nothing to send, and nothing that may still land.
    fn is_idle(&self, panel: &Panel) -> bool {
        !self.once && self.sender.as_ref().is_none_or(|sender| sender.is_at_rest() && panel.wants_nothing())
    }

    /// Waits for a report. The endpoints are asked for one after the pause, or as soon as the sources have news.
    async fn wait(&self, witnesses: &Witnesses, pause: Duration) {
        let hurry = async {
            sleep(FIRST_PAUSE.min(pause)).await;
            let _ = timeout(pause.saturating_sub(FIRST_PAUSE), self.watch.changed()).await;
            witnesses.hurry();
            witnesses.changed().await;
        };
        tokio::select! {
            () = witnesses.changed() => {}
            () = hurry => {}
        }
    }

    /// Logs what is newly wrong, and sets the bot's health. Failures in a second round running are problems.
    fn report(&self, outcome: &mut Outcome, progress: &mut Progress) {
        if std::mem::replace(&mut progress.has_failed, !outcome.failures.is_empty()) {
            outcome.problems.append(&mut outcome.failures);
        }
        let problems = outcome.problems.iter().map(|error| format!("{error:#}"));
        let wrongs: Vec<String> = problems.chain(outcome.ailments.iter().cloned()).collect();
        let starting = outcome.is_starting.then(|| "the sources have not been read yet".to_owned());
        self.metrics.end_round(&wrongs.iter().cloned().chain(starting).collect::<Vec<_>>(), &self.reader.rpc);
        // Whatever ends the run is the caller's to report.
        if !self.once && !outcome.is_finished {
            outcome.failures.iter().for_each(|failure| warn!("{failure:#}; trying again"));
            let (problems, ailments) = wrongs.split_at(outcome.problems.len());
            let is_new = |wrong: &&String| !progress.logged.contains(wrong);
            problems.iter().filter(is_new).for_each(|problem| error!("{problem}"));
            ailments.iter().filter(is_new).for_each(|ailment| warn!("{ailment}"));
        }
        progress.logged = wrongs;
    }

    /// How the run ends, if it does with this round.
    fn end(&self, outcome: Outcome, progress: &mut Progress, panel: &Panel) -> Option<Result<()>> {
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
        let has_heard_all = panel.has_heard_all() || progress.started_at.elapsed() > LAST_WITNESS;
        if !panel.is_alone() && (!has_heard_all || progress.idle_rounds < 3) {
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
        }
    }

    fn note(&mut self, outcome: &Outcome, poll: Duration) {
        let is_idle = !outcome.is_busy && outcome.problems.is_empty() && outcome.failures.is_empty();
        if outcome.has_progressed || outcome.is_learning {
            self.progressed_at = Instant::now();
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

async fn hear_all(witnesses: &Witnesses, panel: &mut Panel) {
    let all = async {
        while !panel.has_heard_all() {
            witnesses.changed().await;
            panel.hear(witnesses.take());
        }
    };
    let _ = timeout(FIRST_WITNESSES, all).await;
}

fn check_nothing_deferred(deferred: usize) -> Result<()> {
    ensure!(deferred == 0, "the gas price is above --gas-ceiling, so what has no deadline waits");
    Ok(())
}
