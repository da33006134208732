//! The example chain: its two verifiers agree, and the prover and the three light clients run on it.

use std::{sync::Arc, time::Duration};

use alloy::{
    primitives::{Address, B256, U256},
    signers::SignerSync,
    sol,
    sol_types::SolValue,
};
use popos::{
    client::{Client, Fate, Method, Settings},
    devnet::{
        anvil::account,
        evm::{Evm, Failure},
        ouroboros::{OuroborosChain, Stakeholders, last_window},
        server::Server,
    },
    prover::{self, Archive},
};
use popos_core::{
    source::{CertifiedHistory, Evidence, Handover, Header, Proof, Verifier},
    tree::Tree,
    units::{LeafIndex, Period, Seconds, Slot, Timestamp},
};
use popos_ouroboros::{
    Certificate, Election, Endorsement, Error, K, LIMITS, MAX_DEPTH, Network, Node, OuroborosCheckpoint,
    OuroborosVerifier, Sibling, StakePath, verifier_code,
};
use popos_runtime::destination::VerifierBinding;
use ssz::Encode;

use crate::support::Change;

sol! {
    function verifyHandover(uint256 period, bytes32 committee, uint256 asOf, bytes handover) returns (bytes32 next, bool isFinal);
    function verifyFinality(uint256 period, bytes32 committee, uint256 asOf, bytes proof) returns (uint64 slot, bytes32 root, bytes32 hash);
}

const EPOCH: Period = Period(5);

fn chain() -> OuroborosChain {
    OuroborosChain::new(7, Timestamp(1 << 30))
}

/// The committed contract, beside the Rust verifier.
struct Both {
    evm: Evm,
    contract: Address,
}

impl Both {
    fn new() -> Self {
        let mut evm = Evm::new(Timestamp(0));
        Self { contract: evm.deploy(verifier_code(chain().network)).unwrap(), evm }
    }

    /// The Rust verdict on a handover, once the contract has given the same on it, and on it as a finality proof.
    fn judge(&self, epoch: Period, committee: B256, certificate: &Certificate) -> Result<B256, Error> {
        let (period, network) = (U256::from(epoch.0), chain().network);
        let proof = OuroborosVerifier.calldata(&Proof::of(certificate));
        let first_word = |text: String| text.split(|c: char| !c.is_alphabetic()).next().unwrap().to_owned();
        let of_rust = |error: Error| first_word(format!("{error:?}"));
        let of_contract = |failure: Failure| match failure {
            Failure::Reverted(data) => first_word(OuroborosVerifier.name_error(&data).unwrap()),
            other => panic!("{other}"),
        };

        let call = verifyFinalityCall { period, committee, asOf: U256::ZERO, proof: proof.clone() };
        let header = |told: verifyFinalityReturn| Header {
            slot: told.slot,
            beacon_root: told.root,
            execution_block_hash: told.hash,
        };
        assert_eq!(
            self.evm.call(self.contract, call).map(header).map_err(of_contract),
            network.verify_finality(epoch, committee, certificate).map_err(of_rust)
        );
        let call = verifyHandoverCall { period, committee, asOf: U256::ZERO, handover: proof };
        let verdict = network.verify_handover(epoch, committee, certificate);
        assert_eq!(
            self.evm
                .call(self.contract, call)
                .map(|told| Handover { next_committee: told.next, is_final: told.isFinal })
                .map_err(of_contract),
            verdict.clone().map_err(of_rust)
        );
        verdict.map(|handover| handover.next_committee)
    }
}

#[test]
fn both_verifiers_take_every_true_handover() {
    let (both, chain) = (Both::new(), chain());
    for epoch in Period(0).until(Period(12)) {
        let handover = chain.handover(epoch, Timestamp::MAX).unwrap();
        assert_eq!(
            both.judge(epoch, chain.committee(epoch).unwrap(), &handover),
            Ok(chain.committee(epoch + 1).unwrap())
        );
    }
}

