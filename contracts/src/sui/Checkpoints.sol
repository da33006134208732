// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {MinSig} from "../crypto/MinSig.sol";
import {Bcs} from "./Bcs.sol";

/// @notice A checkpoint's summary, with the committee that is said to have signed it.
struct Certificate {
    /// The committee's `vec<member>`, as it stands in the last summary of the epoch before.
    bytes members;
    /// That summary's time, in Unix milliseconds: when the committee's epoch began.
    uint64 startMs;
    /// Bit `i % 8` of byte `i / 8` is set if member `i` has signed.
    bytes signers;
    /// The y of each signer's key, in 96 bytes.
    bytes keyYs;
    bytes signature;
    bytes summary;
}

struct Summary {
    uint64 epoch;
    uint64 sequence;
    bytes32 contentsDigest;
    uint64 timeMs;
    /// Zero unless the checkpoint is the last of its epoch.
    bytes32 nextCommittee;
}

/// @notice Verifies Sui's certified checkpoints.
library Checkpoints {
    using Bcs for bytes;

    /// @dev A member is a length byte, a compressed key, and a weight.
    uint256 private constant MEMBER_BYTES = 105;
    uint256 private constant KEY_BYTES = 96;
    uint256 internal constant DIGEST_BYTES = 33;
    /// @dev A commitment is its kind and a digest.
    uint256 private constant COMMITMENT_BYTES = 1 + DIGEST_BYTES;
    uint256 internal constant GAS_SUMMARY_BYTES = 32;
    /// @dev What a signature is for: a checkpoint's summary, in version 0, on Sui.
    bytes3 private constant INTENT = 0x020000;
    bytes private constant TAG = "BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_";

    error NotThisCommittee();
    error WrongEpoch();
    error MalformedSigners();
    error WrongKeySign();
    error TooLittleWeight();

    /// @notice The 32 bytes in a leaf. They commit to the epoch's start, so that keys which leak later cannot
    /// pass an old epoch off as a recent one.
    function committeeOf(bytes32 membersHash, uint64 startMs) internal pure returns (bytes32) {
        return keccak256(abi.encodePacked(membersHash, startMs));
    }

    /// @notice Reverts unless more than two thirds of the committee's weight signed the summary, in this epoch.
    function verify(Certificate calldata certificate, uint256 epoch, bytes32 committee)
        internal
        view
        returns (Summary memory)
    {
        require(
            committeeOf(keccak256(certificate.members), certificate.startMs) == committee, NotThisCommittee()
        );
        bytes calldata summary = certificate.summary;
        (uint64 signedEpoch,) = summary.u64();
        require(signedEpoch == epoch, WrongEpoch());

        uint256[8] memory key = _signersKey(certificate);
        MinSig.verify(
            key, bytes.concat(INTENT, summary, summary[:8]), TAG, MinSig.readG1(certificate.signature)
        );
        return _parse(summary);
    }

    /// @dev The sum of the signers' keys. Sui admits no key without a proof of possession, so a plain sum is sound.
    function _signersKey(Certificate calldata certificate) private view returns (uint256[8] memory sum) {
        (bytes calldata members,) = certificate.members.vector(MEMBER_BYTES);
        bytes memory signers = certificate.signers;
        _checkSigners(members, signers, certificate.keyYs.length);

        bytes calldata ys = certificate.keyYs;
        for (uint256 i; ys.length != 0; ++i) {
            if (!_hasSigned(signers, i)) continue;

            (uint256[8] memory key, bool fits) = MinSig.withY(_member(members, i)[:KEY_BYTES], ys[:KEY_BYTES]);
            require(fits, WrongKeySign());
            sum = MinSig.add(sum, key);
            ys = ys[KEY_BYTES:];
        }
    }

    /// @dev Reverts unless the bitmap fits the committee, each signer has a y, and the signers are a quorum.
    function _checkSigners(bytes calldata members, bytes memory signers, uint256 yBytes) private pure {
        uint256 count = members.length / MEMBER_BYTES;
        require(signers.length == (count + 7) / 8, MalformedSigners());
        require(count % 8 == 0 || signers[count / 8] >> count % 8 == 0, MalformedSigners());

        uint256 signerCount;
        uint256 signedWeight;
        uint256 totalWeight;
        for (uint256 i; i < count; ++i) {
            (uint64 weight,) = Bcs.u64(_member(members, i)[KEY_BYTES:]);
            totalWeight += weight;
            if (_hasSigned(signers, i)) {
                (signerCount, signedWeight) = (signerCount + 1, signedWeight + weight);
            }
        }
        require(yBytes == signerCount * KEY_BYTES, MalformedSigners());
        require(3 * signedWeight > 2 * totalWeight, TooLittleWeight());
    }

    /// @dev The members from this one's key on.
    function _member(bytes calldata members, uint256 index) private pure returns (bytes calldata) {
        return members[index * MEMBER_BYTES + 1:];
    }

    function _hasSigned(bytes memory signers, uint256 index) private pure returns (bool) {
        return uint8(signers[index / 8]) >> index % 8 & 1 == 1;
    }

    /// @dev Reads a summary to its very end, so that one in a later format is refused, and never misread.
    function _parse(bytes calldata data) private pure returns (Summary memory summary) {
        (summary.epoch, data) = data.u64();
        (summary.sequence, data) = data.u64();
        // Past the number of transactions.
        (summary.contentsDigest, data) = data.skip(8).digest();
        // Past the previous checkpoint's digest, and the gas.
        (summary.timeMs, data) = data.skipVector(DIGEST_BYTES).skip(GAS_SUMMARY_BYTES).u64();
        uint256 isLast;
        (isLast, data) = data.skipVector(COMMITMENT_BYTES).uleb();
        if (isLast == 1) {
            bytes calldata rest = data.skipVector(MEMBER_BYTES);
            summary.nextCommittee = committeeOf(keccak256(data.until(rest)), summary.timeMs);
            // Past the protocol's version, and the epoch's commitments.
            data = rest.skip(8).skipVector(COMMITMENT_BYTES);
        }
        // Only the data of that version is left.
        require(isLast <= 1 && data.skipVector(1).length == 0, Bcs.Malformed());
    }
}
