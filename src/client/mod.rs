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
mod settings;
mod superlight;
mod tournament;

use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use contender::Contender;
use futures::future::join_all;
use popos_core::{
    source::{Checkpoint, Evidence, Header},
    tree::Tree,
    units::{LeafIndex, Slot},
};
use popos_runtime::net::Endpoint;
pub use remote::Remote;
pub use report::{Failure, Fate, Fault, Report, Standing};
use settings::DEFAULT_BATCH;
pub use settings::{CLOCK_SLACK, Method, Settings, unix_time};
use tokio::sync::watch;

use crate::prover::wire::max_handovers;

/// Time and memory grow with the number of provers.
pub const MAX_PROVERS: usize = 64;

/// A light client of the source chain that `C` is a checkpoint of.
pub struct Client<C> {
    settings: Settings<C>,
    remotes: Vec<Remote>,
    /// The latest true committees.
    tree: watch::Sender<Option<Tree>>,
}

impl<C: Checkpoint> Client<C> {
    pub fn new(settings: Settings<C>, provers: &[impl AsRef<str>]) -> Result<Self> {
        settings.method.check()?;
        ensure!((1..=MAX_PROVERS).contains(&provers.len()), "give from 1 to {MAX_PROVERS} provers");
        let remote =
            |url: &str| Ok(Remote::new::<C>(Endpoint::new(url).context("bad --prover")?, settings.timeout));
        let remotes = provers.iter().map(|url| remote(url.as_ref())).collect::<Result<_>>()?;
        Ok(Self { settings, remotes, tree: watch::Sender::new(None) })
    }

    pub fn settings(&self) -> &Settings<C> {
        &self.settings
    }

    pub fn provers(&self) -> &[Remote] {
        &self.remotes
    }

    /// The latest true committees, as of each sync. `None` until one has succeeded.
    pub fn committees(&self) -> watch::Receiver<Option<Tree>> {
        self.tree.subscribe()
    }

    /// How many requests it has sent.
    pub fn requests(&self) -> u64 {
        self.remotes.iter().map(Remote::requests).sum()
    }

    /// Finds the latest header that the provers can prove. After one success it needs no tournament, nor an
    /// honest prover to be safe: it verifies every handover from where it stands.
    pub async fn sync(&mut self) -> Report<C> {
        let faults: Vec<OnceLock<Fault>> = self.remotes.iter().map(|_| OnceLock::new()).collect();
        let admitted = self.remotes.iter().zip(&faults);
        let admitted = admitted.map(|(remote, fault)| Contender::admit(remote, fault, &self.settings));
        let contenders: Vec<_> = join_all(admitted).await.into_iter().flatten().collect();

        let known = self.tree.borrow().clone();
        let found = find(self.settings.method, known, &contenders).await;
        let found = found.map_err(|failure| match failure {
            Failure::Equivocation(_) => failure,
            _ => contenders.iter().find_map(Contender::unknown_fork).map_or(failure, Failure::UnknownFork),
        });
        let outcome = found.map(|(tree, header)| {
            // One committee back, for provers that have not yet seen the last one sign.
            let start = tree.size().saturating_sub(2).max(tree.start());
            let kept = (start..tree.size()).filter_map(|leaf| tree.committee(leaf));
            self.tree.send_replace(Some(Tree::new(tree.first_period(), start, kept)));
            header
        });

        let survivors = || contenders.iter().filter(|contender| contender.is_in());
        let told = || survivors().map(|survivor| C::genesis_of(&survivor.statement.anchor));
        let genesis = told().next().filter(|first| told().all(|genesis| genesis == *first));
        if outcome.is_ok()
            && let Some(genesis) = genesis
        {
            // Or a later liar could pass an old header off as fresh.
            self.settings.checkpoint.pin(genesis);
        }
        for survivor in survivors() {
            let slot = survivor.statement.finality_proof.finalized_slot();
            if outcome.is_ok_and(|header| slot < Slot(header.slot)) {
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

async fn find<C: Checkpoint>(
    method: Method,
    known: Option<Tree>,
    contenders: &[Contender<'_, C>],
) -> Result<(Tree, Header), Failure> {
    let mut tree = match known {
        Some(tree) => tree,
        None => start(method, contenders).await?,
    };
    let batch = if let Method::Linear { batch } = method { batch } else { DEFAULT_BATCH };
    let batch = batch.min(max_handovers::<C::Evidence>());
    let mut headers: Vec<Header> = Vec::new();
    for contender in contenders.iter().filter(|contender| contender.is_in()) {
        let Some(header) = linear::walk(&mut tree, contender, batch).await? else { continue };
        if headers.iter().any(|other| other.slot == header.slot && *other != header) {
            return Err(Failure::Equivocation(Slot(header.slot)));
        }
        headers.push(header);
    }
    Ok((tree, headers.into_iter().max_by_key(|header| header.slot).ok_or(Failure::NoSurvivor)?))
}

/// A tree of the one committee from which to verify. No tournament may reach past the shortest claim: if that
/// is the honest one, nobody would dispute the leaves after it.
async fn start<C: Checkpoint>(method: Method, contenders: &[Contender<'_, C>]) -> Result<Tree, Failure> {
    let shortest = contenders.iter().min_by_key(|contender| contender.size).ok_or(Failure::NoSurvivor)?;
    let size = shortest.size;
    let (leaf, committee) = match method {
        Method::Optimistic { batch } if size > 1 => {
            (size - 1, optimistic::agree(contenders, size, batch).await?)
        }
        Method::Superlight { degree } if size > 1 => {
            (size - 1, superlight::agree(contenders, size, degree.ilog2() as u8).await?)
        }
        _ => (0, shortest.start.committee),
    };
    Ok(Tree::new(shortest.period(LeafIndex(0)).0, leaf, [committee]))
}
