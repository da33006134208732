//! Whole transactions on the committed bytecode, on an EVM in memory under Osaka's rules.

use alloy::{
    primitives::{Address, B256, Bytes, U256},
    sol,
    sol_types::{SolCall, SolConstructor},
};
use anyhow::{Context, Result};
use popos_cardano::{Certificate, MithrilBinding};
use popos_core::{
    game::{Accepted, Move, Posted, Terms, costs},
    source::{Checkpoint, Proof, Verifier},
    tree,
    units::{Period, Seconds, Timestamp},
};
use popos_runtime::destination::{Origin, VerifierBinding, abi};
use serde::Serialize;

use super::subject::Subject;
use crate::devnet::{cardano::Pools, evm::Evm};

sol!(LinearClient, "contracts/artifacts/LinearClient.json");
sol! {
    function verifyHandover(uint256 period, bytes32 committee, uint256 asOf, bytes handover);
}

const RELAYER: Address = Address::repeat_byte(1);
const ETHER: u128 = 10u128.pow(18);

/// What it takes to reach a chain's last header, with a claim and with a client that verifies every handover.
#[derive(Clone, Debug, Serialize)]
pub struct CatchUp {
    pub periods: u64,
    /// The claim, and its acceptance with the collateral collected.
    pub claim_gas: u64,
    pub linear_gas: u64,
    /// The costliest handover, sent straight to the verifier.
    pub handover_gas: u64,
}

/// One handover, sent straight to the verifier and through a linear client.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct HandoverCost {
    pub gas: u64,
    pub linear_gas: u64,
    pub calldata_bytes: usize,
}

/// A verifier, and a client of it that takes one handover in each transaction.
pub struct Linear {
    evm: Evm,
    verifier: Address,
    client: Address,
}

impl Linear {
    pub fn deploy(verifier_code: Bytes, period: Period, committee: B256) -> Result<Self> {
        let mut evm = Evm::new(Timestamp(0));
        let verifier = evm.deploy(verifier_code)?;
        let arguments = LinearClient::constructorCall::new((verifier, period.0, committee)).abi_encode();
        let client = evm.deploy([&LinearClient::BYTECODE[..], &arguments].concat().into())?;
        Ok(Self { evm, verifier, client })
    }

    pub fn hand_over(&mut self, handover: Bytes) -> Result<HandoverCost> {
        let period = U256::from(self.evm.call(self.client, LinearClient::periodCall {})?);
        let committee = self.evm.call(self.client, LinearClient::committeeCall {})?;
        let direct = verifyHandoverCall { period, committee, asOf: U256::ZERO, handover: handover.clone() }
            .abi_encode();
        let linear = LinearClient::handOverCall { handover }.abi_encode();
        Ok(HandoverCost {
            calldata_bytes: direct.len(),
            gas: self.evm.transact(RELAYER, self.verifier, direct.into(), U256::ZERO)?.gas_used,
            linear_gas: self.evm.transact(RELAYER, self.client, linear.into(), U256::ZERO)?.gas_used,
        })
    }
}

pub fn catch_up<C: Checkpoint>(
    subject: &Subject<C>,
    origin: Origin,
    binding: &dyn VerifierBinding,
) -> Result<CatchUp> {
    let (archive, periods) = (&subject.archive, subject.periods());
    let mut linear = Linear::deploy(origin.verifier_code.clone(), archive.first_period(), origin.committee)?;
    let handovers = archive.handovers[..periods as usize]
        .iter()
        .map(|handover| binding.calldata(&Proof::of(&**handover)));
    let costs: Vec<HandoverCost> =
        handovers.map(|handover| linear.hand_over(handover)).collect::<Result<_>>()?;
    Ok(CatchUp {
        periods,
        claim_gas: claim(subject, origin, binding)?,
        linear_gas: costs.iter().map(|cost| cost.linear_gas).sum(),
        handover_gas: costs.iter().map(|cost| cost.gas).max().unwrap_or_default(),
    })
}

fn claim<C: Checkpoint>(subject: &Subject<C>, origin: Origin, binding: &dyn VerifierBinding) -> Result<u64> {
    let (archive, size) = (&subject.archive, subject.periods() + 1);
    let terms = Terms {
        slot_clock: origin.slot_clock,
        limits: binding.limits(),
        window: Seconds::hours(4),
        clock: Seconds::hours(4),
        max_age: Seconds::hours(24),
        collateral: ETHER,
        bond: ETHER / 20,
        reward_per_slot: 1,
        levels: costs::BEST_DEGREE.ilog2() as u8,
        instant: false,
    };
    let mut evm = Evm::new(subject.now());
    let verifier = evm.deploy(origin.verifier_code)?;
    let bridge = evm.deploy(abi::bridge_code(
        &origin.bridge_bytecode,
        verifier,
        terms,
        origin.header,
        origin.committee,
    ))?;

    let committee = archive.tree.committee(size - 1).context("the tree lacks its last committee")?;
    let rules = subject.checkpoint.open(&archive.anchor)?.verifier;
    let header = rules.verify_finality(archive.last_period(), committee, &archive.finality_proof).ok();
    let root = tree::leaf(archive.first_period().0, origin.committee);
    let base = Accepted {
        header: origin.header,
        size: 1,
        root,
        last_committee: origin.committee,
        peaks: Some(vec![root]),
    };
    let posted = header
        .and_then(|header| Posted::new(&base, &archive.tree, size, header))
        .context("there is no claim")?;

    evm.set_balance(RELAYER, U256::from(2 * ETHER));
    let mut gas = 0;
    for step in [Move::Post(posted.clone()), Move::AcceptAndWithdraw { seat: 1, claim: posted.claim }] {
        let (data, value) = abi::encode_move(&step, &terms, RELAYER, binding);
        gas += evm.transact(RELAYER, bridge, data, value)?.gas_used;
        evm.now += terms.window;
    }
    Ok(gas)
}

/// A handover at mainnet's parameters, by so many of twice as many pools. The signers hold four fifths of the stake,
/// and every other pool is one of them, which makes the longest multiproof.
pub fn mithril_handover(signers: u16) -> Result<Certificate> {
    let stakes = (0..2 * signers).map(|position| if position % 2 == 0 { 40 << 40 } else { 10 << 40 });
    let pools = Pools::draw(1, stakes.collect(), Pools::MAINNET)?;
    pools.certify_by(
        pools.message(Period(600), Some(12_000_000)),
        &Vec::from_iter((0..signers).map(|place| 2 * place)),
    )
}

pub fn mithril_cost(handover: &Certificate) -> Result<HandoverCost> {
    let mut linear =
        Linear::deploy(popos_cardano::verifier_code(), Period(handover.epoch), handover.committee.hash())?;
    linear.hand_over(MithrilBinding.calldata(&Proof::of(handover)))
}
