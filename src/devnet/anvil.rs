//! A local EVM chain under Osaka rules unless told otherwise, as a child process.

use std::{path::Path, process::Stdio, time::Duration};

use alloy::{
    primitives::{B256, U64, U256, keccak256},
    signers::local::PrivateKeySigner,
};
use anyhow::{Context, Result};
use serde_json::Value;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use crate::net::Rpc;

const START_TIMEOUT: Duration = Duration::from_secs(60);
/// How many of the keys of [`account`] start with money.
const FUNDED_ACCOUNTS: u8 = 10;
const BALANCE: u128 = 1000 * 10u128.pow(18);

/// The process ends when this is dropped.
pub struct Anvil {
    pub url: String,
    pub rpc: Rpc,
    _process: Child,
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
        let mut process = Command::new(program)
            .args(["--port", "0"])
            .args(if args.contains(&"--hardfork") { &[][..] } else { &["--hardfork", "osaka"] })
            .args(args)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .with_context(|| format!("cannot run {}; script/setup installs anvil", program.display()))?;
        let mut lines = BufReader::new(process.stdout.take().context("anvil has no output")?).lines();
        let listening = async {
            loop {
                let line = lines.next_line().await?.context("anvil stopped before it listened")?;
                if let Some(address) = line.strip_prefix("Listening on ") {
                    return anyhow::Ok(format!("http://{address}"));
                }
            }
        };
        let url = tokio::time::timeout(START_TIMEOUT, listening).await.context("anvil did not start")??;
        // anvil blocks if nobody reads what it prints, so a thread does, whatever the runtime is busy with.
        let mut output = std::fs::File::from(lines.into_inner().into_inner().into_owned_fd()?);
        std::thread::spawn(move || std::io::copy(&mut output, &mut std::io::sink()));

        let rpc = Rpc::new(&[&url])?;
        for index in 0..FUNDED_ACCOUNTS {
            rpc.call::<Value>("anvil_setBalance", (account(index).address(), U256::from(BALANCE))).await?;
        }
        Ok(Self { url, rpc, _process: process })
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
