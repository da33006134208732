//! A local EVM chain under Osaka rules unless told otherwise, as a child process.

use std::path::Path;

use alloy::{
    primitives::{B256, U64, U256, keccak256},
    signers::local::PrivateKeySigner,
};
use anyhow::{Context, Result};
use popos_runtime::net::Rpc;
use serde_json::Value;

const START_TIMEOUT_MILLIS: u64 = 60_000;
/// How many of the keys of [`account`] start with money.
const FUNDED_ACCOUNTS: u8 = 10;
const BALANCE: u128 = 1000 * 10u128.pow(18);

/// The process ends when this is dropped.
pub struct Anvil {
    pub url: String,
    pub rpc: Rpc,
    _instance: alloy_node_bindings::AnvilInstance,
}

/// A well-known key, for local chains only.
pub fn account(index: u8) -> PrivateKeySigner {
    let mut secret: B256 = keccak256([index]);
    loop {
        match PrivateKeySigner::from_bytes(&secret) {
            Ok(signer) => return signer,
            Err(_) => secret = keccak256(secret),
        }
    }
}

impl Anvil {
    /// Starts `program` on a free loopback port, and gives accounts 0 to 9 a thousand ether each.
    pub async fn start(program: &Path, args: &[&str]) -> Result<Self> {
        let mut builder = alloy_node_bindings::Anvil::at(program).host("127.0.0.1").args(args).keep_stdout();
        if !args.contains(&"--hardfork") {
            builder = builder.args(["--hardfork", "osaka"]);
        }
        let started =
            tokio::task::spawn_blocking(|| builder.timeout(START_TIMEOUT_MILLIS).try_spawn()).await?;
        let mut instance = started
            .with_context(|| format!("cannot run {}; script/setup installs anvil", program.display()))?;
        // anvil blocks if nobody reads what it prints, so a thread does, whatever the runtime is busy with.
        let mut output = instance.child_mut().stdout.take().context("anvil has no output")?;
        std::thread::spawn(move || std::io::copy(&mut output, &mut std::io::sink()));

        let url = instance.endpoint();
        let rpc = Rpc::new(&[&url])?;
        for index in 0..FUNDED_ACCOUNTS {
            rpc.call::<Value>("anvil_setBalance", (account(index).address(), U256::from(BALANCE))).await?;
        }
        Ok(Self { url, rpc, _instance: instance })
    }

    /// The latest block's timestamp.
    pub async fn now(&self) -> Result<u64> {
        let block: Value = self.rpc.call("eth_getBlockByNumber", ("latest", false)).await?;
        Ok(serde_json::from_value::<U64>(block["timestamp"].clone())?.to())
    }

    /// Moves the chain's clock on, and mines a block.
    pub async fn warp(&self, seconds: u64) -> Result<()> {
        self.rpc.call::<Value>("evm_increaseTime", [seconds]).await?;
        self.rpc.call::<Value>("evm_mine", ()).await?;
        Ok(())
    }
}
