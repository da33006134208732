//! The committed contracts, and conversions between their ABI and the library's types. Pure.

use alloy::{
    primitives::{
        Address, B256, Bytes, U256,
        aliases::{U24, U40},
    },
    sol,
    sol_types::{SolCall, SolInterface, SolValue},
};

use crate::{
    beacon::{BeaconHeader, Evidence, Fork, Header, SlotClock},
    game::{
        Accepted, Alarm, Claim, ClaimSeat, Game, Move, Node, Posted, Predecessor, ProvenAt, Target, Terms,
        Turn,
    },
    tree::Position,
};

sol! {
    #[derive(Debug)]
    Bridge,
    "contracts/artifacts/Bridge.json"
}

sol! {
    #[derive(Debug)]
    Verifier,
    "contracts/artifacts/Verifier.json"
}

/// The verifier takes evidence as opaque bytes, so its ABI does not describe these.
mod opaque {
    alloy::sol! {
        struct BeaconHeader { uint64 slot; uint64 proposerIndex; bytes32 parentRoot; bytes32 stateRoot; bytes32 bodyRoot; }
        struct CommitteeSignature { bytes32[6] signature; bytes32[3] aggregateKey; bytes absentees; bytes32[] multiproof; }
        struct Evidence {
            BeaconHeader attested;
            BeaconHeader finalized;
            bytes32[] finalityBranch;
            uint64 signatureSlot;
            CommitteeSignature signed;
            bytes32 leaf;
            bytes32[] branch;
        }
    }
}

pub fn encode_evidence(evidence: &Evidence) -> Bytes {
    fn words<const N: usize>(bytes: &[u8]) -> [B256; N] {
        std::array::from_fn(|i| B256::from_slice(&bytes[32 * i..32 * (i + 1)]))
    }
    let header = |header: &BeaconHeader| opaque::BeaconHeader {
        slot: header.slot,
        proposerIndex: header.proposer_index,
        parentRoot: header.parent_root,
        stateRoot: header.state_root,
        bodyRoot: header.body_root,
    };
    let signed = &evidence.signed;
    let absentees =
        signed.absentees.iter().flat_map(|absent| [&absent.index.to_be_bytes()[..], &absent.key.0].concat());
    let evidence = opaque::Evidence {
        attested: header(&evidence.attested),
        finalized: header(&evidence.finalized),
        finalityBranch: evidence.finality_branch.clone(),
        signatureSlot: evidence.signature_slot,
        signed: opaque::CommitteeSignature {
            signature: words(&signed.signature.0),
            aggregateKey: words(&signed.aggregate_key.0),
            absentees: absentees.collect(),
            multiproof: signed.multiproof.clone(),
        },
        leaf: evidence.leaf,
        branch: evidence.branch.clone(),
    };
    evidence.abi_encode().into()
}

/// The calldata and value of a move by the account `me`.
pub fn encode_move(step: &Move, terms: &Terms, me: Address) -> (Bytes, U256) {
    let number = |seat: u32| U24::saturating_from(seat);
    let data = match step.clone() {
        Move::Post(posted) => Bridge::postCall { proposal: posted.into() }.abi_encode(),
        Move::PostInstant { posted, handover, finality_proof } => Bridge::postInstantCall {
            proposal: posted.into(),
            handover: handover.as_deref().map(encode_evidence).unwrap_or_default(),
            finalityProof: encode_evidence(&finality_proof),
        }
        .abi_encode(),
        Move::Accept { seat, claim } => Bridge::acceptCall::new((number(seat), claim.into())).abi_encode(),
        Move::AcceptAndPost { seat, claim, next } => {
            Bridge::acceptAndPostCall::new((number(seat), claim.into(), next.into())).abi_encode()
        }
        Move::AcceptAndWithdraw { seat, claim } => {
            Bridge::acceptAndWithdrawCall::new((number(seat), claim.into(), me)).abi_encode()
        }
        Move::ChallengeHeader { seat, claim_id } => {
            Bridge::challengeHeaderCall::new((number(seat), claim_id)).abi_encode()
        }
        Move::ChallengeTree { seat, claim, position, node } => {
            Bridge::challengeTreeCall::new((number(seat), claim.into(), position.into(), node.into()))
                .abi_encode()
        }
        Move::Open { target, descendants } => {
            Bridge::openCall::new((target.into(), descendants)).abi_encode()
        }
        Move::Pick { target, offset, node, .. } => {
            Bridge::pickCall::new((target.into(), offset, node.into())).abi_encode()
        }
        Move::ProveLeaf { target, claim, predecessor, handover } => Bridge::proveLeafCall::new((
            target.into(),
            claim.into(),
            predecessor.into(),
            encode_evidence(&handover),
        ))
        .abi_encode(),
        Move::ProveHeader { target, claim, finality_proof } => {
            Bridge::proveHeaderCall::new((target.into(), claim.into(), encode_evidence(&finality_proof)))
                .abi_encode()
        }
        Move::Refute { seat, claim, index, leaf, predecessor, handover } => Bridge::refuteCall {
            seat: number(seat),
            claim: claim.into(),
            index: narrow(index),
            leaf: leaf.into(),
            predecessor: predecessor.into(),
            handover: encode_evidence(&handover),
        }
        .abi_encode(),
        Move::Settle { game, claim_id } => Bridge::settleCall::new((number(game), claim_id)).abi_encode(),
        Move::RaiseAlarm => Bridge::raiseAlarmCall {}.abi_encode(),
        Move::ProveClaim { seat, claim, handover, finality_proof } => Bridge::proveClaimCall {
            seat: number(seat),
            claim: claim.into(),
            handover: handover.as_deref().map(encode_evidence).unwrap_or_default(),
            finalityProof: encode_evidence(&finality_proof),
        }
        .abi_encode(),
        Move::ReclaimStake { alarm } => {
            Bridge::reclaimStakeCall { alarm: U40::saturating_from(alarm) }.abi_encode()
        }
        Move::Withdraw => Bridge::withdrawCall { to: me }.abi_encode(),
    };
    let value = match step {
        Move::Post(_) => terms.collateral,
        Move::ChallengeHeader { .. } | Move::ChallengeTree { .. } | Move::RaiseAlarm => terms.bond,
        _ => 0,
    };
    (data.into(), U256::from(value))
}

