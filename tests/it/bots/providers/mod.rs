//! The providers and nodes that operators really have.

mod calls;
mod deploying;
mod fees;
mod manners;
mod resuming;
mod table;

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
};

use alloy::{
    consensus::{Transaction, TxEnvelope},
    eips::Decodable2718,
};
use axum::{http::StatusCode, response::IntoResponse};
use popos_core::{game::Posted, source::Header};

use super::*;
use crate::support::{
    provider::{self, Call, Fault, Provider},
    proxy::{error, result},
    rig::{eventually, refusal, simulated, until},
};

const GWEI: u128 = 1_000_000_000;
const MILLI: u128 = 10u128.pow(15);

fn through(line: &str, provider: &Provider) -> String {
    format!("{line} --rpc {}", provider.url())
}

fn decoded(call: &Call) -> TxEnvelope {
    TxEnvelope::decode_2718(&mut &call.raw_transaction()[..]).unwrap()
}

fn quantity(hex: &Value) -> u128 {
    serde_json::from_value::<U256>(hex.clone()).unwrap().to()
}

/// Claims a header that never was. Each `number` gives another.
async fn lie(rig: &Rig, number: u64) {
    let bridge = rig.snapshot(0).await.unwrap();
    let tree = popos_core::tree::Tree::new(bridge.first_period.0, 0, [bridge.accepted.last_committee]);
    let header = Header { slot: 100, beacon_root: U256::from(number + 1).into(), ..Header::default() };
    make(rig, LIAR, &bridge, &Move::Post(Posted::new(&bridge.accepted, &tree, 1, header).unwrap())).await;
    until(rig, "the lie", |now| now.claims.len() > bridge.claims.len()).await;
}

/// Challenges the relayer's claim for no reason.
async fn harass(rig: &Rig) {
    let (bridge, before) = (rig.snapshot(0).await.unwrap(), transactions(rig, NUISANCE).await);
    let claim = bridge.pending().find(|claim| claim.claimant == address(RELAYER)).unwrap();
    make(rig, NUISANCE, &bridge, &Move::ChallengeHeader { seat: claim.seat, claim_id: claim.id }).await;
    eventually("the challenge", async || {
        let mined = cheat(rig, "eth_getTransactionCount", json!([address(NUISANCE), "latest"])).await;
        (quantity(&mined) > u128::from(before)).then_some(())
    })
    .await;
}

/// Waits until each lie has a game and the relayer's claim has none.
async fn answered(rig: &Rig) -> Snapshot {
    until(rig, "a challenge of each lie, and a defence in each game", |bridge| {
        bridge.pending().all(|claim| (claim.open_games > 0) == (claim.claimant == address(LIAR)))
    })
    .await
}

/// Every transaction that a player has had included.
async fn included(rig: &Rig, player: u8) -> Vec<Value> {
    let mut receipts = Vec::new();
    for number in 0..=quantity(&cheat(rig, "eth_blockNumber", json!([])).await) {
        let block = cheat(rig, "eth_getBlockReceipts", json!([U256::from(number)])).await;
        let own =
            block.as_array().unwrap().iter().filter(|receipt| receipt["from"] == json!(address(player)));
        receipts.extend(own.cloned());
    }
    receipts
}

/// Counts down, and says whether it had anything left.
fn takes_one(left: &AtomicU32) -> bool {
    left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok()
}
