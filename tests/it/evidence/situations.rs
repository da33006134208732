//! Consensus data that has broken other light clients, on the simulated chain.

use alloy::primitives::B256;
use popos::devnet::forge;
use popos_beacon::{Absentee, Evidence, ForkName, SLOTS_PER_PERIOD, SyncAggregate, history::BeaconHistory};
use popos_core::source::{Handover, History};

use super::{
    corruption::{corrupt_finality, corrupt_handover},
    *,
};

/// Each fork after Altair begins ten epochs after the last, within period 0.
fn fork_slot(fork: ForkName) -> u64 {
    fork as u64 * 320
}

fn config(seed: u64) -> Config {
    let fork_epochs = ForkName::ALL.iter().map(|&fork| fork_slot(fork) / 32).collect();
    Config { fork_epochs, genesis_time: 0, near_final_one_in: 0, ..Config::spanning(seed, 1, NOW) }
}

/// The first chain whose finality update is as wanted when its head is at this slot.
fn chain_where(slot: u64, is_wanted: impl Fn(&Update) -> bool) -> (Chain, Update) {
    let chains = (0..500).map(|seed| Chain::new(config(seed), slot * 12));
    let mut updates = chains.filter_map(|chain| chain.finality_update().map(|update| (chain, update)));
    updates.find(|(_, update)| update.signature_slot == slot && is_wanted(update)).unwrap()
}

fn finality(chain: &Chain, update: &Update) -> Case {
    Case::finality(chain.forks(), update, &chain.signers(update.period()).committee())
}

fn handover(chain: &Chain, period: u64) -> Case {
    Case::handover(chain.forks(), &chain.update(period).unwrap(), &chain.signers(period).committee())
}

/// Checks that both verifiers find the chain's own header in the update.
fn assert_proves(chain: &Chain, update: &Update) {
    let header = chain.header_at(update.finalized_header.beacon.slot);
    assert_eq!(Judges::new(chain.forks()).finality(&finality(chain, update)), Ok(header));
}

/// The update signed anew, without these members and in the domain of this signature slot.
fn signed_again(chain: &Chain, update: &Update, signature_slot: u64, absentees: &[usize]) -> Update {
    let message = chain.forks().signing_root(update.attested_header.beacon.root(), signature_slot).unwrap();
    Update { sync_aggregate: chain.signers(update.period()).sign(message, absentees), ..update.clone() }
}

/// A chain in period 3, and its update of period 1.
fn ordinary() -> (Chain, Judges, Update) {
    let chain = Chain::new(config(0), (3 * SLOTS_PER_PERIOD + 999) * 12);
    let (judges, update) = (Judges::new(chain.forks()), chain.update(1).unwrap());
    (chain, judges, update)
}

#[test]
fn every_forks_evidence_is_judged_alike_with_each_field_corrupted() {
    let chain = Chain::new(Config { absentees: Some(3), ..Config::spanning(1, 7, NOW) }, NOW);
    let judges = Judges::new(chain.forks());
    for period in 0..7 {
        assert_eq!(
            judges.handover(&handover(&chain, period)).unwrap().next_committee,
            chain.committee(period + 1)
        );
        corrupt_handover(&judges, &handover(&chain, period));
        corrupt_finality(&judges, &finality(&chain, &chain.update(period).unwrap()));
    }
}

#[test]
fn a_signature_in_the_first_slot_of_a_fork_has_the_domain_of_the_fork_before() {
    for &fork in &ForkName::ALL[1..] {
        let (chain, update) = chain_where(fork_slot(fork), |_| true);
        let judges = Judges::new(chain.forks());
        assert_proves(&chain, &update);

        let new_domain = signed_again(&chain, &update, fork_slot(fork) + 1, &[]);
        assert_eq!(judges.finality(&finality(&chain, &new_domain)), Err(Error::BadSignature));
        // Had the fork's first slot been skipped, the same header would be signed in the new domain.
        let later = |update: Update| Update { signature_slot: fork_slot(fork) + 1, ..update };
        assert_proves(&chain, &later(new_domain));
        assert_eq!(judges.finality(&finality(&chain, &later(update))), Err(Error::BadSignature));
    }
}

#[test]
fn a_header_signed_in_the_next_period_proves_finality_but_hands_nothing_over() {
    let (chain, update) = chain_where(SLOTS_PER_PERIOD, |_| true);
    let (judges, case) = (Judges::new(chain.forks()), finality(&chain, &update));
    assert_proves(&chain, &update);
    let by_old_committee = Case { period: 0, committee: chain.committee(0), ..case };
    assert_eq!(judges.finality(&by_old_committee), Err(Error::SignedInOtherPeriod(SLOTS_PER_PERIOD)));

    // Its state names the signers themselves as the next committee, which would repeat them for a period.
    let mut late = Update { signature_slot: SLOTS_PER_PERIOD, ..chain.update(0).unwrap() };
    late = signed_again(&chain, &late, SLOTS_PER_PERIOD, &[]);
    let case = Case::handover(chain.forks(), &late, &chain.signers(1).committee());
    assert_proves(&chain, &late);
    assert_eq!(judges.handover(&case), Err(Error::AttestedInOtherPeriod(case.evidence.attested.slot)));
    assert_eq!(
        judges.handover(&Case { period: 0, ..case }),
        Err(Error::SignedInOtherPeriod(SLOTS_PER_PERIOD))
    );
}

