//! Falcon keys that are one constant near the root of the modulus. Dividing a message's point by it gives a quotient
//! and a remainder that are both short, and so a valid signature.

use alloy::primitives::Bytes;
use popos_algorand::falcon::{self, KEY_HEADER, N, SIGNATURE_HEADER};

#[derive(Clone, Copy)]
pub struct WeakKey(i64);

impl WeakKey {
    /// There are only 32 of them.
    pub fn draw(seed: u64) -> Self {
        Self(96 + (seed % 32) as i64)
    }

    pub fn public(self) -> Bytes {
        let coefficients = [self.0].into_iter().chain([0; N - 1]);
        [KEY_HEADER]
            .into_iter()
            .chain(pack(coefficients.flat_map(|coefficient| bits(coefficient, 14))))
            .collect()
    }

    /// A signature in its compressed form, with salt version 0. Each quotient fits the seven low bits.
    pub fn sign(self, message: &[u8]) -> Bytes {
        let quotients =
            falcon::hash_to_point(0, message).into_iter().map(|point| falcon::centred(point.into()) / self.0);
        let encoded = quotients
            .flat_map(|quotient| [quotient < 0].into_iter().chain(bits(quotient.abs(), 7)).chain([true]));
        [SIGNATURE_HEADER, 0].into_iter().chain(pack(encoded)).collect()
    }
}

fn bits(number: i64, length: u8) -> impl Iterator<Item = bool> {
    (0..length).rev().map(move |place| number >> place & 1 == 1)
}

/// The bits must fill whole bytes.
fn pack(bits: impl Iterator<Item = bool>) -> Vec<u8> {
    Vec::from_iter(bits)
        .chunks(8)
        .map(|byte| byte.iter().fold(0, |byte, bit| byte << 1 | u8::from(*bit)))
        .collect()
}
