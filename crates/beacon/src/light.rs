//! Ethereum's rules as the light clients take them.

use alloy_primitives::{B256, FixedBytes};
use popos_core::{
    source::{
        self, AnchorError, Calendar, Checkpoint, Handover, Header, NETWORK_ADVICE, SlotClock, Start, Verifier,
    },
    units::{Period, Slot},
};
use ssz_derive::{Decode, Encode};

use crate::{
    BeaconHeader, Bootstrap, Error, Evidence, Fork, ForkName, ForkTable, Genesis, LIMITS, Network, merkle,
    period_of,
};

/// Where a prover's tree starts.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Anchor {
    pub genesis_time: u64,
    pub genesis_validators_root: B256,
    pub checkpoint: BeaconHeader,
    pub committee: B256,
    /// From the committee to the checkpoint's state root.
    pub branch: Vec<B256>,
}

impl Anchor {
    pub fn new(forks: &ForkTable, clock: SlotClock, bootstrap: &Bootstrap) -> Result<Self, Error> {
        let checkpoint = bootstrap.header.beacon;
        let index = forks.at(checkpoint.slot)?.current_committee_index();
        Ok(Self {
            genesis_time: clock.genesis_time,
            genesis_validators_root: forks.genesis_validators_root,
            checkpoint,
            committee: bootstrap.current_sync_committee.root(),
            branch: merkle::unpad(&bootstrap.current_sync_committee_branch, index).to_vec(),
        })
    }

    pub fn genesis(&self) -> Genesis {
        Genesis { genesis_time: self.genesis_time, genesis_validators_root: self.genesis_validators_root }
    }

    /// The period of leaf 0.
    pub fn period(&self) -> Period {
        Period(period_of(self.checkpoint.slot))
    }
}

/// A network, and the root of a finalized beacon block of it that the user trusts.
#[derive(Clone, Debug)]
pub struct BeaconCheckpoint {
    pub network: Network,
    pub root: B256,
}

impl Checkpoint for BeaconCheckpoint {
    type Evidence = Evidence;
    type Verifier = BeaconVerifier;
    type Anchor = Anchor;
    type Genesis = Genesis;

    fn open(&self, anchor: &Anchor) -> Result<Start<BeaconVerifier>, AnchorError> {
        // Where the genesis is not known, each prover is held to the one that it tells. A false validators
        // root fails every true signature, and a false time does not make a slot any later.
        let (network, genesis, block) = (&self.network, anchor.genesis(), anchor.checkpoint);
        if network.genesis.is_some_and(|known| known != genesis) {
            return Err(AnchorError::Foreign("it is on another network, for its genesis differs".into()));
        }
        if block.root() != self.root {
            return Err(AnchorError::Foreign(format!("it starts from the checkpoint {}", block.root())));
        }

        let forks = network.fork_table(&genesis);
        let fork = forks.at(block.slot).map_err(|error| AnchorError::Foreign(error.to_string()))?;
        let is_proven = |fork: &Fork| {
            merkle::proves(&anchor.branch, anchor.committee, fork.current_committee_index(), block.state_root)
        };
        if !is_proven(fork) {
            let mut lacking = ForkName::ALL.iter().skip(network.schedule.len());
            return Err(match lacking.find(|name| is_proven(&name.entry(0, fork.version))) {
                Some(name) => AnchorError::UnknownRules(format!(
                    "the checkpoint is past the fork {name:?}, which --network lacks; {NETWORK_ADVICE}"
                )),
                None => AnchorError::FalseCommittee,
            });
        }
        let calendar = Calendar::new(network.slot_clock(&genesis), LIMITS);
        Ok(Start {
            verifier: BeaconVerifier(forks),
            calendar,
            slot: Slot(block.slot),
            committee: anchor.committee,
        })
    }

    fn genesis_of(anchor: &Anchor) -> Genesis {
        anchor.genesis()
    }

    fn pin(&mut self, genesis: Genesis) {
        self.network.genesis = Some(genesis);
    }
}

/// Verifies evidence under one fork table.
#[derive(Clone, Debug)]
pub struct BeaconVerifier(ForkTable);

impl Verifier for BeaconVerifier {
    type Evidence = Evidence;
    type Error = Error;

    fn verify_handover(
        &self,
        period: Period,
        committee: B256,
        handover: &Evidence,
    ) -> Result<Handover, Error> {
        handover.verify_handover(&self.0, period.0, committee)
    }

    fn verify_finality(&self, period: Period, committee: B256, proof: &Evidence) -> Result<Header, Error> {
        proof.verify_finality(&self.0, period.0, committee)
    }

    fn unknown_fork(&self, committee: B256, evidence: &Evidence) -> Option<FixedBytes<4>> {
        evidence.unknown_fork(&self.0, committee)
    }
}

impl source::Evidence for Evidence {
    /// Evidence with 170 absentees, spread as far apart as they can be, is under 27 KiB.
    const MAX_BYTES: u64 = 32 << 10;

    fn signed_slot(&self) -> Slot {
        Slot(self.signature_slot)
    }

    fn finalized_slot(&self) -> Slot {
        Slot(self.finalized.slot)
    }

    fn next_committee(&self) -> B256 {
        self.leaf
    }
}