/// Names the error in revert data, if it is one of the contracts'.
pub fn explain_revert(data: &[u8]) -> String {
    let bridge = Bridge::BridgeErrors::abi_decode(data).map(|error| format!("{error:?}"));
    match bridge.or_else(|_| Verifier::VerifierErrors::abi_decode(data).map(|error| format!("{error:?}"))) {
        // `Debug` gives `Name(Name { .. })`.
        Ok(error) => {
            error.split_once('(').and_then(|(_, inner)| inner.strip_suffix(')')).unwrap_or(&error).into()
        }
        Err(_) => crate::input::quote(
            &alloy::sol_types::decode_revert_reason(data)
                .unwrap_or_else(|| alloy::hex::encode_prefixed(data)),
        ),
    }
}

/// No real size or duration is near the limit, and the contract refuses one that is at it.
fn narrow(value: u64) -> u32 {
    value.try_into().unwrap_or(u32::MAX)
}

impl From<Header> for Bridge::Header {
    fn from(header: Header) -> Self {
        Self {
            slot: header.slot,
            beaconRoot: header.beacon_root,
            executionBlockHash: header.execution_block_hash,
        }
    }
}

impl From<Bridge::Header> for Header {
    fn from(header: Bridge::Header) -> Self {
        Self {
            slot: header.slot,
            beacon_root: header.beaconRoot,
            execution_block_hash: header.executionBlockHash,
        }
    }
}

impl From<Claim> for Bridge::Claim {
    fn from(claim: Claim) -> Self {
        Self {
            baseSize: narrow(claim.base_size),
            baseCommittee: claim.base_committee,
            size: narrow(claim.size),
            root: claim.root,
            lastCommittee: claim.last_committee,
            header: claim.header.into(),
        }
    }
}

impl From<Bridge::ClaimPosted> for Posted {
    fn from(Bridge::ClaimPosted { claim, peaks, pieces, .. }: Bridge::ClaimPosted) -> Self {
        let claim = Claim {
            base_size: claim.baseSize.into(),
            base_committee: claim.baseCommittee,
            size: claim.size.into(),
            root: claim.root,
            last_committee: claim.lastCommittee,
            header: claim.header.into(),
        };
        Self { claim, peaks, pieces }
    }
}

impl From<Posted> for Bridge::Proposal {
    fn from(Posted { claim, peaks, pieces }: Posted) -> Self {
        Self {
            peaks,
            pieces,
            size: narrow(claim.size),
            lastCommittee: claim.last_committee,
            header: claim.header.into(),
        }
    }
}

impl From<Position> for Bridge::Position {
    fn from(at: Position) -> Self {
        Self { height: at.height, index: narrow(at.index) }
    }
}

impl From<Bridge::Position> for Position {
    fn from(at: Bridge::Position) -> Self {
        Self { height: at.height, index: at.index.into() }
    }
}

impl From<Target> for Bridge::Target {
    fn from(target: Target) -> Self {
        Self {
            game: U24::saturating_from(target.game),
            claimId: target.claim_id,
            position: target.position.into(),
        }
    }
}

