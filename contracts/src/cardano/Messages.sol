// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The registered keys of one epoch, each with its stake, as a Merkle tree.
struct AggregateKey {
    bytes32 root;
    uint64 leaves;
    uint64 totalStake;
}

/// @notice What Mithril signs. Each optional part counts only if its bit is set in `parts`.
struct Message {
    uint16 parts;
    bytes32 snapshotDigest;
    bytes32 transactionsRoot;
    bytes32 blocksRoot;
    AggregateKey nextKey;
    bytes32 nextParameters;
    uint64 epoch;
    uint64 blockNumber;
    uint64 blockOffset;
    uint64 stakeEpoch;
    bytes32 stakeRoot;
    bytes32 databaseRoot;
}

/// @notice Builds the text of a message, and hashes it.
/// @dev The text has no separators, so it is built from typed parts and never searched. No value can hold a
/// name, and no name ends in another, so one text has one reading.
library Messages {
    uint16 private constant SNAPSHOT_DIGEST = 0x001;
    uint16 internal constant TRANSACTIONS_ROOT = 0x002;
    uint16 private constant BLOCKS_ROOT = 0x004;
    uint16 internal constant NEXT_PARAMETERS = 0x008;
    uint16 internal constant EPOCH = 0x010;
    uint16 internal constant BLOCK_NUMBER = 0x020;
    uint16 private constant BLOCK_OFFSET = 0x040;
    uint16 private constant STAKE_EPOCH = 0x080;
    uint16 private constant STAKE_ROOT = 0x100;
    uint16 private constant DATABASE_ROOT = 0x200;

    bytes16 private constant DIGITS = "0123456789abcdef";

    function has(Message calldata message, uint16 parts) internal pure returns (bool) {
        return message.parts & parts == parts;
    }

    function digest(Message calldata m) internal pure returns (bytes32) {
        bytes memory head = bytes.concat(
            _root(has(m, SNAPSHOT_DIGEST), "snapshot_digest", m.snapshotDigest),
            _root(has(m, TRANSACTIONS_ROOT), "cardano_transactions_merkle_root", m.transactionsRoot),
            _root(has(m, BLOCKS_ROOT), "cardano_blocks_transactions_merkle_root", m.blocksRoot),
            "next_aggregate_verification_key",
            toHex(_json(m.nextKey)),
            _root(has(m, NEXT_PARAMETERS), "next_protocol_parameters", m.nextParameters)
        );
        bytes memory tail = bytes.concat(
            _number(has(m, EPOCH), "current_epoch", m.epoch),
            _number(has(m, BLOCK_NUMBER), "latest_block_number", m.blockNumber),
            _number(has(m, BLOCK_OFFSET), "cardano_blocks_transactions_block_number_offset", m.blockOffset),
            _number(has(m, STAKE_EPOCH), "cardano_stake_distribution_epoch", m.stakeEpoch),
            _root(has(m, STAKE_ROOT), "cardano_stake_distribution_merkle_root", m.stakeRoot),
            _root(has(m, DATABASE_ROOT), "cardano_database_merkle_root", m.databaseRoot)
        );
        return sha256(bytes.concat(head, tail));
    }

    /// @dev Assembly saves 100,000 gas a message.
    function toHex(bytes memory data) internal pure returns (bytes memory text) {
        text = new bytes(2 * data.length);
        assembly ("memory-safe") {
            for { let i := 0 } lt(i, mload(data)) { i := add(i, 1) } {
                let value := byte(0, mload(add(add(data, 32), i)))
                let to := add(add(text, 32), shl(1, i))
                mstore8(to, byte(shr(4, value), DIGITS))
                mstore8(add(to, 1), byte(and(value, 0xf), DIGITS))
            }
        }
    }

    function _json(AggregateKey calldata key) private pure returns (bytes memory) {
        bytes memory root = _decimal(uint8(key.root[0]));
        for (uint256 i = 1; i < 32; ++i) {
            root = bytes.concat(root, ",", _decimal(uint8(key.root[i])));
        }
        return bytes.concat(
            '{"mt_commitment":{"root":[',
            root,
            '],"nr_leaves":',
            _decimal(key.leaves),
            ',"hasher":null},"total_stake":',
            _decimal(key.totalStake),
            "}"
        );
    }

    function _root(bool isPresent, bytes memory name, bytes32 value)
        private
        pure
        returns (bytes memory part)
    {
        if (isPresent) part = bytes.concat(name, toHex(bytes.concat(value)));
    }

    function _number(bool isPresent, bytes memory name, uint64 value)
        private
        pure
        returns (bytes memory part)
    {
        if (isPresent) part = bytes.concat(name, _decimal(value));
    }

    /// @dev The 20 digits that there can be are gathered in one word, and the text is cut to their number.
    function _decimal(uint64 value) private pure returns (bytes memory text) {
        bytes32 digits;
        uint256 count;
        unchecked {
            do {
                digits = digits >> 8 | DIGITS[value % 10];
                (value, count) = (value / 10, count + 1);
            } while (value != 0);
        }
        text = bytes.concat(digits);
        assembly ("memory-safe") {
            mstore(text, count)
        }
    }
}
