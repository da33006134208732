//! Algorand's evidence, and its verification.

use alloy::primitives::{B256, Bytes};
use popos_core::{
    source::{self, Evidence, Handover, Header, Verifier},
    units::{Period, Slot},
};
use ssz_derive::{Decode, Encode};

use crate::{
    Digest, Message, ROUNDS_PER_PERIOD, Voters, coins, falcon,
    proof::{Reveal, StateProof},
};

/// A state proof and its message, with the voters that are said to have signed it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Certificate {
    pub voters: Voters,
    pub message: Message,
    /// The state proof, in MessagePack.
    pub proof: Bytes,
}

/// Why a state proof is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("it is from other voters; check that the source is on the right network")]
    NotTheseVoters,
    #[error("it attests to other rounds")]
    WrongRounds,
    #[error("it is no state proof")]
    Malformed,
    #[error("it has too few coins for its signed weight, or too many")]
    WrongNumberOfCoins,
    #[error("a coin is not held by the voter that it names")]
    CoinNotHeld,
    #[error("a voter in it is not among the committed ones")]
    NotAVoter,
    #[error("a key in it is not its voter's for that round")]
    NotTheVotersKey,
    #[error("a signature in it is wrong")]
    BadSignature,
    #[error("a signature in it is not among the committed ones")]
    SignatureNotCommitted,
}

impl Certificate {
    /// Fails unless voters with more than the proven weight signed the message, for this period's rounds.
    fn verify(&self, period: Period, committee: B256) -> Result<(), Error> {
        let Message { first_round, last_round, .. } = self.message;
        require(self.voters.hash() == committee, Error::NotTheseVoters)?;
        require(
            period.0.checked_mul(ROUNDS_PER_PERIOD) == Some(last_round)
                && last_round.checked_sub(first_round) == Some(ROUNDS_PER_PERIOD - 1),
            Error::WrongRounds,
        )?;
        let (proof, digest) =
            (StateProof::decode(&self.proof).ok_or(Error::Malformed)?, self.message.digest());
        let has_enough =
            coins::are_enough(proof.holders.len(), proof.signed_weight, self.voters.ln_proven_weight);
        require(has_enough, Error::WrongNumberOfCoins)?;
        require(proof.reveals.len() <= proof.holders.len(), Error::Malformed)?;

        let voters = proof.reveals.iter().map(|(index, reveal)| (*index, reveal.voter.leaf()));
        require(proof.voters_path.root(voters) == Some(self.voters.commitment), Error::NotAVoter)?;
        let mut votes = Vec::new();
        for (index, reveal) in &proof.reveals {
            votes.push((*index, verify_vote(reveal, proof.salt_version, last_round, digest)?));
        }
        require(
            proof.signatures_path.root(votes) == Some(proof.signatures_root),
            Error::SignatureNotCommitted,
        )?;

        require(coins::are_held(&proof, &self.voters, digest), Error::CoinNotHeld)
    }
}

/// Fails unless the voter's key for this round signed the message. Returns the vote's leaf.
fn verify_vote(
    Reveal { vote, voter }: &Reveal,
    salt_version: u8,
    round: u64,
    message: B256,
) -> Result<Digest, Error> {
    let signed = &vote.signature;
    let first_round = round - round.checked_rem(voter.keys.lifetime).ok_or(Error::NotTheVotersKey)?;
    let key_root = signed.key_path.root([(signed.key_index, signed.key.leaf(first_round))]);
    require(key_root == Some(voter.keys.root), Error::NotTheVotersKey)?;

    let signature = falcon::Signature::decompress(&signed.compressed).ok_or(Error::BadSignature)?;
    let is_valid =
        signature.salt_version == salt_version && signature.verify(&signed.key.bytes, message.as_slice());
    require(is_valid, Error::BadSignature)?;
    vote.leaf(&signature).ok_or(Error::Malformed)
}

fn require(holds: bool, error: Error) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(error) }
}

impl Evidence for Certificate {
    /// Room for 640 reveals. One of mainnet takes about 300 kB.
    const MAX_BYTES: u64 = 4 << 20;

    fn signed_slot(&self) -> Slot {
        Slot(self.message.last_round)
    }

    fn finalized_slot(&self) -> Slot {
        self.signed_slot()
    }

    fn next_committee(&self) -> B256 {
        self.message.next.hash()
    }
}

impl source::Certificate for Certificate {
    fn period(&self) -> Period {
        Period(self.message.last_round / ROUNDS_PER_PERIOD)
    }

    /// Every state proof names the next voters.
    fn is_handover(&self) -> bool {
        true
    }
}

/// Verifies state proofs.
#[derive(Clone, Copy, Debug, Default)]
pub struct AlgorandVerifier;

impl Verifier for AlgorandVerifier {
    type Evidence = Certificate;
    type Error = Error;

    /// Every handover is final: a period has one message.
    fn verify_handover(
        &self,
        period: Period,
        committee: B256,
        handover: &Certificate,
    ) -> Result<Handover, Error> {
        handover.verify(period, committee)?;
        Ok(Handover { next_committee: handover.next_committee(), is_final: true })
    }

    fn verify_finality(&self, period: Period, committee: B256, proof: &Certificate) -> Result<Header, Error> {
        proof.verify(period, committee)?;
        let Message { last_round, headers_root, .. } = proof.message;
        Ok(Header {
            slot: last_round,
            beacon_root: proof.message.digest(),
            execution_block_hash: headers_root,
        })
    }
}
