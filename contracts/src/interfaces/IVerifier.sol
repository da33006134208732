// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Header} from "./IHeaders.sol";

/// @notice Checks evidence about the source chain. To the game, evidence is opaque bytes.
/// @dev Both functions revert unless `committee`, sitting in `period`, signed the evidence. They judge it by the
/// source chain's rules as the verifier knew them at the time `asOf`.
///
/// The game is safe only if a verifier and its chain keep these duties:
/// - Each period has one committee, which 32 bytes commit to.
/// - A committee that is honest signs at most one final handover.
/// - The slot of a header that is proven tells that header's time, or an earlier one.
/// - No committee can prove a header that is more than a few hours later than its own period.
/// - Every true handover and header that the chain serves has a proof that fits one transaction.
interface IVerifier {
    /// @return nextCommittee The committee of `period + 1`.
    /// @return isFinal Whether the handover is final, and so the only one possible. Otherwise it is near-final.
    function verifyHandover(uint256 period, bytes32 committee, uint256 asOf, bytes calldata handover)
        external
        view
        returns (bytes32 nextCommittee, bool isFinal);

    /// @return The header that the proof shows to be finalized.
    function verifyFinality(uint256 period, bytes32 committee, uint256 asOf, bytes calldata finalityProof)
        external
        view
        returns (Header memory);
}
