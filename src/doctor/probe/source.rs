//! Questions for one beacon source.

use alloy::primitives::B256;
use anyhow::{Context, Result, ensure};
use popos_beacon::{
    BeaconHeader, Bootstrap, ForkTable, Genesis, Network, Update, block::BlockLayout, history::BeaconHistory,
    period_of,
};
use popos_core::{
    game::Snapshot,
    source::{Header, History, SlotClock},
    units::Timestamp,
};
use popos_ethereum::{
    source::{BeaconClient, Follower, ScheduledFork, Source},
    verifier::forks_at,
};

use super::{Answer, LONG_TIMEOUT, answer, answer_within};
use crate::doctor::Settings;

pub struct Facts {
    pub name: String,
    /// `Ok(None)` for a recording without its genesis.
    pub genesis: Answer<Option<Genesis>>,
    /// `None` if it did not even tell its genesis.
    pub data: Option<Data>,
}

/// The light-client data, which every source must have.
pub struct Data {
    /// `None` if nothing says which network this is.
    pub rules: Option<Rules>,
    /// The finalized block of its finality update.
    pub finalized: Answer<Option<BeaconHeader>>,
    /// How many updates it has for the latest period and the one before.
    pub updates: Answer<usize>,
    /// The slot of a block that it has a bootstrap for. `None` if no block is known to ask about.
    pub bootstrap: Option<Answer<u64>>,
    /// The same for `--checkpoint`, which counts only before a bridge exists.
    pub checkpoint: Option<Answer<u64>>,
    /// The latest header that verifies. `None` without rules, or without a committee to start from.
    pub verified: Option<Answer<Option<Header>>>,
    /// `None` for a recording.
    pub routes: Option<Routes>,
}

/// What only a node has.
pub struct Routes {
    pub is_syncing: bool,
    pub schedule: Option<Vec<ScheduledFork>>,
    /// `None` without a finalized block to ask about.
    pub headers: Option<Answer<()>>,
    /// `None` also without rules, or in a fork whose blocks give no execution hash that popos can prove.
    pub blocks: Option<Answer<()>>,
}

/// The network that a source is held to.
pub struct Rules {
    pub forks: ForkTable,
    pub slot_clock: SlotClock,
}

pub async fn ask(source: Source, bridge: Option<&Snapshot>, settings: &Settings) -> Facts {
    let (name, genesis) = (source.to_string(), answer(source.genesis()).await);
    let data = match &genesis {
        Ok(genesis) => Some(data(source, rules(*genesis, bridge, settings), bridge, settings).await),
        Err(_) => None,
    };
    Facts { name, genesis, data }
}

/// The bridge's, or else those of `--network`, or else those of a built-in network with this genesis.
fn rules(genesis: Option<Genesis>, bridge: Option<&Snapshot>, settings: &Settings) -> Option<Rules> {
    if let Some(bridge) = bridge {
        return Some(Rules {
            forks: forks_at(&bridge.verifier, Timestamp::MAX),
            slot_clock: bridge.terms.slot_clock,
        });
    }
    let mut built_in = ["mainnet", "sepolia", "hoodi"].into_iter().filter_map(Network::built_in);
    let network = settings.network.clone().or_else(|| built_in.find(|network| network.genesis == genesis))?;
    let genesis = network.genesis.or(genesis)?;
    Some(Rules { forks: network.fork_table(&genesis), slot_clock: network.slot_clock(&genesis) })
}

