//! A prover whose claim starts at the checkpoint and ends near the present. Its first fault puts it out.

use std::sync::OnceLock;

use alloy::primitives::{B256, FixedBytes};
use popos_core::{
    show::show_time,
    source::{AnchorError, Checkpoint, Evidence, Header, Start, Verifier},
    units::{LeafIndex, Period, Seconds, Slot, Timestamp},
};

use super::{
    remote::Remote,
    report::{Fate, Fault},
    settings::{CLOCK_SLACK, Settings},
};
use crate::prover::wire::Statement;

/// For this long after its header is stale, a prover still takes part. Otherwise an outage of the honest
/// prover's node, or of finality, would leave the field to whoever forges a fresh header.
const STALE_GRACE: Seconds = Seconds::hours(7 * 24);

/// One prover in one sync.
pub struct Contender<'a, C: Checkpoint> {
    pub remote: &'a Remote,
    pub statement: Statement<C>,
    /// The number of leaves up to the committee that signed its header.
    pub size: u64,
    pub start: Start<C::Verifier>,
    /// Headers before this time are stale.
    oldest: Timestamp,
    fault: &'a OnceLock<Fault>,
    /// A fork that the table lacks, under which it has shown a signature.
    unknown_fork: OnceLock<FixedBytes<4>>,
}

impl<'a, C: Checkpoint> Contender<'a, C> {
    pub async fn admit(
        remote: &'a Remote,
        fault: &'a OnceLock<Fault>,
        settings: &Settings<C>,
    ) -> Option<Self> {
        let admitted =
            remote.statement().await.and_then(|statement| Self::new(remote, fault, statement, settings));
        admitted.map_err(|why| fault.set(why)).ok()
    }

    fn new(
        remote: &'a Remote,
        fault: &'a OnceLock<Fault>,
        statement: Statement<C>,
        settings: &Settings<C>,
    ) -> Result<Self, Fault> {
        let start = settings.checkpoint.open(&statement.anchor).map_err(|error| match error {
            AnchorError::Foreign(_) => Fate::Foreign.because(error),
            AnchorError::UnknownRules(_) => Fate::Undecided.because(error),
            AnchorError::FalseCommittee => Fate::Lied.because(error),
        })?;

        let (calendar, proof, now) = (start.calendar, &statement.finality_proof, settings.now());
        let signed_at = calendar.time_of(proof.signed_slot());
        if signed_at > now + CLOCK_SLACK {
            let when = show_time(signed_at);
            return Err(Fate::Lied.because(format!("its header is signed in the future, at {when}")));
        }
        if proof.finalized_slot() > proof.signed_slot() {
            return Err(Fate::Lied.because("its header is signed before it is made"));
        }
        let (first_period, last_period) =
            (calendar.period_of(start.slot), calendar.period_of(proof.signed_slot()));
        if last_period < first_period {
            return Err(too_early());
        }
        let size = LeafIndex(last_period.since(first_period)).tree_size();
        if !statement.tip.has_size(size) {
            return Err(Fate::Lied.because("its tree does not end in the period of its header's signature"));
        }

        let oldest = now - settings.max_age;
        let contender = Self { remote, statement, size, start, oldest, fault, unknown_fork: OnceLock::new() };
        contender.check_age(STALE_GRACE).map(|()| contender)
    }

    pub fn is_in(&self) -> bool {
        self.fault.get().is_none()
    }

    /// Passes on what went well, and puts the prover out for anything else.
    pub fn judge<T>(&self, outcome: Result<T, Fault>) -> Option<T> {
        outcome.map_err(|fault| self.fault.set(fault)).ok()
    }

    pub fn period(&self, leaf: LeafIndex) -> Period {
        self.start.calendar.period_of(self.start.slot) + leaf.0
    }

    pub fn unknown_fork(&self) -> Option<FixedBytes<4>> {
        self.unknown_fork.get().copied()
    }

    /// The committee of `leaf`, if the handover leads to it from `previous`.
    ///
    /// One that `previous` signed under an unknown fork cannot be judged, and passes. If it cost an honest prover
    /// its game, a liar that departs later would be left to win. So the sync fails instead, unless this side loses
    /// an earlier game: nobody beats it here, and whatever it claims next is signed under that fork too.
    pub fn verify_handover(
        &self,
        leaf: LeafIndex,
        previous: B256,
        handover: &C::Evidence,
    ) -> Result<B256, Fault> {
        match self.start.verifier.verify_handover(self.period(leaf) - 1, previous, handover) {
            Ok(handover) => Ok(handover.next_committee),
            Err(_) if self.note_unknown_fork(previous, handover).is_some() => Ok(handover.next_committee()),
            Err(error) => Err(self.bad_handover(leaf, error)),
        }
    }

    pub fn bad_handover(&self, leaf: LeafIndex, why: impl std::fmt::Display) -> Fault {
        Fate::Lied.because(format!("its handover to period {} is invalid: {why}", self.period(leaf)))
    }

    /// If `committee` signed the evidence under a fork that the table lacks, the fault that says so.
    pub fn note_unknown_fork(&self, committee: B256, evidence: &C::Evidence) -> Option<Fault> {
        let version = self.start.verifier.unknown_fork(committee, evidence)?;
        self.unknown_fork.get_or_init(|| version);
        Some(Fate::Undecided.because(format!("it follows fork {version}, which --network lacks")))
    }

    /// Makes it show that `committee` follows `previous`. Only the checkpoint's follows none.
    pub async fn prove(&self, leaf: LeafIndex, previous: Option<B256>, committee: B256) -> Result<(), Fault> {
        let proven = match previous {
            None => self.start.committee,
            Some(previous) => self.verify_handover(
                leaf,
                previous,
                &self.remote.handovers::<C::Evidence>(leaf, 1).await?[0],
            )?,
        };
        if proven == committee { Ok(()) } else { Err(self.false_committee(leaf)) }
    }

    pub fn false_committee(&self, leaf: LeafIndex) -> Fault {
        Fate::Lied.because(format!("its committee of period {} is not the proven one", self.period(leaf)))
    }

    /// Its header, if this committee signed for it and it is fresh.
    pub fn verify_header(&self, committee: B256) -> Result<Header, Fault> {
        let proof = &self.statement.finality_proof;
        let header = self
            .start
            .verifier
            .verify_finality(self.period(LeafIndex::last_of(self.size)), committee, proof)
            .map_err(|error| {
                let lie = || Fate::Lied.because(format!("its finality proof is invalid: {error}"));
                self.note_unknown_fork(committee, proof).unwrap_or_else(lie)
            })?;
        if Slot(header.slot) < self.start.slot {
            return Err(too_early());
        }
        self.check_age(Seconds::ZERO).map(|()| header)
    }

    fn check_age(&self, grace: Seconds) -> Result<(), Fault> {
        let made_at = self.start.calendar.time_of(self.statement.finality_proof.finalized_slot());
        if self.start.calendar.tells_age() && made_at < self.oldest - grace {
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
