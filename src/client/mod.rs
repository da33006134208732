//! Light clients that sync from a checkpoint's root through untrusted provers, one of which must be honest.
//!
//! Every prover makes a claim. The optimistic and superlight clients hold a tournament over the leaves that all
//! claims have, and so learn one recent committee; the linear client has only the checkpoint's. From there each
//! remaining handover is verified, and the latest header that a true committee signed is the result.

mod contender;
mod linear;
mod optimistic;
mod remote;
mod report;
mod superlight;
mod tournament;

use std::{
    fmt,
    sync::OnceLock,
    time::{Duration, SystemTime},
};

use alloy::primitives::B256;
use anyhow::{Context, Result, ensure};
use contender::Contender;
use futures::future::join_all;
use remote::Remote;
use report::Fault;
pub use report::{Failure, Fate, Report, Standing};
use serde::Serialize;

use crate::{
    beacon::{Header, Network},
    net::Endpoint,
    prover::wire::{MAX_COMMITTEES, MAX_HANDOVERS, MAX_LEVELS},
    tree::Tree,
};

/// Time and memory grow with the number of provers.
pub const MAX_PROVERS: usize = 64;
const DEFAULT_BATCH: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "client", rename_all = "lowercase")]
pub enum Method {
    Linear { batch: u64 },
    Optimistic { batch: u64 },
    Superlight { degree: u64 },
}

impl Method {
    pub const LINEAR: Self = Self::Linear { batch: DEFAULT_BATCH };
    pub const OPTIMISTIC: Self = Self::Optimistic { batch: 1024 };
    pub const SUPERLIGHT: Self = Self::Superlight { degree: 16 };

    pub fn name(self) -> &'static str {
        match self {
            Self::Linear { .. } => "linear",
            Self::Optimistic { .. } => "optimistic",
            Self::Superlight { .. } => "superlight",
        }
    }

    /// Its name and value.
    pub fn parameter(self) -> (&'static str, u64) {
        match self {
            Self::Linear { batch } | Self::Optimistic { batch } => ("batch", batch),
            Self::Superlight { degree } => ("degree", degree),
        }
    }

    fn check(self) -> Result<()> {
        let (batch, most) = match self {
            Self::Linear { batch } => (batch, MAX_HANDOVERS),
            Self::Optimistic { batch } => (batch, MAX_COMMITTEES),
            Self::Superlight { degree } => {
                let most = 1 << MAX_LEVELS;
                let is_valid = degree.is_power_of_two() && (2..=most).contains(&degree);
                ensure!(is_valid, "--degree must be a power of two from 2 to {most}");
                return Ok(());
            }
        };
        ensure!((1..=most).contains(&batch), "--batch must be from 1 to {most} for this client");
        Ok(())
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (parameter, value) = self.parameter();
        write!(f, "{}, {parameter} {value}", self.name())
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub network: Network,
    pub checkpoint: B256,
    pub method: Method,
    /// In seconds.
    pub max_age: u64,
    /// For each reply, from the request to its last byte.
    pub timeout: Duration,
    /// Stands in for the local clock.
    pub at: Option<u64>,
}

impl Settings {
    pub fn now(&self) -> u64 {
        self.at.unwrap_or_else(unix_time)
    }
}

pub fn unix_time() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

pub struct Client {
    settings: Settings,
    remotes: Vec<Remote>,
    /// The latest true committees.
    tree: Option<Tree>,
}

