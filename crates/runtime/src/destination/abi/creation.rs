//! The creation code of any source chain's bridge.

use alloy::{
    primitives::{Address, B256, Bytes},
    sol_types::SolConstructor,
};
use anyhow::Result;
use popos_core::{game::Terms, source::Header};
use serde::Deserialize;

use super::bindings::Bridge;

/// The bytecode in a file of `contracts/artifacts`. Every bridge has the same ABI, so no other needs bindings.
pub fn bytecode_of(artifact: &str) -> Result<Bytes> {
    #[derive(Deserialize)]
    struct Artifact {
        bytecode: Bytes,
    }
    Ok(serde_json::from_str::<Artifact>(artifact)?.bytecode)
}

/// A bridge's bytecode, followed by its constructor's arguments.
pub fn bridge_code(
    bytecode: &[u8],
    verifier: Address,
    terms: Terms,
    checkpoint: Header,
    committee: B256,
) -> Bytes {
    let arguments = Bridge::constructorCall::new((verifier, terms.into(), checkpoint.into(), committee));
    [bytecode, &arguments.abi_encode()].concat().into()
}
