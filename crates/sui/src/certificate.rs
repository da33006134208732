//! Sui's evidence, and its verification. The contracts apply the same rules in the same order.

use alloy::primitives::{B256, Bytes, FixedBytes};
use popos_core::{
    source::{
        self, Certificate as _, Evidence, Handover, Header, Limits, SlotClock, Timing, Verifier, stamp,
    },
    units::{Period, Slot},
};
use popos_minsig::{G1, KeySum};
use popos_runtime::destination::ProofSize;
use ssz_derive::{Decode, Encode};

use crate::{Committee, Summary};

pub const SIGNATURE_TAG: &[u8] = b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_";
/// What a signature is for: a checkpoint's summary, in version 0, on Sui.
const INTENT: [u8; 3] = [2, 0, 0];
/// A committee's word on the time counts only for this long after its epoch began.
const LONGEST_EPOCH_MS: u64 = 30 * 3600 * 1000;

/// An epoch of mainnet and of testnet lasts at least a day.
pub const SLOT_CLOCK: SlotClock = SlotClock { genesis_time: 0, seconds_per_slot: 24 * 3600 };

/// Sui's limits, for the game.
pub const LIMITS: Limits = Limits {
    timing: Timing::SignedTime,
    finality_slots: 0,
    // A game that ends at a handover which all of 150 members have signed. A test holds it to that.
    worst_defence_gas: 2_900_000,
};

/// A checkpoint's summary, with the committee that is said to have signed it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Certificate {
    pub committee: Committee,
    /// Bit `i % 8` of byte `i / 8` is set if member `i` has signed.
    pub signers: Bytes,
    /// The y of each signer's key.
    pub key_ys: Vec<FixedBytes<96>>,
    pub signature: G1,
    /// The summary's BCS.
    pub summary: Bytes,
}

/// Why a certificate is refused. The contracts' errors have the same names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("it is from another committee; check that the source is on the right network")]
    NotThisCommittee,
    #[error("its summary or its committee is malformed")]
    Malformed,
    #[error("it is from another epoch")]
    WrongEpoch,
    #[error("its list of signers does not fit the committee")]
    MalformedSigners,
    #[error("its signers do not have more than two thirds of the weight")]
    TooLittleWeight,
    #[error("the y of a key does not have that key's sign")]
    WrongKeySign,
    #[error("a key or the signature is no point of its group")]
    BadPoint,
    #[error("its signature is wrong")]
    BadSignature,
    #[error("it is not the last checkpoint of its epoch")]
    NotAHandover,
    #[error("it is from more than 30 hours after its epoch began")]
    TooLateInEpoch,
    #[error("its time or its epoch is too large")]
    TooLargeForASlot,
}

impl From<popos_minsig::Error> for Error {
    fn from(error: popos_minsig::Error) -> Self {
        match error {
            popos_minsig::Error::BadPoint => Self::BadPoint,
            popos_minsig::Error::BadSignature => Self::BadSignature,
        }
    }
}

impl Certificate {
    /// What a committee signs for a summary.
    pub fn message(summary: &[u8]) -> Vec<u8> {
        [&INTENT, summary, summary.get(..8).unwrap_or_default()].concat()
    }

    /// What the summary says, unverified.
    pub fn told(&self) -> Summary {
        Summary::parse(&self.summary).unwrap_or_default()
    }

    /// Fails unless more than two thirds of the committee's weight signed the summary, in this epoch.
    pub fn verify(&self, epoch: Period, committee: B256) -> Result<Summary, Error> {
        if self.committee.hash() != committee {
            return Err(Error::NotThisCommittee);
        }
        if u64::from_le_bytes(*self.summary.first_chunk().ok_or(Error::Malformed)?) != epoch.0 {
            return Err(Error::WrongEpoch);
        }
        let mut sum = KeySum::default();
        for (key, y) in self.signers_keys()?.iter().zip(&self.key_ys) {
            sum.add(&popos_minsig::with_y(key, y)?.ok_or(Error::WrongKeySign)?)?;
        }
        sum.verify(&Self::message(&self.summary), SIGNATURE_TAG, &self.signature)?;
        Summary::parse(&self.summary).ok_or(Error::Malformed)
    }

