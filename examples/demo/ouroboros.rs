//! The story of a liar on the example chain. The bots' own roles and loop run here, in one process.

use std::time::{Duration, SystemTime};

use alloy::primitives::U256;
use anyhow::{Context, Result, bail, ensure};
use popos::{
    devnet::{
        anvil::{Anvil, account},
        ouroboros::OuroborosChain,
    },
    drill::{
        OuroborosForger,
        role::{Drill, Exercise, Judged},
        strategy::Lie,
    },
};
use popos_challenger::{Challenger, Confirmed};
use popos_core::{
    game::{Snapshot, Terms},
    units::{Period, Seconds, Slot, Timestamp},
};
use popos_ouroboros::{OuroborosSource, OuroborosVerifier, bridge_code, verifier_code};
use popos_relayer::{Defences, Relayer, strategy::Policy};
use popos_runtime::{
    bot::{Bot, Metrics, Role},
    destination::{BridgeFile, FeeLimits, Interest, Reader, Sender, Tx},
    store::DataDir,
};
use tempfile::TempDir;
use tracing::{Instrument, info_span};
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

const EPOCHS: u64 = 100;
const FALSE_FROM: Period = Period(38);
const DEPLOYER: u8 = 0;
const RELAYER: u8 = 1;
const CHALLENGER: u8 = 2;
const LIAR: u8 = 3;
const ETHER: u128 = 10u128.pow(18);
const POLL: Duration = Duration::from_millis(200);
/// Only a story that has gone wrong takes this long.
const STORY_TIMEOUT: Duration = Duration::from_secs(600);

/// A bridge from a simulated chain, on anvil.
struct Stage {
    anvil: Anvil,
    chain: OuroborosChain,
    file: BridgeFile,
    folder: TempDir,
}

pub async fn play() -> Result<()> {
    let log =
        tracing_subscriber::fmt::layer().without_time().with_level(false).with_target(false).with_ansi(false);
    let ours =
        Targets::new().with_target("popos", tracing::Level::INFO).with_target("demo", tracing::Level::INFO);
    tracing_subscriber::registry().with(log).with(ours).init();

    println!(
        "Simulating {EPOCHS} epochs of Ouroboros. Each slot's leader is drawn from a Merkle-segment tree of stake."
    );
    println!("\n1. The same game is deployed on anvil, with a verifier for that chain.");
    let stage = Stage::deploy().await?;

    println!("\n2. An honest relayer verifies every handover off chain, and claims them all at once.");
    let (relayers_data, challengers_data) = (stage.data_dir("relayer")?, stage.data_dir("challenger")?);
    let relayer = Relayer::new(Policy::default(), Defences::open(&relayers_data, &OuroborosVerifier)?);
    let challenger = Challenger::new(None, Confirmed::open(&challengers_data));
    tokio::select! {
        end = tokio::time::timeout(STORY_TIMEOUT, story(&stage)) => end.context("the story has got stuck")?,
        end = stage.run(RELAYER, relayer).instrument(info_span!("relayer")) => bail!("the relayer has stopped: {end:?}"),
        end = stage.run(CHALLENGER, challenger).instrument(info_span!("challenger")) => bail!("the challenger has stopped: {end:?}"),
    }
}

async fn story(stage: &Stage) -> Result<()> {
    let bridge = stage.until(RELAYER, |bridge| !bridge.claims.is_empty()).await?;
    let truth = *bridge.claims[0].claim().context("anvil lost an event")?;
    let before = (stage.balance(LIAR).await?, stage.balance(CHALLENGER).await?);

    println!("\n3. A liar claims a history with its own stakeholders from epoch {FALSE_FROM} on.");
    println!("   The challenger narrows the dispute down to that epoch, and shows its true handover.");
    let data = stage.data_dir("liar")?;
    let forger = &*Box::leak(Box::new(OuroborosForger::new()?));
    let exercise = Exercise::Lie { lie: Lie::Committee(FALSE_FROM), in_earnest: true };
    let drill = Drill::new(exercise, forger, Defences::open(&data, &OuroborosVerifier)?, &data);
    let liar = Judged::new(drill, forger, stage.file.address, true, &data)?;
    let outcome = liar.outcome();
    stage.run(LIAR, liar).instrument(info_span!("liar")).await?;
    tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::new(), || outcome.require_defeat())?;

    stage.until(CHALLENGER, |bridge| bridge.claims.len() == 1 && bridge.credit.is_zero()).await?;
    let lost = before.0.saturating_sub(stage.balance(LIAR).await?);
    let won = stage.balance(CHALLENGER).await?.saturating_sub(before.1);
    ensure!(lost >= U256::from(bridge.terms.collateral) && !won.is_zero(), "the liar was not slashed");
    println!(
        "   After gas, the liar has lost {:.4} ETH and the challenger has won {:.4} ETH.",
        f64::from(lost) / 1e18,
        f64::from(won) / 1e18
    );

    println!("\n4. The window ends with no game open, so the true claim is accepted.");
    stage.anvil.warp(bridge.terms.window.0).await?;
    let accepted = stage.until(RELAYER, |bridge| bridge.accepted.size > 1).await?.accepted;
    let true_header = stage.chain.header_at(Slot(accepted.header.slot));
    ensure!(accepted.root == truth.root && accepted.header == true_header, "something else was accepted");
    println!(
        "   The bridge holds {} committees, and the true header of slot {}.",
        accepted.size, true_header.slot
    );
    Ok(())
}

