// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {MinSig} from "../crypto/MinSig.sol";
import {HandoverTree} from "../game/HandoverTree.sol";
import {Header} from "../interfaces/IHeaders.sol";
import {IVerifier} from "../interfaces/IVerifier.sol";
import {BlockSlot} from "./BlockSlot.sol";
import {KeyTree} from "./KeyTree.sol";
import {Draws, Lottery} from "./Lottery.sol";
import {AggregateKey, Message, Messages} from "./Messages.sol";

/// @notice A certificate needs `k` wins among the indices up to `m`. `phi` has 24 bits after the point.
struct Parameters {
    uint64 k;
    uint64 m;
    uint32 phi;
}

/// @notice A message, with the committee that is said to have signed it.
struct Certificate {
    AggregateKey key;
    Parameters parameters;
    Message message;
    /// For each signer, by rising position in the tree and all big-endian: that position (2 bytes), how many
    /// indices it has won (2), its stake (8), its key (192) and its signature (96).
    bytes signers;
    /// The indices that the signers have won, in their order, in two bytes each.
    bytes wins;
    bytes32[] siblings;
}

/// @notice Verifies Cardano through Mithril. A period is an epoch, and evidence is the ABI encoding of a
/// `Certificate`. Any certificate of an epoch is a handover, and one of Cardano's transactions is also a header.
/// @dev A header's slot is a `BlockSlot`. Its two roots are the digest of the
/// signed message, and the root of all transactions up to that block.
contract MithrilVerifier is IVerifier {
    using Messages for Message;

    /// @notice No signature names its network, so this is the same on all of Cardano's.
    bytes32 public constant NETWORK = "cardano";

    uint256 private constant SIGNER_BYTES = 300;
    uint256 private constant KEY_OFFSET = 12;
    uint256 private constant SIGNATURE_OFFSET = KEY_OFFSET + MinSig.G2_BYTES;

    error MalformedEvidence();
    error NotThisCommittee();
    error WrongEpoch();
    error UnsupportedCommittee();
    error MalformedSigners();
    error TooFewWins();
    error NotRegistered();
    error BadIndex();
    error LostLottery();
    error NotAHeader();

    /// @dev Messages of 2024 name neither their epoch nor the next parameters. Such a handover keeps the
    /// parameters, and is not final. It could be replayed only if one tree of keys sat in two epochs, and
    /// signers make new keys for each.
    function verifyHandover(uint256 period, bytes32 committee, uint256, bytes calldata handover)
        external
        view
        returns (bytes32 nextCommittee, bool isFinal)
    {
        Certificate calldata certificate = _decode(handover);
        _verify(certificate, period, committee);

        Message calldata message = certificate.message;
        bytes32 parameters =
            message.has(Messages.NEXT_PARAMETERS) ? message.nextParameters : _hash(certificate.parameters);
        return
            (
                _committeeOf(message.nextKey, parameters),
                message.has(Messages.EPOCH | Messages.NEXT_PARAMETERS)
            );
    }

    function verifyFinality(uint256 period, bytes32 committee, uint256, bytes calldata finalityProof)
        external
        view
        returns (Header memory)
    {
        Certificate calldata certificate = _decode(finalityProof);
        bytes32 digest = _verify(certificate, period, committee);

        Message calldata message = certificate.message;
        require(
            message.has(Messages.TRANSACTIONS_ROOT | Messages.EPOCH | Messages.BLOCK_NUMBER), NotAHeader()
        );
        return Header({
            slot: BlockSlot.pack(message.epoch, message.blockNumber),
            beaconRoot: digest,
            executionBlockHash: message.transactionsRoot
        });
    }

    /// @dev Reverts unless registered signers with k distinct wins signed the message. Returns its digest.
    function _verify(Certificate calldata certificate, uint256 epoch, bytes32 committee)
        private
        view
        returns (bytes32 digest)
    {
        (AggregateKey calldata key, Parameters calldata parameters) =
            (certificate.key, certificate.parameters);
        require(_committeeOf(key, _hash(parameters)) == committee, NotThisCommittee());
        require(certificate.message.epoch == epoch, WrongEpoch());
        require(
            key.leaves <= type(uint16).max && parameters.m <= type(uint16).max && key.totalStake != 0,
            UnsupportedCommittee()
        );
        uint256 signerBytes = certificate.signers.length;
        require(signerBytes != 0 && signerBytes % SIGNER_BYTES == 0, MalformedSigners());
        require(certificate.wins.length / 2 >= parameters.k, TooFewWins());

        digest = certificate.message.digest();
        bytes memory signed = bytes.concat(Messages.toHex(bytes.concat(digest)), key.root);
        _checkRegistered(certificate);
        _checkWins(certificate, signed);
        _checkSignatures(certificate.signers, signed, digest);
    }

    /// @dev Reverts unless the tree has each signer's key and stake.
    function _checkRegistered(Certificate calldata certificate) private view {
        bytes calldata signers = certificate.signers;
        uint256 count = signers.length / SIGNER_BYTES;
        (uint256[] memory positions, bytes32[] memory leaves) = (new uint256[](count), new bytes32[](count));
        (uint256 size, uint256 least) = (certificate.key.leaves, 0);
        // The calldata's length bounds every number here.
        unchecked {
            for (uint256 i; i < count; ++i) {
                (uint256 position,, uint64 stake) = _numbersOf(signers);
                require(least <= position && position < size, MalformedSigners());
                (positions[i], leaves[i]) =
                (position, KeyTree.leaf(signers[KEY_OFFSET:SIGNATURE_OFFSET], stake));
                (signers, least) = (signers[SIGNER_BYTES:], position + 1);
            }
        }
        require(
            KeyTree.contains(certificate.key.root, size, positions, leaves, certificate.siblings),
            NotRegistered()
        );
    }

    /// @dev Reverts unless every index is won, and none twice.
    function _checkWins(Certificate calldata certificate, bytes memory signed) private view {
        (bytes calldata signers, bytes calldata wins) = (certificate.signers, certificate.wins);
        (uint256 rate, uint64 total) =
            (Lottery.rateOf(certificate.parameters.phi), certificate.key.totalStake);
        // Mithril's own verifier takes the index m too, so an aggregator may use it.
        Draws memory draws = Lottery.open(signed, certificate.parameters.m + 1);
        while (signers.length != 0) {
            (, uint256 winBytes, uint64 stake) = _numbersOf(signers);
            require(winBytes <= wins.length && stake <= total, MalformedSigners());
            uint256 threshold = Lottery.threshold(rate, stake, total);
            Lottery.checkWins(draws, signers[SIGNATURE_OFFSET:SIGNER_BYTES], wins[:winBytes], threshold);
            (signers, wins) = (signers[SIGNER_BYTES:], wins[winBytes:]);
        }
        require(wins.length == 0, MalformedSigners());
    }

    /// @dev Each signature feeds the lottery, so each must be valid alone. In a plain sum, two signers could shift
    /// theirs by opposite amounts. So each has a weight of 128 bits, which is hashed from all of them.
    function _checkSignatures(bytes calldata signers, bytes memory signed, bytes32 digest) private view {
        uint256 count = signers.length / SIGNER_BYTES;
        (uint256[] memory keys, uint256[] memory signatures) =
            (new uint256[](9 * count), new uint256[](5 * count));
        // `parent` is the Keccak hash of two words.
        bytes32 seed = HandoverTree.parent(digest, keccak256(signers));
        unchecked {
            for (uint256 i; i < count; ++i) {
                uint256 weight = uint256(HandoverTree.parent(seed, bytes32(i))) >> 128;
                MinSig.writeG2(keys, 9 * i, signers[KEY_OFFSET:SIGNATURE_OFFSET], weight);
                MinSig.writeG1(signatures, 5 * i, signers[SIGNATURE_OFFSET:SIGNER_BYTES], weight);
                signers = signers[SIGNER_BYTES:];
            }
        }
        MinSig.verify(MinSig.weightedSumG2(keys), signed, "", MinSig.weightedSumG1(signatures));
    }

    /// @dev The first signer's position, the length of its wins in bytes, and its stake.
    function _numbersOf(bytes calldata signers) private pure returns (uint256, uint256, uint64) {
        // Each cast keeps one field of the 12 bytes.
        // forge-lint: disable-start(unsafe-typecast)
        uint96 numbers = uint96(bytes12(signers));
        return (numbers >> 80, uint256(uint16(numbers >> 64)) << 1, uint64(numbers));
        // forge-lint: disable-end(unsafe-typecast)
    }

    function _committeeOf(AggregateKey calldata key, bytes32 parameters) private pure returns (bytes32) {
        return keccak256(abi.encodePacked(key.root, key.leaves, key.totalStake, parameters));
    }

    function _hash(Parameters calldata parameters) private pure returns (bytes32) {
        return sha256(abi.encodePacked(parameters.k, parameters.m, parameters.phi));
    }

    /// @dev Leaves the certificate in calldata. Whatever is read from it is bound by a hash or a signature,
    /// but for the epoch of a message that has none.
    function _decode(bytes calldata encoded) private pure returns (Certificate calldata certificate) {
        require(encoded.length >= 32 && uint256(bytes32(encoded[:32])) == 32, MalformedEvidence());
        assembly ("memory-safe") {
            certificate := add(encoded.offset, 32)
        }
    }
}
