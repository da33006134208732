//! The transactions of commands that have not finished. Each is on disk before the network sees it, so that the
//! same command, run again, takes it up and does not pay twice.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
};

use alloy::primitives::{Address, B256};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use tracing::info;

use super::journal::Entry;
use crate::{files, store};

const VERSION: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Step {
    pub nonce: u64,
    /// The latest block at which the nonce was seen unused.
    pub unused_at: u64,
    /// `None` while the nonce is only reserved.
    pub offer: Option<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    version: u32,
    steps: T,
}

/// One account's steps on one chain, each under a hash of what it does.
#[derive(Default)]
pub struct Steps {
    steps: BTreeMap<B256, Step>,
    /// Those that this run has seen succeed.
    done: BTreeSet<B256>,
    /// With its lock. Without a file, nothing outlives the process.
    file: Option<(PathBuf, File)>,
}

impl Steps {
    /// Takes the lock on an account's steps in this folder, and waits for a command that holds it.
    pub fn lock(folder: &Path, chain_id: u64, account: Address) -> std::io::Result<(PathBuf, File)> {
        fs::create_dir_all(folder)?;
        let path = folder.join(format!("{chain_id}-{account:#x}.json"));
        let lock = File::create(path.with_extension("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                info!("waiting for another command that sends from {account}");
                lock.lock()?;
            }
            locked => locked?,
        }
        Ok((path, lock))
    }

    pub fn open((path, lock): (PathBuf, File)) -> Result<Self> {
        let mut steps = BTreeMap::new();
        if path.exists() {
            let (bytes, shown) = (store::read(&path)?, path.display());
            let damaged =
                || format!("{shown} is damaged; once the account has no pending transaction, delete it");
            let Stored { version, steps: unread } = serde_json::from_slice(&bytes).with_context(damaged)?;
            ensure!(
                version == VERSION,
                "{shown} has version {version}, and this release reads {VERSION}; upgrade popos"
            );
            steps = serde_json::from_str(serde_json::value::RawValue::get(unread)).with_context(damaged)?;
        }
        Ok(Self { steps, done: BTreeSet::new(), file: Some((path, lock)) })
    }

    /// What an earlier run left of this step. One that this run has done is no precedent for doing it again.
    pub fn unfinished(&self, key: B256) -> Option<&Step> {
        self.steps.get(&key).filter(|_| !self.done.contains(&key))
    }

    pub fn signed_nonces(&self) -> impl Iterator<Item = u64> {
        self.steps.values().filter(|step| step.offer.is_some()).map(|step| step.nonce)
    }

    pub fn set(&mut self, key: B256, step: Step) -> Result<()> {
        self.done.remove(&key);
        self.steps.insert(key, step);
        self.save()
    }

    pub fn forget(&mut self, key: B256) -> Result<()> {
        self.steps.remove(&key);
        self.save()
    }

    pub fn note_done(&mut self, key: B256) {
        self.done.insert(key);
    }

    /// Forgets what this run has done, so that the next one acts again.
    pub fn finish(&mut self) -> Result<()> {
        let done = std::mem::take(&mut self.done);
        self.steps.retain(|key, _| !done.contains(key));
        self.save()
    }

    /// How a person starts afresh.
    pub fn advice_to_forget(&self) -> String {
        self.file.as_ref().map_or("try again".into(), |(path, _)| format!("delete {}", path.display()))
    }

    pub fn are_kept(&self) -> bool {
        self.file.is_some()
    }

    fn save(&self) -> Result<()> {
        match &self.file {
            Some((path, _)) if !self.steps.is_empty() => files::write_atomically(
                path,
                &serde_json::to_vec(&Stored { version: VERSION, steps: &self.steps })?,
            ),
            Some((path, _)) if path.exists() => {
                fs::remove_file(path).with_context(|| format!("cannot delete {}", path.display()))
            }
            _ => Ok(()),
        }
    }
}
