//! The recordings in the fixtures folder, and what an independent implementation found in them.

use std::path::{Path, PathBuf};

use alloy::primitives::B256;
use popos_beacon::{Bootstrap, ForkTable, Update};
use popos_core::source::Header;
use popos_ethereum::source::{self, Source};
use serde::Deserialize;

#[derive(Deserialize)]
pub struct Expected {
    #[serde(with = "HeaderJson")]
    pub checkpoint: Header,
    #[serde(with = "HeaderJson")]
    pub latest: Header,
    pub first_period: u64,
    pub size: u64,
    pub ends_at: u64,
    pub handovers: Vec<ExpectedHandover>,
}

#[derive(Deserialize)]
pub struct ExpectedHandover {
    pub from_period: u64,
    pub signers: usize,
    #[serde(rename = "final")]
    pub is_final: bool,
    pub next_committee_root: B256,
}

#[derive(Deserialize)]
#[serde(remote = "Header")]
struct HeaderJson {
    slot: u64,
    beacon_root: B256,
    execution_block_hash: B256,
}

pub struct Recorded {
    pub folder: String,
    /// What to pass as `--network`.
    pub network: String,
    pub expected: Expected,
}

/// Every recording; none if there are no fixtures.
pub fn all() -> Vec<Recorded> {
    let Some(root) = super::fixtures() else { return Vec::new() };
    let mut folders: Vec<PathBuf> = root.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    folders.retain(|folder| folder.join("expected.json").is_file());
    assert!(!folders.is_empty(), "{} has no recording", root.display());
    folders.sort();
    folders.iter().map(|folder| Recorded::open(folder)).collect()
}

pub fn named(name: &str) -> Option<Recorded> {
    super::fixtures().map(|root| Recorded::open(&root.join(name)))
}

impl Recorded {
    fn open(folder: &Path) -> Self {
        let network = folder.file_name().unwrap().to_str().unwrap().split('-').next().unwrap();
        let config = folder.with_file_name("configs").join(format!("{network}.yaml"));
        Self {
            folder: folder.to_str().unwrap().into(),
            network: if network == "mainnet" { network } else { config.to_str().unwrap() }.into(),
            expected: serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap(),
        }
    }

    pub fn source(&self) -> Source {
        Source::new(&self.folder).unwrap()
    }

    pub async fn forks(&self) -> ForkTable {
        let network = source::network(&self.network).unwrap();
        network.fork_table(&source::genesis(&network, &self.source()).await.unwrap())
    }

    pub async fn bootstrap(&self) -> Bootstrap {
        self.source().bootstrap(self.expected.checkpoint.beacon_root).await.unwrap()
    }

    /// One for each period, in order.
    pub async fn updates(&self) -> Vec<Update> {
        let (source, mut updates) = (self.source(), Vec::new());
        while updates.len() < self.expected.handovers.len() {
            let page =
                source.updates(self.expected.first_period + updates.len() as u64, u64::MAX).await.unwrap();
            assert!(!page.is_empty());
            updates.extend(page);
        }
        updates.sort_by_key(Update::period);
        updates
    }
}
