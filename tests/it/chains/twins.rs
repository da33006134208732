//! A committed verifier contract, beside its twin in Rust.

use std::fmt::Debug;

use alloy::{
    primitives::{Address, B256, Bytes, U256},
    sol,
};
use popos::devnet::evm::{Evm, Failure};
use popos_core::{
    source::{Handover, Header, Proof, Verifier},
    units::{Period, Timestamp},
};
use popos_runtime::destination::VerifierBinding;

sol! {
    function verifyHandover(uint256 period, bytes32 committee, uint256 asOf, bytes handover) returns (bytes32 next, bool isFinal);
    function verifyFinality(uint256 period, bytes32 committee, uint256 asOf, bytes proof) returns (uint64 slot, bytes32 root, bytes32 hash);
}

pub struct Twins<V> {
    evm: Evm,
    contract: Address,
    binding: &'static dyn VerifierBinding,
    rust: V,
}

impl<V: Verifier<Error: Debug + Clone>> Twins<V> {
    pub fn new(code: Bytes, binding: &'static dyn VerifierBinding, rust: V) -> Self {
        let mut evm = Evm::new(Timestamp(0));
        Self { contract: evm.deploy(code).unwrap(), evm, binding, rust }
    }

    /// The verdict on a handover, once both have given the same.
    #[track_caller]
    pub fn handover(
        &self,
        period: Period,
        committee: B256,
        evidence: &V::Evidence,
    ) -> Result<Handover, V::Error> {
        let handover = self.binding.calldata(&Proof::of(evidence));
        let told = self.evm.call(
            self.contract,
            verifyHandoverCall { period: U256::from(period.0), committee, asOf: U256::ZERO, handover },
        );
        let told = told.map(|told| Handover { next_committee: told.next, is_final: told.isFinal });
        self.agreed(told, self.rust.verify_handover(period, committee, evidence))
    }

    /// The verdict on a finality proof, once both have given the same.
    #[track_caller]
    pub fn finality(
        &self,
        period: Period,
        committee: B256,
        evidence: &V::Evidence,
    ) -> Result<Header, V::Error> {
        let proof = self.binding.calldata(&Proof::of(evidence));
        let told = self.evm.call(
            self.contract,
            verifyFinalityCall { period: U256::from(period.0), committee, asOf: U256::ZERO, proof },
        );
        let told = told.map(|told| Header {
            slot: told.slot,
            beacon_root: told.root,
            execution_block_hash: told.hash,
        });
        self.agreed(told, self.rust.verify_finality(period, committee, evidence))
    }

    /// Whether the contract takes these bytes as a handover.
    pub fn takes(&self, period: Period, committee: B256, handover: Bytes) -> bool {
        self.evm
            .call(
                self.contract,
                verifyHandoverCall { period: U256::from(period.0), committee, asOf: U256::ZERO, handover },
            )
            .is_ok()
    }

    #[track_caller]
    fn agreed<T: PartialEq + Debug + Clone>(
        &self,
        contract: Result<T, Failure>,
        rust: Result<T, V::Error>,
    ) -> Result<T, V::Error> {
        let first_word = |text: String| text.split(|c: char| !c.is_alphanumeric()).next().unwrap().to_owned();
        let name = |failure| match failure {
            Failure::Reverted(data) => self.binding.name_error(&data).map_or(data.to_string(), first_word),
            Failure::Other(text) => text,
        };
        assert_eq!(contract.map_err(name), rust.clone().map_err(|error| first_word(format!("{error:?}"))));
        rust
    }
}