#[test]
fn the_attested_and_finalized_headers_may_lie_on_either_side_of_a_fork() {
    for &fork in &ForkName::ALL[1..] {
        let (chain, update) = chain_where(fork_slot(fork) + 9, |_| true);
        assert_eq!(chain.fork_name(update.attested_header.beacon.slot), fork);
        assert!(chain.fork_name(update.finalized_header.beacon.slot) < fork);
        assert_proves(&chain, &update);
    }
}

#[test]
fn a_finalized_slot_need_not_be_a_multiple_of_32() {
    let (chain, update) = chain_where(3000, |update| update.finalized_header.beacon.slot % 32 != 0);
    assert_proves(&chain, &update);
}

#[test]
fn a_handover_may_finalize_at_most_128_slots_before_its_period() {
    let (chain, judges, _) = ordinary();
    let next_committee = chain.committee(2);
    let handover = |is_final| Ok(Handover { next_committee, is_final });
    let too_old = Err(Error::FinalityTooOld(8063));
    for (slot, wanted) in
        [(8192, handover(true)), (8191, handover(false)), (8064, handover(false)), (8063, too_old)]
    {
        let (evidence, proof) =
            forge(chain.forks(), &chain.signers(1), 1, slot, B256::ZERO, next_committee).unwrap();
        let case = Case { period: 1, committee: chain.committee(1), evidence };
        assert_eq!(judges.handover(&case), wanted);
        assert_eq!(judges.finality(&Case { evidence: proof, ..case }).unwrap().slot, slot);
    }
}

#[test]
fn an_update_without_finality_or_a_next_committee_is_no_handover() {
    let (chain, judges, update) = ordinary();
    let keys = chain.signers(1).committee();
    let mut unfinalized = Update { finalized_header: Default::default(), ..update.clone() };
    unfinalized.finality_branch.fill(B256::ZERO);
    assert_eq!(unfinalized.verify(chain.forks(), &keys).err(), Some(Error::NoFinality));
    let mut case = handover(&chain, 0);
    case.evidence.finalized = Default::default();
    case.evidence.finality_branch.fill(B256::ZERO);
    assert_eq!(judges.handover(&case), Err(Error::BadFinalityBranch));

    let mut bare = update;
    bare.next_sync_committee_branch.fill(B256::ZERO);
    assert_eq!(bare.verify(chain.forks(), &keys).unwrap().handover, Err(Error::NoNextCommittee));
    let mut case = handover(&chain, 1);
    case.evidence.branch.fill(B256::ZERO);
    assert_eq!(judges.handover(&case), Err(Error::BadCommitteeBranch));
}

#[test]
fn exactly_342_signers_are_enough_and_341_are_not() {
    let (chain, judges, update) = ordinary();
    let keys = chain.signers(1).committee();
    let without = |count| {
        signed_again(&chain, &update, update.signature_slot, &Vec::from_iter((0..512).step_by(3).take(count)))
    };
    assert_proves(&chain, &without(170));
    assert!(judges.handover(&Case::handover(chain.forks(), &without(170), &keys)).is_ok());
    assert_eq!(without(171).verify(chain.forks(), &keys).err(), Some(Error::TooFewSigners(341)));

    // The true signature of the 341, with all who missed it, and then with one of them kept quiet.
    let mut case = finality(&chain, &without(170));
    let last = finality(&chain, &signed_again(&chain, &update, update.signature_slot, &[510]));
    let aggregate = SyncAggregate {
        sync_committee_bits: without(170).sync_aggregate.sync_committee_bits,
        ..without(171).sync_aggregate
    };
    case.evidence.signed = keys.compact(&aggregate).unwrap();
    assert_eq!(judges.finality(&case), Err(Error::BadSignature));
    case.evidence.signed.absentees.extend(last.evidence.signed.absentees);
    assert_eq!(judges.finality(&case), Err(Error::TooFewSigners(341)));

    let key = case.evidence.signed.aggregate_key;
    for (count, error) in [(512, Error::TooFewSigners(0)), (513, Error::MalformedAbsentees)] {
        case.evidence.signed.absentees = (0..count).map(|index| Absentee { index, key }).collect();
        assert_eq!(judges.finality(&case), Err(error));
    }
}

