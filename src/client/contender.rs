//! A prover whose claim starts at the checkpoint and ends near the present. Its first fault puts it out.

use std::sync::OnceLock;

use alloy::primitives::{B256, FixedBytes};

use super::{
    Settings,
    remote::Remote,
    report::{Fate, Fault},
};
use crate::{
    beacon::{Evidence, Fork, ForkName, ForkTable, Header, SlotClock, merkle, period_of},
    input::show_time,
    prover::wire::Claim,
    source::NETWORK_ADVICE,
};

/// How far the client's clock may lag. This only bounds a claim's size, so it can afford to be lenient.
const CLOCK_SLACK: u64 = 3600;
/// For this long after its header is stale, a prover still takes part. Otherwise an outage of the honest
/// prover's node, or of finality, would leave the field to whoever forges a fresh header.
const WITNESS_GRACE: u64 = 7 * 86_400;

pub struct Contender<'a> {
    pub remote: &'a Remote,
    pub claim: Claim,
    /// The number of leaves up to the committee that signed its header.
    pub size: u64,
    forks: ForkTable,
    clock: SlotClock,
    /// Headers before this time are stale.
    oldest: u64,
    fault: &'a OnceLock<Fault>,
    /// A fork that the table lacks, under which it has shown a signature.
    unknown_fork: OnceLock<FixedBytes<4>>,
}

impl<'a> Contender<'a> {
    pub async fn admit(remote: &'a Remote, fault: &'a OnceLock<Fault>, settings: &Settings) -> Option<Self> {
        let admitted = remote.claim().await.and_then(|claim| Self::new(remote, fault, claim, settings));
        admitted.map_err(|why| fault.set(why)).ok()
    }

    fn new(
        remote: &'a Remote,
        fault: &'a OnceLock<Fault>,
        claim: Claim,
        settings: &Settings,
    ) -> Result<Self, Fault> {
        let (anchor, proof, now) = (&claim.anchor, &claim.finality_proof, settings.now());
        // Where the genesis is not known, each prover is held to the one that it tells. A false validators
        // root fails every true signature, and a false time does not make a slot any later.
        let genesis = anchor.genesis();
        if settings.network.genesis.is_some_and(|known| known != genesis) {
            return Err(Fate::Foreign.because("it is on another network, for its genesis differs"));
        }
        let (forks, clock) = (settings.network.fork_table(&genesis), settings.network.slot_clock(&genesis));

        let checkpoint = anchor.checkpoint;
        if checkpoint.root() != settings.checkpoint {
            return Err(Fate::Foreign.because(format!("it starts from the checkpoint {}", checkpoint.root())));
        }
        let fork = forks.at(checkpoint.slot).map_err(|error| Fate::Foreign.because(error))?;
        let is_proven = |fork: &Fork| {
            merkle::proves(
                &anchor.branch,
                anchor.committee,
                fork.current_committee_index(),
                checkpoint.state_root,
            )
        };
        if !is_proven(fork) {
            let mut lacking = ForkName::ALL.iter().skip(settings.network.schedule.len());
            return Err(match lacking.find(|name| is_proven(&name.entry(0, fork.version))) {
                Some(name) => Fate::Undecided.because(format!(
                    "the checkpoint is past the fork {name:?}, which --network lacks; {NETWORK_ADVICE}"
                )),
                None => Fate::Lied.because("its first committee is not the checkpoint's"),
            });
        }

        let signed_at = clock.time_of(proof.signature_slot);
        if signed_at > now.saturating_add(CLOCK_SLACK) {
            let when = show_time(signed_at);
            return Err(Fate::Lied.because(format!("its header is signed in the future, at {when}")));
        }
        if proof.finalized.slot >= proof.signature_slot {
            return Err(Fate::Lied.because("its header is signed before it is made"));
        }
        let size = 1 + period_of(proof.signature_slot).checked_sub(anchor.period()).ok_or_else(too_early)?;
        if !claim.tip.has_size(size) {
            return Err(Fate::Lied.because("its tree does not end in the period of its header's signature"));
        }

        let oldest = now.saturating_sub(settings.max_age);
        let contender =
            Self { remote, claim, size, forks, clock, oldest, fault, unknown_fork: OnceLock::new() };
        contender.check_age(WITNESS_GRACE).map(|()| contender)
    }

