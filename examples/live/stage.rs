//! The two chains as the test itself sees them, through standard methods and routes only.

use std::time::{Duration, Instant};

use alloy::{
    primitives::{B256, Bytes, U64, U256},
    sol_types::SolEventInterface,
};
use anyhow::{Context, Result, bail, ensure};
use popos_beacon::Network;
use popos_core::{game::Snapshot, show::show_seconds, source::Header, units::Seconds};
use popos_ethereum::{EthereumVerifier, source};
use popos_runtime::{
    destination::{BridgeFile, FeeLimits, Landed, Reader, Sender, Tx, View, abi::Bridge::BridgeEvents},
    net::Rpc,
};
use serde::Deserialize;
use serde_json::json;

use crate::{
    Args,
    cast::{Cast, Player},
};

const POLL: Duration = Duration::from_secs(2);
/// Few enough blocks for any provider's `eth_getLogs`.
const LOG_RANGE: u64 = 10;

pub struct Stage {
    pub cast: Cast,
    pub beacon: source::BeaconClient,
    pub network: Network,
    pub rpc: Rpc,
    pub chain_id: u64,
    /// How many seconds any one thing may take: enough for a block to become final, wait for a claim, and pass.
    timeout: u64,
}

/// The bridge's events from some block on.
pub struct Events {
    next_block: u64,
    pub seen: Vec<BridgeEvents>,
}

impl Stage {
    pub async fn open(args: &Args) -> Result<Self> {
        let (beacon, network) = (source::BeaconClient::new(&args.beacon)?, source::network(&args.network)?);
        let rpc = Rpc::new(&[&args.rpc])?;
        let chain_id = chain_id(&rpc).await?;
        let timeout = 8 * network.slots_per_epoch * network.seconds_per_slot + args.window.saturating_mul(4);
        Ok(Self { cast: Cast::new(args)?, beacon, network, rpc, chain_id, timeout })
    }

    pub async fn view(&self) -> Result<View> {
        Ok(View::best(&self.rpc, self.chain_id).await?)
    }

    pub fn file(&self) -> Result<BridgeFile> {
        BridgeFile::load(&self.cast.folder.join("bridge.json"))
    }

    pub async fn snapshot(&self, player: Player) -> Result<Snapshot> {
        Ok(Reader::new(self.rpc.clone(), self.file()?, self.cast.address(player)?, &EthereumVerifier)
            .read()
            .await?
            .0)
    }

    pub async fn balance(&self, player: Player) -> Result<U256> {
        Ok(self.view().await?.balance(self.cast.address(player)?).await?)
    }

    pub async fn land(&self, player: Player, tx: Tx) -> Result<Landed> {
        let key = self.cast.key(player)?;
        Sender::new(self.rpc.clone(), key, self.chain_id, FeeLimits::default()).land(tx).await
    }

    pub async fn pay(&self, from: Player, to: Player, value: U256) -> Result<()> {
        let tx = Tx::new(format!("pay the {}", to.name()), Some(self.cast.address(to)?), Bytes::new());
        self.land(from, Tx { value, ..tx }).await.map(drop)
    }

    /// Looks until there is something to see. A look that fails is repeated, since real nodes stumble.
    pub async fn wait<T>(
        &mut self,
        what: &str,
        mut look: impl AsyncFnMut(&Self) -> Result<Option<T>>,
    ) -> Result<T> {
        let started = Instant::now();
        loop {
            self.cast.check()?;
            let failure = match look(self).await {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => String::new(),
                Err(error) => format!(": {error:#}"),
            };
            if started.elapsed().as_secs() > self.timeout {
                bail!("waited {} in vain for {what}{failure}", show_seconds(Seconds(self.timeout)));
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// Waits for the bridge, as this player sees it, to be in such a state.
    pub async fn until(
        &mut self,
        what: &str,
        player: Player,
        holds: impl Fn(&Snapshot) -> bool,
    ) -> Result<Snapshot> {
        self.wait(what, async |stage| Ok(Some(stage.snapshot(player).await?).filter(&holds))).await
    }

    /// Waits until the endpoint has no pending transaction of this player's.
    pub async fn until_pool_is_empty(&mut self, player: Player) -> Result<()> {
        let account = self.cast.address(player)?;
        let is_empty = async |stage: &Self| {
            let pending: U64 = stage.rpc.call("eth_getTransactionCount", (account, "pending")).await?;
            Ok((pending <= U64::from(stage.view().await?.nonce(account).await?)).then_some(()))
        };
        self.wait(&format!("the {}'s transactions to be included", player.name()), is_empty).await
    }

    /// Waits for the bridge to accept a header after this slot, and holds it against the beacon node's word.
    pub async fn header_after(&mut self, slot: u64) -> Result<Header> {
        let is_later = |bridge: &Snapshot| bridge.accepted.header.slot > slot;
        let header = self.until("a header to be accepted", Player::Owner, is_later).await?.accepted.header;
        let Header { slot, beacon_root, execution_block_hash } = header;

        let mut compared = Vec::new();
        if let Some(block) = self.beacon.beacon_header(slot).await? {
            ensure!(block.root() == beacon_root, "the node has another block at the accepted slot {slot}");
            compared.push("block root");
        }
        // Before Capella a block has a payload, but light clients get no hash of it.
        if !execution_block_hash.is_zero()
            && let Some(hash) = self.beacon.execution_block_hash(beacon_root).await?
        {
            ensure!(hash == execution_block_hash, "the node has another execution hash for slot {slot}");
            compared.push("execution hash");
        }
        let agreement = match compared.is_empty() {
            true => "the node serves no block to compare it with".into(),
            false => format!("the node has the same {}", compared.join(" and ")),
        };
        println!("  accepted   {}; {agreement}", self.describe(slot));
        Ok(header)
    }

    /// A slot with its period and fork.
    pub fn describe(&self, slot: u64) -> String {
        let epoch = slot / self.network.slots_per_epoch;
        let fork = self.network.schedule.iter().rfind(|(_, first_epoch, _)| *first_epoch <= epoch);
        let fork = fork.map_or("before Altair".into(), |(name, ..)| format!("{name:?}"));
        format!("slot {slot} (period {}, {fork})", popos_beacon::period_of(slot))
    }

    pub async fn events_from_now(&self) -> Result<Events> {
        Ok(Events { next_block: self.view().await?.head.number + 1, seen: Vec::new() })
    }
}

impl Events {
    pub async fn catch_up(&mut self, stage: &Stage) -> Result<()> {
        #[derive(Deserialize)]
        struct Log {
            topics: Vec<B256>,
            data: Bytes,
        }
        let (last, bridge) = (stage.view().await?.head.number, stage.file()?.address);
        while self.next_block <= last {
            let to = last.min(self.next_block + LOG_RANGE - 1);
            let query =
                json!({"address": bridge, "fromBlock": U64::from(self.next_block), "toBlock": U64::from(to)});
            let logs: Vec<Log> = stage.rpc.call("eth_getLogs", [query]).await?;
            let events = logs.iter().map(|log| BridgeEvents::decode_raw_log(&log.topics, &log.data));
            self.seen.extend(events.collect::<Result<Vec<_>, _>>().context("a log is no event of a bridge")?);
            self.next_block = to + 1;
        }
        Ok(())
    }
}

pub async fn chain_id(rpc: &Rpc) -> Result<u64> {
    Ok(rpc.call::<U64>("eth_chainId", ()).await?.to())
}
