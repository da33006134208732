//! BLS12-381 through blst, with points laid out as the contract takes them.

use alloy_primitives::{B256, FixedBytes};
use blst::{
    BLST_ERROR, Pairing, blst_p1_affine, blst_p2_affine,
    min_pk::{AggregatePublicKey, PublicKey, Signature},
};

use crate::Error;

pub const SIGNATURE_TAG: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
/// The top bits of a serialized point. In an uncompressed one they would stand for infinity, not for a value.
const FLAGS: u8 = 0xe0;

pub fn decompress_key(key: &FixedBytes<48>) -> Result<FixedBytes<96>, Error> {
    PublicKey::uncompress(&key.0).map(|key| key.serialize().into()).map_err(|_| Error::BadKey)
}

pub fn decompress_signature(signature: &FixedBytes<96>) -> Result<FixedBytes<192>, Error> {
    let signature = Signature::uncompress(&signature.0).map_err(|_| Error::BadSignature)?;
    Ok(swap_halves(signature.serialize()).into())
}

/// Checks that the point is on the curve.
pub fn key(point: &FixedBytes<96>) -> Result<PublicKey, Error> {
    PublicKey::deserialize(&point.0).ok().filter(|_| point[0] & FLAGS == 0).ok_or(Error::BadKey)
}

/// Checks a signature by the sum of a committee's keys less the absentees'.
pub fn verify(
    aggregate: &PublicKey,
    absentees: &[PublicKey],
    message: B256,
    signature: &FixedBytes<192>,
) -> Result<(), Error> {
    let mut signers = AggregatePublicKey::from_public_key(aggregate);
    for absentee in absentees {
        signers.sub_aggregate(&AggregatePublicKey::from_public_key(absentee));
    }
    let serialized = swap_halves(signature.0);
    let signature = Signature::deserialize(&serialized).ok().filter(|_| serialized[0] & FLAGS == 0);
    let signature = blst_p2_affine::from(signature.ok_or(Error::BadSignature)?);

    // `Signature::verify` would start threads of its own. Both points get their subgroup check here.
    let mut pairing = Pairing::new(true, SIGNATURE_TAG);
    let key = blst_p1_affine::from(signers.to_public_key());
    if pairing.aggregate(&key, true, &signature, true, &message.0, &[]) != BLST_ERROR::BLST_SUCCESS {
        return Err(Error::BadSignature);
    }
    pairing.commit();
    if pairing.finalverify(None) { Ok(()) } else { Err(Error::BadSignature) }
}

/// blst writes each coordinate of G2 as (c1, c0), and EIP-2537 as (c0, c1).
fn swap_halves(mut point: [u8; 192]) -> [u8; 192] {
    point.chunks_mut(96).for_each(|coordinate| coordinate.rotate_left(48));
    point
}
