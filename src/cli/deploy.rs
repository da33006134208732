//! `popos deploy`. Everything that can be checked is checked before anything is spent.

use std::path::PathBuf;

use alloy::primitives::Address;
use anyhow::{Context, Result, bail, ensure};
use popos_cardano::{CardanoCheckpoint, MithrilFeed};
use popos_chains::Chain;
use popos_core::{
    coin::Coin,
    game::{Terms, costs, review},
    input::{self, checkpoint::CheckpointId},
    show::show_time,
    source::{Calendar, SlotClock},
    units::Seconds,
};
use popos_ethereum::source;
use popos_runtime::{
    cli::{
        options::{self, Account, Rpcs, Sources},
        print,
    },
    destination::{BridgeFile, Sender, View},
    files,
    follow::find_checkpoint,
};
use popos_sui::{SuiCheckpoint, SuiFeed};
use tracing::{info, warn};

use super::{
    checkpoint::{self, SourcedStart},
    network::Network,
};
use crate::deploy::{Deployment, Plan, check_precompiles};

const NO_ALGORAND: &str =
    "no transaction has the gas for a state proof of Algorand; use `popos prover` and `popos sync`";
const MILLIETHER: u128 = 10u128.pow(15);

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    rpcs: Rpcs,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    start: SourcedStart,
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
    /// How old a header may be when it is claimed, or `none` [default: 1d, and an epoch more on Cardano]
    #[arg(long, value_name = "DURATION", value_parser = max_age)]
    max_age: Option<Seconds>,
    /// What a claim stakes [default: 1eth, and 3eth on Cardano]
    #[arg(long, value_name = "AMOUNT", value_parser = input::amount)]
    collateral: Option<u128>,
    /// What a challenge stakes [default: 0.05eth; on Sui 0.08eth, and on Cardano 0.3eth]
    #[arg(long, value_name = "AMOUNT", value_parser = input::amount)]
    bond: Option<u128>,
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
        let (rpc, _, network) = (self.rpcs.open()?, self.sources.locations()?, self.start.network.open()?);
        let chain = chain_of(&network)?;
        ensure!(
            chain == Chain::Ethereum || self.choices.steward.is_none(),
            "--steward is only for a bridge from Ethereum: no other verifier has a table of forks"
        );
        let chain_id = options::chain_id(&rpc).await?;
        Coin::set_destination(chain_id)?;
        self.choices.warn_of_defaults();
        BridgeFile::check_writable(&self.out)?;
        let mut sender = self.account.command_sender(&rpc, chain_id, &self.out).await?;
        check_precompiles(&rpc, chain).await?;
        let view = View::best(&rpc, chain_id).await?;

        let id = self.checkpoint(&network, &sender).await?;
        let plan = self.plan(&network, id, &view).await?;
        let began = plan.terms.calendar().time_of_header(&plan.checkpoint);
        ensure!(
            began <= view.head.timestamp,
            "the checkpoint is from {}, and the chain's latest block from {}; check --network and --rpc",
            show_time(began),
            show_time(view.head.timestamp)
        );
        let timelock = self.choices.steward.map(|_| Seconds(self.choices.timelock.into()));
        review(&plan.terms, timelock, view.gas_price().await?)?.iter().for_each(|warning| warn!("{warning}"));
        plan.check(&rpc, &view, &sender).await?;

        let file = plan.send(&rpc, chain_id, &mut sender).await?;
        let address = file.address;
        let kept = file
            .save(&self.out)
            .with_context(|| format!("the bridge is at {address}, but its file is not saved"))?;
        kept.inspect(|kept| info!("the file that was there is kept as {}", kept.display()));
        let slot = plan.checkpoint.slot;
        print(format!(
            "The bridge is at {address} on chain {chain_id}, from slot {slot}. Wrote {}.",
            self.out.display()
        ))?;
        if self.start.checkpoint.id().is_none() {
            print(checkpoint::caution(id))?;
            // A file that stays is harmless: only an unfinished run reads it.
            let _ = std::fs::remove_file(self.chosen_checkpoint_file());
        }
        sender.finish()
    }

    /// With `--checkpoint finalized`, a run that resumes takes the checkpoint of the run before. With a newer one,
    /// it would pay for a second bridge.
    async fn checkpoint(&self, network: &Network, sender: &Sender) -> Result<CheckpointId> {
        if let Some(id) = self.start.checkpoint.id() {
            return Ok(id);
        }
        let file = self.chosen_checkpoint_file();
        if sender.has_begun_any() && file.exists() {
            return files::read_text(&file)?
                .parse()
                .with_context(|| format!("{} is damaged", file.display()));
        }
        let id = self.start.checkpoint.resolve(network, &self.sources).await?;
        files::write_atomically(&file, id.to_string().as_bytes())?;
        Ok(id)
    }

    fn chosen_checkpoint_file(&self) -> PathBuf {
        self.out.with_added_extension("checkpoint")
    }

    /// Asks the sources for the checkpoint's header and committee.
    async fn plan(&self, network: &Network, id: CheckpointId, view: &View) -> Result<Plan> {
        let (sources, chain) = (&self.sources, chain_of(network)?);
        let terms = |slot_clock| self.choices.terms(chain, slot_clock, network.default_max_age());
        let origin = match network {
            Network::Beacon(network) => {
                let origin =
                    source::Origin::find(&sources.open()?, network, id.hash, view.head.timestamp.0).await?;
                let deployment = Deployment {
                    terms: terms(origin.slot_clock),
                    forks: origin.forks,
                    checkpoint: origin.header,
                    committee: origin.committee.root(),
                    steward: self.choices.steward.map(|steward| (steward, self.choices.timelock)),
                };
                return Ok(deployment.plan());
            }
            Network::Cardano(network) => {
                let checkpoint = CardanoCheckpoint { network: *network, hash: id.hash };
                let (anchor, _) = find_checkpoint::<MithrilFeed>(&sources.open()?, &checkpoint, id).await?;
                popos_cardano::origin(&checkpoint, &anchor)?
            }
            Network::Sui => {
                let (anchor, _) =
                    find_checkpoint::<SuiFeed>(&sources.open()?, &SuiCheckpoint(id.hash), id).await?;
                popos_sui::origin(id.hash, &anchor)?
            }
            Network::Algorand => bail!(NO_ALGORAND),
        };
        origin.largest_proof.check(view.head.gas_limit)?;
        if origin.largest_proof.gas > chain.binding().limits().worst_defence_gas {
            warn!(
                "a defence by this committee can take more gas than the bots keep money for; fund them amply"
            );
        }
        Ok(Plan {
            chain,
            verifier_code: origin.verifier_code,
            forks: None,
            bridge_bytecode: origin.bridge_bytecode,
            terms: terms(origin.slot_clock),
            checkpoint_id: id.hash,
            checkpoint: origin.header,
            committee: origin.committee,
        })
    }
}

