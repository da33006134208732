//! `popos steward`.

use alloy::sol_types::SolCall;
use anyhow::{Context, Result, bail, ensure};
use popos_beacon::Genesis;
use popos_chains::ethereum_binding;
use popos_core::{game::Snapshot, show::show_time, units::Timestamp};
use popos_ethereum::{
    source,
    verifier::{Verifier, forks, forks_at},
};
use popos_runtime::{
    cli::{
        options::{Account, Destination},
        print,
    },
    destination::{Reader, Sender, Tx},
};
use tracing::warn;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Propose the network's next fork that the table lacks. It counts once the timelock has passed
    Propose {
        /// mainnet, sepolia, hoodi, gnosis, or the path of a config.yaml that schedules the fork
        #[arg(long, env = "POPOS_NETWORK", value_name = "NAME|CONFIG.yaml")]
        network: String,
        #[command(flatten)]
        steward: Steward,
    },
    /// Take back a proposal that is still in its timelock
    Cancel(Steward),
}

#[derive(clap::Args)]
pub struct Steward {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    account: Account,
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Propose { network, steward } => steward.propose(&network).await,
            Self::Cancel(steward) => steward.cancel().await,
        }
    }
}

impl Steward {
    /// Also returns the number of the block that was read.
    async fn connect(&self) -> Result<(Reader, Sender, Snapshot, u64)> {
        let (mut reader, sender) = self.destination.connect(&self.account, ethereum_binding).await?;
        let (snapshot, view) = reader.read().await?;
        let steward = view.call(reader.verifier()?, Verifier::STEWARDCall {}).await?;
        ensure!(!steward.is_zero(), "this bridge has no steward, so its fork table cannot change");
        ensure!(steward == snapshot.me, "the steward is {steward}, and this key is that of {}", snapshot.me);
        Ok((reader, sender, snapshot, view.head.number))
    }

    async fn propose(&self, network: &str) -> Result<()> {
        let network = source::network(network)?;
        let (mut reader, mut sender, snapshot, block) = self.connect().await?;
        let (table, clock) = (forks_at(&snapshot.verifier, snapshot.now), snapshot.terms.slot_clock);
        let genesis = Genesis {
            genesis_time: clock.genesis_time,
            genesis_validators_root: table.genesis_validators_root,
        };
        let scheduled = network.fork_table(&genesis).forks;
        ensure!(
            network.genesis.is_none_or(|own| own == genesis) && scheduled.starts_with(&table.forks),
            "that network's forks do not begin with those of the bridge's table; check --network"
        );
        let fork = *scheduled
            .get(table.forks.len())
            .context("the table has every fork that this network schedules")?;

        let call = Verifier::proposeForkCall { fork: fork.into() }.abi_encode();
        let proposal = Tx::new(format!("propose fork {}", fork.version), Some(reader.verifier()?), call);
        let landed = match pending(&snapshot) {
            None => sender.land_after(block, proposal).await?,
            Some(proposed) if proposed == fork && sender.has_begun(&proposal) => {
                sender.land(proposal).await?
            }
            Some(_) => bail!("a proposal is still in its timelock; wait for it, or cancel it"),
        };
        sender.finish()?;
        let counts_from = match reader.read_from(landed.block).await {
            Ok((snapshot, _)) => {
                forks(&snapshot.verifier).last().map_or(Timestamp(0), |(_, effective_at)| *effective_at)
            }
            Err(error) => {
                return print(format!("The fork is proposed, but the bridge cannot be read: {error:#}"));
            }
        };
        let begins = Timestamp(clock.time_of(fork.first_slot));
        if begins < counts_from {
            warn!(
                "the fork begins at {}, so the bridge stands still from then until it counts",
                show_time(begins)
            );
        }
        print(format!(
            "Fork {} at slot {} counts from {}.",
            fork.version,
            fork.first_slot,
            show_time(counts_from)
        ))
    }

    async fn cancel(&self) -> Result<()> {
        let (reader, mut sender, snapshot, block) = self.connect().await?;
        let call = Verifier::cancelForkCall {}.abi_encode();
        let cancellation = Tx::new("cancel the proposal", Some(reader.verifier()?), call);
        match pending(&snapshot) {
            Some(fork) => {
                sender.land_after(block, cancellation).await?;
                print(format!("Fork {} is taken back.", fork.version))?;
            }
            None if sender.has_begun(&cancellation) => {
                sender.land(cancellation).await?;
                print("The proposal is taken back.")?;
            }
            None => bail!("no proposal is in its timelock"),
        }
        sender.finish()
    }
}

fn pending(snapshot: &Snapshot) -> Option<popos_beacon::Fork> {
    forks(&snapshot.verifier)
        .iter()
        .find(|(_, effective_at)| *effective_at > snapshot.now)
        .map(|(fork, _)| *fork)
}