async fn data(source: Source, rules: Option<Rules>, bridge: Option<&Snapshot>, settings: &Settings) -> Data {
    let finality = answer(source.finality_update()).await;
    let latest = finality.as_ref().ok().and_then(Option::as_ref);
    let by_clock = rules.as_ref().map(|rules| period_of(rules.slot_clock.slot_at(settings.now.0)));
    let period = latest.map(Update::period).or(by_clock).unwrap_or_default();
    let updates = answer(recent_updates(&source, period)).await;

    // A block whose epoch began with an empty slot may have no bootstrap, so several are tried.
    let finalized = latest.into_iter().chain(updates.iter().flatten().rev().take(2));
    let finalized: Vec<BeaconHeader> =
        finalized.map(|update| update.finalized_header.beacon).filter(|block| block.slot > 0).collect();
    let mut roots: Vec<B256> = finalized.iter().map(BeaconHeader::root).collect();
    roots.extend(bridge.map(|bridge| bridge.accepted.header.beacon_root));
    roots.extend(settings.bridge.as_ref().map_or(settings.checkpoint, |file| file.checkpoint));
    if source.node().is_none() {
        // A recording has one bootstrap, whatever it is asked for.
        roots = vec![source.bootstrap(B256::ZERO).await.map_or(B256::ZERO, |own| own.header.beacon.root())];
    }
    let bootstrap = first_bootstrap(&source, &roots, rules.as_ref()).await;
    let checkpoint = settings.checkpoint.filter(|_| settings.bridge.is_none());
    let checkpoint = first_bootstrap(&source, checkpoint.as_slice(), rules.as_ref()).await;

    let routes = match source.node() {
        Some(node) => Some(routes(node, finalized.first(), rules.as_ref()).await),
        None => None,
    };
    let origin = [&checkpoint, &bootstrap].into_iter().flatten().flatten().next();
    let verified = match rules.as_ref().and_then(|rules| start(rules, bridge, origin)) {
        Some(history) => {
            let current = bridge.map(|bridge| bridge.current_period().0).or(by_clock).unwrap_or_default();
            Some(answer_within(LONG_TIMEOUT, verify(source, history, roots, current)).await)
        }
        None => None,
    };
    let slot_of = |found: Answer<Bootstrap>| found.map(|bootstrap| bootstrap.header.beacon.slot);
    Data {
        rules,
        finalized: finality.map(|update| update.map(|update| update.finalized_header.beacon)),
        updates: updates.map(|updates| updates.len()),
        bootstrap: bootstrap.map(slot_of),
        checkpoint: checkpoint.map(slot_of),
        verified,
        routes,
    }
}

/// Those of this period, or else of the one before: a new period has none for a while, and a new node no old ones.
async fn recent_updates(source: &Source, period: u64) -> Result<Vec<Update>> {
    match source.updates(period, period).await {
        Ok(updates) if !updates.is_empty() => Ok(updates),
        _ => Ok(source.updates(period.saturating_sub(1), period).await?),
    }
}

/// The first valid bootstrap of these blocks, or else the first error.
async fn first_bootstrap(
    source: &Source,
    roots: &[B256],
    rules: Option<&Rules>,
) -> Option<Answer<Bootstrap>> {
    let mut failure = None;
    for &root in roots {
        let fetch = async {
            let bootstrap = source.bootstrap(root).await?;
            if let Some(rules) = rules {
                bootstrap.verify(&rules.forks, root).context("its bootstrap does not verify")?;
            }
            anyhow::Ok(bootstrap)
        };
        match answer(fetch).await {
            Ok(bootstrap) => return Some(Ok(bootstrap)),
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    failure.map(Err)
}

/// A history that begins where a bot's would, or without a bridge at this bootstrap.
fn start(rules: &Rules, bridge: Option<&Snapshot>, origin: Option<&Bootstrap>) -> Option<BeaconHistory> {
    if let Some(bridge) = bridge {
        let (leaf, committee) = bridge.oldest_base();
        return Some(BeaconHistory::new(rules.forks.clone(), bridge.first_period.0, leaf.0, committee));
    }
    let (period, committee) = (period_of(origin?.header.beacon.slot), &origin?.current_sync_committee);
    let mut history = BeaconHistory::new(rules.forks.clone(), period, 0, committee.root());
    history.add_keys(period, committee);
    Some(history)
}

async fn verify(
    source: Source,
    history: BeaconHistory,
    hints: Vec<B256>,
    current: u64,
) -> Result<Option<Header>> {
    let mut follower = Follower::new(vec![source], history);
    follower.hints = hints;
    follower.sync(current).await?;
    Ok(follower.history.latest_finality().map(|finality| finality.header))
}

async fn routes(node: &BeaconClient, finalized: Option<&BeaconHeader>, rules: Option<&Rules>) -> Routes {
    let mut routes = Routes {
        is_syncing: node.is_syncing().await,
        schedule: node.fork_schedule().await,
        headers: None,
        blocks: None,
    };
    let Some(block) = finalized else { return routes };
    routes.headers = Some(answer(headers(node, block)).await);
    if let Some(layout) = rules.and_then(|rules| BlockLayout::of_entry(rules.forks.at(block.slot).ok()?)) {
        let proof = async {
            let hash = node.prove_execution_hash(block.root(), layout).await?;
            hash.map(drop).with_context(|| format!("it does not serve the block at slot {}", block.slot))
        };
        routes.blocks = Some(answer(proof).await);
    }
    routes
}

/// A challenger asks for headers both by root and by slot.
async fn headers(node: &BeaconClient, block: &BeaconHeader) -> Result<()> {
    for id in [block.root().to_string(), block.slot.to_string()] {
        let header =
            node.beacon_header(&id).await?.with_context(|| format!("it serves no header for {id}"))?;
        ensure!(header == *block, "its header for {id} is not that of the finalized block");
    }
    Ok(())
}
