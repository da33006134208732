//! Revert data in words.

use std::fmt::Debug;

use alloy::{
    hex,
    sol_types::{SolInterface, decode_revert_reason},
};
use popos_core::show::quote;

use super::Bridge;
use crate::destination::VerifierBinding;

/// Names the error in revert data, if it is the bridge's or the verifier's. Any other is shown as it is.
pub fn explain_revert(data: &[u8], verifier: Option<&dyn VerifierBinding>) -> String {
    let named = name_error::<Bridge::BridgeErrors>(data).or_else(|| verifier?.name_error(data));
    named.unwrap_or_else(|| quote(&decode_revert_reason(data).unwrap_or_else(|| hex::encode_prefixed(data))))
}

/// The error in revert data, with its values, if it is one of a contract's `Errors`.
pub fn name_error<Errors: SolInterface + Debug>(data: &[u8]) -> Option<String> {
    // `Debug` gives `Name(Name { .. })`.
    let wrapped = format!("{:?}", Errors::abi_decode(data).ok()?);
    Some(wrapped.split_once('(')?.1.strip_suffix(')')?.into())
}
