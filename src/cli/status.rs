//! `popos status`.

use std::collections::BTreeMap;

use alloy::primitives::Address;
use anyhow::Result;
use popos_chains::any_binding;
use popos_core::input;
use popos_runtime::{
    cli::{key, options::Destination, print},
    destination::abi::Bridge,
};

use super::message::Follow;
use crate::status::{Status, Wei};

/// How many players' credit is looked up, beyond the accounts that are asked for.
const MAX_PLAYERS: usize = 64;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    destination: Destination,
    /// Show this account's credit too. That of POPOS_PRIVATE_KEY and of those now playing is always shown
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    account: Vec<Address>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    follow: Follow,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let mut reader = self.destination.reader(Address::ZERO, any_binding)?;
        let (snapshot, view) = reader.read().await?;
        if let Some(transaction) = self.follow.message {
            popos_chains::Chain::of(&reader.file)?.require_ethereum("--message")?;
            return self.follow.show(transaction, &reader.file, &snapshot, &view, self.json).await;
        }
        let own = key::from_environment().ok().flatten().map(|key| key.address());
        let players = snapshot.claims.iter().map(|claim| claim.claimant);
        let players = players.chain(snapshot.games.iter().map(|game| game.challenger));
        let mut credit = BTreeMap::new();
        for owner in self.account.iter().copied().chain(own).chain(players) {
            if !credit.contains_key(&owner) && credit.len() <= self.account.len() + MAX_PLAYERS {
                credit
                    .insert(owner, Wei(view.call(reader.file.address, Bridge::creditCall { owner }).await?));
            }
        }
        let status = Status::new(&reader.file, &snapshot, credit);
        if self.json {
            print(serde_json::to_string_pretty(&status)?)
        } else {
            print(status.to_string().trim_end())
        }
    }
}
