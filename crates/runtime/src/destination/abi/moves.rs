//! Moves as calls of the bridge.

use alloy::{
    primitives::{
        Address, Bytes, U256,
        aliases::{U24, U40},
    },
    sol_types::SolCall,
};
use popos_core::{
    game::{Move, Terms},
    source::Proof,
};

use super::{Bridge, convert::narrow};
use crate::destination::VerifierBinding;

/// The calldata and value of a move by the account `me`.
pub fn encode_move(step: &Move, terms: &Terms, me: Address, verifier: &dyn VerifierBinding) -> (Bytes, U256) {
    let number = |seat: u32| U24::saturating_from(seat);
    let calldata = |proof: &Proof| verifier.calldata(proof);
    let data = match step.clone() {
        Move::Post(posted) => Bridge::postCall { proposal: posted.into() }.abi_encode(),
        Move::PostInstant { posted, handover, finality_proof } => Bridge::postInstantCall {
            proposal: posted.into(),
            handover: handover.as_ref().map(calldata).unwrap_or_default(),
            finalityProof: calldata(&finality_proof),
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
        Move::ProveLeaf { target, claim, predecessor, handover } => {
            Bridge::proveLeafCall::new((target.into(), claim.into(), predecessor.into(), calldata(&handover)))
                .abi_encode()
        }
        Move::ProveHeader { target, claim, finality_proof } => {
            Bridge::proveHeaderCall::new((target.into(), claim.into(), calldata(&finality_proof)))
                .abi_encode()
        }
        Move::Refute { seat, claim, index, leaf, predecessor, handover } => Bridge::refuteCall {
            seat: number(seat),
            claim: claim.into(),
            index: narrow(index.0),
            leaf: leaf.into(),
            predecessor: predecessor.into(),
            handover: calldata(&handover),
        }
        .abi_encode(),
        Move::Settle { game, claim_id } => Bridge::settleCall::new((number(game), claim_id)).abi_encode(),
        Move::RaiseAlarm => Bridge::raiseAlarmCall {}.abi_encode(),
        Move::ProveClaim { seat, claim, handover, finality_proof } => Bridge::proveClaimCall {
            seat: number(seat),
            claim: claim.into(),
            handover: handover.as_ref().map(calldata).unwrap_or_default(),
            finalityProof: calldata(&finality_proof),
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
