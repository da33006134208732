//! The contract's hash-to-curve against blst's.

use alloy::primitives::{FixedBytes, keccak256};
use blst::min_pk::SecretKey;
use popos::devnet::forge;
use popos_beacon::SyncAggregate;

use super::*;

const TAG: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
const OTHER_TAG: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_NUL_";

/// The signature of the secret key 1 is blst's point for the message itself, and the contract's pairing then
/// holds only if its own point is the same.
#[test]
fn the_contract_hashes_messages_to_the_points_that_blst_does() {
    let chain = Chain::new(Config::spanning(3, 1, NOW), 0);
    let (forks, judges) = (chain.forks(), Judges::new(chain.forks()));
    let one = SecretKey::from_bytes(&B256::with_last_byte(1).0).unwrap();
    let keys =
        Committee { aggregate_pubkey: one.sk_to_pk().compress().into(), ..chain.signers(0).committee() };
    let (mut evidence, _) = forge(forks, &chain.signers(0), 0, 1, B256::ZERO, B256::ZERO).unwrap();

    for i in 0..256u32 {
        evidence.attested.body_root = keccak256(i.to_be_bytes());
        let message = forks.signing_root(evidence.attested.root(), evidence.signature_slot).unwrap();
        let (tag, error) = if i % 32 == 0 { (OTHER_TAG, Some(Error::BadSignature)) } else { (TAG, None) };
        let aggregate = SyncAggregate {
            sync_committee_bits: FixedBytes::repeat_byte(0xff),
            sync_committee_signature: one.sign(&message.0, tag, &[]).compress().into(),
        };
        let evidence = Evidence { signed: keys.compact(&aggregate).unwrap(), ..evidence.clone() };
        assert_eq!(judges.handover(&Case { period: 0, committee: keys.root(), evidence }).err(), error);
    }
}
