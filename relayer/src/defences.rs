//! The evidence for a claimant's claims, one file each: nodes do not serve an old finality update again.

use std::{collections::HashMap, fs, path::PathBuf};

use alloy::primitives::{B256, keccak256};
use anyhow::{Context, Result, anyhow, ensure};
use popos_core::{
    game::{Defence, Posted, Snapshot},
    source::Proof,
    tree::Tree,
    units::Timestamp,
};
use popos_runtime::{
    destination::VerifierBinding,
    files,
    store::{self, DataDir},
};
use ssz::{Decode, Encode};
use ssz_derive::{Decode, Encode};
use tracing::error;

/// A file is the Keccak hash of this in SSZ, and then that SSZ.
#[derive(Encode, Decode)]
struct Stored {
    /// By the destination chain's clock.
    saved_at: u64,
    first_period: u64,
    posted: Posted,
    /// The committees from the base's last on.
    committees: Vec<B256>,
    handovers: Vec<Proof>,
    finality_proof: Option<Proof>,
}

/// The defences in a data directory.
pub struct Defences {
    folder: PathBuf,
    /// By claim id.
    held: HashMap<B256, Defence>,
    saved_at: HashMap<B256, Timestamp>,
}

impl Defences {
    /// Reads every defence. A damaged file is reported and left where it is: the other claims still need defending.
    pub fn open(data: &DataDir, verifier: &dyn VerifierBinding) -> Result<Self> {
        let folder = data.path("defences");
        let entries = fs::create_dir_all(&folder).and_then(|()| fs::read_dir(&folder));
        let entries = entries.with_context(|| format!("cannot open {}", folder.display()))?;
        let mut defences = Self { folder, held: HashMap::new(), saved_at: HashMap::new() };
        for path in entries
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| path.extension() == Some("ssz".as_ref()))
        {
            match store::read(&path).and_then(|bytes| decode(&bytes, verifier)) {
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

    pub fn save(&mut self, defence: Defence, now: Timestamp) -> Result<()> {
        let id = defence.posted.claim.id();
        if self.held.get(&id) != Some(&defence) {
            files::write_atomically(&self.path(id), &encode(&defence, now))?;
            self.hold(defence, now);
        }
        Ok(())
    }

    /// Deletes the evidence for claims that are not pending, cannot land any more, and are too old for a reorg
    /// to bring back with a game to play. Every endpoint's snapshot must say so.
    pub fn prune(&mut self, snapshots: &[&Snapshot]) -> Result<()> {
        let is_spent_in = |snapshot: &Snapshot, id: &B256, defence: &Defence| {
            let lifetime = 2 * snapshot.terms.longest_claim();
            snapshot.pending().all(|claim| claim.id != *id)
                && defence.posted.claim.header.slot <= snapshot.accepted.header.slot
                && snapshot.now > self.saved_at[id] + lifetime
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

    fn hold(&mut self, defence: Defence, saved_at: Timestamp) {
        let id = defence.posted.claim.id();
        self.saved_at.insert(id, saved_at);
        self.held.insert(id, defence);
    }

    fn path(&self, id: B256) -> PathBuf {
        self.folder.join(format!("{id}.ssz"))
    }
}

fn encode(defence: &Defence, saved_at: Timestamp) -> Vec<u8> {
    let stored = Stored {
        saved_at: saved_at.0,
        first_period: defence.tree.first_period(),
        posted: defence.posted.clone(),
        committees: defence.tree.committees().to_vec(),
        handovers: defence.handovers.values().cloned().collect(),
        finality_proof: defence.finality_proof.clone(),
    };
    let bytes = stored.as_ssz_bytes();
    [&keccak256(&bytes)[..], &bytes].concat()
}

fn decode(bytes: &[u8], verifier: &dyn VerifierBinding) -> Result<(Defence, Timestamp)> {
    let (hash, bytes) = bytes.split_at_checked(32).context("it is cut short")?;
    ensure!(keccak256(bytes) == *hash, "its checksum is wrong");
    let not_a_defence = || anyhow!("it is not a defence");
    let stored = Stored::from_ssz_bytes(bytes).map_err(|_| not_a_defence())?;
    if stored.finality_proof.as_ref().is_some_and(|proof| verifier.period_of(proof).is_none()) {
        return Err(not_a_defence());
    }
    let by_period =
        stored.handovers.into_iter().map(|handover| Some((verifier.period_of(&handover)?, handover)));
    let defence = Defence {
        tree: Tree::new(stored.first_period, stored.posted.claim.base_leaf().0, stored.committees),
        handovers: by_period.collect::<Option<_>>().ok_or_else(not_a_defence)?,
        posted: stored.posted,
        finality_proof: stored.finality_proof,
    };
    Ok((defence, Timestamp(stored.saved_at)))
}
