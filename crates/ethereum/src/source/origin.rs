//! Where trust starts: a checkpoint's header and committee, on a network that the sources bear out.

use alloy::primitives::B256;
use anyhow::{Context, Result, anyhow, bail, ensure};
use popos_beacon::{Bootstrap, Committee, Error, ForkTable, Genesis, Network};
use popos_core::source::{Header, NETWORK_ADVICE, SlotClock};
use popos_runtime::progress;
use tracing::warn;

use super::{
    ScheduledFork, Source, SourceError,
    checkpoint::{self, Unconfirmed},
};

pub struct Origin {
    pub forks: ForkTable,
    pub slot_clock: SlotClock,
    pub header: Header,
    pub committee: Committee,
    /// What proves the header and the committee, for whoever must pass that on.
    pub bootstrap: Bootstrap,
}

impl Origin {
    /// Takes the first source that has the checkpoint, and holds the network's forks against every node's.
    /// Some source must show a signature of the checkpoint's committee, and that the checkpoint is final.
    pub async fn find(sources: &[Source], network: &Network, checkpoint: B256, now: u64) -> Result<Self> {
        let mut in_turn: Vec<&Source> = sources.iter().collect();
        let mut left = sources.len();
        let origin = loop {
            let source = *in_turn.first().context("no source is given")?;
            left -= 1;
            match progress::during("asking for the checkpoint", Self::ask(&in_turn, network, checkpoint, now))
                .await
                .with_context(|| format!("beacon source {source}"))
            {
                Err(error) if left > 0 => warn!("{error:#}"),
                found => break found?,
            }
            in_turn.rotate_left(1);
        };
        let epoch = origin.slot_clock.slot_at(now) / network.slots_per_epoch;
        let (mut nodes, mut is_compared) = (sources.iter().filter_map(Source::node).peekable(), false);
        let has_node = nodes.peek().is_some();
        for node in nodes {
            let root = node.genesis().await.map(|genesis| genesis.genesis_validators_root);
            if root.is_ok_and(|root| root == origin.forks.genesis_validators_root)
                && let Some(schedule) = node.fork_schedule().await
            {
                compare(network, &schedule, epoch)
                    .with_context(|| format!("beacon source {}", node.endpoint()))?;
                is_compared = true;
            }
        }
        if has_node && !is_compared {
            warn!("no node tells its fork schedule, so --network may lack a fork; check that it is current");
        }
        Ok(origin)
    }

    /// Asks the first of the sources for the bootstrap, and all of them to confirm it.
    async fn ask(sources: &[&Source], network: &Network, checkpoint: B256, now: u64) -> Result<Self> {
        let source = *sources.first().context("no source is given")?;
        let genesis = super::genesis(network, source).await?;
        let found = async {
            let origin = Self::from_bootstrap(source, network, &genesis, checkpoint).await?;
            let unconfirmed =
                Unconfirmed { forks: &origin.forks, header: origin.header, committee: &origin.committee };
            checkpoint::confirm(&unconfirmed, sources).await.map(|()| origin)
        };
        let found = found.await;
        // A fork that the network lacks makes good data look bad, so it is the cause to name.
        if let Some(node) = source.node().filter(|_| found.is_err())
            && let Some(schedule) = node.fork_schedule().await
        {
            compare(network, &schedule, network.slot_clock(&genesis).slot_at(now) / network.slots_per_epoch)?;
        }
        found
    }

    async fn from_bootstrap(
        source: &Source,
        network: &Network,
        genesis: &Genesis,
        checkpoint: B256,
    ) -> Result<Self> {
        let bootstrap = source.bootstrap(checkpoint).await;
        if bootstrap.as_ref().is_err_and(SourceError::may_be_syncing) {
            source.check_synced().await?;
        }
        let (forks, bootstrap) = (network.fork_table(genesis), bootstrap?);
        let header = bootstrap.verify(&forks, checkpoint).map_err(|error| match error {
            Error::WrongBlock(_) => anyhow!("its bootstrap does not match: {error}; check --checkpoint"),
            _ => anyhow!(
                "its bootstrap is invalid: {error}; check that --network is right and lacks no fork, or try \
                 another source"
            ),
        })?;
        let (slot_clock, committee) = (network.slot_clock(genesis), bootstrap.current_sync_committee.clone());
        Ok(Self { forks, slot_clock, header, committee, bootstrap })
    }
}

/// A table that differs from the source chain's stops the bridge, and cannot be corrected.
fn compare(network: &Network, schedule: &[ScheduledFork], current_epoch: u64) -> Result<()> {
    let epoch_of = |version| network.schedule.iter().find(|fork| fork.2 == version).map(|fork| fork.1);
    // Whatever comes before the first fork that both know has no sync committee.
    for ScheduledFork { epoch, version } in
        schedule.iter().skip_while(|fork| fork.epoch == 0 && epoch_of(fork.version).is_none())
    {
        match epoch_of(*version) {
            None => bail!(
                "it schedules fork {version} for epoch {epoch}, which --network lacks; {NETWORK_ADVICE}"
            ),
            Some(own) if own != *epoch => {
                bail!("it has fork {version} at epoch {epoch}, not {own}; {NETWORK_ADVICE}")
            }
            Some(_) => {}
        }
    }
    let last_scheduled = schedule.iter().map(|fork| fork.epoch).max().unwrap_or_default();
    for (name, epoch, _) in network.schedule.iter().filter(|(_, epoch, _)| *epoch > last_scheduled) {
        let doubt = format!("it does not schedule {name:?}, which --network has at epoch {epoch}");
        ensure!(*epoch > current_epoch, "{doubt}; upgrade the node, or {NETWORK_ADVICE}");
        warn!("{doubt}; if that is wrong, the bridge stops there");
    }
    Ok(())
}