    /// The signers' keys, if the bitmap fits the committee, each signer has a y, and the signers are a quorum.
    fn signers_keys(&self) -> Result<Vec<FixedBytes<96>>, Error> {
        let members = self.committee.weighted_keys().ok_or(Error::Malformed)?;
        if self.signers.len() != members.len().div_ceil(8) {
            return Err(Error::MalformedSigners);
        }
        let places =
            (0..8 * self.signers.len()).filter(|place| self.signers[place / 8] >> (place % 8) & 1 == 1);
        let signers: Vec<_> = places
            .map(|place| members.get(place).copied())
            .collect::<Option<_>>()
            .ok_or(Error::MalformedSigners)?;
        if signers.len() != self.key_ys.len() {
            return Err(Error::MalformedSigners);
        }
        let weight = |of: &[(_, u64)]| of.iter().map(|(_, weight)| u128::from(*weight)).sum::<u128>();
        if 3 * weight(&signers) <= 2 * weight(&members) {
            return Err(Error::TooLittleWeight);
        }
        Ok(signers.into_iter().map(|(key, _)| key).collect())
    }
}

/// A bound on the handover between two committees of this many members, all of whom sign. Its gas is the floor
/// that calldata has, and something for memory.
pub fn largest_proof(members: u64) -> ProofSize {
    let bytes = members.saturating_mul(2 * 105 + 96 + 1).saturating_add(1200);
    ProofSize {
        bytes,
        gas: bytes.saturating_mul(40).saturating_add(members.saturating_pow(2).saturating_mul(10)),
    }
}

impl Evidence for Certificate {
    /// No larger one fits a transaction.
    const MAX_BYTES: u64 = 128 << 10;

    fn signed_slot(&self) -> Slot {
        let Summary { time_ms, epoch, .. } = self.told();
        stamp(time_ms / 1000, Period(epoch)).unwrap_or(Slot(u64::MAX))
    }

    fn finalized_slot(&self) -> Slot {
        self.signed_slot()
    }

    fn next_committee(&self) -> B256 {
        self.told().next.map(|next| next.hash()).unwrap_or_default()
    }
}

impl source::Certificate for Certificate {
    fn period(&self) -> Period {
        Period(self.told().epoch)
    }

    fn is_handover(&self) -> bool {
        self.told().next.is_some()
    }

    /// In an epoch that overruns, the later checkpoints are true, but no bridge takes them.
    fn is_finality_proof(&self) -> bool {
        self.told().time_ms <= self.committee.start_ms.saturating_add(LONGEST_EPOCH_MS)
    }

    /// Sui makes several checkpoints a second.
    fn sequence(&self) -> Option<u64> {
        Some(self.told().sequence)
    }
}

/// The twin of `SuiVerifier.sol`.
#[derive(Clone, Copy, Debug, Default)]
pub struct SuiVerifier;

impl Verifier for SuiVerifier {
    type Evidence = Certificate;
    type Error = Error;

    /// Every handover is final: an epoch has one last checkpoint.
    fn verify_handover(
        &self,
        epoch: Period,
        committee: B256,
        handover: &Certificate,
    ) -> Result<Handover, Error> {
        let next = handover.verify(epoch, committee)?.next.ok_or(Error::NotAHandover)?;
        Ok(Handover { next_committee: next.hash(), is_final: true })
    }

    fn verify_finality(&self, epoch: Period, committee: B256, proof: &Certificate) -> Result<Header, Error> {
        let summary = proof.verify(epoch, committee)?;
        if !proof.is_finality_proof() {
            return Err(Error::TooLateInEpoch);
        }
        Ok(Header {
            slot: stamp(summary.time_ms / 1000, epoch).ok_or(Error::TooLargeForASlot)?.0,
            beacon_root: Summary::digest_of(&proof.summary),
            execution_block_hash: summary.contents_digest,
        })
    }
}
