//! What a source can show about a checkpoint besides its bootstrap: that its committee signs on this network,
//! and that it is final. These checks catch an operator's mistakes. They do not make a false checkpoint safe.

use anyhow::{Context, Result, anyhow, bail, ensure};
use popos_beacon::{BeaconHeader, Committee, Error, ForkTable, Update, period_of};
use popos_core::source::{Header, NETWORK_ADVICE};

use super::Source;

/// A checkpoint that has matched its bootstrap.
pub(super) struct Unconfirmed<'a> {
    pub forks: &'a ForkTable,
    pub header: Header,
    pub committee: &'a Committee,
}

/// Fails, with the first source's reason, unless some source bears out the signature and some the finality.
pub(super) async fn confirm(checkpoint: &Unconfirmed<'_>, sources: &[&Source]) -> Result<()> {
    let (mut signature, mut finality) = (None, None);
    for source in sources {
        let (updates, fault) = fetch(source, period_of(checkpoint.header.slot)).await;
        let mut signed = check_signature(checkpoint, &updates, fault);
        let mut finalized = check_finality(checkpoint, source, &updates).await;
        if (signed.is_err() || finalized.is_err())
            && let Err(syncing) = source.check_synced().await
        {
            let explained = || anyhow!("{syncing}");
            (signed, finalized) = (signed.map_err(|_| explained()), finalized.map_err(|_| explained()));
        }
        signature = Some(either(signature, signed));
        finality = Some(either(finality, finalized));
        if matches!((&signature, &finality), (Some(Ok(())), Some(Ok(())))) {
            break;
        }
    }
    signature.into_iter().chain(finality).collect()
}

/// Success if either is one, and otherwise the earlier failure.
fn either(earlier: Option<Result<()>>, later: Result<()>) -> Result<()> {
    earlier.filter(|_| later.is_err()).unwrap_or(later)
}

/// The source's updates around the period and its finality update, and the first fault in fetching them.
async fn fetch(source: &Source, period: u64) -> (Vec<Update>, Option<anyhow::Error>) {
    // The next period's update may finalize a slot before the checkpoint, and the one after that cannot.
    let page = source.updates(period, period + 2).await;
    let latest = source.finality_update().await.map(Vec::from_iter);
    let (mut updates, mut fault) = (Vec::new(), None);
    for result in [page, latest] {
        match result {
            Ok(found) => updates.extend(found),
            Err(error) => fault = fault.or(Some(error.into())),
        }
    }
    (updates, fault)
}

/// Only a signature shows that the genesis and the fork's version are this committee's. One is enough.
fn check_signature(
    checkpoint: &Unconfirmed<'_>,
    updates: &[Update],
    fault: Option<anyhow::Error>,
) -> Result<()> {
    let period = period_of(checkpoint.header.slot);
    let next = updates.iter().filter(|u| u.period() == period).find_map(|u| u.next_sync_committee.as_ref());
    let signers = |update: &Update| match update.period().checked_sub(period)? {
        0 => Some(checkpoint.committee),
        1 => next,
        _ => None,
    };
    let mut failures: Vec<(&Update, &Committee, Error)> = Vec::new();
    for (update, signers) in updates.iter().filter_map(|update| Some((update, signers(update)?))) {
        match update.verify(checkpoint.forks, signers) {
            Ok(_) => return Ok(()),
            Err(error) => failures.push((update, signers, error)),
        }
    }

    let unchecked = "no signature of the checkpoint's committee can be checked";
    let Some((update, signers, error)) = failures.into_iter().min_by_key(|(_, _, error)| error.is_weakness())
    else {
        let missing = || anyhow!("the update for period {period} is missing; use a source that has it");
        return Err(fault.unwrap_or_else(missing).context(unchecked));
    };
    let period = update.period();
    match (update.unknown_fork(checkpoint.forks, signers), error) {
        (Some(version), _) => {
            bail!(
                "its update for period {period} is signed under fork {version}, which --network lacks; {NETWORK_ADVICE}"
            )
        }
        (None, Error::BadSignature) => {
            bail!("the signature of its update for period {period} is wrong on this network; check --network")
        }
        (None, error) => {
            bail!("{unchecked}: its update for period {period} is of no use, for {error}; try another source")
        }
    }
}

/// Some nodes serve a bootstrap for their head, or for a block that is then orphaned.
async fn check_finality(checkpoint: &Unconfirmed<'_>, source: &Source, updates: &[Update]) -> Result<()> {
    const ADVICE: &str = "pass the root of a finalized block as --checkpoint";
    let (slot, root) = (checkpoint.header.slot, checkpoint.header.beacon_root);
    let mut headers: Vec<BeaconHeader> =
        updates.iter().map(|update| update.finalized_header.beacon).collect();
    if let Some(node) = source.node() {
        // A node's light-client data can trail its own finality.
        if headers.iter().all(|header| header.slot < slot) {
            headers.extend(node.beacon_header("finalized").await.ok().flatten());
        }
        let canonical = node.beacon_header(slot).await.ok().flatten();
        ensure!(
            canonical.is_none_or(|header| header.slot != slot || header.root() == root),
            "the checkpoint is not on its chain, which has another block at slot {slot}; {ADVICE}"
        );
    }
    let latest = headers.iter().max_by_key(|header| header.slot).context("it has no finalized header yet")?;
    ensure!(
        latest.slot > slot || latest.root() == root,
        "the checkpoint, at slot {slot}, is not final: the source's latest finalized block is at slot {}; wait, or {ADVICE}",
        latest.slot
    );
    Ok(())
}
