//! The time to verify recorded handovers, beside the usual way.

use std::time::Instant;

use alloy::primitives::B256;
use anyhow::{Context, Result, anyhow, ensure};
use blst::{
    BLST_ERROR, Pairing, blst_p1_affine, blst_p2_affine,
    min_pk::{AggregatePublicKey, Signature},
};
use popos_beacon::{
    Committee, Evidence, ForkTable, Network, SIGNATURE_TAG, Update, history::BeaconHistory, merkle, period_of,
};
use popos_ethereum::source::{self, Source};
use serde::Serialize;

/// The ways take turns this many times, and each one's best counts.
const ROUNDS: usize = 7;

/// Times are for one handover, already decoded.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Speed {
    pub handovers: usize,
    pub median_absentees: usize,
    pub cores: usize,
    pub usual_ms: f64,
    pub update_ms: f64,
    pub compact_ms: f64,
    pub catch_up_one_core_ms: f64,
    pub catch_up_ms: f64,
}

struct Case {
    committee: Committee,
    root: B256,
    update: Update,
    handover: Evidence,
}

pub async fn measure(source: &Source, network: &Network) -> Result<Speed> {
    let named = || format!("recording {source}");
    let forks = network.fork_table(&source::genesis(network, source).await.with_context(named)?);
    let cases = load(source, &forks).await.with_context(named)?;
    let one_core = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let each = |verify: &dyn Fn(&Case) -> Result<()>| timed(|| cases.iter().try_for_each(verify));

    let mut best = [f64::MAX; 5];
    for _ in 0..ROUNDS {
        let seconds = [
            each(&|case| usual(&forks, &case.committee, &case.update))?,
            each(&|case| Ok(case.update.verify(&forks, &case.committee)?.handover.map(drop)?))?,
            each(&|case| {
                Ok(case.handover.verify_handover(&forks, case.update.period(), case.root).map(drop)?)
            })?,
            one_core.install(|| catch_up(&forks, &cases))?,
            catch_up(&forks, &cases)?,
        ];
        best = std::array::from_fn(|way| best[way].min(seconds[way]));
    }

    let mut absentees: Vec<usize> = cases.iter().map(|case| case.handover.signed.absentees.len()).collect();
    absentees.sort_unstable();
    let [usual_ms, update_ms, compact_ms, catch_up_one_core_ms, catch_up_ms] =
        best.map(|seconds| 1000.0 * seconds / cases.len() as f64);
    Ok(Speed {
        handovers: cases.len(),
        median_absentees: absentees[cases.len() / 2],
        cores: rayon::current_num_threads(),
        usual_ms,
        update_ms,
        compact_ms,
        catch_up_one_core_ms,
        catch_up_ms,
    })
}

/// The first page of handovers from the recording's bootstrap on. Never empty.
async fn load(source: &Source, forks: &ForkTable) -> Result<Vec<Case>> {
    let bootstrap = source.bootstrap(B256::ZERO).await?;
    let (first, mut committee) = (period_of(bootstrap.header.beacon.slot), bootstrap.current_sync_committee);
    let mut updates = source.updates(first, u64::MAX).await?;
    updates.sort_by_key(Update::period);
    updates.dedup_by_key(|update| update.period());

    let mut cases = Vec::new();
    for (update, period) in updates.into_iter().zip(first..).take_while(|(update, p)| update.period() == *p) {
        let handover = update.verify(forks, &committee).and_then(|verified| verified.handover);
        let handover = handover.map_err(|error| {
            anyhow!("its update for period {period} is invalid: {error}; check --network")
        })?;
        let next = update.next_sync_committee.clone().context("a handover names no committee")?;
        let committee = std::mem::replace(&mut committee, next);
        cases.push(Case { root: committee.root(), committee, update, handover });
    }
    ensure!(!cases.is_empty(), "it has no update for period {first}, which is its bootstrap's");
    Ok(cases)
}

fn timed(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    work().map(|()| start.elapsed().as_secs_f64())
}

/// As a bot does it, on the current pool of threads.
fn catch_up(forks: &ForkTable, cases: &[Case]) -> Result<f64> {
    let (first, updates) = (cases[0].update.period(), cases.iter().map(|case| ((), case.update.clone())));
    let (mut history, updates) =
        (BeaconHistory::new(forks.clone(), first, 0, cases[0].root), updates.collect());
    history.add_keys(first, &cases[0].committee);
    timed(|| {
        history.add_updates(updates);
        ensure!(history.last_period() == first + cases.len() as u64, "the history has not caught up");
        Ok(())
    })
}

/// Both branches, and the signature against the sum of the signers' keys. Those are trusted to be in the
/// subgroup, which spares this way the larger part of what it could cost.
fn usual(forks: &ForkTable, committee: &Committee, update: &Update) -> Result<()> {
    let (attested, next) = (&update.attested_header.beacon, update.next_sync_committee.as_ref());
    let fork = forks.at(attested.slot)?;
    let proves =
        |branch, leaf, index| merkle::proves(merkle::unpad(branch, index), leaf, index, attested.state_root);
    ensure!(
        proves(&update.finality_branch, update.finalized_header.beacon.root(), fork.finalized_root_index)
            && next.is_some_and(|next| {
                proves(&update.next_sync_committee_branch, next.root(), fork.next_committee_index)
            }),
        "a branch is wrong"
    );

    let absent: Vec<u16> = update.sync_aggregate.absentees().collect();
    let signers = committee.pubkeys.iter().zip(0..).filter(|(_, index)| !absent.contains(index));
    let keys: Vec<&[u8]> = signers.map(|(key, _)| key.as_slice()).collect();
    let refused = |error| anyhow!("blst refuses a point: {error:?}");
    let key = AggregatePublicKey::aggregate_serialized(&keys, false).map_err(refused)?.to_public_key();
    let signature =
        Signature::uncompress(&update.sync_aggregate.sync_committee_signature.0).map_err(refused)?;
    let message = forks.signing_root(attested.root(), update.signature_slot)?;

    // `Signature::verify` would use more than one core.
    let (key, signature) = (blst_p1_affine::from(key), blst_p2_affine::from(signature));
    let mut pairing = Pairing::new(true, SIGNATURE_TAG);
    let status = pairing.aggregate(&key, false, &signature, true, &message.0, &[]);
    pairing.commit();
    ensure!(status == BLST_ERROR::BLST_SUCCESS && pairing.finalverify(None), "the signature is wrong");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::devnet::{Chain, Config};

    #[test]
    fn the_usual_way_really_verifies() {
        let now = 1 << 32;
        let chain = Chain::new(Config { absentees: Some(3), ..Config::spanning(1, 3, now) }, now);
        let refusal = |corrupt: fn(&mut Update)| {
            let mut update = chain.update(1).unwrap();
            corrupt(&mut update);
            usual(chain.forks(), &chain.signers(1).committee(), &update).err().map(|error| error.to_string())
        };
        assert_eq!(refusal(|_| {}), None);
        assert_eq!(refusal(|update| update.finalized_header.beacon.slot += 1).unwrap(), "a branch is wrong");
        assert_eq!(
            refusal(|update| update.next_sync_committee_branch.reverse()).unwrap(),
            "a branch is wrong"
        );
        let unsigned = refusal(|update| update.sync_aggregate.sync_committee_bits[0] ^= 1);
        assert_eq!(unsigned.unwrap(), "the signature is wrong");
    }
}
