//! `popos deploy`. Everything that can be checked is checked before anything is spent.

use std::path::PathBuf;

use alloy::primitives::{Address, B256};
use anyhow::{Context, Result, ensure};
use popos_beacon::LIMITS;
use popos_core::{
    game::{Terms, costs, review},
    input,
    show::show_time,
    units::{Seconds, Timestamp},
};
use popos_ethereum::{
    flags::Beacons,
    source::{self, Origin},
};
use popos_runtime::{
    cli::{
        options::{self, Account, Rpcs},
        print,
    },
    destination::{BridgeFile, View},
};
use tracing::{info, warn};

use crate::deploy::{Deployment, check_precompiles};

const DAY: u128 = 24 * 3600;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    rpcs: Rpcs,
    #[command(flatten)]
    beacons: Beacons,
    /// mainnet, sepolia, hoodi, or the path of another network's config.yaml
    #[arg(long, env = "POPOS_NETWORK", value_name = "NAME|CONFIG.yaml")]
    network: String,
    /// The root of a finalized beacon block that you trust
    #[arg(long, env = "POPOS_CHECKPOINT", value_name = "ROOT", value_parser = input::hash)]
    checkpoint: B256,
    /// Where to write the bridge file
    #[arg(long, value_name = "FILE", default_value = "bridge.json")]
    out: PathBuf,
    #[command(flatten)]
    choices: Choices,
    #[command(flatten)]
    account: Account,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Terms, fixed for good")]
struct Choices {
    /// How long a claim can be challenged
    #[arg(long, value_name = "DURATION", default_value = "4h", value_parser = input::seconds)]
    window: Seconds,
    /// Each side's time for a whole game
    #[arg(long, value_name = "DURATION", default_value = "4h", value_parser = input::seconds)]
    clock: Seconds,
    /// How old a header may be when it is claimed, or `none`
    #[arg(long, value_name = "DURATION", default_value = "1d", value_parser = max_age)]
    max_age: Seconds,
    /// What a claim stakes
    #[arg(long, value_name = "AMOUNT", default_value = "1eth", value_parser = input::amount)]
    collateral: u128,
    /// What a challenge stakes
    #[arg(long, value_name = "AMOUNT", default_value = "0.05eth", value_parser = input::amount)]
    bond: u128,
    /// What the reward pool, while it has money, pays for a day of source slots
    #[arg(long, value_name = "AMOUNT", default_value = "0.01eth", value_parser = input::amount)]
    reward: u128,
    /// How many parts a round splits the disputed range into: a power of two from 2 to 256
    #[arg(long = "degree", value_name = "N", default_value = costs::BEST_DEGREE.to_string(), value_parser = levels)]
    levels: u8,
    /// Let a claim that comes with its proofs skip the window
    #[arg(long)]
    instant: bool,
    /// An account that may append forks to the table. Without one, the bridge stops at the next unknown fork
    #[arg(long, value_name = "ADDRESS", value_parser = steward)]
    steward: Option<Address>,
    /// How long a steward's fork waits before it counts
    #[arg(long, value_name = "DURATION", default_value = "14d", value_parser = timelock, requires = "steward")]
    timelock: u32,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let (rpc, sources, network) =
            (self.rpcs.open()?, self.beacons.open()?, source::network(&self.network)?);
        let chain_id = options::chain_id(&rpc).await?;
        BridgeFile::check_writable(&self.out)?;
        let mut sender = self.account.command_sender(&rpc, chain_id, &self.out)?;
        check_precompiles(&rpc).await?;
        let view = View::best(&rpc, chain_id).await?;

        let origin = Origin::find(&sources, &network, self.checkpoint, view.head.timestamp.0).await?;
        let began = Timestamp(origin.slot_clock.time_of(origin.header.slot));
        ensure!(
            began <= view.head.timestamp,
            "the checkpoint is from {}, and the chain's latest block from {}; check --network and --rpc",
            show_time(began),
            show_time(view.head.timestamp)
        );
        let deployment = self.choices.deployment(origin);
        let (timelock, gas_price) =
            (deployment.steward.map(|(_, timelock)| Seconds(timelock.into())), view.gas_price().await?);
        review(&deployment.terms, timelock, gas_price)?.iter().for_each(|warning| warn!("{warning}"));
        deployment.check(&rpc, &view, &sender).await?;

        let file = deployment.send(&rpc, chain_id, &mut sender).await?;
        let address = file.address;
        let kept = file
            .save(&self.out)
            .with_context(|| format!("the bridge is at {address}, but its file is not saved"))?;
        kept.inspect(|kept| info!("the file that was there is kept as {}", kept.display()));
        let slot = deployment.checkpoint.slot;
        print(format!(
            "The bridge is at {address} on chain {chain_id}, from slot {slot}. Wrote {}.",
            self.out.display()
        ))?;
        sender.finish()
    }
}

impl Choices {
    fn deployment(&self, origin: Origin) -> Deployment {
        let seconds_per_slot = u128::from(origin.slot_clock.seconds_per_slot);
        let terms = Terms {
            slot_clock: origin.slot_clock,
            limits: LIMITS,
            window: self.window,
            clock: self.clock,
            max_age: self.max_age,
            collateral: self.collateral,
            bond: self.bond,
            reward_per_slot: self.reward.saturating_mul(seconds_per_slot).div_ceil(DAY),
            levels: self.levels,
            instant: self.instant,
        };
        let steward = self.steward.map(|steward| (steward, self.timelock));
        Deployment {
            forks: origin.forks,
            terms,
            checkpoint: origin.header,
            committee: origin.committee.root(),
            steward,
        }
    }
}

pub fn max_age(text: &str) -> Result<Seconds> {
    if text.trim().eq_ignore_ascii_case("none") { Ok(Seconds::MAX) } else { input::seconds(text) }
}

fn levels(degree: &str) -> Result<u8> {
    let degree = input::number::<u32>(degree).ok();
    (1..=8).find(|levels| degree == Some(1 << levels)).context("expected a power of two from 2 to 256")
}

fn steward(text: &str) -> Result<Address> {
    Some(input::address(text)?)
        .filter(|address| !address.is_zero())
        .context("for no steward, leave the flag out")
}

fn timelock(text: &str) -> Result<u32> {
    input::seconds(text)?.0.try_into().ok().context("that is too long")
}
