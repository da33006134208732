//! Sui's events, through the committed checker and bridge.

use alloy::primitives::{Address, B256, Bytes, U256};
use popos::devnet::{
    evm::{Evm, Failure},
    sui::Validators,
};
use popos_core::{
    game::{Accepted, Move, Posted, Terms},
    source::{Header, stamp},
    tree::Tree,
    units::{Period, Seconds, Timestamp},
};
use popos_runtime::destination::abi::{self, bytecode_of, name_error};
use popos_sui::{
    Committee, LIMITS, SLOT_CLOCK, Signed, SuiBinding, Whole,
    events::{EventProof, SuiChecker, checker_code},
    recording, verifier_code,
};
use sui_sdk_types::{CheckpointContents, CheckpointData, ValidatorCommittee};

use crate::support::{Change, fixtures};

const DAY: Seconds = Seconds::hours(24);
pub const TERMS: Terms = Terms {
    slot_clock: SLOT_CLOCK,
    limits: LIMITS,
    window: Seconds(1),
    clock: Seconds(1),
    max_age: DAY,
    collateral: 1,
    bond: 1,
    reward_per_slot: 0,
    levels: 1,
    instant: false,
};

/// A bridge that has accepted the committee of one whole checkpoint, and that checkpoint's time.
struct Stage {
    evm: Evm,
    bridge: Address,
    checker: Address,
    accepted: Accepted,
    tree: Tree,
    committee: Committee,
    next: Option<Committee>,
    checkpoint: CheckpointData,
}

impl Stage {
    fn new(committee: Committee, checkpoint: CheckpointData) -> Self {
        let summary = &checkpoint.checkpoint_summary.checkpoint;
        let (epoch, now) = (Period(summary.epoch), Timestamp(summary.timestamp_ms / 1000));
        let (mut evm, tree) = (Evm::new(now), Tree::new(epoch.0, 0, [committee.hash()]));
        let (header, root) =
            (Header { slot: stamp(now.0, epoch).unwrap().0, ..Header::default() }, tree.root(1).unwrap());
        let bytecode = bytecode_of(include_str!("../../../contracts/artifacts/SuiBridge.json")).unwrap();
        let verifier = evm.deploy(verifier_code()).unwrap();
        let bridge =
            evm.deploy(abi::bridge_code(&bytecode, verifier, TERMS, header, committee.hash())).unwrap();
        let accepted =
            Accepted { header, size: 1, root, last_committee: committee.hash(), peaks: Some(vec![root]) };
        Self {
            checker: evm.deploy(checker_code(bridge)).unwrap(),
            evm,
            bridge,
            accepted,
            tree,
            committee,
            next: None,
            checkpoint,
        }
    }

    fn recorded(before: &str, name: &str) -> Option<Self> {
        let data = fixtures()?.join("sui/mainnet");
        let read = |name| recording::parse(&std::fs::read(data.join(name)).unwrap()).unwrap().remove(0);
        Some(Self::new(read(before).signed.summary.next.unwrap(), read(name).whole.unwrap()))
    }

    /// Claims one more committee for each of these, with a header of the present, and has that accepted.
    fn grow(&mut self, committees: &[B256]) -> Result<(), Failure> {
        let (mut tree, relayer) = (self.tree.clone(), Address::repeat_byte(1));
        committees.iter().for_each(|committee| tree.push(*committee));
        let slot = stamp(self.evm.now.0, Period(tree.first_period() + tree.size() - 1)).unwrap().0;
        let posted =
            Posted::new(&self.accepted, &tree, tree.size(), Header { slot, ..Header::default() }).unwrap();
        self.evm.set_balance(relayer, U256::ONE);
        for step in [Move::Post(posted.clone()), Move::Accept { seat: 1, claim: posted.claim }] {
            let (data, value) = abi::encode_move(&step, &TERMS, relayer, &SuiBinding);
            self.evm.transact(relayer, self.bridge, data, value)?;
            self.evm.now += TERMS.window;
        }
        (self.accepted, self.tree) = (self.accepted.after(&posted, Period(tree.first_period())), tree);
        Ok(())
    }

