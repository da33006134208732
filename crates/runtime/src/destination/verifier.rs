//! What the runtime must know of a source chain's verifier contract, beyond `IVerifier`.

use alloy::{
    primitives::{B256, Bytes},
    sol_types::SolCall,
};
use popos_core::{
    source::{Limits, Proof},
    units::Period,
};

/// The bindings of one source chain's verifier contract.
pub trait VerifierBinding: Send + Sync {
    /// The limits of the source chain.
    fn limits(&self) -> Limits;

    /// Asks the contract for the 32 bytes that name its network.
    fn network_query(&self) -> Query;

    /// Asks the contract for those of its rules that can change, if it has any.
    fn rules_query(&self) -> Option<Query> {
        None
    }

    /// The signature hashes of the events that announce a change of those rules.
    fn rule_events(&self) -> Vec<B256> {
        Vec::new()
    }

    /// A proof as the contract takes it. Bytes that are no proof become empty, which the contract refuses.
    fn calldata(&self, proof: &Proof) -> Bytes;

    /// The period whose committee a proof says has signed it. `None` if the bytes are no proof.
    fn period_of(&self, proof: &Proof) -> Option<Period>;

    /// The contract's error in this revert data, if it is one.
    fn name_error(&self, data: &[u8]) -> Option<String>;
}

/// A call of a view function, whose answer the runtime checks and keeps without reading it.
pub struct Query {
    pub(super) signature: &'static str,
    pub(super) calldata: Bytes,
    pub(super) is_answer: fn(&[u8]) -> bool,
}

impl Query {
    pub fn of<C: SolCall>(call: &C) -> Self {
        let is_answer = |output: &[u8]| C::abi_decode_returns(output).is_ok();
        Self { signature: C::SIGNATURE, calldata: call.abi_encode().into(), is_answer }
    }
}
