//! The three binaries, as their users run them.

mod beacon_faults;
mod drills;
mod endpoints;
mod formats;
mod health;
mod mistakes;
mod operating;
mod opponent;
mod providers;
mod recordings;
mod released;
mod restarts;
mod settings;
mod signers;
mod soak;
mod sources;
mod starting;
mod transactions;
mod witnesses;

use alloy::primitives::{Address, U256};
use popos_core::game::{Move, Snapshot};
use popos_ethereum::EthereumVerifier;
use popos_runtime::{destination::abi, net::Endpoint};
use serde_json::{Value, json};

use crate::support::rig::{Rig, Running};

const DEPLOYER: u8 = 0;
const RELAYER: u8 = 1;
const CHALLENGER: u8 = 2;
const LIAR: u8 = 3;
const NUISANCE: u8 = 4;
const UNFUNDED: u8 = 99;

/// The default window and clock.
const FOUR_HOURS: u64 = 4 * 3600;

/// What a player has won or lost, in thousandths of an ether. Rounding to hundredths hides anvil's gas.
async fn gain(rig: &Rig, player: u8) -> i64 {
    let hundredths =
        (rig.balance(player).await.unwrap() + U256::from(5 * 10u64.pow(15))) / U256::from(10u64.pow(16));
    (hundredths.to::<i64>() - 100_000) * 10
}

fn address(player: u8) -> Address {
    crate::support::anvil::account(player).address()
}

/// Asserts that the accepted header and committee are the simulated chain's, and returns the bridge.
async fn assert_true(rig: &Rig) -> Snapshot {
    let bridge = rig.snapshot(0).await.unwrap();
    let chain = rig.feed.chain().unwrap().read();
    assert_eq!(bridge.accepted.header, chain.header_at(bridge.accepted.header.slot));
    assert_eq!(bridge.accepted.last_committee, chain.committee(bridge.accepted.size - 1));
    bridge
}

/// What the logs call the claim that is in this seat now.
async fn claim_name(rig: &Rig, seat: u32) -> String {
    let bridge = rig.snapshot(0).await.unwrap();
    format!("claim {}", bridge.claims.iter().find(|claim| claim.seat == seat).unwrap().name())
}

async fn transactions(rig: &Rig, player: u8) -> u64 {
    rig.anvil.rpc.call::<U256>("eth_getTransactionCount", (address(player), "pending")).await.unwrap().to()
}

async fn deployed(periods: u64, flags: &str) -> Rig {
    let rig = crate::support::rig::simulated(periods).await;
    rig.run(DEPLOYER, &format!("popos deploy {flags}")).await.unwrap();
    rig
}

async fn cheat(rig: &Rig, method: &str, params: Value) -> Value {
    rig.anvil.rpc.call(method, params).await.unwrap()
}

/// Sends a move without waiting for anything, as an account that anvil has unlocked.
async fn make(rig: &Rig, player: u8, bridge: &Snapshot, step: &Move) {
    let (data, value) = abi::encode_move(step, &bridge.terms, address(player), &EthereumVerifier);
    let to = rig.reader(0).unwrap().file.address;
    cheat(rig, "anvil_impersonateAccount", json!([address(player)])).await;
    let tx = json!({"from": address(player), "to": to, "data": data, "value": value, "gas": "0x80000"});
    cheat(rig, "eth_sendTransaction", json!([tx])).await;
}

/// A running bot's metrics and health.
struct Monitor(Endpoint);

impl Monitor {
    async fn of(bot: &Running) -> Self {
        let address = bot.logs("/health on ").await;
        Self(Endpoint::new(address.split('"').next().unwrap()).unwrap().impatient())
    }

    async fn get(&self, route: &str) -> Option<(u16, String)> {
        match self.0.get(route, &[], "*/*").await {
            Ok(reply) => Some((reply.status.as_u16(), String::from_utf8(reply.body).unwrap())),
            Err(popos_runtime::net::NetError::Status { status, text, .. }) => Some((status.as_u16(), text)),
            Err(_) => None,
        }
    }

    async fn gauge(&self, name: &str) -> Option<f64> {
        let (_, page) = self.get("metrics").await?;
        page.lines().find_map(|line| line.strip_prefix(&format!("popos_{name} "))?.parse().ok())
    }
}
