// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {InteroperableAddress} from "@openzeppelin/contracts/utils/draft-InteroperableAddress.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Accumulator} from "./Accumulator.sol";
import {IGateway, Outbox} from "./IGateway.sol";

/// @notice The half of a gateway that sends. See `IGateway`.
/// @dev It must be the first base with storage, so that `_outboxHash` is in `OUTBOX_SLOT`.
abstract contract Sending is IGateway {
    using Accumulator for Accumulator.Peaks;

    /// @dev Keeps every delivery well within the size of transaction that nodes pass on.
    uint256 private constant MAX_PAYLOAD = 32_768;
    /// @dev Where the other gateway reads this one's outbox, and this one the other's.
    bytes32 internal constant OUTBOX_SLOT = 0;

    uint256 internal immutable REMOTE_CHAIN;
    bool internal immutable SENDS;
    /// @dev Names both chains and both gateways, in the direction of travel.
    bytes32 private immutable OUTBOUND;

    bytes32 private _outboxHash;
    uint64 private _size;
    uint64 private _lastBlock;
    Accumulator.Peaks private _peaks;

    constructor(uint256 remoteChain, address remote, bool sends) {
        (REMOTE_CHAIN, SENDS) = (remoteChain, sends);
        OUTBOUND = keccak256(abi.encode(block.chainid, address(this), remoteChain, remote));
    }

    /// @return Zero, which in ERC-7786 says that the sender has nothing more to do.
    function sendMessage(bytes calldata recipient, bytes calldata payload, bytes[] calldata attributes)
        external
        payable
        returns (bytes32)
    {
        require(SENDS, SendingIsOff());
        require(msg.value == 0, ValueNotCarried(msg.value));
        if (attributes.length != 0) revert UnsupportedAttribute(bytes4(attributes[0]));
        require(payload.length <= MAX_PAYLOAD, PayloadTooLong(payload.length, MAX_PAYLOAD));
        bytes32 id = _idOf(OUTBOUND, _size, msg.sender, _addressOf(recipient), payload);

        bytes memory sender = InteroperableAddress.formatEvmV1(block.chainid, msg.sender);
        emit MessageSent(0, sender, recipient, payload, 0, attributes);
        _append(id);
        return 0;
    }

    function supportsAttribute(bytes4) external pure returns (bool) {
        return false;
    }

    function outbox() public view returns (Outbox memory) {
        return Outbox({root: _peaks.root(_size), size: _size, lastBlock: _lastBlock});
    }

    function _append(bytes32 id) private {
        emit Appended(_size, id, _lastBlock, _peaks.list(_size));

        _peaks.append(_size, id);
        (_size, _lastBlock) = (_size + 1, SafeCast.toUint64(block.number));
        _outboxHash = keccak256(abi.encode(outbox()));
    }

    /// @dev Only the one canonical form is taken, so that the event and the leaf cannot be read differently.
    function _addressOf(bytes calldata recipient) private view returns (address to) {
        (,, to) = InteroperableAddress.tryParseEvmV1Calldata(recipient);
        bytes memory canonical = InteroperableAddress.formatEvmV1(REMOTE_CHAIN, to);
        require(to != address(0) && keccak256(recipient) == keccak256(canonical), WrongRecipient(recipient));
    }

    /// @return id `keccak256(abi.encode(direction, index, sender, recipient, keccak256(payload)))`.
    /// @dev Solidity would allocate memory for each of the two hashes, which adds up over a batch.
    function _idOf(bytes32 direction, uint64 index, address sender, address recipient, bytes calldata payload)
        internal
        pure
        returns (bytes32 id)
    {
        // Widening clears the upper bits, which assembly could otherwise find dirty.
        (uint256 place, uint256 from, uint256 to) = (index, uint160(sender), uint160(recipient));
        assembly ("memory-safe") {
            let free := mload(0x40)
            calldatacopy(free, payload.offset, payload.length)
            mstore(add(free, 128), keccak256(free, payload.length))
            mstore(free, direction)
            mstore(add(free, 32), place)
            mstore(add(free, 64), from)
            mstore(add(free, 96), to)
            id := keccak256(free, 160)
        }
    }
}
