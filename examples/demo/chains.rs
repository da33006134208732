//! The dispute story on the other chains that can be bridged, each served through its own API.

use anyhow::Result;
use popos::{
    client::unix_time,
    devnet::{
        cardano::CardanoChain,
        rig::Feed,
        server::Server,
        sui::{self, SuiChain},
    },
};

use crate::dispute::{self, Setting};

const SUI_EPOCHS: u64 = 365;
const SUI_VALIDATORS: u64 = 100;
const CARDANO_EPOCHS: u64 = 146;

pub async fn sui() -> Result<()> {
    println!(
        "Simulating a year of Sui: {SUI_EPOCHS} committees of {SUI_VALIDATORS} validators, behind a full node's gRPC API."
    );
    let now = unix_time();
    let chain = SuiChain::new(1, SUI_VALIDATORS, SUI_EPOCHS, now)?;
    let (checkpoint, node) = (chain.checkpoint()?, Server::start(sui::router(chain)?).await?);
    dispute::play(Setting { feed: Feed::recorded(node.url.clone(), "sui".into(), checkpoint), time: now.0 })
        .await
}

pub async fn cardano() -> Result<()> {
    println!(
        "Simulating two years of Mithril: {CARDANO_EPOCHS} committees of stake pools, behind an aggregator's REST API."
    );
    // An hour into an epoch, so that the story ends in the same one.
    let clock = CardanoChain::NETWORK.epoch_clock;
    let time = clock.time_of(clock.slot_at(unix_time().0)) + 3600;
    let chain = CardanoChain::new(1, CARDANO_EPOCHS, popos_core::units::Timestamp(time))?;
    let (checkpoint, aggregator) = (chain.checkpoint()?, Server::start(chain.router()).await?);
    let feed = Feed::recorded(aggregator.url.clone(), CardanoChain::NETWORK.name.into(), checkpoint);
    dispute::play(Setting { feed, time }).await
}
