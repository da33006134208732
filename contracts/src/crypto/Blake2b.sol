// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Unkeyed BLAKE2b, on the compression function of EIP-152.
/// @dev A frame is that precompile's input: the rounds (4 bytes), the state (64), a block (128), the number of
/// bytes so far (16, little-endian), and whether the block is the last (1).
library Blake2b {
    uint256 internal constant PRECOMPILE = 0x09;
    uint256 internal constant FRAME_BYTES = 213;
    uint256 internal constant BLOCK_BYTES = 128;
    uint256 internal constant STATE_OFFSET = 4;
    uint256 internal constant BLOCK_OFFSET = 68;
    uint256 private constant COUNT_OFFSET = 196;
    uint256 private constant LAST_OFFSET = 212;
    uint32 private constant ROUNDS = 12;

    /// @dev The initial state in little-endian words, with the parameters of an unkeyed hash but its length.
    bytes32 private constant STATE_HEAD = 0x08c9bdf267e6096a3ba7ca8485ae67bb2bf894fe72f36e3cf1361d5f3af54fa5;
    bytes32 private constant STATE_TAIL = 0xd182e6ad7f520e511f6c3e2b8c68059b6bbd41fbabd9831f79217e1319cde05b;

    error NoBlake2b();

    /// @notice The 32-byte hash.
    /// @dev Assembly copies each block into one frame, where Solidity would allocate two arrays for each.
    function hash256(bytes memory data) internal view returns (bytes32 hash) {
        bytes32 stateHead = _stateHead(32);
        bool ok = true;
        assembly ("memory-safe") {
            let frame := mload(0x40)
            let state := add(frame, STATE_OFFSET)
            mstore(frame, shl(224, ROUNDS))
            mstore(state, stateHead)
            mstore(add(state, 32), STATE_TAIL)
            let length := mload(data)
            for { let done := 0 } 1 {} {
                let size := sub(length, done)
                if gt(size, BLOCK_BYTES) { size := BLOCK_BYTES }
                // Copying from past the calldata's end gives zeros.
                calldatacopy(add(frame, BLOCK_OFFSET), calldatasize(), sub(FRAME_BYTES, BLOCK_OFFSET))
                mcopy(add(frame, BLOCK_OFFSET), add(add(data, 32), done), size)
                done := add(done, size)
                // No block's gas pays for memory that would need a fifth byte.
                let count := add(frame, COUNT_OFFSET)
                mstore8(count, done)
                mstore8(add(count, 1), shr(8, done))
                mstore8(add(count, 2), shr(16, done))
                mstore8(add(count, 3), shr(24, done))
                mstore8(add(frame, LAST_OFFSET), eq(done, length))
                ok := and(ok, staticcall(gas(), PRECOMPILE, frame, FRAME_BYTES, state, 64))
                ok := and(ok, eq(returndatasize(), 64))
                if eq(done, length) { break }
            }
            hash := mload(state)
        }
        require(ok, NoBlake2b());
    }

    /// @notice The 32-byte hash of the first `length` bytes of four words, so of 128 at most. The rest
    /// must be zero.
    /// @dev A Merkle proof takes hundreds of these. This costs less than half of what `hash256` would.
    function hashBlock(bytes32 a, bytes32 b, bytes32 c, bytes32 d, uint8 length)
        internal
        view
        returns (bytes32 hash)
    {
        bytes32 stateHead = _stateHead(32);
        bool ok;
        assembly ("memory-safe") {
            let frame := mload(0x40)
            mstore(frame, shl(224, ROUNDS))
            mstore(add(frame, STATE_OFFSET), stateHead)
            mstore(add(frame, add(STATE_OFFSET, 32)), STATE_TAIL)
            mstore(add(frame, BLOCK_OFFSET), a)
            mstore(add(frame, add(BLOCK_OFFSET, 32)), b)
            mstore(add(frame, add(BLOCK_OFFSET, 64)), c)
            mstore(add(frame, add(BLOCK_OFFSET, 96)), d)
            mstore(add(frame, COUNT_OFFSET), shl(248, length))
            mstore8(add(frame, LAST_OFFSET), 1)
            ok := staticcall(gas(), PRECOMPILE, frame, FRAME_BYTES, 0, 32)
            ok := and(ok, eq(returndatasize(), 64))
            hash := mload(0)
        }
        require(ok, NoBlake2b());
    }

    /// @notice The two frames of the 64-byte hash of 129 to 255 bytes. The first one's output is the state of
    /// the second, and the caller puts it there.
    function frames512(bytes memory data) internal pure returns (bytes memory first, bytes memory second) {
        assert(data.length > BLOCK_BYTES && data.length < 2 * BLOCK_BYTES);
        bytes memory padded = bytes.concat(data, new bytes(2 * BLOCK_BYTES - data.length));
        (bytes32[4] memory head, bytes32[4] memory tail) = abi.decode(padded, (bytes32[4], bytes32[4]));
        first = _frame(head, BLOCK_BYTES, false);
        second = _frame(tail, data.length, true);
    }

    function _frame(bytes32[4] memory words, uint256 count, bool isLast) private pure returns (bytes memory) {
        // forge-lint: disable-next-line(unsafe-typecast)
        return abi.encodePacked(ROUNDS, _stateHead(64), STATE_TAIL, words, uint8(count), bytes15(0), isLast);
    }

    function _stateHead(uint256 hashBytes) private pure returns (bytes32) {
        return STATE_HEAD ^ bytes32(hashBytes << 248);
    }
}
