//! A new bridge from Ethereum.

use alloy::{
    primitives::{Address, B256, Bytes},
    sol_types::SolConstructor,
};
use popos_beacon::ForkTable;
use popos_chains::Chain;
use popos_core::{game::Terms, source::Header};
use popos_ethereum::verifier::Verifier;
use popos_runtime::destination::abi::Bridge;

use super::Plan;

/// Everything that a new bridge is made from.
#[derive(Clone, Debug)]
pub struct Deployment {
    pub forks: ForkTable,
    pub terms: Terms,
    pub checkpoint: Header,
    /// The committee of the checkpoint's period.
    pub committee: B256,
    /// The steward, with its timelock in seconds.
    pub steward: Option<(Address, u32)>,
}

impl Deployment {
    pub fn verifier_code(&self) -> Bytes {
        let (steward, timelock) = self.steward.unwrap_or_default();
        let forks = self.forks.forks.iter().map(|&fork| fork.into()).collect();
        let arguments =
            Verifier::constructorCall::new((self.forks.genesis_validators_root, forks, steward, timelock));
        [&Verifier::BYTECODE[..], &arguments.abi_encode()].concat().into()
    }

    pub fn bridge_code(&self, verifier: Address) -> Bytes {
        self.plan().bridge_code(verifier)
    }

    pub fn plan(&self) -> Plan {
        Plan {
            chain: Chain::Ethereum,
            verifier_code: self.verifier_code(),
            forks: Some(self.forks.clone()),
            bridge_bytecode: Bridge::BYTECODE.clone(),
            terms: self.terms,
            checkpoint_id: self.checkpoint.beacon_root,
            checkpoint: self.checkpoint,
            committee: self.committee,
        }
    }
}
