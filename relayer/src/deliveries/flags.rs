//! The relayer's flags for delivering messages.

use alloy::primitives::Address;
use anyhow::{Context, Result, ensure};
use popos_apps::{
    flags::SourceRpc,
    messages::{Inbound, MAX_GAS},
};
use popos_chains::Chain;
use popos_core::input;
use popos_runtime::{destination::BridgeFile, store::DataDir};

use super::{courier::Courier, turn::Limits};

/// No delivery takes less.
const LEAST_GAS: u64 = 30_000;

#[derive(clap::Args)]
#[command(next_help_heading = "Delivering messages, which --source-rpc turns on")]
pub struct DeliveryFlags {
    #[command(flatten)]
    source: SourceRpc,
    /// Deliver only to this recipient. Repeat it for more
    #[arg(long, env = "POPOS_DELIVER_TO", value_name = "ADDRESS", value_delimiter = ',')]
    #[arg(value_parser = input::address)]
    deliver_to: Vec<Address>,
    /// The most gas for one delivery, with its recipient's work
    #[arg(long, env = "POPOS_MESSAGE_GAS", value_name = "GAS", default_value = "1000000")]
    #[arg(value_parser = message_gas)]
    message_gas: u64,
    /// The most gas in a UTC day for deliveries and their proofs, not counting what sponsors repay. Paid deliveries may overdraw it by as much again, or by 2000000 if that is more
    #[arg(long, env = "POPOS_DAILY_GAS", value_name = "GAS", default_value = "20000000")]
    #[arg(value_parser = input::number::<u64>)]
    daily_gas: u64,
}

impl DeliveryFlags {
    pub fn courier(&self, file: &BridgeFile, data: &DataDir) -> Result<Option<Courier>> {
        if !self.source.is_given() {
            ensure!(self.deliver_to.is_empty(), "--deliver-to needs --source-rpc, or nothing is delivered");
            return Ok(None);
        }
        Chain::of(file)?.require_ethereum("--source-rpc")?;
        let limits = Limits {
            message_gas: self.message_gas,
            daily_gas: self.daily_gas,
            recipients: self.deliver_to.clone(),
        };
        Courier::open(self.source.open()?, Inbound::place(file)?, limits, data).map(Some)
    }
}

fn message_gas(text: &str) -> Result<u64> {
    let gas = input::number(text).ok().filter(|gas| (LEAST_GAS..=MAX_GAS).contains(gas));
    gas.with_context(|| format!("expected a number from {LEAST_GAS} to {MAX_GAS}"))
}
