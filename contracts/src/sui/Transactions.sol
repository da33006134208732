// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bcs} from "./Bcs.sol";
import {Checkpoints} from "./Checkpoints.sol";
import {SuiEvent} from "./ISuiChecker.sol";

/// @notice Finds the way from a checkpoint's contents, through one transaction's effects, to one of its events.
/// @dev Each input must have been checked against its digest.
library Transactions {
    using Bcs for bytes;

    uint256 private constant DIGEST_BYTES = Checkpoints.DIGEST_BYTES;
    /// @dev An object's id and version, and then its digest.
    uint256 private constant OBJECT_VERSION_BYTES = 40;
    uint256 private constant OBJECT_BYTES = OBJECT_VERSION_BYTES + DIGEST_BYTES;

    uint256 private constant VECTOR_TYPE = 6;
    uint256 private constant STRUCT_TYPE = 7;
    uint256 private constant LAST_TYPE = 10;

    error UnknownVersion();
    error NoSuchTransaction();
    error NoSuchEvent();

    /// @notice The digests of the transaction at this place in the contents, and of its effects.
    function digestsAt(bytes calldata data, uint256 index)
        internal
        pure
        returns (bytes32 transaction, bytes32 effects)
    {
        uint256 version;
        uint256 count;
        (version, data) = data.uleb();
        require(version <= 1, UnknownVersion());
        (count, data) = data.uleb();
        require(index < count, NoSuchTransaction());

        if (version == 0) {
            data = data.skip(index * 2 * DIGEST_BYTES);
        } else {
            for (uint256 i; i < index; ++i) {
                data = _skipSignatures(data.skip(2 * DIGEST_BYTES));
            }
        }
        (transaction, data) = data.digest();
        (effects,) = data.digest();
    }

    /// @notice The digest of the events in a transaction's effects. One that failed has none.
    function eventsDigest(bytes calldata data) internal pure returns (bytes32 events) {
        uint256 version;
        uint256 hasFailed;
        (version, data) = data.uleb();
        require(version <= 1, UnknownVersion());
        (hasFailed, data) = data.uleb();
        require(hasFailed == 0, NoSuchEvent());

        // Past the epoch and the gas.
        data = data.skip(8 + Checkpoints.GAS_SUMMARY_BYTES);
        // In the second version, past the transaction's digest and the index of its gas object.
        data = version == 0 ? _skipChangedObjects(data) : data.skip(DIGEST_BYTES).skipVector(4);
        uint256 hasEvents;
        (hasEvents, data) = data.uleb();
        require(hasEvents != 0, NoSuchEvent());
        (events,) = data.digest();
    }

    /// @notice The fields that the event at this place has itself.
    function eventAt(bytes calldata data, uint256 index) internal pure returns (SuiEvent memory found) {
        uint256 count;
        (count, data) = data.uleb();
        require(index < count, NoSuchEvent());
        for (uint256 i; i < index; ++i) {
            data = _skipStructType(data.skip(32).skipVector(1).skip(32)).skipVector(1);
        }

        bytes calldata field;
        found.index = index;
        (found.packageId, data) = data.word();
        (field, data) = data.vector(1);
        found.module = string(field);
        (found.sender, data) = data.word();
        bytes calldata afterType = _skipStructType(data);
        found.eventType = data.until(afterType);
        (found.contents,) = afterType.vector(1);
    }

    /// @dev Each signature is a vector of bytes, and an optional version of its signer's aliases.
    function _skipSignatures(bytes calldata data) private pure returns (bytes calldata) {
        uint256 count;
        (count, data) = data.uleb();
        for (uint256 i; i < count; ++i) {
            data = data.skipVector(1).skipVector(8);
        }
        return data;
    }

    /// @dev What the first version of effects has between the gas and the digest of the events.
    function _skipChangedObjects(bytes calldata data) private pure returns (bytes calldata) {
        // The versions that were modified, the shared objects, and the transaction's digest.
        data = data.skipVector(OBJECT_VERSION_BYTES).skipVector(OBJECT_BYTES).skip(DIGEST_BYTES);
        // The objects that were created, mutated and unwrapped.
        for (uint256 list; list < 3; ++list) {
            uint256 count;
            (count, data) = data.uleb();
            for (uint256 i; i < count; ++i) {
                data = _skipOwnedObject(data);
            }
        }
        // Those that were deleted, unwrapped and then deleted, and wrapped. Then the gas object.
        return
            _skipOwnedObject(data.skipVector(OBJECT_BYTES).skipVector(OBJECT_BYTES).skipVector(OBJECT_BYTES));
    }

    function _skipOwnedObject(bytes calldata data) private pure returns (bytes calldata) {
        // An owner is an address, an object, shared since a version, immutable, or a version and an address.
        uint8[5] memory ownerBytes = [32, 32, 8, 0, 40];
        uint256 kind;
        (kind, data) = data.skip(OBJECT_BYTES).uleb();
        require(kind < ownerBytes.length, UnknownVersion());
        return data.skip(ownerBytes[kind]);
    }

    /// @dev A struct's type is an address, two names, and a list of types. Those nest, so this counts how many
    /// are still to come.
    function _skipStructType(bytes calldata data) private pure returns (bytes calldata) {
        uint256 kind = STRUCT_TYPE;
        uint256 left;
        while (true) {
            require(kind <= LAST_TYPE, UnknownVersion());
            if (kind == STRUCT_TYPE) {
                uint256 parameters;
                (parameters, data) = data.skip(32).skipVector(1).skipVector(1).uleb();
                left += parameters;
            } else if (kind == VECTOR_TYPE) {
                ++left;
            }
            if (left == 0) break;
            --left;
            (kind, data) = data.uleb();
        }
        return data;
    }
}