    fn verify(
        &self,
        place: usize,
        index: u64,
        change: impl Fn(&mut Whole),
    ) -> Result<SuiChecker::SuiEvent, String> {
        let transaction =
            B256::new(self.checkpoint.checkpoint_contents.transactions()[place].transaction().into_inner());
        let mut whole = Whole::of(&self.checkpoint, transaction).unwrap().unwrap();
        change(&mut whole);
        let certificate = &whole.signed.certificate(self.committee.clone()).unwrap();
        let proof = EventProof {
            tree: &self.tree,
            certificate,
            next: self.next.as_ref(),
            whole: &whole,
            transaction,
            index,
        };
        self.evm.call(self.checker, SuiChecker::verifyEventCall { encoded: proof.encode().unwrap() }).map_err(
            |failure| match failure {
                Failure::Reverted(data) => name_error::<SuiChecker::SuiCheckerErrors>(&data)
                    .unwrap()
                    .split([' ', '('])
                    .next()
                    .unwrap()
                    .into(),
                Failure::Other(text) => text,
            },
        )
    }

    /// The places of the transactions that have events.
    fn emitters(&self) -> Vec<usize> {
        let has_events = |place: &usize| {
            self.checkpoint.transactions[*place].events.as_ref().is_some_and(|events| !events.0.is_empty())
        };
        (0..self.checkpoint.transactions.len()).filter(has_events).collect()
    }

    /// Holds the first and the last event of each transaction to what Sui's own types read. Returns how many did.
    fn assert_events_are_read_right(&self) -> usize {
        let summary = &self.checkpoint.checkpoint_summary.checkpoint;
        for place in self.emitters() {
            let executed = &self.checkpoint.transactions[place];
            let events = &executed.events.as_ref().unwrap().0;
            for index in std::collections::BTreeSet::from([0, events.len() - 1]) {
                let (found, event) = (self.verify(place, index as u64, |_| {}).unwrap(), &events[index]);
                assert_eq!(
                    (found.epoch, found.checkpoint, found.timeMs),
                    (summary.epoch, summary.sequence_number, summary.timestamp_ms)
                );
                assert_eq!(found.transaction.0, executed.transaction.transaction.digest().into_inner());
                assert_eq!(
                    (found.packageId.0, found.sender.0),
                    (event.package_id.into_inner(), event.sender.into_inner())
                );
                assert_eq!(
                    (found.module.as_str(), &found.contents[..]),
                    (event.module.as_str(), &event.contents[..])
                );
                assert_eq!(found.eventType, bcs::to_bytes(&event.type_).unwrap());
            }
        }
        self.emitters().len()
    }
}

#[test]
fn mainnets_events_are_read_as_suis_own_types_read_them() {
    for (before, name) in [("15918264.chk", "16005062.chk"), ("20873329.bcs", "20958462.chk")] {
        let Some(stage) = Stage::recorded(before, name) else { return };
        assert!(stage.assert_events_are_read_right() > 0, "{name}");
    }
}

#[test]
fn a_newer_checkpoint_verifies_with_either_version_of_contents() {
    let Some(data) = fixtures() else { return };
    let read = |name: &str| std::fs::read(data.join("sui/localnet").join(name)).unwrap();
    let checkpoint = recording::parse(&read("1137.chk")).unwrap().remove(0).whole.unwrap();
    let members = bcs::from_bytes::<ValidatorCommittee>(&read("committee.bcs")).unwrap().members;
    let committee = Committee {
        members: bcs::to_bytes(&members).unwrap().into(),
        start_ms: checkpoint.checkpoint_summary.checkpoint.timestamp_ms,
    };
    // It has no event, which the checker finds out only once the signature, the contents and the effects have passed.
    assert_eq!(Stage::new(committee, checkpoint).verify(0, 0, |_| {}).unwrap_err(), "NoSuchEvent");

    // Mainnet's transactions, listed in the second version and signed by other validators.
    let (mut checkpoint, validators) = (
        Stage::recorded("20873329.bcs", "20958462.chk").unwrap().checkpoint,
        Validators::draw(1, 4).unwrap(),
    );
    checkpoint.checkpoint_contents =
        CheckpointContents::new_v2(checkpoint.checkpoint_contents.transactions().into());
    let mut summary = checkpoint.checkpoint_summary.checkpoint.clone();
    summary.content_digest = checkpoint.checkpoint_contents.digest();
    checkpoint.checkpoint_summary = validators.sign(summary, 0..3).unwrap();
    let stage = Stage::new(
        validators.committee(checkpoint.checkpoint_summary.checkpoint.timestamp_ms).unwrap(),
        checkpoint,
    );
    assert!(stage.assert_events_are_read_right() > 1);
}

