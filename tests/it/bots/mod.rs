//! The three binaries, as their users run them.

mod recordings;
mod restarts;

use alloy::primitives::U256;

use crate::support::rig::Rig;

const DEPLOYER: u8 = 0;
const RELAYER: u8 = 1;
const CHALLENGER: u8 = 2;
const LIAR: u8 = 3;
const NUISANCE: u8 = 4;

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