    pub fn is_in(&self) -> bool {
        self.fault.get().is_none()
    }

    /// Passes on what went well, and puts the prover out for anything else.
    pub fn judge<T>(&self, outcome: Result<T, Fault>) -> Option<T> {
        outcome.map_err(|fault| self.fault.set(fault)).ok()
    }

    pub fn period(&self, leaf: u64) -> u64 {
        self.claim.anchor.period() + leaf
    }

    pub fn forks(&self) -> &ForkTable {
        &self.forks
    }

    pub fn unknown_fork(&self) -> Option<FixedBytes<4>> {
        self.unknown_fork.get().copied()
    }

    /// The committee of `leaf`, if the handover leads to it from `previous`.
    ///
    /// One that `previous` signed under an unknown fork cannot be judged, and passes. If it cost an honest prover
    /// its game, a liar that departs later would be left to win. So the sync fails instead, unless this side loses
    /// an earlier game: nobody beats it here, and whatever it claims next is signed under that fork too.
    pub fn verify_handover(&self, leaf: u64, previous: B256, handover: &Evidence) -> Result<B256, Fault> {
        match handover.verify_handover(&self.forks, self.period(leaf) - 1, previous) {
            Ok(handover) => Ok(handover.next_committee),
            Err(_) if self.note_unknown_fork(previous, handover).is_some() => Ok(handover.leaf),
            Err(error) => Err(self.bad_handover(leaf, error)),
        }
    }

    pub fn bad_handover(&self, leaf: u64, why: impl std::fmt::Display) -> Fault {
        Fate::Lied.because(format!("its handover to period {} is invalid: {why}", self.period(leaf)))
    }

    /// If `committee` signed the evidence under a fork that the table lacks, the fault that says so.
    pub fn note_unknown_fork(&self, committee: B256, evidence: &Evidence) -> Option<Fault> {
        let version = evidence.unknown_fork(&self.forks, committee)?;
        self.unknown_fork.get_or_init(|| version);
        Some(Fate::Undecided.because(format!("it follows fork {version}, which --network lacks")))
    }

    /// Makes it show that `committee` follows `previous`. Only the checkpoint's follows none.
    pub async fn prove(&self, leaf: u64, previous: Option<B256>, committee: B256) -> Result<(), Fault> {
        let proven = match previous {
            None => self.claim.anchor.committee,
            Some(previous) => {
                self.verify_handover(leaf, previous, &self.remote.handovers(leaf, 1).await?[0])?
            }
        };
        if proven == committee { Ok(()) } else { Err(self.false_committee(leaf)) }
    }

    pub fn false_committee(&self, leaf: u64) -> Fault {
        Fate::Lied.because(format!("its committee of period {} is not the proven one", self.period(leaf)))
    }

    /// Its header, if this committee signed for it and it is fresh.
    pub fn verify_header(&self, committee: B256) -> Result<Header, Fault> {
        let proof = &self.claim.finality_proof;
        let header =
            proof.verify_finality(&self.forks, self.period(self.size - 1), committee).map_err(|error| {
                let lie = || Fate::Lied.because(format!("its finality proof is invalid: {error}"));
                self.note_unknown_fork(committee, proof).unwrap_or_else(lie)
            })?;
        if header.slot < self.claim.anchor.checkpoint.slot {
            return Err(too_early());
        }
        self.check_age(0).map(|()| header)
    }

    fn check_age(&self, grace: u64) -> Result<(), Fault> {
        let made_at = self.clock.time_of(self.claim.finality_proof.finalized.slot);
        if made_at < self.oldest.saturating_sub(grace) {
            let when = show_time(made_at);
            return Err(
                Fate::Stale.because(format!("its header dates from {when}, which --max-age rules out"))
            );
        }
        Ok(())
    }
}

fn too_early() -> Fault {
    Fate::Stale.because("its header is older than the checkpoint")
}
