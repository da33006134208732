//! Questions for one endpoint of the destination chain.

use alloy::{
    primitives::{Address, B256, U64, U256},
    sol,
    sol_types::SolEvent,
};
use anyhow::{Context, Result};
use popos_apps::messages::{Inbound, Link};
use popos_core::game::Snapshot;
use popos_ethereum::EthereumVerifier;
use popos_runtime::{
    destination::{BridgeFile, Head, Reader, View, abi::Bridge},
    net::{Endpoint, NetError, Rpc, RpcError},
};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::json;

use super::{Answer, LONG_TIMEOUT, answer, answer_within};
use crate::{deploy::check_precompiles, doctor::Settings};

/// The widest range of blocks that is tried for logs, and how far back an earlier block is asked for.
pub const LOOK_BACK: u64 = 10_000;
/// An empty list where a transaction's fields belong. No node can take this for a transaction.
const NO_TRANSACTION: &str = "0x02c0";
/// The precompile that returns its input, which every chain has.
const IDENTITY: Address = Address::with_last_byte(4);
/// Stands in for the operator's account where there is no key.
const ANYONE: Address = Address::repeat_byte(0x11);

sol!(function echo(bytes32 word) returns (bytes32););

pub struct Facts {
    pub name: String,
    pub chain_id: Answer<u64>,
    /// `None` if it did not even tell its chain.
    pub head: Option<Answer<Head>>,
    /// `None` without a head.
    pub methods: Option<Methods>,
    /// `None` without a bridge file, or without a head.
    pub bridge: Option<Answer<Snapshot>>,
    /// `None` also if the bridge file names no gateway.
    pub link: Option<Answer<Link>>,
}

pub struct Methods {
    pub block: Answer<Block>,
    pub earlier_block: Answer<()>,
    /// The account's balance, if that and the other reads at a named block all work.
    pub state: Answer<U256>,
    pub pending_nonce: Answer<()>,
    pub estimate: Answer<()>,
    pub gas_price: Answer<u128>,
    pub log_range: Answer<LogRange>,
    pub receipt: Answer<()>,
    pub block_receipts: Answer<()>,
    pub sending: Sending,
    pub precompiles: Answer<()>,
}

/// What the latest block says of its chain's rules.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Block {
    pub gas_limit: U64,
    pub base_fee_per_gas: Option<U256>,
}

pub struct LogRange {
    pub blocks: u64,
    /// Whether a wider one was refused.
    pub is_capped: bool,
}

/// How an endpoint answered `eth_sendRawTransaction` for bytes that are no transaction.
pub enum Sending {
    Accepted,
    Refused { code: i64, message: String },
    Http { status: u16, text: String },
    Failed(String),
}

impl Facts {
    pub fn latest(&self) -> Option<&Head> {
        self.head.as_ref()?.as_ref().ok()
    }

    pub fn snapshot(&self) -> Option<&Snapshot> {
        self.bridge.as_ref()?.as_ref().ok()
    }
}

pub async fn ask(endpoint: &Endpoint, settings: &Settings) -> Facts {
    let rpc = Rpc::only(endpoint);
    let chain_id = answer(rpc.call::<U64>("eth_chainId", ())).await.map(|id| id.to());
    let mut facts =
        Facts { name: endpoint.to_string(), chain_id, head: None, methods: None, bridge: None, link: None };
    if facts.chain_id.is_ok() {
        facts.head = Some(answer(Head::latest(endpoint)).await);
    }
    let Some(&head) = facts.latest() else { return facts };

    let view = View::new(endpoint.clone(), head);
    let account = settings.account.clone().and_then(Result::ok).unwrap_or(ANYONE);
    let contract = settings.bridge.as_ref().map_or(ANYONE, |file| file.address);
    facts.methods = Some(methods(&rpc, &view, account, contract).await);
    if let Some(file) = &settings.bridge {
        facts.bridge = Some(answer_within(LONG_TIMEOUT, read_bridge(&rpc, file, account)).await);
        if let Ok(place) = Inbound::place(file) {
            let inbound = async { Inbound::find(&View::best(&rpc, file.chain_id).await?, place).await };
            facts.link = Some(answer(inbound).await.map(|inbound| inbound.link));
        }
    }
    facts
}

