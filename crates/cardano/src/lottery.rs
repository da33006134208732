//! Mithril's lottery, to the bit as `Lottery.sol` has it.
//!
//! A signer with a share w of the stake wins each index with the chance 1 - (1 - phi)^w. Fractions have 64 bits
//! after the point. Only a rounded phi is signed, but signers use a float, so each threshold is rounded up.

use alloy::primitives::U256;
use blake2::{Blake2b512, Digest};

const ONE: u128 = 1 << 64;
const LN_2: u128 = 0xb172_17f7_d1cf_79ac;
/// phi has 24 bits after the point.
const PHI_ONE: u32 = 1 << 24;
/// More than the two series can lose by rounding down.
const ROUNDING: u128 = 1 << 12;

/// A draw wins if it is less than this. The stake must be at most the total, which must not be zero.
pub fn threshold(phi: u32, stake: u64, total_stake: u64) -> u128 {
    if phi >= PHI_ONE - 1 {
        return ONE;
    }
    let exponent = U256::from(rate_of(phi)) * U256::from(stake) / U256::from(total_stake);
    let (mut sum, mut term) = (U256::ZERO, U256::from(ONE));
    for k in 1.. {
        sum += term;
        term = term * exponent / U256::from(k * ONE);
        if term.is_zero() {
            break;
        }
    }
    ONE - (U256::from(ONE) * U256::from(ONE) / sum).to::<u128>() + ROUNDING
}

/// -ln(1 - phi), with phi rounded up.
fn rate_of(phi: u32) -> u128 {
    let (mut loss, mut rate) = (u128::from(PHI_ONE - 1 - phi) << 40, 0);
    while loss < ONE / 2 {
        (loss, rate) = (2 * loss, rate + LN_2);
    }
    let (mut power, mut k) = (ONE - loss, 1);
    while power != 0 {
        rate += power / k;
        (power, k) = ((power * (ONE - loss)) >> 64, k + 1);
    }
    rate
}

/// The top 64 bits of what a compressed signature draws for an index.
pub fn draw(signed: &[u8], index: u16, signature: &[u8]) -> u128 {
    let input = Blake2b512::new().chain_update("map").chain_update(signed);
    let hash = input.chain_update(u64::from(index).to_le_bytes()).chain_update(signature).finalize();
    hash[56..].iter().rev().fold(0, |top, byte| top << 8 | u128::from(*byte))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Parameters;

    #[test]
    fn a_threshold_is_never_below_the_signers_own_and_barely_above_it() {
        for phi in [0.05, 0.2, 0.200_000_029, 0.65, 0.95] {
            for stake in [1, 1000, 1 << 30, (1 << 40) / 3, 1 << 40] {
                let exact = -(f64::ln_1p(-phi) * stake as f64 / (1u64 << 40) as f64).exp_m1();
                let ours = threshold(Parameters::new(1, 1, phi).phi, stake, 1 << 40) as f64 / ONE as f64;
                assert!(exact < ours && ours < exact * (1.0 + 2e-6) + 1e-15, "{phi} {stake}: {exact} {ours}");
            }
        }
        assert_eq!(threshold(PHI_ONE, 1, 2), ONE);
    }
}
