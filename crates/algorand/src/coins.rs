//! Which signatures a proof must reveal, and how many.

use alloy::primitives::{B256, U256};
use sha3::{
    Shake256,
    digest::{ExtendableOutput, Update, XofReader},
};

use crate::{Digest, Voters, proof::StateProof};

pub const MAX_COINS: usize = 640;
/// A forger's chance is at most 2 to the minus this.
const STRENGTH: u64 = 256;
/// ln 2, rounded up, with 16 bits after the point.
const LN_2: u64 = 45_427;

/// Whether so many coins show that more than the proven weight has signed. This is the specification's integer form of
/// coins × (ln signed - ln proven) ≥ strength × ln 2.
pub fn are_enough(coins: usize, signed_weight: u64, ln_proven_weight: u64) -> bool {
    let Some(doublings) = signed_weight.checked_ilog2().filter(|_| coins <= MAX_COINS) else { return false };
    let [coins, weight, power] = [coins as u64, signed_weight, 1 << doublings].map(U256::from);
    // ln(weight / power) is at least this fraction.
    let numerator = U256::from(3 << 16) * (weight * weight - power * power);
    let denominator = weight * weight + U256::from(4) * weight * power + power * power;
    let ln_signed = numerator + U256::from(u64::from(doublings) * (LN_2 - 1)) * denominator;
    coins * ln_signed >= (U256::from(STRENGTH * LN_2) + coins * U256::from(ln_proven_weight)) * denominator
}

/// Whether each coin falls to the voter that the proof names for it.
pub fn are_held(proof: &StateProof, voters: &Voters, message: B256) -> bool {
    let holds = |(index, coin): (&u64, u64)| {
        let Some(reveal) = proof.reveals.get(index) else { return false };
        coin.checked_sub(reveal.vote.weight_before).is_some_and(|own| own < reveal.voter.weight)
    };
    proof.signed_weight != 0
        && proof
            .holders
            .iter()
            .zip(draw(voters, proof.signatures_root, proof.signed_weight, message))
            .all(holds)
}

/// The coins, each of which is a unit of the signed weight. That weight must not be zero.
pub fn draw(
    voters: &Voters,
    signatures: Digest,
    signed_weight: u64,
    message: B256,
) -> impl Iterator<Item = u64> {
    let seed = Shake256::default()
        .chain(b"spc\0")
        .chain(voters.commitment)
        .chain(voters.ln_proven_weight.to_le_bytes());
    let mut stream = seed.chain(signatures).chain(signed_weight.to_le_bytes()).chain(message).finalize_xof();
    let unbiased = (1u128 << 64) / u128::from(signed_weight) * u128::from(signed_weight);
    let samples = std::iter::repeat_with(move || {
        let mut sample = [0; 8];
        stream.read(&mut sample);
        u64::from_le_bytes(sample)
    });
    samples.filter(move |sample| u128::from(*sample) < unbiased).map(move |sample| sample % signed_weight)
}
