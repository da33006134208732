//! What a message costs on the destination chain: whole transactions, from anvil's receipts.
//!
//! Each is the costliest of its kind. The proof is a gateway's first, in tries a little deeper than mainnet's.
//! The message is the last of a million, and the first in its word of the `delivered` bitmap.

use std::path::Path;

use alloy::{
    primitives::{Address, B256, Bytes, U256, bytes, keccak256},
    sol_types::SolCall,
};
use anyhow::{Context, Result};
use popos_apps::{
    execution::checker_code,
    messages::{
        Gateway, Message, Outbox, Place, Route,
        accumulator::{Peaks, Tail},
        fabricate, gateway_code,
    },
};
use popos_beacon::{ForkName, ForkTable, LIMITS};
use popos_core::{
    game::Terms,
    source::{Header, SlotClock},
    units::Seconds,
};

use super::gas::{Cost, Meter};
use crate::{deploy::Deployment, devnet::anvil::account};

/// The length of the message's path.
const DEPTH: u32 = 20;
/// More than a transfer by OpenZeppelin's token bridge takes, and with no cheap zeros.
const PAYLOAD: [u8; 256] = [0xff; 256];
/// Creates a recipient that only returns the selector that it was called with, for about 20 gas.
const RECIPIENT: Bytes = bytes!("6009" "8060095f395ff3" "60045f5f3760205ff3");
/// anvil's default.
const CHAIN_ID: u64 = 31337;

pub struct MessageCosts {
    /// Proving the source's accumulator, once a header.
    pub root: Cost,
    /// Delivering one message.
    pub message: Cost,
}

pub async fn measure(anvil: &Path) -> Result<MessageCosts> {
    let (meter, me) = (Meter::start(anvil, 1_800_000_000).await?, account(0).address());
    let recipient = meter.deploy(me, RECIPIENT).await?;
    // The bridge starts from a block that depends on the gateway's address, and the gateway comes after it.
    let to = Place { chain_id: CHAIN_ID, address: me.create(4) };
    let from = Place { chain_id: 1, address: Address::repeat_byte(0x5e) };

    let index = (1 << DEPTH) - 1;
    let message = Message { index, sender: Address::repeat_byte(0xa1), recipient, payload: PAYLOAD.into() };
    let earlier = (0..DEPTH).map(|height| keccak256(height.to_be_bytes())).collect();
    let (mut peaks, id) =
        (Peaks::new(index, earlier).context("wrong peaks")?, Route { from, to }.id(&message));
    let path = Tail::new(&peaks, [id]).path(index).context("no path")?;
    peaks.append(id);
    let sent = Outbox { root: peaks.root(), size: peaks.size(), lastBlock: 24_000_000 };
    let (block, proof) = fabricate::block(from.address, &sent)?;

    let deployment = bridge_from(block);
    let verifier = meter.deploy(me, deployment.verifier_code()).await?;
    let bridge = meter.deploy(me, deployment.bridge_code(verifier)).await?;
    let checker = meter.deploy(me, checker_code(bridge)).await?;
    let gateway = meter.deploy(me, gateway_code(Some(checker), from, false)).await?;
    let prove = Gateway::proveOutboxCall { sent, proof }.abi_encode().into();
    let deliver = Gateway::deliverCall { message, path }.abi_encode().into();
    Ok(MessageCosts {
        root: meter.measure(me, gateway, &prove, U256::ZERO).await?,
        message: meter.measure(me, gateway, &deliver, U256::ZERO).await?,
    })
}

fn bridge_from(execution_block_hash: B256) -> Deployment {
    let forks = vec![ForkName::Fulu.entry(0, [6, 0, 0, 0].into())];
    Deployment {
        forks: ForkTable { genesis_validators_root: B256::repeat_byte(1), forks },
        terms: Terms {
            limits: LIMITS,
            slot_clock: SlotClock { genesis_time: 0, seconds_per_slot: 12 },
            window: Seconds(3600),
            clock: Seconds(3600),
            max_age: Seconds::MAX,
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