impl Choices {
    fn warn_of_defaults(&self) {
        let coin = Coin::destination();
        if coin != Coin::ETHER && (self.collateral.is_none() || self.bond.is_none()) {
            warn!(
                "the default stakes are sized for ETH, and this chain pays in {}; set --collateral and --bond",
                coin.symbol()
            );
        }
    }

    fn terms(&self, chain: Chain, slot_clock: SlotClock, default_max_age: Seconds) -> Terms {
        // Each bond pays for the chain's worst-case defence at 27 gwei or more.
        let (collateral, bond) = match chain {
            Chain::Ethereum => (1000, 50),
            Chain::Sui => (1000, 80),
            Chain::Cardano => (3000, 300),
        };
        let limits = chain.binding().limits();
        Terms {
            slot_clock,
            limits,
            window: self.window,
            clock: self.clock,
            max_age: self.max_age.unwrap_or(default_max_age),
            collateral: self.collateral.unwrap_or(collateral * MILLIETHER),
            bond: self.bond.unwrap_or(bond * MILLIETHER),
            reward_per_slot: Calendar::new(slot_clock, limits).share_of_slot(self.reward),
            levels: self.levels,
            instant: self.instant,
        }
    }
}

fn chain_of(network: &Network) -> Result<Chain> {
    Ok(match network {
        Network::Beacon(_) => Chain::Ethereum,
        Network::Sui => Chain::Sui,
        Network::Cardano(_) => Chain::Cardano,
        Network::Algorand => bail!(NO_ALGORAND),
    })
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
