//! What a message costs on the destination chain: whole transactions, from anvil's receipts.
//!
//! Each is the costliest of its kind. The proof is a gateway's first, in tries a little deeper than mainnet's.
//! The messages are among the last of a million, and the first in their words of the `delivered` bitmap.
//! The relayer's own packer makes the transactions.

use popos_runtime::destination::View;
use std::path::Path;

use alloy::{
    primitives::{Address, B256, Bytes, U256, aliases::U96, bytes, keccak256},
    sol_types::SolCall,
};
use anyhow::{Context, Error, Result, ensure};
use popos_apps::{
    execution::checker_code,
    messages::{
        Gateway, Inbound, Link, MAX_GAS, Message, Outbox, Place, WORD,
        accumulator::{Peaks, Tail},
        fabricate, gateway_code,
        packer::{Packer, Parcel},
        sponsors::Offer,
    },
};
use popos_beacon::{ForkName, ForkTable, LIMITS};
use popos_core::{
    game::Terms,
    source::{Header, SlotClock},
    units::Seconds,
};

use super::meter::{Cost, Meter};
use crate::{deploy::Deployment, devnet::anvil::account};

/// The length of the message's path.
const DEPTH: u32 = 20;
/// More than a transfer by OpenZeppelin's token bridge takes, and with no cheap zeros.
pub const PAYLOAD: [u8; 256] = [0xff; 256];
/// Creates a recipient that only returns the selector that it was called with, for about 20 gas.
pub const RECIPIENT: Bytes = bytes!("6009" "8060095f395ff3" "60045f5f3760205ff3");
/// anvil's default.
const CHAIN_ID: u64 = 31337;
/// How many of the outbox's last messages are made.
const KNOWN: u64 = 2048;
const SENDER: Address = Address::repeat_byte(0xa1);

pub struct MessageCosts {
    /// Proving the source's accumulator, once a header.
    pub root: Cost,
    /// Delivering 1, 10, 100 and 1,000 messages.
    pub batches: [Cost; 4],
    /// Delivering 100 that a sponsor pays for, to a deliverer with no credit yet.
    pub sponsored: Cost,
}

pub async fn measure(anvil: &Path) -> Result<MessageCosts> {
    let (meter, me) = (Meter::start(anvil, 1_800_000_000).await?, account(0).address());
    let recipient = meter.deploy(me, RECIPIENT).await?;
    // The bridge starts from a block that depends on the gateway's address, and the gateway comes after it.
    let to = Place { chain_id: CHAIN_ID, address: me.create(4) };
    let from = Place { chain_id: 1, address: Address::repeat_byte(0x5e) };

    let size = 1 << DEPTH;
    let message = |index| Message { index, sender: SENDER, recipient, payload: PAYLOAD.into() };
    let earlier = (KNOWN.ilog2()..DEPTH).map(|height| keccak256(height.to_be_bytes())).collect();
    let mut peaks = Peaks::new(size - KNOWN, earlier).context("wrong peaks")?;
    let ids = Vec::from_iter((size - KNOWN..size).map(|index| Link { from, to }.id(&message(index))));
    let tail = Tail::new(&peaks, ids.clone());
    ids.into_iter().for_each(|id| peaks.append(id));
    let sent = Outbox { root: peaks.root(), size, lastBlock: 24_000_000 };
    let (block, proof) = fabricate::block(from.address, &sent)?;

    let deployment = bridge_from(block);
    let verifier = meter.deploy(me, deployment.verifier_code()).await?;
    let bridge = meter.deploy(me, deployment.bridge_code(verifier)).await?;
    let checker = meter.deploy(me, checker_code(bridge)).await?;
    let gateway = meter.deploy(me, gateway_code(Some(checker), from, false)).await?;
    let prove = Gateway::proveOutboxCall { sent, proof }.abi_encode().into();
    let root = meter.measure(me, gateway, &prove, U256::ZERO).await?;

    let price = U96::from(1_000_000_000u64);
    let fund = Gateway::fundCall { sender: SENDER, recipient, perMessage: price, perByte: U96::ZERO };
    meter.measure(me, gateway, &fund.abi_encode().into(), U256::from(u64::MAX)).await?;
    let offer = Offer { sponsorship: 1, price: U256::from(price), is_firm: true };

    let view = View::best(&meter.anvil.rpc, CHAIN_ID).await?;
    let inbound = Inbound::find(&view, to).await?;
    let packer = Packer { inbound, view: &view, deliverer: me, tail: &tail, message_gas: 1_000_000 };
    // Each run starts a little way into a word of its own, so that no proof is made shorter by chance.
    let run = async |word: u64, count: u64, offer: Option<Offer>| {
        let first = size - KNOWN + word * WORD + 3;
        let messages = Vec::from_iter((first..first + count).map(message));
        deliver(&meter, &packer, Parcel::all(messages, vec![offer; count as usize])).await
    };
    let batches = [
        run(0, 1, None).await?,
        run(1, 10, None).await?,
        run(2, 100, None).await?,
        run(4, 1000, None).await?,
    ];
    Ok(MessageCosts { root, batches, sponsored: run(3, 100, Some(offer)).await? })
}

/// Fails unless every parcel arrives.
async fn deliver(meter: &Meter, packer: &Packer<'_>, parcels: Vec<Parcel>) -> Result<Cost> {
    let indices = Vec::from_iter(parcels.iter().map(|parcel| parcel.message.index));
    let ((mut parcels, _), mut costs) = (packer.sift(parcels).await?, Vec::new());
    while !parcels.is_empty() {
        let delivery = packer.pack(&parcels, MAX_GAS).await?.map_err(Error::msg)?;
        costs.push(
            meter.measure(packer.deliverer, packer.inbound.address(), &delivery.tx.data, U256::ZERO).await?,
        );
        delivery.take_from(&mut parcels);
    }
    let left =
        packer.inbound.undelivered_among(&View::best(&meter.anvil.rpc, CHAIN_ID).await?, indices).await?;
    ensure!(left.is_empty(), "{} messages were not delivered", left.len());
    Ok(costs.into_iter().sum())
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
