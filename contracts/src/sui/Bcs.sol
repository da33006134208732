// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Reads Binary Canonical Serialization. Each function returns what is left of its input.
/// @dev It reads only bytes that a committee has signed or committed to, so it does not check that they are
/// canonical.
library Bcs {
    error Malformed();

    function take(bytes calldata data, uint256 length)
        internal
        pure
        returns (bytes calldata, bytes calldata)
    {
        require(length <= data.length, Malformed());
        return (data[:length], data[length:]);
    }

    function skip(bytes calldata data, uint256 length) internal pure returns (bytes calldata rest) {
        (, rest) = take(data, length);
    }

    /// @notice Eight little-endian bytes.
    function u64(bytes calldata data) internal pure returns (uint64 value, bytes calldata rest) {
        rest = skip(data, 8);
        value = uint64(bytes8(data[:8]));
        value = (value & 0xff00ff00ff00ff00) >> 8 | (value & 0x00ff00ff00ff00ff) << 8;
        value = (value & 0xffff0000ffff0000) >> 16 | (value & 0x0000ffff0000ffff) << 16;
        value = value >> 32 | value << 32;
    }

    /// @notice A ULEB128 of up to four bytes: a vector's length, an enum's variant, or whether an option is set.
    function uleb(bytes calldata data) internal pure returns (uint256 value, bytes calldata rest) {
        for (uint256 i; i < 4 && i < data.length; ++i) {
            value |= uint256(uint8(data[i]) & 0x7f) << 7 * i;
            if (data[i] < 0x80) return (value, data[i + 1:]);
        }
        revert Malformed();
    }

    /// @notice The items of a vector or an option, each of which has this many bytes.
    function vector(bytes calldata data, uint256 itemBytes)
        internal
        pure
        returns (bytes calldata, bytes calldata)
    {
        (uint256 count, bytes calldata rest) = uleb(data);
        return take(rest, count * itemBytes);
    }

    function skipVector(bytes calldata data, uint256 itemBytes) internal pure returns (bytes calldata rest) {
        (, rest) = vector(data, itemBytes);
    }

    function word(bytes calldata data) internal pure returns (bytes32, bytes calldata rest) {
        rest = skip(data, 32);
        return (bytes32(data[:32]), rest);
    }

    /// @notice A digest, which is its length and 32 bytes.
    function digest(bytes calldata data) internal pure returns (bytes32, bytes calldata) {
        return word(skip(data, 1));
    }

    /// @notice The bytes that were read from `start` until only `rest` was left.
    function until(bytes calldata start, bytes calldata rest) internal pure returns (bytes calldata) {
        return start[:start.length - rest.length];
    }
}