/// One at a time, so that the doctor does not run into a rate limit that the bots would not.
async fn methods(rpc: &Rpc, view: &View, account: Address, contract: Address) -> Methods {
    let number = view.head.number;
    let served = async |method, params| answer(rpc.call::<IgnoredAny>(method, params)).await.map(drop);
    let transfer = json!({"from": account, "to": ANYONE, "value": "0x0", "data": "0x"});
    Methods {
        state: answer(read_state(view, account, contract)).await,
        block: answer(block(rpc, number)).await,
        earlier_block: answer(block(rpc, number.saturating_sub(LOOK_BACK))).await.map(drop),
        pending_nonce: answer(rpc.call::<U64>("eth_getTransactionCount", (account, "pending")))
            .await
            .map(drop),
        estimate: answer(rpc.call::<U64>("eth_estimateGas", (transfer, "latest"))).await.map(drop),
        gas_price: answer(view.gas_price()).await,
        log_range: log_range(rpc, number, contract).await,
        receipt: served("eth_getTransactionReceipt", json!([B256::repeat_byte(0x11)])).await,
        block_receipts: served("eth_getBlockReceipts", json!([U64::from(number)])).await,
        precompiles: answer(check_precompiles(rpc, popos_chains::Chain::Ethereum)).await,
        sending: sending(&view.endpoint).await,
    }
}

async fn block(rpc: &Rpc, number: u64) -> Result<Block> {
    let block: Option<Block> = rpc.call("eth_getBlockByNumber", (U64::from(number), false)).await?;
    block.with_context(|| format!("it does not have block {number}"))
}

async fn read_state(view: &View, account: Address, contract: Address) -> Result<U256> {
    view.call(IDENTITY, echoCall { word: B256::ZERO }).await?;
    view.code(contract).await?;
    view.nonce(account).await?;
    Ok(view.balance(account).await?)
}

/// Each range is a tenth of the one before.
async fn log_range(rpc: &Rpc, head: u64, contract: Address) -> Answer<LogRange> {
    let mut range = LogRange { blocks: LOOK_BACK.min(head.saturating_add(1)), is_capped: false };
    loop {
        let (from, to) = (U64::from(head - (range.blocks - 1)), U64::from(head));
        let topics = [[Bridge::AlarmRaised::SIGNATURE_HASH]];
        let query = json!({"address": contract, "fromBlock": from, "toBlock": to, "topics": topics});
        match answer(rpc.call::<Vec<IgnoredAny>>("eth_getLogs", [query])).await {
            Ok(_) => return Ok(range),
            Err(error) if range.blocks == 1 => return Err(error),
            Err(_) => range = LogRange { blocks: range.blocks.div_ceil(10), is_capped: true },
        }
    }
}

async fn sending(endpoint: &Endpoint) -> Sending {
    let reply = async {
        anyhow::Ok(match endpoint.call::<IgnoredAny>("eth_sendRawTransaction", [NO_TRANSACTION]).await {
            Ok(_) => Sending::Accepted,
            Err(RpcError::Refused { code, message, .. }) => Sending::Refused { code, message },
            Err(RpcError::Net(NetError::Status { status, text, .. })) => {
                Sending::Http { status: status.as_u16(), text }
            }
            Err(error) => return Err(error.into()),
        })
    };
    answer(reply).await.unwrap_or_else(Sending::Failed)
}

async fn read_bridge(rpc: &Rpc, file: &BridgeFile, account: Address) -> Result<Snapshot> {
    let mut reader = Reader::new(rpc.clone(), file.clone(), account, &EthereumVerifier);
    reader.interest.peaks = true;
    Ok(reader.read().await?.0)
}
