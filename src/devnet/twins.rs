//! Two anvil chains, each under a simulated beacon chain that finalizes its real blocks, and a rig for the bridge
//! in each direction.

use popos_apps::messages::{Inbound, MAX_GAS, Place};
use serde_json::{Value, json};
use std::path::Path;

use alloy::{
    primitives::{Address, B256, Bytes, U64, U256},
    sol_types::SolCall,
};
use anyhow::{Context, Result, ensure};
use popos_beacon::ForkName;
use popos_core::source::Header;
use popos_runtime::destination::{BridgeFile, FeeLimits, Landed, Sender, Tx, View};

use super::{
    Chain, Config,
    anvil::{Anvil, account},
    rig::{Feed, Rig},
};

/// After this many seconds, the blocks that were mined before them are final.
pub const FINALITY: u64 = 22 * 60;

const MESSAGES_PER_BLOCK: u64 = 100;

alloy::sol!(Repeater, "contracts/artifacts/Repeater.json");

/// One of the two chains.
pub struct Side {
    pub chain_id: u64,
    /// Its anvil is this chain, and its feed the other's beacon chain.
    pub rig: Rig,
    /// The other chain's RPC.
    pub source_url: String,
}

pub struct Twins {
    pub home: Side,
    pub away: Side,
}

impl Twins {
    /// Starts both chains at this time, with further arguments for the home chain's anvil. Nothing is deployed.
    pub async fn start(programs: &Path, anvil: &Path, time: u64, home_args: &[&str]) -> Result<Self> {
        let start = async |chain_id: u64, args: &[&str]| {
            let (id, timestamp) = (chain_id.to_string(), time.to_string());
            let anvil =
                Anvil::start(anvil, &[&["--chain-id", &id, "--timestamp", &timestamp], args].concat())
                    .await?;
            anvil.warp(0).await?;
            let config = Config {
                seed: chain_id,
                genesis_time: time - 2 * FINALITY,
                fork_epochs: vec![0; ForkName::ALL.len()],
                near_final_one_in: 0,
                absentees: None,
                chain_id,
            };
            let mut chain = Chain::new(config, time - 2 * FINALITY);
            chain.advance(time, Some(head(&anvil, chain_id).await?));
            let checkpoint = finalized(&chain)?.beacon_root;
            let mut feed = Feed::simulated(chain).await?;
            feed.checkpoint = checkpoint;
            anyhow::Ok((anvil, feed))
        };
        // Both are ids that `popos drill` takes for local.
        let (home_id, away_id) = (1337, 31337);
        let ((home, home_feed), (away, away_feed)) =
            tokio::try_join!(start(home_id, home_args), start(away_id, &[]))?;
        let (home_url, away_url) = (home.url.clone(), away.url.clone());
        Ok(Self {
            home: Side { chain_id: home_id, rig: Rig::new(programs, home, away_feed)?, source_url: away_url },
            away: Side { chain_id: away_id, rig: Rig::new(programs, away, home_feed)?, source_url: home_url },
        })
    }

    /// Lets time pass on all four chains. The beacon blocks of that time carry the anvils' present heads.
    pub async fn warp(&self, seconds: u64) -> Result<()> {
        let later = self.home.rig.anvil.now().await?.max(self.away.rig.anvil.now().await?) + seconds;
        let sides = [(&self.home, &self.away), (&self.away, &self.home)];
        for (side, other) in sides {
            let (anvil, beacon) = (&side.rig.anvil, other.rig.feed.chain().context("no beacon chain")?);
            beacon.advance(later, Some(head(anvil, side.chain_id).await?));
        }
        for (Side { rig, .. }, _) in sides {
            rig.anvil.warp(later.saturating_sub(rig.anvil.now().await?)).await?;
        }
        Ok(())
    }

    /// Has one new contract send this many copies of a message through the home chain's gateway. Returns that
    /// contract, and its transactions.
    pub async fn send_many(&self, to: Address, payload: &[u8], count: u64) -> Result<(Address, Vec<B256>)> {
        let link = Inbound::find(&self.away.view().await?, Inbound::place(&self.away.file()?)?).await?.link;
        let (repeater, mut hashes) = (self.home.deploy(0, &Repeater::BYTECODE, &[]).await?, Vec::new());
        for first in (0..count).step_by(MESSAGES_PER_BLOCK as usize) {
            let call = Repeater::sendCall {
                gateway: link.from.address,
                recipient: Place { address: to, ..link.to }.interoperable(),
                payload: Bytes::copy_from_slice(payload),
                times: U256::from(MESSAGES_PER_BLOCK.min(count - first)),
            };
            // A fixed limit, since an estimate would run the loop many times over.
            let (from, data) = (account(0).address(), Bytes::from(call.abi_encode()));
            let request = json!({"from": from, "to": repeater, "data": data, "gas": U64::from(MAX_GAS)});
            let rpc = &self.home.rig.anvil.rpc;
            rpc.call::<Value>("anvil_impersonateAccount", [from]).await?;
            let mut receipt: Value = rpc.call("eth_sendTransactionSync", [request]).await?;
            ensure!(receipt["status"] == "0x1", "the gateway did not take the messages");
            hashes.push(serde_json::from_value(receipt["transactionHash"].take())?);
        }
        Ok((repeater, hashes))
    }
}

impl Side {
    /// A command line, with the other chain as its `--source-rpc`.
    pub fn line(&self, line: &str) -> String {
        format!("{line} --source-rpc {}", self.source_url)
    }

    pub fn file(&self) -> Result<BridgeFile> {
        BridgeFile::load(&self.rig.path("bridge.json"))
    }

    /// The other chain's latest finalized header.
    pub fn finalized_source(&self) -> Result<Header> {
        finalized(&self.rig.feed.chain().context("no beacon chain")?.read())
    }

    /// Sends from one of anvil's accounts, and waits for success.
    pub async fn land(&self, player: u8, tx: Tx) -> Result<Landed> {
        Sender::new(self.rig.anvil.rpc.clone(), account(player), self.chain_id, FeeLimits::default())
            .land(tx)
            .await
    }

    pub async fn send<C: SolCall>(&self, player: u8, to: Address, call: C) -> Result<Landed> {
        self.land(player, Tx::new(format!("call {}", C::SIGNATURE), Some(to), call.abi_encode())).await
    }

    pub async fn deploy(&self, player: u8, code: &[u8], arguments: &[u8]) -> Result<Address> {
        let tx = Tx::new("deploy a contract", None, Bytes::from([code, arguments].concat()));
        self.land(player, tx).await?.created.context("the receipt names no contract")
    }

    pub async fn view(&self) -> Result<View> {
        Ok(View::best(&self.rig.anvil.rpc, self.chain_id).await?)
    }

    pub async fn call<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return> {
        Ok(self.view().await?.call(to, call).await?)
    }
}

async fn head(anvil: &Anvil, chain_id: u64) -> Result<B256> {
    Ok(View::best(&anvil.rpc, chain_id).await?.head.hash)
}

fn finalized(chain: &Chain) -> Result<Header> {
    let update = chain.finality_update().context("nothing is finalized yet")?;
    Ok(chain.header_at(update.finalized_header.beacon.slot))
}