#[test]
fn each_corrupted_field_gets_its_error_from_both_verifiers() {
    use Error::*;
    let (both, chain) = (Both::new(), chain());
    let (committee, true_one) =
        (chain.committee(EPOCH).unwrap(), chain.handover(EPOCH, Timestamp::MAX).unwrap());
    let (first, offsets) =
        (true_one.first_slot, Vec::from_iter(true_one.endorsements.iter().map(|it| it.offset)));
    let not_signed_by = |place: usize| NotTheLeader(first + u64::from(offsets[place]));
    let cases: [(Change<Certificate>, Error); 22] = [
        (|it| it.election.randomness[0] ^= 1, NotThisCommittee),
        (|it| it.election.stake_root[0] ^= 1, NotThisCommittee),
        (|it| it.election.total_stake = 0, NotThisCommittee),
        (|it| it.first_slot += 1, WindowOutsideEpoch(first + 1)),
        (|it| it.first_slot = u64::MAX, WindowOutsideEpoch(u64::MAX)),
        (|it| it.first_slot -= 1, NotTheLeader(first - 1 + u64::from(offsets[0]))),
        (|it| it.header.slot = it.first_slot, HeaderNotBeforeWindow(first)),
        (|it| it.header.slot -= 1, not_signed_by(0)),
        (|it| it.header.beacon_root[0] ^= 1, not_signed_by(0)),
        (|it| it.header.execution_block_hash[0] ^= 1, not_signed_by(0)),
        (|it| it.next_committee[0] ^= 1, not_signed_by(0)),
        (|it| it.endorsements.truncate(8), WrongNumberOfEndorsements(8)),
        (|it| it.endorsements[8] = it.endorsements[7].clone(), EndorsementsOutOfOrder),
        (|it| it.endorsements.swap(1, 2), EndorsementsOutOfOrder),
        (|it| it.endorsements[8].offset = 16, EndorsementsOutOfOrder),
        (|it| it.endorsements[3].y_parity ^= true, not_signed_by(3)),
        (|it| it.endorsements[3].r = B256::ZERO, not_signed_by(3)),
        (|it| it.endorsements[3].s = B256::repeat_byte(0xff), not_signed_by(3)),
        (|it| it.endorsements[8].path.stake = u64::MAX, not_signed_by(8)),
        (|it| it.endorsements[8].path.siblings[0].stake += 1, not_signed_by(8)),
        (|it| it.endorsements[8].path.siblings[1].is_left ^= true, not_signed_by(8)),
        (|it| it.endorsements[8].path.siblings.truncate(1), not_signed_by(8)),
    ];
    for (place, (corrupt, error)) in cases.into_iter().enumerate() {
        let mut certificate = true_one.clone();
        corrupt(&mut certificate);
        assert_eq!(both.judge(EPOCH, committee, &certificate), Err(error), "case {place}");
    }
    assert_eq!(both.judge(EPOCH + 1, committee, &true_one), Err(WindowOutsideEpoch(first)));
}

#[test]
fn true_signatures_count_only_for_their_slots_window_and_network() {
    let (both, chain) = (Both::new(), chain());
    let (leaders, last, next) =
        (chain.stakeholders(EPOCH).unwrap(), last_window(EPOCH), B256::repeat_byte(1));
    let judge = |certificate: &Certificate| both.judge(EPOCH, leaders.election.committee(), certificate);
    let sign =
        |network, first_slot, next| leaders.certify(network, first_slot, Header::default(), next).unwrap();

    assert_eq!(judge(&sign(chain.network, last, next)), Ok(next));
    assert_eq!(judge(&sign(chain.network, last - 1, next)), Err(Error::NotAHandover));
    assert_eq!(judge(&sign(chain.network, last, B256::ZERO)), Err(Error::NotAHandover));
    assert!(matches!(judge(&sign(Network(next), last, next)), Err(Error::NotTheLeader(_))));

    // A true stakeholder's signature and path, for a slot that another one leads.
    let mut usurped = sign(chain.network, last, next);
    let first = usurped.endorsements[0].clone();
    let other = usurped.endorsements.iter_mut().find(|other| other.path != first.path).unwrap();
    *other = Endorsement { offset: other.offset, ..first };
    let slot = last.0 + u64::from(other.offset);
    assert_eq!(judge(&usurped), Err(Error::NotTheLeader(slot)));
}

/// A handover of an epoch in which `owner` has all the stake, at this depth. Only account 0 can sign.
fn of_one_owner(owner: Address, depth: usize) -> Certificate {
    let siblings = vec![Sibling { hash: B256::repeat_byte(0xff), stake: 0, is_left: true }; depth];
    let path = StakePath { stake: u64::MAX, siblings };
    let election =
        Election { randomness: B256::ZERO, stake_root: path.climb(owner).0, total_stake: u64::MAX };
    let mut certificate = Certificate { election, ..chain().handover(EPOCH, Timestamp::MAX).unwrap() };
    let signature = account(0).sign_hash_sync(&certificate.message(chain().network)).unwrap();
    for endorsement in &mut certificate.endorsements {
        let (y_parity, r, s) = (signature.v(), signature.r().into(), signature.s().into());
        *endorsement = Endorsement { offset: endorsement.offset, path: path.clone(), y_parity, r, s };
    }
    certificate
}

