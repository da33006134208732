//! Where trust starts: a checkpoint's header and committee, on a network that the sources bear out.

use alloy::primitives::B256;
use anyhow::{Context, Result, anyhow, bail, ensure};
use tracing::warn;

use super::{ScheduledFork, Source};
use crate::beacon::{Bootstrap, Committee, Error, ForkTable, Header, Network, SlotClock, period_of};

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
    pub async fn find(sources: &[Source], network: &Network, checkpoint: B256, now: u64) -> Result<Self> {
        let mut left = sources.iter();
        let origin = loop {
            let source = left.next().context("no source is given")?;
            match Self::ask(source, network, checkpoint)
                .await
                .with_context(|| format!("beacon source {source}"))
            {
                Err(error) if left.len() > 0 => warn!("{error:#}"),
                found => break found?,
            }
        };
        let epoch = origin.slot_clock.slot_at(now) / network.slots_per_epoch;
        for node in sources.iter().filter_map(Source::node) {
            let root = node.genesis().await.map(|genesis| genesis.genesis_validators_root);
            if root.is_ok_and(|root| root == origin.forks.genesis_validators_root)
                && let Some(schedule) = node.fork_schedule().await
            {
                compare(network, &schedule, epoch)
                    .with_context(|| format!("beacon source {}", node.endpoint()))?;
            }
        }
        Ok(origin)
    }

    async fn ask(source: &Source, network: &Network, checkpoint: B256) -> Result<Self> {
        let genesis = super::genesis(network, source).await?;
        let (forks, bootstrap) = (network.fork_table(&genesis), source.bootstrap(checkpoint).await?);
        let header = bootstrap.verify(&forks, checkpoint).map_err(|error| match error {
            Error::WrongBlock(_) => anyhow!("its bootstrap does not match: {error}; check --checkpoint"),
            _ => anyhow!("its bootstrap is invalid: {error}; check --network, or try another source"),
        })?;
        let (slot_clock, committee) =
            (network.slot_clock(&genesis), bootstrap.current_sync_committee.clone());
        let origin = Self { forks, slot_clock, header, committee, bootstrap };
        origin.check_domain(source).await?;
        Ok(origin)
    }

    /// Only a signature shows that the genesis and the fork's version are this committee's. One is enough.
    async fn check_domain(&self, source: &Source) -> Result<()> {
        let period = period_of(self.header.slot);
        let mut updates = source.updates(period, period + 1).await.unwrap_or_default();
        updates.extend(source.finality_update().await.ok().flatten());
        let next =
            updates.iter().filter(|u| u.period() == period).find_map(|u| u.next_sync_committee.as_ref());
        let outcomes = updates.iter().filter_map(|update| {
            let signers = *[Some(&self.committee), next]
                .get(usize::try_from(update.period().checked_sub(period)?).ok()?)?;
            Some(update.verify(&self.forks, signers?).err())
        });
        let outcomes: Vec<Option<Error>> = outcomes.collect();
        ensure!(
            outcomes.contains(&None) || !outcomes.contains(&Some(Error::BadSignature)),
            "the signature of its update for period {period} is wrong on this network; check --network"
        );
        Ok(())
    }
}

/// A table that differs from the source chain's stops the bridge, and cannot be corrected.
fn compare(network: &Network, schedule: &[ScheduledFork], current_epoch: u64) -> Result<()> {
    const ADVICE: &str = "pass the network's current config.yaml as --network";
    let epoch_of = |version| network.schedule.iter().find(|fork| fork.2 == version).map(|fork| fork.1);
    // Whatever comes before the first fork that both know has no sync committee.
    for ScheduledFork { epoch, version } in
        schedule.iter().skip_while(|fork| fork.epoch == 0 && epoch_of(fork.version).is_none())
    {
        match epoch_of(*version) {
            None => bail!("it schedules fork {version} for epoch {epoch}, which --network lacks; {ADVICE}"),
            Some(own) if own != *epoch => {
                bail!("it has fork {version} at epoch {epoch}, not {own}; {ADVICE}")
            }
            Some(_) => {}
        }
    }
    let last_scheduled = schedule.iter().map(|fork| fork.epoch).max().unwrap_or_default();
    for (name, epoch, _) in network.schedule.iter().filter(|(_, epoch, _)| *epoch > last_scheduled) {
        let doubt = format!("it does not schedule {name:?}, which --network has at epoch {epoch}");
        ensure!(*epoch > current_epoch, "{doubt}; upgrade the node, or {ADVICE}");
        warn!("{doubt}; if that is wrong, the bridge stops there");
    }
    Ok(())
}
