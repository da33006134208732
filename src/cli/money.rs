//! `popos withdraw` and `popos fund`.

use alloy::{
    primitives::{Address, U256},
    sol_types::SolCall,
};
use anyhow::{Result, ensure};

use super::{
    options::{Account, Destination},
    print,
};
use crate::{
    chain::{Tx, abi::Bridge},
    input::{self, show_amount},
};

#[derive(clap::Args)]
pub struct Withdraw {
    #[command(flatten)]
    destination: Destination,
    /// Who receives it [default: the account itself]
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    to: Option<Address>,
    #[command(flatten)]
    account: Account,
}

#[derive(clap::Args)]
pub struct Fund {
    /// Such as 0.5eth
    #[arg(value_parser = input::amount)]
    amount: u128,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    account: Account,
}

impl Withdraw {
    pub async fn run(self) -> Result<()> {
        let (mut reader, mut sender) = self.destination.connect(&self.account)?;
        let (snapshot, _) = reader.read().await?;
        if snapshot.credit.is_zero() {
            return print(format!("The bridge owes {} nothing.", snapshot.me));
        }
        let to = self.to.unwrap_or(snapshot.me);
        sender
            .land(Tx::new("withdraw", Some(reader.file.address), Bridge::withdrawCall { to }.abi_encode()))
            .await?;
        print(format!("Withdrew {} to {to}.", show_amount(snapshot.credit)))
    }
}

impl Fund {
    pub async fn run(self) -> Result<()> {
        ensure!(self.amount > 0, "the amount must be more than zero");
        let (mut reader, mut sender) = self.destination.connect(&self.account)?;
        let (snapshot, _) = reader.read().await?;
        ensure!(snapshot.terms.reward_per_slot > 0, "this bridge pays no reward, so its pool takes no money");
        let fund =
            Tx::new("fund the reward pool", Some(reader.file.address), Bridge::fundCall {}.abi_encode());
        sender.land(Tx { value: U256::from(self.amount), ..fund }).await?;
        print(format!("The reward pool holds {}.", show_amount(reader.read().await?.0.reward_pool)))
    }
}