#[test]
fn the_largest_handover_is_within_the_limits_and_a_deeper_one_is_refused() {
    /// Seven openings at the default degree, and the rest of the proving transaction.
    const OTHER_MOVES_GAS: u64 = 7 * 60_000 + 100_000;
    let (mut both, largest) = (Both::new(), of_one_owner(account(0).address(), MAX_DEPTH));
    let committee = largest.election.committee();
    assert!(
        both.judge(EPOCH, committee, &largest).is_ok()
            && largest.ssz_bytes_len() as u64 <= Certificate::MAX_BYTES
    );

    let arguments =
        (U256::from(EPOCH.0), committee, U256::ZERO, OuroborosVerifier.calldata(&Proof::of(&largest)));
    let data =
        [&<verifyHandoverCall as alloy::sol_types::SolCall>::SELECTOR[..], &arguments.abi_encode_params()]
            .concat();
    // Stakes with no zero byte would cost more than these, at 30 gas a byte.
    let full_stakes = (K + 1) * MAX_DEPTH as u64 * 8 * 30;
    let gas = both.evm.transact(Address::ZERO, both.contract, data.into(), U256::ZERO).unwrap().gas_used;
    assert!(gas + full_stakes + OTHER_MOVES_GAS <= LIMITS.worst_defence_gas, "{gas}");

    let deeper = of_one_owner(account(0).address(), MAX_DEPTH + 1);
    assert!(matches!(both.judge(EPOCH, deeper.election.committee(), &deeper), Err(Error::NotTheLeader(_))));
}

#[test]
fn a_bad_signature_does_not_sign_for_the_stake_of_the_zero_address() {
    let mut burned = of_one_owner(Address::ZERO, 0);
    burned.endorsements.iter_mut().for_each(|endorsement| endorsement.r = B256::ZERO);
    assert!(matches!(
        Both::new().judge(EPOCH, burned.election.committee(), &burned),
        Err(Error::NotTheLeader(_))
    ));
}

/// The truth with the liar's own stakeholders from this leaf on.
fn splice(truth: &Archive<OuroborosCheckpoint>, leaf: usize) -> Archive<OuroborosCheckpoint> {
    let liars = Stakeholders::draw(B256::repeat_byte(leaf as u8)).unwrap();
    let (committee, mut lie) = (liars.election.committee(), truth.clone());
    let forge = |true_one: &Certificate| {
        let header = Header { beacon_root: committee, ..true_one.header };
        liars.certify(chain().network, Slot(true_one.first_slot), header, committee).unwrap()
    };
    let mut committees = truth.tree.committees().to_vec();
    committees[leaf..].fill(committee);
    lie.tree = Tree::new(truth.first_period().0, 0, committees);
    lie.handovers[leaf - 1..].iter_mut().for_each(|handover| *handover = Arc::new(forge(handover)));
    Archive { finality_proof: forge(&truth.finality_proof), ..lie }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_three_light_clients_find_the_true_header_among_liars() {
    let (chain, last) = (chain(), EPOCH + 20);
    let (checkpoint, now) =
        (chain.checkpoint(EPOCH).unwrap(), chain.calendar().start_of(last) + Seconds::hours(1));
    let mut history = CertifiedHistory::new(EPOCH, LeafIndex(0), checkpoint.committee);
    for certificate in EPOCH.until(last).map(|epoch| chain.handover(epoch, now)).chain([chain.latest(now)]) {
        history.add(&chain.network, &certificate.unwrap()).unwrap();
    }
    let truth =
        Archive::<OuroborosCheckpoint>::of(&checkpoint.anchor(), checkpoint.calendar(), &history).unwrap();
    let header = chain.header_at(truth.finality_proof.finalized_slot());

    let foreign = Archive { anchor: B256::ZERO, ..truth.clone() };
    let mut servers = Vec::new();
    for archive in [splice(&truth, 1), splice(&truth, 13), splice(&truth, 20), foreign, truth] {
        let (_, served) = tokio::sync::watch::channel(Arc::new(archive));
        servers.push(Server::start(prover::router(served)).await.unwrap());
    }
    let urls: Vec<_> = servers.iter().map(|server| &server.url).collect();
    for method in [Method::LINEAR, Method::OPTIMISTIC, Method::Superlight { degree: 2 }] {
        let (checkpoint, max_age, timeout) =
            (checkpoint.clone(), Seconds::hours(1), Duration::from_secs(120));
        let settings = Settings { checkpoint, method, max_age, timeout, at: Some(now) };
        let report = Client::new(settings, &urls).unwrap().sync().await;
        let fates: Vec<_> = report.provers.iter().map(|prover| prover.fate).collect();
        assert_eq!(report.outcome, Ok(header), "{method}");
        assert_eq!(fates, [Fate::Lied, Fate::Lied, Fate::Lied, Fate::Foreign, Fate::Agreed], "{method}");
    }
}
