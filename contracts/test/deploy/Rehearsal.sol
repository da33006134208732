// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Stands in for a verifier that is not deployed yet. A bridge's constructor only asks that it has code.
contract Placeholder {}

/// @notice Creates a bridge with a placeholder for its verifier. `popos deploy` only simulates this, to learn
/// whether the bridge fits the chain before it pays for anything.
contract Rehearsal {
    /// @param code The bridge's creation code.
    /// @param arguments Its constructor's, without the first.
    constructor(bytes memory code, bytes memory arguments) {
        bytes memory creation = bytes.concat(code, abi.encode(new Placeholder()), arguments);
        assembly ("memory-safe") {
            if iszero(create(0, add(creation, 32), mload(creation))) {
                returndatacopy(creation, 0, returndatasize())
                revert(creation, returndatasize())
            }
        }
    }
}
