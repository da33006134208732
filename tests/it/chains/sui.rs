//! Sui's two verifiers, on recorded checkpoints and against the makers' crate.

use alloy::primitives::{B256, Bytes};
use popos::{
    bench::chains::{
        gas::{self, Linear},
        subject,
    },
    devnet::sui::Validators,
};
use popos_core::{
    source::{Certificate as _, CertifiedHistory, History, Proof, Verdict, stamp},
    units::{LeafIndex, Period},
};
use popos_runtime::destination::VerifierBinding;
use popos_sui::{
    Certificate, Error, LIMITS, Signed, SuiBinding, SuiVerifier, largest_proof, recording, verifier_code,
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sui_crypto::bls12381::ValidatorCommitteeSignatureVerifier;
use sui_sdk_types::{CheckpointCommitment, CheckpointSummary, Digest, ValidatorCommittee};

use super::twins::Twins;
use crate::support::{Change, fixtures};

const EPOCH: Period = Period(7);
const START_MS: u64 = 1_800_000_000_000;
const DAY_MS: u64 = 24 * 3600 * 1000;

fn twins() -> Twins<SuiVerifier> {
    Twins::new(verifier_code(), &SuiBinding, SuiVerifier)
}

fn certify(validators: &Validators, summary: CheckpointSummary, signers: u32) -> Certificate {
    let signed = Signed::of(&validators.sign(summary, 0..signers).unwrap()).unwrap();
    signed.certificate(validators.committee(START_MS).unwrap()).unwrap()
}

fn handover(members: u64, signers: u32) -> Certificate {
    let validators = Validators::draw(1, members).unwrap();
    certify(
        &validators,
        Validators::summary(EPOCH.0, 9, START_MS + DAY_MS, Some(&validators.rotated(1))),
        signers,
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn both_verifiers_take_every_recorded_handover_within_its_gas() {
    let Some(data) = fixtures() else { return };
    let (testnet, twins) = (subject::sui(&data.join("sui/testnet")).await.unwrap(), twins());
    let (archive, committees) = (&testnet.archive, testnet.archive.tree.committees());
    assert_eq!((archive.first_period(), archive.handovers.len()), (Period(2), 159));
    for (handover, pair) in archive.handovers.iter().zip(committees.windows(2)) {
        assert_eq!(twins.handover(handover.period(), pair[0], handover).unwrap().next_committee, pair[1]);
    }
    let last = twins.finality(Period(160), committees[158], &archive.finality_proof).unwrap();
    assert_eq!(last.slot, stamp(1_697_642_034, Period(160)).unwrap().0);
    assert_eq!(
        last.beacon_root.to_string(),
        "0xcc3e4a010cd841f1f6a8eb8718a1d033ae6452323c1bbffb357180b50f9fc561"
    );

    let cost =
        gas::catch_up(&testnet, popos_sui::origin(testnet.id.hash, &archive.anchor).unwrap(), &SuiBinding)
            .unwrap();
    assert!(cost.claim_gas <= 220_000 && cost.handover_gas <= 1_200_000, "{cost:?}");
}

#[test]
fn both_verifiers_take_mainnets_recorded_handover() {
    let Some(data) = fixtures() else { return };
    let read = |name| recording::parse(&std::fs::read(data.join(name)).unwrap()).unwrap().remove(0).signed;
    let committee = read("sui/mainnet/15918264.chk").summary.next.unwrap();
    let (signed, hash) = (read("sui/mainnet/16005062.chk"), committee.hash());
    let handover = twins().handover(Period(189), hash, &signed.certificate(committee).unwrap()).unwrap();
    assert_eq!(handover.next_committee, signed.summary.next.unwrap().hash());
}

#[test]
fn each_corrupted_field_gets_its_error_from_both_verifiers() {
    fn flip(bytes: &mut Bytes, place: usize, bits: u8) {
        let mut changed = bytes.to_vec();
        changed[place] ^= bits;
        *bytes = changed.into();
    }
    let (truth, twins) = (handover(10, 7), twins());
    let committee = truth.committee.hash();
    assert!(twins.handover(EPOCH, committee, &truth).unwrap().is_final);
    let cases: [(Change<Certificate>, Error); 16] = [
        (|c| flip(&mut c.committee.members, 100, 1), Error::NotThisCommittee),
        (|c| c.committee.start_ms += 1, Error::NotThisCommittee),
        (|c| flip(&mut c.summary, 0, 1), Error::WrongEpoch),
        (|c| c.summary.truncate(7), Error::Malformed),
        (|c| flip(&mut c.summary, 200, 1), Error::BadSignature),
        (|c| c.signers.truncate(1), Error::MalformedSigners),
        (|c| flip(&mut c.signers, 1, 4), Error::MalformedSigners),
        (|c| flip(&mut c.signers, 1, 1), Error::MalformedSigners),
        (|c| c.key_ys.push(c.key_ys[0]), Error::MalformedSigners),
        (|c| (c.signers, c.key_ys) = ([0x3f, 0].into(), c.key_ys[..6].into()), Error::TooLittleWeight),
        (|c| c.key_ys[2][0] = if c.key_ys[2][0] < 0x0d { 0x19 } else { 0 }, Error::WrongKeySign),
        (|c| c.key_ys[2][95] ^= 1, Error::BadPoint),
        (|c| c.signature[95] ^= 1, Error::BadPoint),
        (|c| c.signature[0] |= 0x40, Error::BadPoint),
        (|c| c.signature = Default::default(), Error::BadPoint),
        (|c| c.signature = handover(10, 8).signature, Error::BadSignature),
    ];
    for (number, (corrupt, error)) in cases.into_iter().enumerate() {
        let mut certificate = truth.clone();
        corrupt(&mut certificate);
        assert_eq!(twins.handover(EPOCH, committee, &certificate), Err(error), "case {number}");
        assert_eq!(twins.finality(EPOCH, committee, &certificate), Err(error), "case {number}");
    }
    assert_eq!(twins.handover(EPOCH + 1, committee, &truth), Err(Error::WrongEpoch));
    let encoded = SuiBinding.calldata(&Proof::of(&truth));
    assert!(twins.takes(EPOCH, committee, encoded.clone()));
    assert!((0..encoded.len() - 32).step_by(97).all(|length| !twins.takes(
        EPOCH,
        committee,
        encoded.slice(..length)
    )));
}

#[test]
fn old_keys_cannot_sign_a_fresh_header_but_a_late_handover_counts() {
    let (validators, twins) = (Validators::draw(1, 4).unwrap(), twins());
    let committee = validators.committee(START_MS).unwrap().hash();
    let at =
        |after_ms, next| certify(&validators, Validators::summary(EPOCH.0, 9, START_MS + after_ms, next), 3);
    assert!(twins.finality(EPOCH, committee, &at(DAY_MS * 5 / 4, None)).is_ok());
    assert_eq!(twins.finality(EPOCH, committee, &at(DAY_MS * 5 / 4 + 1, None)), Err(Error::TooLateInEpoch));
    assert_eq!(twins.handover(EPOCH, committee, &at(1, None)), Err(Error::NotAHandover));
    assert!(twins.handover(EPOCH, committee, &at(3 * DAY_MS, Some(&validators))).is_ok());
}

#[test]
fn a_header_after_its_committees_handover_is_not_believed_in_either_order() {
    let (validators, last) = (Validators::draw(1, 4).unwrap(), handover(4, 3));
    let forged = certify(&validators, Validators::summary(EPOCH.0, 10, START_MS + DAY_MS + 5000, None), 3);
    let header = twins().finality(EPOCH, forged.committee.hash(), &forged).unwrap();
    for order in [[&last, &forged], [&forged, &last]] {
        let mut history = CertifiedHistory::new(EPOCH, LeafIndex(0), last.committee.hash());
        order.into_iter().for_each(|certificate| history.add(&SuiVerifier, certificate).unwrap());
        assert_eq!((history.judge_header(&header), history.finalities().len()), (Verdict::Unknown, 1));
    }
}

#[test]
fn a_truly_signed_summary_in_a_later_format_is_refused() {
    let (validators, twins) = (Validators::draw(1, 4).unwrap(), twins());
    let truth = certify(&validators, Validators::summary(EPOCH.0, 9, START_MS, None), 4);
    // The last three bytes say that there is no commitment, no next committee, and no further data.
    let head = &truth.summary[..truth.summary.len() - 3];
    let two_digests = [&[1, 2][..], &[32; 33], &[32], &[0; 32], &[0, 0]].concat();
    for (tail, verdict) in
        [(vec![0, 0, 0], None), (two_digests, Some(Error::Malformed)), (vec![0; 4], Some(Error::Malformed))]
    {
        let summary: Bytes = [head, &tail].concat().into();
        let point = validators.sign_bytes(&Certificate::message(&summary), 0..4).unwrap();
        let certificate =
            Certificate { summary, signature: popos_minsig::decompress_g1(&point).unwrap(), ..truth.clone() };
        assert_eq!(twins.finality(EPOCH, truth.committee.hash(), &certificate).err(), verdict);
    }
}

#[test]
fn the_verdicts_are_those_of_the_makers_crate() {
    let (mut rng, twins, mut valid) = (ChaCha8Rng::seed_from_u64(1), twins(), 0);
    for seed in 0..60 {
        // From 128 members on, their count takes two bytes.
        let validators =
            Validators::draw(seed, if seed % 20 == 0 { 130 } else { rng.random_range(1..20) }).unwrap();
        let mut summary = Validators::summary(EPOCH.0, rng.random(), START_MS + seed, Some(&validators));
        let commitment = CheckpointCommitment::CheckpointArtifacts { digest: Digest::new(rng.random()) };
        summary.checkpoint_commitments = vec![commitment; rng.random_range(0..3)];
        summary.version_specific_data = vec![7; rng.random_range(0..300)];
        let places: Vec<u32> = (0..validators.members.len() as u32)
            .filter(|place| *place == 0 || rng.random_bool(0.75))
            .collect();
        let mut signed = validators.sign(summary, places.into_iter()).unwrap();
        match rng.random_range(0..6) {
            0 => signed.checkpoint.network_total_transactions ^= 1,
            1 => drop(signed.signature.bitmap.remove(0)),
            2 => drop(signed.signature.bitmap.insert(validators.members.len() as u32 - 1)),
            _ => {}
        }

        let makers = ValidatorCommitteeSignatureVerifier::new(ValidatorCommittee {
            epoch: EPOCH.0,
            members: validators.members.clone(),
        });
        let is_valid =
            makers.unwrap().verify_checkpoint_summary(&signed.checkpoint, &signed.signature).is_ok();
        let certificate =
            Signed::of(&signed).unwrap().certificate(validators.committee(START_MS).unwrap()).unwrap();
        let committee = certificate.committee.hash();
        let next = validators.committee(START_MS + seed).unwrap().hash();
        let digest = B256::new(signed.checkpoint.digest().into_inner());
        assert_eq!(
            twins.handover(EPOCH, committee, &certificate).ok().map(|told| told.next_committee),
            is_valid.then_some(next)
        );
        assert_eq!(
            twins.finality(EPOCH, committee, &certificate).ok().map(|told| told.beacon_root),
            is_valid.then_some(digest)
        );
        valid += u32::from(is_valid);
    }
    assert!((15..45).contains(&valid), "{valid}");
}

#[test]
fn the_largest_handover_is_within_its_bound_and_a_larger_committee_is_refused() {
    for members in [150, 400] {
        let (handover, bound) = (handover(members, members as u32), largest_proof(members));
        let mut linear = Linear::deploy(verifier_code(), EPOCH, handover.committee.hash()).unwrap();
        let cost = linear.hand_over(SuiBinding.calldata(&Proof::of(&handover))).unwrap();
        assert!(cost.gas <= bound.gas && cost.calldata_bytes as u64 <= bound.bytes, "{cost:?} {bound:?}");
        bound.check(u64::MAX).unwrap();
        assert!(Proof::of(&handover).fits_a_transaction());
    }
    // The rest of a game takes up to 700,000.
    assert!(largest_proof(150).gas + 700_000 <= LIMITS.worst_defence_gas);
    assert!(largest_proof(420).check(u64::MAX).is_err() && largest_proof(150).check(2_000_000).is_err());
}
