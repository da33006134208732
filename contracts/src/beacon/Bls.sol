// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice A point of G1 as EIP-2537 takes it: each 48-byte coordinate is 16 high bytes and 32 low ones.
struct G1 {
    uint256 xHigh;
    uint256 xLow;
    uint256 yHigh;
    uint256 yLow;
}

/// @notice BLS12-381 signatures, as the beacon chain makes them, through the EIP-2537 precompiles.
/// @dev The precompiles refuse a coordinate outside the field or a point off the curve, and the pairing
/// refuses a point outside the subgroup. A refusal burns the gas that the call was given.
library Bls {
    error PrecompileFailed(address precompile);

    /// @dev The room in which a signature is checked: as much as the input of two pairings.
    uint256 private constant WORDS = 24;

    uint160 private constant SHA256 = 0x02;
    uint160 private constant MODEXP = 0x05;
    uint160 private constant G1_ADD = 0x0b;
    uint160 private constant G2_ADD = 0x0d;
    uint160 private constant PAIRING = 0x0f;
    uint160 private constant MAP_TO_G2 = 0x11;

    /// @dev The field's modulus p, and (p - 1) / 2.
    uint256 private constant P_HIGH = 0x1a0111ea397fe69a4b1ba7b6434bacd7;
    uint256 private constant P_LOW = 0x64774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab;
    uint256 private constant HALF_P_HIGH = P_HIGH >> 1;
    uint256 private constant HALF_P_LOW = (1 << 255) | (P_LOW >> 1);

    uint256 private constant GENERATOR_X_HIGH = 0x17f1d3a73197d7942695638c4fa9ac0f;
    uint256 private constant GENERATOR_X_LOW =
        0xc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb;
    uint256 private constant GENERATOR_Y_HIGH = 0x08b3f481e3aaa0f1a09e30ed741d8ae4;
    uint256 private constant GENERATOR_Y_LOW =
        0xfcf5e095d5d00af600db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1;

    /// @dev The beacon chain's domain separation tag, followed by its length, 43.
    bytes32 private constant TAG_HEAD = "BLS_SIG_BLS12381G2_XMD:SHA-256_S";
    bytes12 private constant TAG_TAIL = "SWU_RO_POP_\x2b";

    /// @notice Sets a point from three words that hold x and y, 48 bytes each.
    function unpack(G1 memory point, bytes32 a, bytes32 b, bytes32 c) internal pure {
        (point.xHigh, point.xLow, point.yHigh, point.yLow) = _split(a, b, c);
    }

    /// @notice The 48 compressed bytes of a point, padded to two SSZ chunks: x, with flags for the sign of y.
    /// @dev These name one point only if it is on the curve, so it must also go through a precompile.
    function compress(G1 memory point) internal pure returns (bytes32, bytes32) {
        bool larger = point.yHigh > HALF_P_HIGH || (point.yHigh == HALF_P_HIGH && point.yLow > HALF_P_LOW);
        uint256 flags = larger ? 0xa0 << 248 : 0x80 << 248;
        return (bytes32(flags | point.xHigh << 128 | point.xLow >> 128), bytes32(point.xLow << 128));
    }

    /// @dev What the precompiles would refuse stays so: a y outside the field ends up outside it or zero, and
    /// no point of the curve has a zero y.
    function negate(G1 memory point) internal pure {
        unchecked {
            point.yHigh = P_HIGH - point.yHigh - (point.yLow > P_LOW ? 1 : 0);
            point.yLow = P_LOW - point.yLow;
        }
    }

    /// @notice Adds `term` to `sum`, in place.
    /// @dev Assembly saves 950 gas.
    function add(G1 memory sum, G1 memory term) internal view {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mcopy(input, sum, 0x80)
            mcopy(add(input, 0x80), term, 0x80)
            ok := staticcall(gas(), G1_ADD, input, 0x100, sum, 0x80)
            ok := and(ok, eq(returndatasize(), 0x80))
        }
        require(ok, PrecompileFailed(address(G1_ADD)));
    }

    /// @notice Whether the key whose negation is given signed the message. The key at infinity signs nothing.
    /// @param signature x.c0, x.c1, y.c0 and y.c1, 48 bytes each.
    function verify(G1 memory negatedKey, bytes32 message, bytes32[6] calldata signature)
        internal
        view
        returns (bool)
    {
        if (negatedKey.yHigh | negatedKey.yLow == 0) return false;

        // The pairing's input: the key, the message's point, the generator and the signature.
        uint256[WORDS] memory words;
        hashToG2(message, words);
        (words[0], words[1]) = (negatedKey.xHigh, negatedKey.xLow);
        (words[2], words[3]) = (negatedKey.yHigh, negatedKey.yLow);
        (words[12], words[13]) = (GENERATOR_X_HIGH, GENERATOR_X_LOW);
        (words[14], words[15]) = (GENERATOR_Y_HIGH, GENERATOR_Y_LOW);
        // Two field elements unpack alike, whether they are x and y or the two halves of one of them.
        (words[16], words[17], words[18], words[19]) = _split(signature[0], signature[1], signature[2]);
        (words[20], words[21], words[22], words[23]) = _split(signature[3], signature[4], signature[5]);
        _call(PAIRING, words, 0, 24, 0, 1);
        return words[0] == 1;
    }

    /// @notice RFC 9380's `hash_to_curve`. Leaves the point in words 4 to 11, and uses the others as scratch.
    function hashToG2(bytes32 message, uint256[WORDS] memory words) internal view {
        // `expand_message_xmd` gives 8 blocks. Each two are reduced modulo p, as a first power.
        bytes32 seed = sha256(
            abi.encodePacked(bytes32(0), bytes32(0), message, uint16(256), uint8(0), TAG_HEAD, TAG_TAIL)
        );
        (words[8], words[9], words[10]) = (64, 32, 64);
        (words[13], words[14], words[15]) = (1, P_HIGH, P_LOW);
        bytes32 low;
        unchecked {
            for (uint256 i; i < 8; i += 2) {
                bytes32 high = _block(seed ^ low, i + 1);
                low = _block(seed ^ high, i + 2);
                (words[11], words[12]) = (uint256(high), uint256(low));
                _call(MODEXP, words, 8, 8, i, 2);
            }
        }
        // The mapping clears the cofactor.
        _call(MAP_TO_G2, words, 0, 4, 8, 8);
        _call(MAP_TO_G2, words, 4, 4, 16, 8);
        _call(G2_ADD, words, 8, 16, 4, 8);
    }

    /// @dev `sha256(mixed ‖ uint8(counter) ‖ tag)`. Assembly saves 160 gas.
    function _block(bytes32 mixed, uint256 counter) private view returns (bytes32 hash) {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, mixed)
            mstore8(add(input, 0x20), counter)
            mstore(add(input, 0x21), TAG_HEAD)
            mstore(add(input, 0x41), TAG_TAIL)
            ok := staticcall(gas(), SHA256, input, 0x4d, 0x00, 0x20)
            ok := and(ok, eq(returndatasize(), 0x20))
            hash := mload(0x00)
        }
        require(ok, PrecompileFailed(address(SHA256)));
    }

    function _split(bytes32 a, bytes32 b, bytes32 c)
        private
        pure
        returns (uint256, uint256, uint256, uint256)
    {
        return (uint256(a >> 128), uint256(a << 128 | b >> 128), uint256(b << 128 >> 128), uint256(c));
    }

    /// @dev Calls a precompile from one run of `words` into another; both must lie within them. On a chain
    /// that lacks it the call succeeds with no output, so the length is checked too. Assembly saves 7,000 gas
    /// a signature.
    function _call(
        uint160 precompile,
        uint256[WORDS] memory words,
        uint256 input,
        uint256 inputWords,
        uint256 output,
        uint256 outputWords
    ) private view {
        bool ok;
        assembly ("memory-safe") {
            let from := add(words, shl(5, input))
            let to := add(words, shl(5, output))
            ok := staticcall(gas(), precompile, from, shl(5, inputWords), to, shl(5, outputWords))
            ok := and(ok, eq(returndatasize(), shl(5, outputWords)))
        }
        require(ok, PrecompileFailed(address(precompile)));
    }
}
