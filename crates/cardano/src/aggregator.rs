//! A client of a Mithril aggregator's REST API.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Mutex, MutexGuard, PoisonError},
};

use alloy::primitives::{B256, hex};
use anyhow::{Context, Result, ensure};
use popos_core::input;
use popos_runtime::net::Endpoint;
use serde::{Deserialize, de::DeserializeOwned};

use crate::served::Served;

/// A certificate of mainnet takes about a tenth of this.
const MAX_REPLY_BYTES: usize = 2 << 20;

pub struct Aggregator {
    endpoint: Endpoint,
    /// The hash of one certificate of each epoch that has been passed. Certificates link only backwards.
    hashes: Mutex<BTreeMap<u64, B256>>,
}

/// An item of `/artifact/cardano-transactions`.
#[derive(Deserialize)]
pub struct Snapshot {
    pub epoch: u64,
    pub block_number: u64,
    certificate_hash: String,
}

impl Aggregator {
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint: endpoint.limited_to(MAX_REPLY_BYTES), hashes: Mutex::default() }
    }

    pub async fn certificate(&self, hash: B256) -> Result<Option<Served>> {
        self.get(&format!("certificate/{}", hex::encode(hash))).await
    }

    /// The certificate of the latest listed snapshot of Cardano's transactions that passes the test.
    pub async fn of_transactions(&self, test: impl Fn(&Snapshot) -> bool) -> Result<Option<Served>> {
        let listed: Vec<Snapshot> =
            self.get("artifact/cardano-transactions").await?.context("it is no aggregator")?;
        match listed.into_iter().filter(test).max_by_key(|snapshot| (snapshot.block_number, snapshot.epoch)) {
            Some(snapshot) => self.certificate(input::hash(&snapshot.certificate_hash)?).await,
            None => Ok(None),
        }
    }

    /// Any signed certificate of an epoch. It walks back from the nearest later one that it knows of.
    pub async fn of_epoch(&self, epoch: u64) -> Result<Option<Served>> {
        let nearest = self.hashes().range(epoch..).next().map(|(_, hash)| *hash);
        let mut hash = match nearest {
            Some(hash) => hash,
            None => {
                let listed: Vec<Served> = self.get("certificates").await?.context("it is no aggregator")?;
                let Some(latest) = listed.iter().max_by_key(|served| served.epoch) else { return Ok(None) };
                input::hash(&latest.hash)?
            }
        };
        // Each certificate links to the first of its epoch, and that to the first of the epoch before. So every
        // second step reaches an earlier epoch, and the walk ends.
        let mut passed = [1 << 16; 2];
        while let Some(served) =
            self.certificate(hash).await?.filter(|served| served.is_signed() && served.epoch >= epoch)
        {
            ensure!(
                served.epoch < passed[0] && served.epoch <= passed[1],
                "its certificates do not lead back"
            );
            passed = [passed[1], served.epoch];
            self.hashes().insert(served.epoch, hash);
            if served.epoch == epoch {
                return Ok(Some(served));
            }
            hash = input::hash(&served.previous_hash)?;
        }
        Ok(None)
    }

    pub fn forget(&self) {
        self.hashes().clear();
    }

    async fn get<T: DeserializeOwned>(&self, route: &str) -> Result<Option<T>> {
        let Some(body) = self.endpoint.get_json(route).await? else { return Ok(None) };
        let malformed = |error: serde_json::Error| {
            anyhow::anyhow!("its reply is malformed: {}", self.endpoint.quote(&error.to_string()))
        };
        serde_json::from_slice(&body).map_err(malformed)
    }

    fn hashes(&self) -> MutexGuard<'_, BTreeMap<u64, B256>> {
        self.hashes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Display for Aggregator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.endpoint.fmt(f)
    }
}
