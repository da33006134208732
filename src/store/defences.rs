//! The evidence for a claimant's claims, one file each: nodes do not serve an old finality update again.

use std::{collections::HashMap, fs, path::PathBuf};

use alloy::primitives::{B256, keccak256};
use anyhow::{Context, Result, anyhow, ensure};
use ssz::{Decode, Encode};
use ssz_derive::{Decode, Encode};
use tracing::error;

use super::DataDir;
use crate::{
    beacon::{Evidence, period_of},
    game::{Defence, Posted, Snapshot},
    tree::Tree,
};

/// A file is the Keccak hash of this in SSZ, and then that SSZ.
#[derive(Encode, Decode)]
struct Stored {
    /// By the destination chain's clock.
    saved_at: u64,
    first_period: u64,
    posted: Posted,
    /// From the base's last on.
    committees: Vec<B256>,
    handovers: Vec<Evidence>,
    finality_proof: Option<Evidence>,
}

pub struct Defences {
    folder: PathBuf,
    /// By claim id.
    held: HashMap<B256, Defence>,
    saved_at: HashMap<B256, u64>,
}

impl Defences {
    /// A damaged file is reported and left where it is: the other claims still need defending.
    pub fn open(data: &DataDir) -> Result<Self> {
        let folder = data.path("defences");
        let entries = fs::create_dir_all(&folder).and_then(|()| fs::read_dir(&folder));
        let entries = entries.with_context(|| format!("cannot open {}", folder.display()))?;
        let mut defences = Self { folder, held: HashMap::new(), saved_at: HashMap::new() };
        for path in entries
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| path.extension() == Some("ssz".as_ref()))
        {
            match super::read(&path).and_then(|bytes| decode(&bytes)) {
                Ok((defence, saved_at)) => defences.hold(defence, saved_at),
                Err(cause) => {
                    error!("{} is damaged ({cause:#}); restore it if its claim is pending", path.display())
                }
            }
        }
        Ok(defences)
    }

    pub fn all(&self) -> &HashMap<B256, Defence> {
        &self.held
    }

    pub fn save(&mut self, defence: Defence, now: u64) -> Result<()> {
        let id = defence.posted.claim.id();
        if self.held.get(&id) != Some(&defence) {
            super::write_atomically(&self.path(id), &encode(&defence, now))?;
            self.hold(defence, now);
        }
        Ok(())
    }

    /// Deletes the evidence for claims that are not pending, cannot land any more, and are too old for a reorg
    /// to bring back with a game to play. Every endpoint's snapshot must say so.
    pub fn prune(&mut self, snapshots: &[&Snapshot]) -> Result<()> {
        let is_spent_in = |snapshot: &Snapshot, id: &B256, defence: &Defence| {
            let lifetime = 2 * (snapshot.terms.window + 2 * snapshot.terms.clock);
            snapshot.pending().all(|claim| claim.id != *id)
                && defence.posted.claim.header.slot <= snapshot.accepted.header.slot
                && snapshot.now > self.saved_at[id].saturating_add(lifetime)
        };
        let is_spent = |id, defence| snapshots.iter().all(|snapshot| is_spent_in(snapshot, id, defence));
        let spent: Vec<B256> =
            self.held.iter().filter(|(id, defence)| is_spent(id, defence)).map(|(id, _)| *id).collect();
        spent.into_iter().try_for_each(|id| self.delete(id))
    }

    pub fn delete(&mut self, id: B256) -> Result<()> {
        self.held.remove(&id);
        self.saved_at.remove(&id);
        fs::remove_file(self.path(id)).with_context(|| format!("cannot delete {}", self.path(id).display()))
    }

    fn hold(&mut self, defence: Defence, saved_at: u64) {
        let id = defence.posted.claim.id();
        self.saved_at.insert(id, saved_at);
        self.held.insert(id, defence);
    }

    fn path(&self, id: B256) -> PathBuf {
        self.folder.join(format!("{id}.ssz"))
    }
}

fn encode(defence: &Defence, saved_at: u64) -> Vec<u8> {
    let stored = Stored {
        saved_at,
        first_period: defence.tree.first_period(),
        posted: defence.posted.clone(),
        committees: defence.tree.committees().to_vec(),
        handovers: defence.handovers.values().cloned().collect(),
        finality_proof: defence.finality_proof.clone(),
    };
    let bytes = stored.as_ssz_bytes();
    [&keccak256(&bytes)[..], &bytes].concat()
}

fn decode(bytes: &[u8]) -> Result<(Defence, u64)> {
    let (hash, bytes) = bytes.split_at_checked(32).context("it is cut short")?;
    ensure!(keccak256(bytes) == *hash, "its checksum is wrong");
    let stored = Stored::from_ssz_bytes(bytes).map_err(|_| anyhow!("it is not a defence"))?;
    let start = stored.posted.claim.base_size.saturating_sub(1);
    let defence = Defence {
        tree: Tree::new(stored.first_period, start, stored.committees),
        handovers: stored
            .handovers
            .into_iter()
            .map(|handover| (period_of(handover.attested.slot), handover))
            .collect(),
        posted: stored.posted,
        finality_proof: stored.finality_proof,
    };
    Ok((defence, stored.saved_at))
}