impl Stage {
    async fn deploy() -> Result<Self> {
        let now = Timestamp(SystemTime::UNIX_EPOCH.elapsed()?.as_secs());
        let anvil = Anvil::start(&crate::tools().join("anvil"), &["--timestamp", &now.0.to_string()]).await?;
        let chain = OuroborosChain::reaching(1, Period(EPOCHS - 1), now - Seconds::hours(1));
        let terms = Terms {
            slot_clock: chain.slot_clock,
            limits: popos_ouroboros::LIMITS,
            window: Seconds::hours(4),
            clock: Seconds::hours(4),
            max_age: Seconds::hours(24),
            collateral: ETHER,
            bond: ETHER / 20,
            reward_per_slot: 0,
            levels: 2,
            instant: false,
        };

        let chain_id = popos_runtime::cli::options::chain_id(&anvil.rpc).await?;
        let mut sender = Sender::new(anvil.rpc.clone(), account(DEPLOYER), chain_id, FeeLimits::default());
        let landed = sender.land(Tx::new("deploy the verifier", None, verifier_code(chain.network))).await?;
        let (verifier, checkpoint) = (popos::deploy::created(&landed, &sender)?, chain.header_at(Slot(0)));
        let code = bridge_code(verifier, terms, checkpoint, chain.committee(Period(0))?)?;
        let landed = sender.land(Tx::new("deploy the bridge", None, code)).await?;
        let file =
            BridgeFile::new(chain_id, popos::deploy::created(&landed, &sender)?, checkpoint.beacon_root);
        Ok(Self { anvil, chain, file, folder: TempDir::new()? })
    }

    fn data_dir(&self, name: &str) -> Result<DataDir> {
        DataDir::open(&self.folder.path().join(name), self.file.chain_id, self.file.address)
    }

    fn reader(&self, player: u8) -> Reader {
        Reader::new(self.anvil.rpc.clone(), self.file.clone(), account(player).address(), &OuroborosVerifier)
    }

    /// Plays a role until it is done.
    async fn run(&self, player: u8, role: impl Role) -> Result<()> {
        let mut reader = self.reader(player);
        reader.interest = Interest { peaks: true, past_games: true, ..reader.interest };
        let sender =
            Sender::new(self.anvil.rpc.clone(), account(player), self.file.chain_id, FeeLimits::default());
        let (source, sender) =
            (OuroborosSource::new(self.chain), Some(sender.with_verifier(&OuroborosVerifier)));
        let bot = Bot { role, reader, source, sender, metrics: Metrics::new(POLL), poll: POLL, once: false };
        bot.run(std::future::pending::<()>()).await
    }

    /// Waits until the bridge, as this player sees it, passes the test, and the bots have logged how it got there.
    async fn until(&self, player: u8, test: impl Fn(&Snapshot) -> bool) -> Result<Snapshot> {
        let mut reader = self.reader(player);
        loop {
            let (bridge, _) = reader.read().await?;
            tokio::time::sleep(4 * POLL).await;
            if test(&bridge) {
                return Ok(bridge);
            }
        }
    }

    async fn balance(&self, player: u8) -> Result<U256> {
        Ok(self.anvil.rpc.call("eth_getBalance", (account(player).address(), "latest")).await?)
    }
}