impl Client {
    pub fn new(settings: Settings, provers: &[impl AsRef<str>]) -> Result<Self> {
        settings.method.check()?;
        ensure!((1..=MAX_PROVERS).contains(&provers.len()), "give from 1 to {MAX_PROVERS} provers");
        let remote =
            |url: &str| Ok(Remote::new(Endpoint::new(url).context("bad --prover")?, settings.timeout));
        let remotes = provers.iter().map(|url| remote(url.as_ref())).collect::<Result<_>>()?;
        Ok(Self { settings, remotes, tree: None })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// How many requests it has sent.
    pub fn requests(&self) -> u64 {
        self.remotes.iter().map(Remote::requests).sum()
    }

    /// Finds the latest header that the provers can prove. After one success it needs no tournament, nor an
    /// honest prover to be safe: it verifies every handover from where it stands.
    pub async fn sync(&mut self) -> Report {
        let faults: Vec<OnceLock<Fault>> = self.remotes.iter().map(|_| OnceLock::new()).collect();
        let admitted = self.remotes.iter().zip(&faults);
        let admitted = admitted.map(|(remote, fault)| Contender::admit(remote, fault, &self.settings));
        let contenders: Vec<_> = join_all(admitted).await.into_iter().flatten().collect();

        let found = find(self.settings.method, self.tree.clone(), &contenders).await;
        let found = found.map_err(|failure| match failure {
            Failure::Equivocation(_) => failure,
            _ => contenders.iter().find_map(Contender::unknown_fork).map_or(failure, Failure::UnknownFork),
        });
        let outcome = found.map(|(tree, header)| {
            // One committee back, for provers that have not yet seen the last one sign.
            let start = tree.size().saturating_sub(2).max(tree.start());
            let kept = (start..tree.size()).filter_map(|leaf| tree.committee(leaf));
            self.tree = Some(Tree::new(tree.first_period(), start, kept));
            header
        });

        let survivors = || contenders.iter().filter(|contender| contender.is_in());
        let told = || survivors().map(|survivor| survivor.claim.anchor.genesis());
        let genesis = told().next().filter(|first| told().all(|genesis| genesis == *first));
        if outcome.is_ok() && genesis.is_some() {
            // Or a later liar could pass an old header off as fresh.
            self.settings.network.genesis = genesis;
        }
        for survivor in survivors() {
            let slot = survivor.claim.finality_proof.finalized.slot;
            if outcome.is_ok_and(|header| slot < header.slot) {
                survivor.judge::<()>(Err(Fate::Behind.because(format!("its header is at slot {slot}"))));
            }
        }
        let standing = |(remote, fault): (&Remote, &OnceLock<Fault>)| Standing {
            prover: remote.to_string(),
            fate: fault.get().map_or(outcome.map_or(Fate::Undecided, |_| Fate::Agreed), |fault| fault.fate),
            reason: fault.get().map(|fault| fault.reason.clone()),
        };
        Report { outcome, provers: self.remotes.iter().zip(&faults).map(standing).collect(), genesis }
    }
}

async fn find(
    method: Method,
    known: Option<Tree>,
    contenders: &[Contender<'_>],
) -> Result<(Tree, Header), Failure> {
    let mut tree = match known {
        Some(tree) => tree,
        None => start(method, contenders).await?,
    };
    let batch = if let Method::Linear { batch } = method { batch } else { DEFAULT_BATCH };
    let mut headers: Vec<Header> = Vec::new();
    for contender in contenders.iter().filter(|contender| contender.is_in()) {
        let Some(header) = linear::walk(&mut tree, contender, batch).await? else { continue };
        if headers.iter().any(|other| other.slot == header.slot && *other != header) {
            return Err(Failure::Equivocation(header.slot));
        }
        headers.push(header);
    }
    Ok((tree, headers.into_iter().max_by_key(|header| header.slot).ok_or(Failure::NoSurvivor)?))
}

/// A tree of the one committee from which to verify. No tournament may reach past the shortest claim: if that
/// is the honest one, nobody would dispute the leaves after it.
async fn start(method: Method, contenders: &[Contender<'_>]) -> Result<Tree, Failure> {
    let shortest = contenders.iter().min_by_key(|contender| contender.size).ok_or(Failure::NoSurvivor)?;
    let (anchor, size) = (&shortest.claim.anchor, shortest.size);
    let (leaf, committee) = match method {
        Method::Optimistic { batch } if size > 1 => {
            (size - 1, optimistic::agree(contenders, size, batch).await?)
        }
        Method::Superlight { degree } if size > 1 => {
            (size - 1, superlight::agree(contenders, size, degree.ilog2() as u8).await?)
        }
        _ => (0, anchor.committee),
    };
    Ok(Tree::new(anchor.period(), leaf, [committee]))
}
