//! One source of Mithril's certificates: an aggregator or a recording.

use std::fmt;

use alloy::primitives::{Bytes, hex};
use anyhow::Result;
use popos_core::{
    input::checkpoint::CheckpointId,
    source::{Header, split_block_slot},
    units::{Period, Slot},
};
use popos_runtime::follow::{Feed, Location, Recording};

use crate::{CardanoCheckpoint, Certificate, aggregator::Aggregator, served::Served};

pub struct MithrilFeed(Source);

enum Source {
    Aggregator(Aggregator),
    Recording(Recording<Served>),
}

impl MithrilFeed {
    /// The latest certificate of transactions whose block number and epoch pass the test.
    async fn of_transactions(&self, test: impl Fn(u64, Period) -> bool) -> Result<Option<Certificate>> {
        self.served_of_transactions(test).await?.map(|served| served.certificate()).transpose()
    }

    async fn served_of_transactions(&self, test: impl Fn(u64, Period) -> bool) -> Result<Option<Served>> {
        Ok(match &self.0 {
            Source::Aggregator(aggregator) => {
                aggregator
                    .of_transactions(|snapshot| test(snapshot.block_number, Period(snapshot.epoch)))
                    .await?
            }
            Source::Recording(recording) => {
                let recorded = recording.read().await?;
                let passes = |served: &Served| {
                    served.block_number().is_some_and(|block| test(block, Period(served.epoch)))
                };
                let found = recorded.items.iter().filter(|served| served.is_signed() && passes(served));
                found
                    .max_by_key(|served| (served.block_number(), served.epoch))
                    .map(|served| Served::clone(served))
            }
        })
    }
}

impl Feed for MithrilFeed {
    type Checkpoint = CardanoCheckpoint;

    const NODE_KIND: &'static str = "mithril";

    async fn anchor(&self, id: CheckpointId) -> Result<Option<Bytes>> {
        let served = match &self.0 {
            Source::Aggregator(aggregator) => aggregator.certificate(id.hash).await?,
            Source::Recording(recording) => {
                let is_whole = |served: &Served| served.is_signed() || !served.genesis_signature.is_empty();
                recording.find(|served| is_whole(served) && served.hash == hex::encode(id.hash)).await?
            }
        };
        Ok(served.map(|served| serde_json::to_vec(&served)).transpose()?.map(Bytes::from))
    }

    async fn latest_checkpoint(&self) -> Result<Option<CheckpointId>> {
        let served = self.served_of_transactions(|_, _| true).await?;
        served.map(|served| Ok(served.compute_hash()?.into())).transpose()
    }

    async fn handover(&self, Period(epoch): Period) -> Result<Option<Certificate>> {
        let served = match &self.0 {
            Source::Aggregator(aggregator) => aggregator.of_epoch(epoch).await?,
            Source::Recording(recording) => {
                recording.find(|served| served.is_signed() && served.epoch == epoch).await?
            }
        };
        served.map(|served| served.certificate()).transpose()
    }

    async fn latest(&self) -> Result<Option<Certificate>> {
        self.of_transactions(|_, _| true).await
    }

    async fn about(&self, header: Header) -> Result<Option<Certificate>> {
        self.of_transactions(|block, epoch| (block, epoch) == split_block_slot(Slot(header.slot))).await
    }

    fn distrust(&self) {
        if let Source::Aggregator(aggregator) = &self.0 {
            aggregator.forget();
        }
    }
}

impl From<Location> for MithrilFeed {
    fn from(location: Location) -> Self {
        Self(match location {
            Location::Node(endpoint) => Source::Aggregator(Aggregator::new(endpoint)),
            Location::Folder(folder) => Source::Recording(Recording::new(folder, Served::parse_all)),
        })
    }
}

impl fmt::Display for MithrilFeed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.0 {
            Source::Aggregator(aggregator) => aggregator.fmt(f),
            Source::Recording(recording) => recording.fmt(f),
        }
    }
}
