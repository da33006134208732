//! What a message costs on the destination chain: whole transactions, on the real contracts.
//!
//! Each is the dearest of its kind. The proof is a gateway's first, in tries a little deeper than mainnet's.
//! The message is the last of a million, and the first in its word of the `delivered` bitmap.

use alloy::{
    primitives::{Address, B256, Bytes, U256, bytes, keccak256},
    sol_types::SolCall,
};
use anyhow::{Context, Result};
use serde::Serialize;

use crate::{
    beacon::{ForkName, ForkTable, Header, SlotClock},
    chain::deploy::Deployment,
    devnet::evm::Evm,
    execution::prover_code,
    game::Terms,
    messages::{
        Gateway, Message, Outbox, Place, Route,
        accumulator::{Peaks, Tail},
        fabricate, gateway_code,
    },
};

/// The length of the message's path.
const DEPTH: u32 = 20;
/// More than a transfer by OpenZeppelin's token bridge takes, and with no cheap zeros.
const PAYLOAD: [u8; 256] = [0xff; 256];
/// Creates a recipient that only returns the selector that it was called with, for about 20 gas.
const RECIPIENT: Bytes = bytes!("6009" "8060095f395ff3" "60045f5f3760205ff3");
/// That of [`Evm`].
const CHAIN_ID: u64 = 1;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct MessageGas {
    /// Proving the source's accumulator, once a header.
    pub message_root: u64,
    /// Delivering one message.
    pub message: u64,
}

pub fn measure() -> Result<MessageGas> {
    let mut evm = Evm::new(1);
    let recipient = evm.deploy(RECIPIENT)?;
    // The bridge starts from a block that depends on the gateway's address, and the gateway comes after it.
    let to = Place { chain_id: CHAIN_ID, address: Address::ZERO.create(4) };
    let from = Place { chain_id: 11_155_111, address: Address::repeat_byte(0x5e) };

    let index = (1 << DEPTH) - 1;
    let message = Message { index, sender: Address::repeat_byte(0xa1), recipient, payload: PAYLOAD.into() };
    let earlier = (0..DEPTH).map(|height| keccak256(height.to_be_bytes())).collect();
    let (mut peaks, id) =
        (Peaks::new(index, earlier).context("wrong peaks")?, Route { from, to }.id(&message));
    let path = Tail::new(&peaks, [id]).path(index).context("no path")?;
    peaks.append(id);
    let sent = Outbox { root: peaks.root(), size: peaks.size(), lastBlock: 24_000_000 };
    let (block, proof) = fabricate::block(from.address, &sent)?;

    let (_, bridge) = evm.deploy_bridge(&bridge_from(block))?;
    let prover = evm.deploy(prover_code(bridge))?;
    let gateway = evm.deploy(gateway_code(Some(prover), from, false))?;
    let mut gas = |call: Vec<u8>| {
        evm.transact(Address::repeat_byte(1), gateway, call.into(), U256::ZERO)
            .map(|receipt| receipt.gas_used)
    };
    Ok(MessageGas {
        message_root: gas(Gateway::proveOutboxCall { sent, proof }.abi_encode())?,
        message: gas(Gateway::deliverCall { message, path }.abi_encode())?,
    })
}

fn bridge_from(execution_block_hash: B256) -> Deployment {
    let forks = vec![ForkName::Fulu.entry(0, [6, 0, 0, 0].into())];
    Deployment {
        forks: ForkTable { genesis_validators_root: B256::repeat_byte(1), forks },
        terms: Terms {
            slot_clock: SlotClock { genesis_time: 0, seconds_per_slot: 12 },
            window: 3600,
            clock: 3600,
            max_age: u64::MAX,
            collateral: 2,
            bond: 1,
            reward_per_slot: 0,
            levels: 5,
            instant: false,
        },
        checkpoint: Header { slot: 0, beacon_root: B256::repeat_byte(2), execution_block_hash },
        committee: B256::repeat_byte(3),
        steward: None,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn messages_cost_no_more_than_promised() {
        let gas = super::measure().unwrap();
        println!("{gas:?}");
        assert!(gas.message_root <= 330_000 && gas.message <= 80_000, "{gas:?}");
    }
}
