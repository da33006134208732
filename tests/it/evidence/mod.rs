//! The library and the committed contracts, given the same evidence.

mod blocks;
mod corruption;
mod curve;
mod gloas;
mod recorded;
mod situations;
mod trees;

use std::fmt::Debug;

use alloy::{
    primitives::{Address, B256, U256},
    sol_types::SolCall,
};
use popos::{
    deploy::Deployment,
    devnet::{
        Chain, Config,
        evm::{Evm, Failure},
    },
};
use popos_beacon::{Committee, Error, Evidence, ForkTable, LIMITS, Update};
use popos_core::{
    game::Terms,
    source::{Handover, Header},
    units::{Seconds, Timestamp},
};
use popos_ethereum::verifier::{Verifier, encode_evidence};

const NOW: u64 = 1_800_000_000;

/// A bridge on the simulated chain, from its first block.
fn deployment(chain: &Chain) -> Deployment {
    let terms = Terms {
        slot_clock: chain.slot_clock(),
        limits: LIMITS,
        window: Seconds(1),
        clock: Seconds(1),
        max_age: Seconds::MAX,
        collateral: 1,
        bond: 1,
        reward_per_slot: 0,
        levels: 1,
        instant: false,
    };
    let (forks, checkpoint) = (chain.forks().clone(), chain.header_at(0));
    Deployment { forks, terms, checkpoint, committee: chain.committee(0), steward: None }
}

/// Evidence, with the committee that it is said to be from.
#[derive(Clone, Debug, PartialEq)]
struct Case {
    period: u64,
    committee: B256,
    evidence: Evidence,
}

impl Case {
    fn finality(forks: &ForkTable, update: &Update, keys: &Committee) -> Self {
        let evidence = update.finality_proof(forks, keys).unwrap();
        Self { period: update.period(), committee: keys.root(), evidence }
    }

    fn handover(forks: &ForkTable, update: &Update, keys: &Committee) -> Self {
        let case = Self::finality(forks, update, keys);
        Self { evidence: update.handover(forks, &case.evidence).unwrap(), ..case }
    }
}

/// Both verifiers. Each method gives their verdict, and panics unless they have the same.
struct Judges {
    forks: ForkTable,
    evm: Evm,
    verifier: Address,
}

impl Judges {
    fn new(forks: &ForkTable) -> Self {
        let any = deployment(&Chain::new(Config::spanning(0, 1, NOW), 0));
        let mut evm = Evm::new(Timestamp(NOW));
        let verifier = evm.deploy(Deployment { forks: forks.clone(), ..any }.verifier_code()).unwrap();
        Self { forks: forks.clone(), evm, verifier }
    }

    fn handover(&self, Case { period, committee, evidence }: &Case) -> Result<Handover, Error> {
        let arguments = (U256::from(*period), *committee, U256::from(NOW), encode_evidence(evidence));
        let call = Verifier::verifyHandoverCall::new(arguments);
        let contract = self.evm.call(self.verifier, call);
        let contract =
            contract.map(|found| Handover { next_committee: found.nextCommittee, is_final: found.isFinal });
        agreed(evidence.verify_handover(&self.forks, *period, *committee), contract)
    }

    fn finality(&self, Case { period, committee, evidence }: &Case) -> Result<Header, Error> {
        let arguments = (U256::from(*period), *committee, U256::from(NOW), encode_evidence(evidence));
        let call = Verifier::verifyFinalityCall::new(arguments);
        let contract = self.evm.call(self.verifier, call).map(|found| Header {
            slot: found.slot,
            beacon_root: found.beaconRoot,
            execution_block_hash: found.executionBlockHash,
        });
        agreed(evidence.verify_finality(&self.forks, *period, *committee), contract)
    }
}

fn agreed<T: Debug + PartialEq>(library: Result<T, Error>, contract: Result<T, Failure>) -> Result<T, Error> {
    let name = |text: String| text.split(|c: char| !c.is_alphabetic()).next().unwrap().to_owned();
    let agree = match (&library, &contract) {
        (Ok(library), Ok(contract)) => library == contract,
        (Err(library), Err(contract)) => match (library, name(contract.to_string()).as_str()) {
            // The contract leaves it to a precompile to refuse what is no point, unless its hash is wrong first.
            (Error::BadKey, "PrecompileFailed" | "NotThisCommittee") => true,
            (Error::BadSignature, "PrecompileFailed") => true,
            (library, contract) => name(format!("{library:?}")) == contract,
        },
        _ => false,
    };
    assert!(agree, "the library says {library:?} and the contract {:?}", contract.map_err(|e| e.to_string()));
    library
}
