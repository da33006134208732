//! The three binaries, as their users run them.

mod endpoints;
mod formats;
mod mistakes;
mod operating;
mod recordings;
mod restarts;
mod settings;
mod soak;
mod transactions;

use alloy::primitives::U256;

use popos::net::Endpoint;
use serde_json::Value;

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

async fn transactions(rig: &Rig, player: u8) -> u64 {
    let account = crate::support::anvil::account(player).address();
    rig.anvil.rpc.call::<U256>("eth_getTransactionCount", (account, "pending")).await.unwrap().to()
}

async fn deployed(periods: u64, flags: &str) -> Rig {
    let rig = crate::support::rig::simulated(periods).await;
    rig.run(DEPLOYER, &format!("popos deploy {flags}")).await.unwrap();
    rig
}

async fn cheat(rig: &Rig, method: &str, params: Value) -> Value {
    rig.anvil.rpc.call(method, params).await.unwrap()
}

/// A running bot's metrics and health.
struct Monitor(Endpoint);

impl Monitor {
    async fn of(bot: &Running) -> Self {
        let address = bot.logs("/health on ").await;
        Self(Endpoint::new(address.split('"').next().unwrap()).unwrap())
    }

    async fn get(&self, route: &str) -> Option<(u16, String)> {
        match self.0.get(route, &[], "*/*").await {
            Ok(reply) => Some((reply.status.as_u16(), String::from_utf8(reply.body).unwrap())),
            Err(popos::net::NetError::Status { status, text, .. }) => Some((status.as_u16(), text)),
            Err(_) => None,
        }
    }

    async fn gauge(&self, name: &str) -> Option<f64> {
        let (_, page) = self.get("metrics").await?;
        page.lines().find_map(|line| line.strip_prefix(&format!("popos_{name} "))?.parse().ok())
    }
}
