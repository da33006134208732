//! BLS12-381 with signatures in G1 and keys in G2, through blst. `MinSig.sol` applies the same rules.
//!
//! Points are uncompressed, as the contracts take them. Nothing here does I/O.

use alloy_primitives::{FixedBytes, hex};
use blst::{
    BLST_ERROR, MultiPoint,
    min_sig::{AggregatePublicKey, PublicKey, Signature},
};

/// x and y, in 48 big-endian bytes each.
pub type G1 = FixedBytes<96>;
/// x.c1, x.c0, y.c1 and y.c0, in 48 big-endian bytes each.
pub type G2 = FixedBytes<192>;

/// The flags in the top bits of a compressed point: that it is one, and that its y is the larger.
const COMPRESSED: u8 = 0x80;
const LARGER_Y: u8 = 0x20;
const FLAGS: u8 = 0xe0;
/// Half of the field's modulus, rounded down.
const HALF_P: [u8; 48] =
    hex!("0d0088f51cbff34d258dd3db21a5d66bb23ba5c279c2895fb39869507b587b120f55ffff58a9ffffdcff7fffffffd555");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// A point is at infinity, off the curve, or outside the subgroup.
    BadPoint,
    BadSignature,
}

pub fn decompress_g1(bytes: &[u8]) -> Option<G1> {
    Some(Signature::uncompress(bytes).ok()?.serialize().into())
}

pub fn decompress_g2(bytes: &[u8]) -> Option<G2> {
    Some(PublicKey::uncompress(bytes).ok()?.serialize().into())
}

/// The compressed form of a point, which is not checked to be on the curve.
pub fn compress_g1(point: &G1) -> Result<FixedBytes<48>, Error> {
    compress(point.as_slice())
}

/// The compressed form of a point, which is not checked to be on the curve.
pub fn compress_g2(point: &G2) -> Result<FixedBytes<96>, Error> {
    compress(point.as_slice())
}

fn compress<const N: usize>(point: &[u8]) -> Result<FixedBytes<N>, Error> {
    let (x, y) = point.split_at(N);
    let leading = y.chunks(48).find(|number| number.iter().any(|byte| *byte != 0)).ok_or(Error::BadPoint)?;
    let mut compressed = FixedBytes::from_slice(x);
    compressed[0] |= if leading > &HALF_P[..] { COMPRESSED | LARGER_Y } else { COMPRESSED };
    Ok(compressed)
}

/// The point with a compressed key's x and this y. `None` if the y does not have the key's sign.
pub fn with_y(key: &FixedBytes<96>, y: &FixedBytes<96>) -> Result<Option<G2>, Error> {
    let mut point: G2 = key.concat_const(*y);
    point[0] &= !FLAGS;
    Ok((compress_g2(&point)? == *key).then_some(point))
}

/// A plain sum of keys. It is sound only if each key's holder has proven possession of it.
#[derive(Default)]
pub struct KeySum(Option<AggregatePublicKey>);

impl KeySum {
    pub fn add(&mut self, point: &G2) -> Result<(), Error> {
        let key = AggregatePublicKey::from_public_key(&key(point)?);
        match &mut self.0 {
            Some(sum) => sum.add_aggregate(&key),
            None => self.0 = Some(key),
        }
        Ok(())
    }

    pub fn verify(&self, message: &[u8], tag: &[u8], point: &G1) -> Result<(), Error> {
        verify(&self.0.ok_or(Error::BadPoint)?.to_public_key(), message, tag, &signature(point)?)
    }
}

/// Checks that each key has signed the message, at the cost of one check. The weights must be unknown to the
/// signers until their signatures are fixed.
pub fn verify_each(signed: &[(G2, G1, u128)], message: &[u8], tag: &[u8]) -> Result<(), Error> {
    let keys = signed.iter().map(|(point, ..)| key(point)).collect::<Result<Vec<_>, _>>()?;
    let signatures = signed.iter().map(|(_, point, _)| signature(point)).collect::<Result<Vec<_>, _>>()?;
    let are_in_subgroup =
        keys.iter().all(|key| key.validate().is_ok()) && signatures.iter().all(Signature::subgroup_check);
    if signed.is_empty() || !are_in_subgroup {
        return Err(Error::BadPoint);
    }
    let weights: Vec<u8> = signed.iter().flat_map(|(.., weight)| weight.to_le_bytes()).collect();
    let bits = u128::BITS as usize;
    verify(
        &keys.mult(&weights, bits).to_public_key(),
        message,
        tag,
        &signatures.mult(&weights, bits).to_signature(),
    )
}

fn verify(key: &PublicKey, message: &[u8], tag: &[u8], signature: &Signature) -> Result<(), Error> {
    if key.validate().is_err() || !signature.subgroup_check() {
        return Err(Error::BadPoint);
    }
    match signature.verify(false, message, tag, &[], key, false) {
        BLST_ERROR::BLST_SUCCESS => Ok(()),
        _ => Err(Error::BadSignature),
    }
}

fn key(point: &G2) -> Result<PublicKey, Error> {
    PublicKey::deserialize(without_flags(point.as_slice())?).map_err(|_| Error::BadPoint)
}

fn signature(point: &G1) -> Result<Signature, Error> {
    Signature::deserialize(without_flags(point.as_slice())?).map_err(|_| Error::BadPoint)
}

/// blst would read flags where the precompiles see a number outside the field.
fn without_flags(point: &[u8]) -> Result<&[u8], Error> {
    if point[0] & FLAGS == 0 { Ok(point) } else { Err(Error::BadPoint) }
}
