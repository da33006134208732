//! Mithril's two verifiers, on recorded certificates and against the makers' crate.

use alloy::{
    primitives::{Address, B256, U256, hex},
    sol_types::SolCall,
};
use mithril_stm::{
    AggregateSignature, AggregateSignatureType, AncillaryGenesisData, AncillaryProofInput, Clerk,
    Initializer, KeyRegistration, MithrilMembershipDigest, Parameters, Signer,
};
use popos::{
    bench::chains::gas::{mithril_cost, mithril_handover},
    devnet::{
        cardano::{CardanoChain, Pools},
        evm::Evm,
    },
};
use popos_cardano::{
    CardanoCheckpoint, Certificate, Committee, Error, LIMITS, MithrilBinding, MithrilVerifier, Network,
    largest_proof, lottery,
    served::{FloatParameters, Metadata, ProtocolMessage, Served},
    verifier_code,
};
use popos_core::{
    game::{Accepted, Move, Posted, Terms},
    source::{Certificate as _, Checkpoint, Header, Proof, block_slot},
    tree::Tree,
    units::{Period, Seconds, Timestamp},
};
use popos_runtime::destination::{
    VerifierBinding,
    abi::{self, Bridge},
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::twins::Twins;
use crate::support::{Change, fixtures};

const EPOCH: Period = Period(7);

fn twins() -> Twins<MithrilVerifier> {
    Twins::new(verifier_code(), &MithrilBinding, MithrilVerifier)
}

fn recorded(name: &str) -> Option<Vec<Served>> {
    Some(Served::parse_all(&std::fs::read(fixtures()?.join("cardano").join(name)).unwrap()).unwrap())
}

#[test]
fn both_verifiers_take_every_recorded_certificate_and_its_handover() {
    let (twins, mut handovers, mut headers) = (twins(), std::collections::HashSet::new(), 0);
    for name in ["devnet-certificates.json", "preview-581-582.json", "preprod-294.json"] {
        let Some(all) = recorded(name) else { return };
        for served in all.iter().filter(|served| served.is_signed()) {
            let certificate = served.certificate().unwrap();
            let (epoch, committee) = (Period(served.epoch), certificate.committee.hash());
            assert_eq!(hex::encode(certificate.message.digest()), served.signed_message);
            let handover = twins.handover(epoch, committee, &certificate).unwrap();
            assert_eq!(
                handover.is_final,
                !name.starts_with("preview"),
                "only those of 2024 lack their epoch"
            );
            for next in all.iter().filter(|next| next.epoch == served.epoch + 1) {
                assert_eq!(handover.next_committee, next.committee().unwrap().hash());
                handovers.insert(epoch);
            }
            let slot = served
                .block_number()
                .map(|block| block_slot(block, epoch).unwrap().0)
                .ok_or(Error::NotAHeader);
            assert_eq!(twins.finality(epoch, committee, &certificate).map(|header| header.slot), slot);
            headers += u32::from(slot.is_ok());
        }
    }
    // The development network's first handover has only the genesis key's signature.
    assert_eq!((handovers.len(), headers), (10, 5));
}

#[test]
fn a_checkpoint_is_a_certificates_hash_and_covers_its_committee() {
    let Some(devnet) = recorded("devnet-certificates.json") else { return };
    let preprod = recorded("preprod-294.json").unwrap().remove(0);
    for served in devnet.iter().chain([&preprod]) {
        assert_eq!(hex::encode(served.compute_hash().unwrap()), served.hash);
    }
    let open = |network, served: &Served| {
        let checkpoint = CardanoCheckpoint {
            network: Network::named(network).unwrap(),
            hash: preprod.hash.parse().unwrap(),
        };
        checkpoint
            .open(&serde_json::to_vec(served).unwrap().into())
            .map(|start| start.committee)
            .map_err(|error| error.to_string())
    };
    assert_eq!(open("cardano-preprod", &preprod), Ok(preprod.committee().unwrap().hash()));
    assert!(open("cardano", &preprod).unwrap_err().contains("--network cardano-preprod"));
    let mut shifted = preprod.clone();
    (shifted.metadata.network, shifted.metadata.version) = ("pre".into(), "prod0.1.0".into());
    assert!(open("cardano", &shifted).unwrap_err().contains("--network cardano-preprod"));
    let changes: [fn(&mut Served); 3] = [
        |served| served.metadata.parameters.k = 1,
        |served| served.epoch += 1,
        |served| {
            served.aggregate_verification_key =
                served.protocol_message.message_parts["next_aggregate_verification_key"].clone()
        },
    ];
    for change in changes {
        let mut changed = preprod.clone();
        change(&mut changed);
        assert!(
            open("cardano-preprod", &changed).unwrap_err().contains("does not have the checkpoint's hash")
        );
    }
    // It was made on 12 June 2026, at 07:22 UTC.
    assert_eq!(Network::named("cardano-preprod").unwrap().epoch_clock.slot_at(1_781_248_929), preprod.epoch);
}

#[test]
fn each_corrupted_field_gets_its_error_from_both_verifiers() {
    fn lost_index(certificate: &Certificate) -> u16 {
        let (signer, Committee { key, parameters }) = (&certificate.signers[0], certificate.committee);
        let (signed, signature) =
            (certificate.message.signed_by(&key), popos_minsig::compress_g1(&signer.signature).unwrap());
        let threshold = lottery::threshold(parameters.phi, signer.stake, key.total_stake);
        (100..200).find(|index| lottery::draw(&signed, *index, signature.as_slice()) >= threshold).unwrap()
    }
    let (pools, twins) = (Pools::small(1).unwrap(), twins());
    let (truth, committee) =
        (pools.certify_by(pools.message(EPOCH, Some(99)), &[2, 5, 7]).unwrap(), pools.committee.hash());
    assert_eq!(twins.finality(EPOCH, committee, &truth).unwrap().slot, block_slot(99, EPOCH).unwrap().0);
    let cases: [(Change<Certificate>, Error); 22] = [
        (|c| c.committee.key.root[0] ^= 1, Error::NotThisCommittee),
        (|c| c.committee.key.leaves += 1, Error::NotThisCommittee),
        (|c| c.committee.key.total_stake -= 1, Error::NotThisCommittee),
        (|c| c.committee.parameters.k -= 1, Error::NotThisCommittee),
        (|c| c.committee.parameters.m += 1, Error::NotThisCommittee),
        (|c| c.committee.parameters.phi += 1, Error::NotThisCommittee),
        (|c| c.message.epoch = Some(8), Error::WrongEpoch),
        (|c| c.signers.clear(), Error::MalformedSigners),
        (|c| c.signers.swap(0, 1), Error::MalformedSigners),
        (|c| c.signers.insert(0, c.signers[0].clone()), Error::MalformedSigners),
        (|c| c.signers[2].position = 8, Error::MalformedSigners),
        (|c| c.signers[0].wins.clear(), Error::TooFewWins),
        (|c| c.signers[0].position = 3, Error::NotRegistered),
        (|c| c.signers[0].stake += 1, Error::NotRegistered),
        (|c| c.signers[0].key = c.signers[1].key, Error::NotRegistered),
        (|c| c.siblings[0][0] ^= 1, Error::NotRegistered),
        (|c| c.siblings.push(B256::ZERO), Error::NotRegistered),
        (|c| c.signers[0].wins.extend_from_within(..1), Error::BadIndex),
        (|c| c.signers[0].wins.push(201), Error::BadIndex),
        (|c| c.signers[0].wins = [&c.signers[0].wins[..], &[lost_index(c)]].concat(), Error::LostLottery),
        (|c| c.signers[0].key[191] ^= 1, Error::BadPoint),
        (|c| c.signers[0].signature[95] ^= 1, Error::BadPoint),
    ];
    for (number, (corrupt, error)) in cases.into_iter().enumerate() {
        let mut certificate = truth.clone();
        corrupt(&mut certificate);
        assert_eq!(twins.handover(EPOCH, committee, &certificate), Err(error), "case {number}");
    }
    let encoded = MithrilBinding.calldata(&Proof::of(&truth));
    assert!(twins.takes(EPOCH, committee, encoded.clone()));
    assert!((0..encoded.len() - 32).step_by(61).all(|length| !twins.takes(
        EPOCH,
        committee,
        encoded.slice(..length)
    )));
}

#[test]
fn where_every_draw_wins_each_signature_and_each_part_of_the_message_is_still_checked() {
    let (pools, twins) =
        (Pools::draw(1, vec![1, 1, 1], popos_cardano::Parameters::new(6, 9, 1.0)).unwrap(), twins());
    let (truth, committee) = (pools.certify(pools.message(EPOCH, Some(99))).unwrap(), pools.committee.hash());
    assert!(twins.handover(EPOCH, committee, &truth).is_ok());
    let changes: [fn(&mut Certificate); 12] = [
        // The plain sum of the signatures stays the same.
        |c| {
            (c.signers[0].signature, c.signers[1].signature) =
                (c.signers[1].signature, c.signers[0].signature)
        },
        |c| c.message.snapshot_digest = Some(B256::ZERO),
        |c| c.message.transactions_root = Some(B256::ZERO),
        |c| c.message.blocks_root = c.message.transactions_root.take(),
        |c| c.message.next_key.leaves += 1,
        |c| c.message.next_parameters = None,
        |c| c.message.epoch = None,
        |c| c.message.block_number = Some(990),
        |c| c.message.block_offset = Some(0),
        |c| c.message.stake_epoch = Some(0),
        |c| c.message.stake_root = Some(B256::ZERO),
        |c| c.message.database_root = Some(B256::ZERO),
    ];
    for (number, change) in changes.into_iter().enumerate() {
        let mut certificate = truth.clone();
        change(&mut certificate);
        assert_eq!(twins.handover(EPOCH, committee, &certificate), Err(Error::BadSignature), "case {number}");
        assert!(
            twins
                .handover(
                    EPOCH,
                    committee,
                    &Certificate { epoch: EPOCH.0, ..pools.certify(certificate.message).unwrap() }
                )
                .is_ok()
        );
    }
    let too_high = pools.certify(pools.message(EPOCH, Some(1 << 32))).unwrap();
    assert_eq!(twins.finality(EPOCH, committee, &too_high), Err(Error::TooLargeForASlot));
}

#[test]
fn the_verdicts_are_those_of_the_makers_crate() {
    use rand_chacha_03::rand_core::SeedableRng as _;
    let (mut rng, mut key_rng) = (ChaCha8Rng::seed_from_u64(1), rand_chacha_03::ChaCha8Rng::seed_from_u64(1));
    let (twins, next, mut valid) = (twins(), Pools::small(1).unwrap(), 0);
    for round in 0..30 {
        let parameters = Parameters { k: 4, m: 30, phi_f: rng.random_range(0.5..0.9) };
        let mut registration = KeyRegistration::initialize();
        let pools: Vec<_> = (0..rng.random_range(1..8))
            .map(|_| Initializer::new(parameters, rng.random_range(1..1 << 40), &mut key_rng))
            .collect();
        for pool in &pools {
            registration
                .register(pool.stake, &pool.get_verification_key_proof_of_possession_for_concatenation())
                .unwrap();
        }
        let closed = registration.close_registration(&parameters).unwrap();
        let signers: Vec<Signer<MithrilMembershipDigest>> =
            pools.into_iter().map(|pool| pool.try_create_signer(&closed).unwrap()).collect();
        let (message, clerk) = (next.message(EPOCH, Some(round)), Clerk::new_clerk_from_signer(&signers[0]));
        let (text, key) = (hex::encode(message.digest()), clerk.compute_aggregate_verification_key());
        let singles: Vec<_> = signers
            .iter()
            .filter_map(|signer| signer.create_single_signature(text.as_bytes()).ok())
            .collect();
        let input = AncillaryProofInput::new(None, AncillaryGenesisData::new());
        let (signature, _) = clerk
            .aggregate_signatures_with_type(
                &singles,
                text.as_bytes(),
                AggregateSignatureType::Concatenation,
                input,
            )
            .unwrap();

        let mut signature: Value = serde_json::to_value(signature).unwrap();
        let first = &mut signature["signatures"][0];
        match round % 6 {
            0 | 1 => first[0]["indexes"].as_array_mut().unwrap().push(json!(rng.random_range(0..33))),
            2 => drop(first[0]["indexes"].as_array_mut().unwrap().pop()),
            3 => first[1][1] = json!(first[1][1].as_u64().unwrap() - 1),
            _ => {}
        }
        let makers: AggregateSignature<MithrilMembershipDigest> =
            serde_json::from_value(signature.clone()).unwrap();
        let is_valid = makers.verify(text.as_bytes(), &key, &parameters, None, None).is_ok();

        let served = Served {
            epoch: EPOCH.0,
            metadata: Metadata {
                parameters: FloatParameters { k: parameters.k, m: parameters.m, phi_f: parameters.phi_f },
                ..Metadata::default()
            },
            protocol_message: ProtocolMessage {
                message_parts: message.parts().into_iter().map(|(name, text)| (name.into(), text)).collect(),
            },
            aggregate_verification_key: hex::encode(
                serde_json::to_vec(key.to_concatenation_aggregate_verification_key()).unwrap(),
            ),
            multi_signature: hex::encode(signature.to_string()),
            ..Served::default()
        };
        let certificate = served.certificate().unwrap();
        assert_eq!(
            twins.handover(EPOCH, certificate.committee.hash(), &certificate).is_ok(),
            is_valid,
            "round {round}"
        );
        valid += u32::from(is_valid);
    }
    assert!((10..25).contains(&valid), "{valid}");
}

#[test]
fn a_handover_at_mainnets_parameters_is_within_its_gas_and_a_larger_committee_is_refused() {
    for (signers, most) in [(120, 5_000_000), (300, LIMITS.worst_defence_gas - 700_000)] {
        let handover = mithril_handover(signers).unwrap();
        assert_eq!((handover.signers.len(), handover.period()), (signers.into(), Period(600)));
        let (cost, mut all_sign) = (mithril_cost(&handover).unwrap(), handover.committee);
        assert!(cost.gas <= most, "{cost:?}");
        // No certificate of this many pools takes more than this one, which has as many signers and a multiproof too.
        all_sign.key.leaves = signers.into();
        let bound = largest_proof(all_sign);
        assert!(
            cost.gas <= bound.gas && cost.calldata_bytes as u64 <= bound.bytes + 32 * u64::from(signers),
            "{cost:?} {bound:?}"
        );
        bound.check(u64::MAX).unwrap();
        all_sign.key.leaves = 420;
        assert!(largest_proof(all_sign).check(u64::MAX).is_err());
    }
}

#[test]
fn a_source_cannot_change_the_checkpoints_slot_by_padding_a_number() {
    let mut served = CardanoChain::new(1, 1, Timestamp(1_800_000_000)).unwrap().certificates.remove(1);
    let checkpoint = CardanoCheckpoint { network: CardanoChain::NETWORK, hash: served.hash.parse().unwrap() };
    let slot = block_slot(served.block_number().unwrap(), Period(served.epoch));
    served.protocol_message.message_parts.get_mut("latest_block_number").unwrap().insert(0, ' ');
    assert_eq!(Some(checkpoint.open(&serde_json::to_vec(&served).unwrap().into()).unwrap().slot), slot);
}

#[test]
fn a_false_block_number_that_is_accepted_earns_little_and_is_overtaken_in_the_next_epoch() {
    let (clock, liar) = (CardanoChain::NETWORK.epoch_clock, Address::repeat_byte(1));
    let terms = Terms {
        slot_clock: clock,
        limits: LIMITS,
        reward_per_slot: 1,
        max_age: Seconds::MAX,
        ..super::events::TERMS
    };
    let header = |block, epoch| Header { slot: block_slot(block, epoch).unwrap().0, ..Header::default() };
    let (mut evm, tree) =
        (Evm::new(Timestamp(clock.time_of(EPOCH.0 + 1))), Tree::new(EPOCH.0, 0, [B256::ZERO; 2]));
    let bytecode = abi::bytecode_of(include_str!("../../../contracts/artifacts/CardanoBridge.json")).unwrap();
    let verifier = evm.deploy(verifier_code()).unwrap();
    let bridge =
        evm.deploy(abi::bridge_code(&bytecode, verifier, terms, header(100, EPOCH), B256::ZERO)).unwrap();
    evm.set_balance(liar, U256::from(2_000_000));
    evm.transact(liar, bridge, Bridge::fundCall {}.abi_encode().into(), U256::from(1_000_000)).unwrap();

    let root = tree.root(1).unwrap();
    let mut accepted = Accepted {
        header: header(100, EPOCH),
        size: 1,
        root,
        last_committee: B256::ZERO,
        peaks: Some(vec![root]),
    };
    for (header, size, reward) in [
        (header(130, EPOCH), 1, 30),
        (header(u32::MAX.into(), EPOCH), 1, 21_600),
        (header(160, EPOCH + 1), 2, 0),
    ] {
        let (posted, before) = (Posted::new(&accepted, &tree, size, header).unwrap(), evm.balance(liar));
        for step in [Move::Post(posted.clone()), Move::AcceptAndWithdraw { seat: 1, claim: posted.claim }] {
            let (data, value) = abi::encode_move(&step, &terms, liar, &MithrilBinding);
            evm.transact(liar, bridge, data, value).unwrap();
            evm.now += terms.window;
        }
        accepted = accepted.after(&posted, EPOCH);
        assert_eq!(
            (evm.call(bridge, Bridge::latestCall {}).unwrap().slot, evm.balance(liar) - before),
            (header.slot, U256::from(reward))
        );
    }
}
