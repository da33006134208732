// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Memory} from "@openzeppelin/contracts/utils/Memory.sol";
import {RLP} from "@openzeppelin/contracts/utils/RLP.sol";

import {Account, BlockHeader, Log, Outcome, Receipt, Transaction} from "./IChecker.sol";
import {Trie} from "./Trie.sol";

/// @notice Ethereum's execution objects, from their consensus encodings. Nothing here proves anything.
library Decode {
    using Memory for bytes;
    using Memory for Memory.Slice;
    using RLP for Memory.Slice;

    uint256 private constant FRONTIER_HEADER_FIELDS = 15;
    /// @dev EIP-7702. A later type may lay its fields out in any way, so it is refused rather than misread.
    uint8 private constant LAST_KIND = 4;
    /// @dev EIP-155: `v` is this, plus twice the chain id, plus the parity.
    uint256 private constant PROTECTED_V = 35;

    error NotAHeader(uint256 fields);
    error UnknownKind(uint8 kind);

    /// @dev Forks only append fields, so those that are read here never move.
    function header(bytes memory encoded) internal pure returns (BlockHeader memory) {
        Memory.Slice[] memory fields = RLP.decodeList(encoded);
        require(fields.length >= FRONTIER_HEADER_FIELDS, NotAHeader(fields.length));
        return BlockHeader({
            hash: keccak256(encoded),
            parentHash: fields[0].readBytes32(),
            stateRoot: fields[3].readBytes32(),
            transactionsRoot: fields[4].readBytes32(),
            receiptsRoot: fields[5].readBytes32(),
            number: fields[8].readUint256(),
            timestamp: fields[11].readUint256(),
            baseFee: fields.length > FRONTIER_HEADER_FIELDS ? fields[15].readUint256() : 0
        });
    }

    /// @param encoded Empty for an absent account.
    function account(bytes memory encoded) internal pure returns (Account memory value) {
        value.storageRoot = Trie.EMPTY_ROOT;
        if (encoded.length == 0) return value;

        Memory.Slice[] memory fields = RLP.decodeList(encoded);
        value.exists = true;
        value.nonce = fields[0].readUint256();
        value.balance = fields[1].readUint256();
        value.storageRoot = fields[2].readBytes32();
        value.codeHash = fields[3].readBytes32();
    }

    function transaction(bytes memory encoded) internal pure returns (Transaction memory value) {
        (uint8 kind, Memory.Slice[] memory fields) = _envelope(encoded);
        // Type 1 puts a chain id first, and later types also split the gas price in two.
        uint256 to = kind == 0 ? 3 : kind == 1 ? 4 : 5;

        value.hash = keccak256(encoded);
        value.kind = kind;
        value.from = _signer(kind, fields);
        value.nonce = fields[kind == 0 ? 0 : 1].readUint256();
        value.creates = fields[to].length() == 1;
        value.to = fields[to].readAddress();
        value.value = fields[to + 1].readUint256();
        value.data = fields[to + 2].readBytes();
    }

    function receipt(bytes memory encoded) internal pure returns (Receipt memory value) {
        (uint8 kind, Memory.Slice[] memory fields) = _envelope(encoded);
        value.kind = kind;
        // Before Byzantium, a state root stands in place of the status.
        if (fields[0].length() == 1) {
            value.outcome = fields[0].readBool() ? Outcome.Succeeded : Outcome.Reverted;
        }
        value.cumulativeGasUsed = fields[1].readUint256();

        Memory.Slice[] memory logs = fields[3].readList();
        value.logs = new Log[](logs.length);
        for (uint256 i; i < logs.length; ++i) {
            value.logs[i] = _log(logs[i].readList());
        }
    }

    function _log(Memory.Slice[] memory fields) private pure returns (Log memory log) {
        Memory.Slice[] memory topics = fields[1].readList();
        log.emitter = fields[0].readAddress();
        log.topics = new bytes32[](topics.length);
        for (uint256 i; i < topics.length; ++i) {
            log.topics[i] = topics[i].readBytes32();
        }
        log.data = fields[2].readBytes();
    }

    /// @dev EIP-2718: a bare list is legacy, and anything else is a type byte and a list.
    function _envelope(bytes memory encoded) private pure returns (uint8 kind, Memory.Slice[] memory fields) {
        kind = uint8(encoded[0]);
        if (kind >= RLP.LONG_OFFSET) return (0, RLP.decodeList(encoded));

        require(kind != 0 && kind <= LAST_KIND, UnknownKind(kind));
        fields = encoded.asSlice().slice(1).readList();
    }

    /// @dev The source chain has checked the signature, under rules that once allowed a high `s`.
    function _signer(uint8 kind, Memory.Slice[] memory fields) private pure returns (address) {
        uint256 count = fields.length - 3;
        uint256 v = fields[count].readUint256();
        bool isProtected = kind == 0 && v >= PROTECTED_V;

        bytes[] memory items = new bytes[](isProtected ? count + 1 : count);
        for (uint256 i; i < count; ++i) {
            items[i] = fields[i].toBytes();
        }
        if (isProtected) items[count] = bytes.concat(RLP.encode((v - PROTECTED_V) / 2), hex"8080");
        bytes memory signed = RLP.encode(items);
        if (kind != 0) signed = bytes.concat(bytes1(kind), signed);

        // A legacy `v` counts from an odd number, and a typed one from zero.
        bool isOdd = (kind == 0 ? v + 1 : v) % 2 == 1;
        return ecrecover(
            keccak256(signed),
            isOdd ? 28 : 27,
            fields[count + 1].readBytes32(),
            fields[count + 2].readBytes32()
        );
    }
}
