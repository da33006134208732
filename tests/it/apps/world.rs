//! A bridge from one anvil to another, with its gateways, run by the real binaries.

use popos_apps::messages::Inbound;
use std::path::Path;

use alloy::primitives::{Address, Bytes, U64, bytes};
use popos::devnet::twins::{FINALITY, Side, Twins};
use serde_json::{Value, json};

use crate::support::{
    anvil::account,
    rig::{START, refusal},
};

pub const USER: u8 = 0;
pub const RELAYER: u8 = 1;
pub const WINDOW: u64 = 3600;

/// Recipients: one returns the selector that it was called with, as ERC-7786 asks.
pub const ACCEPTS: Bytes = bytes!("60045f5f3760205ff3");
pub const REVERTS: Bytes = bytes!("5f5ffd");
pub const BURNS: Bytes = bytes!("fe");
/// Reads 40 slots and accepts. That takes about 90,000 gas the first time in a transaction, and 6,000 after that.
pub const READS_STORAGE: Bytes = bytes!("60285b6001900380545080600257" "60045f5f3760205ff3");
/// Accepts only in a simulation, where gas has no price.
pub const FAILS_ON_CHAIN: Bytes = bytes!("3a15600657fe5b" "60045f5f3760205ff3");
/// Accepts, but only if it has more than 200,000 gas, which it does not use.
pub const WANTS_GAS: Bytes = bytes!("62030d405a11600c575f5ffd5b" "60045f5f3760205ff3");

pub struct World {
    pub twins: Twins,
}

impl World {
    /// With the bridge alone.
    pub async fn bare(source_args: &[&str]) -> Self {
        let programs = Path::new(env!("CARGO_BIN_EXE_popos")).parent().unwrap();
        let anvil = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.tools/anvil"));
        let twins = Twins::start(programs, anvil, START, source_args).await.unwrap();
        twins.away.rig.run(USER, "popos deploy --window 1h --clock 1h").await.unwrap();
        Self { twins }
    }

    pub async fn start(source_args: &[&str]) -> Self {
        let world = Self::bare(source_args).await;
        world.run(USER, "popos add gateways").await;
        world
    }

    pub fn source(&self) -> &Side {
        &self.twins.home
    }

    pub fn destination(&self) -> &Side {
        &self.twins.away
    }

    pub fn command(&self, player: u8, line: &str) -> tokio::process::Command {
        let mut command = self.destination().rig.command(player, line);
        command.env("POPOS_SOURCE_RPC", &self.destination().source_url);
        command
    }

    /// Returns what a command printed, and its log.
    pub async fn run(&self, player: u8, line: &str) -> (String, String) {
        let output = self.command(player, line).output().await.unwrap();
        let [printed, log] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert!(output.status.success(), "{line}: {log}");
        (printed.trim().into(), log)
    }

    pub async fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(USER, line).await.0).unwrap()
    }

    pub async fn refuses(&self, line: &str, cause: &str) {
        let error = refusal(&mut self.command(USER, line)).await;
        assert!(error.contains(cause), "{line}: {error}");
    }

    /// Runs the relayer once, and returns its log.
    pub async fn relay(&self, flags: &str) -> String {
        self.run(RELAYER, &format!("popos-relayer --once {flags}")).await.1
    }

    /// Has all that the source has mined finalized and claimed.
    pub async fn claim(&self, flags: &str) {
        self.twins.warp(FINALITY).await.unwrap();
        self.relay(flags).await;
    }

    /// Ends the window on the destination alone, so that there is nothing new to claim.
    pub async fn ripen(&self) {
        self.destination().rig.anvil.warp(WINDOW).await.unwrap();
    }

    /// Has all that the source has mined accepted, and returns the log of the relayer that went on from there.
    pub async fn carry(&self, flags: &str) -> String {
        self.claim(flags).await;
        self.ripen().await;
        self.relay(flags).await
    }

    /// Puts this code at an address of the destination.
    pub async fn recipient(&self, byte: u8, code: Bytes) -> Address {
        let address = Address::repeat_byte(byte);
        rpc(self.destination(), "anvil_setCode", json!([address, code])).await;
        address
    }

    /// Returns the transaction's hash.
    pub async fn send(&self, to: Address) -> String {
        self.run(USER, &format!("popos send --to {to} --text hello")).await.0
    }

    pub async fn status(&self, transaction: &str) -> Value {
        self.json(&format!("popos status --json --message {transaction}")).await["messages"][0].take()
    }

    pub async fn stage(&self, transaction: &str) -> Value {
        self.status(transaction).await["stage"].take()
    }

    /// Which of the first so many messages have not been delivered.
    pub async fn undelivered(&self, count: u64) -> Vec<u64> {
        let (view, file) = (self.destination().view().await.unwrap(), self.destination().file().unwrap());
        let inbound = Inbound::find(&view, Inbound::place(&file).unwrap()).await.unwrap();
        inbound.undelivered(&view, 0, count).await.unwrap()
    }

    /// The relayer's transactions in the destination's pool.
    pub async fn pooled(&self) -> Vec<Value> {
        let pool = rpc(self.destination(), "txpool_content", json!([])).await;
        let is_relayer = |key: &String| key.parse() == Ok(account(RELAYER).address());
        let own = pool["pending"].as_object().unwrap().iter().filter(|(key, _)| is_relayer(key));
        own.flat_map(|(_, by_nonce)| by_nonce.as_object().unwrap().values().cloned()).collect()
    }

    pub async fn relayer_nonce(&self, block: &str) -> u64 {
        let count =
            rpc(self.destination(), "eth_getTransactionCount", json!([account(RELAYER).address(), block]));
        super::field::<U64>(&count.await).to()
    }
}

pub async fn rpc(side: &Side, method: &str, params: Value) -> Value {
    side.rig.anvil.rpc.call(method, params).await.unwrap()
}

pub async fn mine(side: &Side, blocks: u64) {
    // In parts, so that no request outlasts its timeout on a busy machine.
    for first in (0..blocks).step_by(200) {
        rpc(side, "anvil_mine", json!([U64::from(200.min(blocks - first)), U64::ZERO])).await;
    }
}