#[test]
fn a_key_that_is_listed_twice_counts_in_each_seat() {
    let (chain, judges, update) = ordinary();
    let keys = chain.signers(1).committee().pubkeys;
    let twins = (0..512)
        .find_map(|one| Some([one, (one + 1..512).find(|&other| keys[other] == keys[one])?]))
        .unwrap();
    let without = |absentees: &[usize]| signed_again(&chain, &update, update.signature_slot, absentees);
    for absentees in [&twins[..0], &twins[..1], &twins[1..], &twins] {
        assert_proves(&chain, &without(absentees));
    }
    let mut both = without(&twins);
    both.sync_aggregate.sync_committee_bits = without(&twins[..1]).sync_aggregate.sync_committee_bits;
    assert_eq!(judges.finality(&finality(&chain, &both)), Err(Error::BadSignature));
}

#[test]
fn a_committee_that_sits_twice_cannot_use_one_periods_handover_for_the_other() {
    let (chain, judges, _) = ordinary();
    let (signers, committee) = (chain.signers(1), chain.committee(1));
    let case = |period: u64, next| {
        let (evidence, _) =
            forge(chain.forks(), &signers, period, period * SLOTS_PER_PERIOD, B256::ZERO, next).unwrap();
        Case { period, committee, evidence }
    };
    assert_eq!(judges.handover(&case(1, committee)).unwrap().next_committee, committee);
    assert_eq!(judges.handover(&case(2, chain.committee(3))).unwrap().next_committee, chain.committee(3));

    let mut replayed = Case { period: 2, ..case(1, committee) };
    replayed.evidence.signature_slot += SLOTS_PER_PERIOD;
    assert_eq!(judges.handover(&replayed), Err(Error::AttestedInOtherPeriod(SLOTS_PER_PERIOD)));
}

#[test]
fn leading_zero_bytes_and_empty_fields_are_kept() {
    for hash in [B256::with_last_byte(1), B256::ZERO] {
        for fork in [ForkName::Capella, ForkName::Deneb, ForkName::Gloas] {
            let mut chain = Chain::new(config(0), 0);
            chain.advance((fork_slot(fork) + 200) * 12, Some(hash));
            let update = chain.finality_update().unwrap();
            assert!(update.finalized_header.execution.iter().all(|payload| payload.extra_data.is_empty()));
            let header = Judges::new(chain.forks()).finality(&finality(&chain, &update)).unwrap();
            assert_eq!(header.execution_block_hash, hash);
        }
    }

    // Each coordinate of an absentee's key and of the signature in turn begins with a zero byte.
    let (chain, _, update) = ordinary();
    let mut unseen = Vec::from_iter(0..6);
    for absentee in 0..512 {
        let update = signed_again(&chain, &update, update.signature_slot, &[absentee]);
        let signed = finality(&chain, &update).evidence.signed;
        let coordinates = [&signed.absentees[0].key[..], &signed.signature[..]].concat();
        if unseen.extract_if(.., |i| coordinates[48 * *i] == 0).count() > 0 {
            assert_proves(&chain, &update);
        }
        if unseen.is_empty() {
            return;
        }
    }
    panic!("no zero byte leads the coordinates {unseen:?}");
}

#[test]
fn nothing_at_all_proves_nothing() {
    let (chain, judges, update) = ordinary();
    let mut history = BeaconHistory::new(chain.forks().clone(), 0, 0, chain.committee(0));
    assert!(history.add_updates::<()>(Vec::new()).is_empty());
    // Nor does an update whose committee is not yet known get by unchecked.
    history.add_updates(vec![((), update), ((), chain.update(2).unwrap())]);
    assert_eq!((history.last_period(), history.finalities().len()), (0, 0));

    // An empty branch would show a root under itself.
    let mut case = handover(&chain, 1);
    (case.evidence.leaf, case.evidence.branch) = (case.evidence.attested.state_root, Vec::new());
    assert_eq!(judges.handover(&case), Err(Error::BadCommitteeBranch));
    case.evidence.leaf = case.evidence.finalized.body_root;
    assert_eq!(judges.finality(&case), Err(Error::BadExecutionBranch));
}

#[test]
fn a_part_of_one_reply_does_not_fit_another() {
    let (chain, judges, update) = ordinary();
    let (one, other) = (handover(&chain, 1), handover(&chain, 2).evidence);
    let with = |evidence| judges.handover(&Case { evidence, ..one.clone() }).unwrap_err();
    let own = || one.evidence.clone();
    assert_eq!(with(Evidence { leaf: other.leaf, branch: other.branch, ..own() }), Error::BadCommitteeBranch);
    assert_eq!(with(Evidence { finality_branch: other.finality_branch, ..own() }), Error::BadFinalityBranch);
    assert_eq!(with(Evidence { signed: other.signed, ..own() }), Error::NotThisCommittee);

    let (one, other) = (finality(&chain, &update), finality(&chain, &chain.update(2).unwrap()).evidence);
    let evidence = Evidence { leaf: other.leaf, branch: other.branch, ..one.evidence.clone() };
    assert_eq!(judges.finality(&Case { evidence, ..one }), Err(Error::BadExecutionBranch));
}