#[test]
fn each_false_part_of_a_proof_gets_its_error() {
    fn flip_last(bytes: &mut Bytes) {
        let mut changed = bytes.to_vec();
        *changed.last_mut().unwrap() ^= 1;
        *bytes = changed.into();
    }
    let Some(mut stage) = Stage::recorded("20873329.bcs", "20958462.chk") else { return };
    let place = stage.emitters()[0];
    let cases: [(Change<Whole>, &str); 4] = [
        (|whole| flip_last(&mut whole.events), "WrongEvents"),
        (|whole| flip_last(&mut whole.effects), "WrongEffects"),
        (
            |whole| {
                whole.contents =
                    [&whole.contents[..40], &[!whole.contents[40]], &whole.contents[41..]].concat().into()
            },
            "WrongContents",
        ),
        (
            |whole| {
                whole.signed =
                    Signed { bcs: [&whole.signed.bcs[..], &[0]].concat().into(), ..whole.signed.clone() }
            },
            "BadSignature",
        ),
    ];
    for (change, error) in cases {
        assert_eq!(stage.verify(place, 0, change).unwrap_err(), error);
    }
    assert_eq!(stage.verify(place, 1000, |_| {}).unwrap_err(), "NoSuchEvent");
    let silent = (0..).find(|place| !stage.emitters().contains(place)).unwrap();
    assert_eq!(stage.verify(silent, 0, |_| {}).unwrap_err(), "NoSuchEvent");
    stage.committee.start_ms += 1;
    assert_eq!(stage.verify(place, 0, |_| {}).unwrap_err(), "CommitteeNotAccepted");
}

#[test]
fn a_committee_counts_until_max_age_after_its_end() {
    let Some(mut stage) = Stage::recorded("20873329.bcs", "20958462.chk") else { return };
    let (place, made_at) = (stage.emitters()[0], stage.evm.now);
    let assert_counts_until = |stage: &mut Stage, last: Timestamp| {
        stage.evm.now = last;
        assert!(stage.verify(place, 0, |_| {}).is_ok());
        stage.evm.now += Seconds(1);
        assert_eq!(stage.verify(place, 0, |_| {}).unwrap_err(), "CommitteeTooOld");
    };
    // While it is the last committee, it is known to have sat at the accepted header.
    assert_counts_until(&mut stage, made_at + DAY);

    // A later header is that committee's own word, and counts only as far as every epoch lasts.
    let shortest_end = Timestamp(stage.committee.start_ms / 1000) + DAY;
    stage.evm.now = shortest_end + Seconds::hours(5);
    stage.grow(&[]).unwrap();
    assert_counts_until(&mut stage, shortest_end + DAY);

    let ended_at = shortest_end + Seconds::hours(3);
    let next = Validators::draw(1, 4).unwrap().committee(ended_at.0 * 1000).unwrap();
    stage.grow(&[next.hash()]).unwrap();
    stage.next = Some(next.clone());
    assert_counts_until(&mut stage, ended_at + DAY);

    stage.next = Some(Committee { start_ms: next.start_ms + 5000, ..next });
    assert_eq!(stage.verify(place, 0, |_| {}).unwrap_err(), "CommitteeNotAccepted");
}

#[test]
fn g9_a_bridge_whose_header_is_younger_than_an_epoch_admits_one_new_leaf_at_most() {
    let Some(mut stage) = Stage::recorded("20873329.bcs", "20958462.chk") else { return };
    let two = [B256::repeat_byte(1); 2];
    stage.evm.now += DAY - Seconds(1);
    assert!(stage.grow(&two).unwrap_err().to_string().contains("PeriodNotBegun"));
    stage.evm.now += Seconds(1);
    stage.grow(&two).unwrap();
    assert!(stage.grow(&two).unwrap_err().to_string().contains("PeriodNotBegun"));
}