impl From<Node> for Bridge::Node {
    fn from(Node { hash, path }: Node) -> Self {
        Self { hash, path }
    }
}

impl From<Predecessor> for Bridge::Predecessor {
    fn from(Predecessor { committee, path }: Predecessor) -> Self {
        Self { committee, path }
    }
}

impl From<Terms> for Bridge::Terms {
    fn from(terms: Terms) -> Self {
        Self {
            genesisTime: terms.slot_clock.genesis_time,
            secondsPerSlot: narrow(terms.slot_clock.seconds_per_slot),
            window: narrow(terms.window),
            clock: narrow(terms.clock),
            maxAge: terms.max_age,
            collateral: terms.collateral,
            bond: terms.bond,
            rewardPerSlot: terms.reward_per_slot,
            levels: terms.levels,
            instant: terms.instant,
        }
    }
}

impl From<Bridge::Terms> for Terms {
    fn from(terms: Bridge::Terms) -> Self {
        Self {
            slot_clock: SlotClock {
                genesis_time: terms.genesisTime,
                seconds_per_slot: terms.secondsPerSlot.into(),
            },
            window: terms.window.into(),
            clock: terms.clock.into(),
            max_age: terms.maxAge,
            collateral: terms.collateral,
            bond: terms.bond,
            reward_per_slot: terms.rewardPerSlot,
            levels: terms.levels,
            instant: terms.instant,
        }
    }
}

impl From<Fork> for Verifier::Fork {
    fn from(fork: Fork) -> Self {
        Self {
            firstSlot: alloy::primitives::aliases::U48::saturating_from(fork.first_slot),
            version: fork.version,
            finalizedRootIndex: fork.finalized_root_index,
            nextCommitteeIndex: fork.next_committee_index,
            executionHashIndex: fork.execution_hash_index,
        }
    }
}

/// A fork, and the time from which it counts.
pub fn fork(entry: ForkTable::Entry) -> (Fork, u64) {
    let fork = Fork {
        first_slot: entry.firstSlot.to(),
        version: entry.version,
        finalized_root_index: entry.finalizedRootIndex,
        next_committee_index: entry.nextCommitteeIndex,
        execution_hash_index: entry.executionHashIndex,
    };
    (fork, entry.effectiveAt)
}

/// A full tree is its own peak. Any other tree's peaks are in an event.
pub fn accepted(state: &Bridge::State) -> Accepted {
    Accepted {
        header: state.header.clone().into(),
        size: state.size.into(),
        root: state.root,
        last_committee: state.lastCommittee,
        peaks: state.size.is_power_of_two().then(|| vec![state.root]),
    }
}

/// `None` for a vacant seat.
pub fn claim_seat(seat: u32, claim: &Bridge::ClaimSeat) -> Option<ClaimSeat> {
    let defeated = *[None, Some(false), Some(true)].get(usize::from(claim.status))?;
    Some(ClaimSeat {
        seat,
        id: claim.id,
        claimant: claim.claimant,
        posted_at: claim.postedAt.to(),
        open_games: claim.openGames.to(),
        defeated: defeated?,
        posted: None,
        proven_at: ProvenAt::default(),
    })
}

pub fn proven_at(proven: &Bridge::Proven) -> ProvenAt {
    ProvenAt { header: time_if_set(proven.headerAt), leaf: time_if_set(proven.leafAt) }
}

pub fn alarm(number: u64, alarm: &Bridge::Alarm) -> Alarm {
    Alarm {
        number,
        raiser: alarm.raiser,
        raised_at: alarm.raisedAt.to(),
        defeated_at: time_if_set(alarm.defeatedAt),
        is_reclaimed: alarm.isReclaimed,
    }
}

fn time_if_set(time: U40) -> Option<u64> {
    (!time.is_zero()).then(|| time.to())
}

/// `None` for a vacant seat.
pub fn turn(turn: u8) -> Option<Turn> {
    [Turn::Open, Turn::Pick, Turn::ProveLeaf, Turn::ProveHeader]
        .get(usize::from(turn).checked_sub(1)?)
        .copied()
}

/// `None` for a vacant seat.
pub fn game(seat: u32, game: &Bridge::Game) -> Option<Game> {
    Some(Game {
        seat,
        claim_seat: game.claimSeat.to(),
        challenger: game.challenger,
        turn: turn(game.turn)?,
        position: Position { height: game.height, index: game.index.into() },
        node: game.node,
        moved_at: game.movedAt.to(),
        defender_clock: game.defenderClock.into(),
        challenger_clock: game.challengerClock.into(),
    })
}
