//! Which functions a deployed contract has.

use alloy::sol_types::SolCall;

const PUSH4: u8 = 0x63;

/// Whether this code, which is one of popos's contracts, has the function. The code says so for certain, where a
/// failed call might be the node's doing.
pub fn has_function<C: SolCall>(code: &[u8]) -> bool {
    let dispatch = [&[PUSH4][..], &C::SELECTOR].concat();
    code.windows(dispatch.len()).any(|bytes| bytes == dispatch)
}
