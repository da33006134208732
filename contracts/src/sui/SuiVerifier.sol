// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Blake2b} from "../crypto/Blake2b.sol";
import {Stamp} from "./Stamp.sol";
import {Header} from "../interfaces/IHeaders.sol";
import {IVerifier} from "../interfaces/IVerifier.sol";
import {Certificate, Checkpoints, Summary} from "./Checkpoints.sol";

/// @notice Verifies Sui. A period is an epoch, and evidence is the ABI encoding of a `Certificate`.
/// @dev A header's slot is the `Stamp` of its Unix time and its epoch. Its two roots are the digests of the
/// checkpoint and of its contents.
contract SuiVerifier is IVerifier {
    /// @notice No signature names its network, so this is the same on all of Sui's.
    bytes32 public constant NETWORK = "sui";

    /// @dev A committee can sign any time, so its word counts only for this long after its epoch began. An epoch
    /// lasts 24 to 29 hours. If one lasts longer than this, the bridge waits for the next.
    uint256 private constant LONGEST_EPOCH_MS = 30 hours * 1000;

    error MalformedEvidence();
    error NotAHandover();
    error TooLateInEpoch();

    /// @dev Every handover is final: an epoch has one last checkpoint.
    function verifyHandover(uint256 period, bytes32 committee, uint256, bytes calldata handover)
        external
        view
        returns (bytes32 nextCommittee, bool isFinal)
    {
        nextCommittee = Checkpoints.verify(_decode(handover), period, committee).nextCommittee;
        require(nextCommittee != 0, NotAHandover());

        return (nextCommittee, true);
    }

    function verifyFinality(uint256 period, bytes32 committee, uint256, bytes calldata finalityProof)
        external
        view
        returns (Header memory)
    {
        Certificate calldata certificate = _decode(finalityProof);
        Summary memory summary = Checkpoints.verify(certificate, period, committee);
        require(summary.timeMs <= certificate.startMs + LONGEST_EPOCH_MS, TooLateInEpoch());

        return Header({
            // The period fits: it is the summary's epoch.
            // forge-lint: disable-next-line(unsafe-typecast)
            slot: Stamp.pack(summary.timeMs / 1000, uint64(period)),
            beaconRoot: Blake2b.hash256(bytes.concat("CheckpointSummary::", certificate.summary)),
            executionBlockHash: summary.contentsDigest
        });
    }

    /// @dev Leaves the certificate in calldata. Whatever is read from it is bound by a hash or a signature.
    function _decode(bytes calldata encoded) private pure returns (Certificate calldata certificate) {
        require(encoded.length >= 32 && uint256(bytes32(encoded[:32])) == 32, MalformedEvidence());
        assembly ("memory-safe") {
            certificate := add(encoded.offset, 32)
        }
    }
}
