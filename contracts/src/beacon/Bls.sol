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
/// @dev The precompiles refuse a coordinate outside the field or a point off the curve, and the pairing refuses
/// a point outside the subgroup. A refusal burns the gas that the call was given.
library Bls {
    error PrecompileFailed(address precompile);

    address private constant MODEXP = address(0x05);
    address private constant G1_ADD = address(0x0b);
    address private constant G2_ADD = address(0x0d);
    address private constant PAIRING = address(0x0f);
    address private constant MAP_TO_G2 = address(0x11);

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

    /// @param packed x and y, 48 bytes each.
    function unpack(bytes32[3] memory packed) internal pure returns (G1 memory) {
        (uint256 a, uint256 b, uint256 c) = (uint256(packed[0]), uint256(packed[1]), uint256(packed[2]));
        return G1({xHigh: a >> 128, xLow: a << 128 | b >> 128, yHigh: b & type(uint128).max, yLow: c});
    }

    /// @notice The 48 compressed bytes of a point, padded to two SSZ chunks: x, with flags for the sign of y.
    /// @dev These name one point only if it is on the curve, so it must also go through a precompile.
    function compress(G1 memory point) internal pure returns (bytes32, bytes32) {
        bool larger = point.yHigh > HALF_P_HIGH || (point.yHigh == HALF_P_HIGH && point.yLow > HALF_P_LOW);
        uint256 flags = larger ? 0xa0 << 248 : 0x80 << 248;
        return (bytes32(flags | point.xHigh << 128 | point.xLow >> 128), bytes32(point.xLow << 128));
    }

    /// @dev A y that was zero or outside the field ends up outside it.
    function negate(G1 memory point) internal pure {
        unchecked {
            point.yHigh = P_HIGH - point.yHigh - (point.yLow > P_LOW ? 1 : 0);
            point.yLow = P_LOW - point.yLow;
        }
    }

    function add(G1 memory a, G1 memory b) internal view returns (G1 memory) {
        return abi.decode(_call(G1_ADD, abi.encode(a, b), 128), (G1));
    }

    /// @notice Whether the key whose negation is given signed the message. The key at infinity signs nothing.
    /// @param signature x.c0, x.c1, y.c0 and y.c1, 48 bytes each.
    function verify(G1 memory negatedKey, bytes32 message, bytes32[6] calldata signature)
        internal
        view
        returns (bool)
    {
        if (negatedKey.yHigh | negatedKey.yLow == 0) return false;

        // Two field elements unpack alike, whether they are x and y or the two halves of one of them.
        G1 memory x = unpack([signature[0], signature[1], signature[2]]);
        G1 memory y = unpack([signature[3], signature[4], signature[5]]);
        G1 memory generator = G1({
            xHigh: GENERATOR_X_HIGH, xLow: GENERATOR_X_LOW, yHigh: GENERATOR_Y_HIGH, yLow: GENERATOR_Y_LOW
        });
        bytes memory pairs =
            bytes.concat(abi.encode(negatedKey), hashToG2(message), abi.encode(generator, x, y));
        return abi.decode(_call(PAIRING, pairs, 32), (bool));
    }

    /// @notice RFC 9380's `hash_to_curve`. The mapping precompile clears the cofactor.
    function hashToG2(bytes32 message) internal view returns (bytes memory) {
        bytes32[8] memory uniform = _expand(message);
        bytes memory u0 = bytes.concat(_reduce(uniform[0], uniform[1]), _reduce(uniform[2], uniform[3]));
        bytes memory u1 = bytes.concat(_reduce(uniform[4], uniform[5]), _reduce(uniform[6], uniform[7]));
        return _call(G2_ADD, bytes.concat(_call(MAP_TO_G2, u0, 256), _call(MAP_TO_G2, u1, 256)), 256);
    }

    /// @dev RFC 9380's `expand_message_xmd`, for 256 bytes.
    function _expand(bytes32 message) private pure returns (bytes32[8] memory blocks) {
        bytes32 seed = sha256(
            abi.encodePacked(bytes32(0), bytes32(0), message, uint16(256), uint8(0), TAG_HEAD, TAG_TAIL)
        );
        bytes32 previous;
        for (uint8 i; i < 8; ++i) {
            blocks[i] = previous = sha256(abi.encodePacked(seed ^ previous, i + 1, TAG_HEAD, TAG_TAIL));
        }
    }

    /// @dev A 64-byte number modulo p, as its first power.
    function _reduce(bytes32 high, bytes32 low) private view returns (bytes memory) {
        return _call(MODEXP, abi.encode(64, 32, 64, high, low, 1, P_HIGH, P_LOW), 64);
    }

    /// @dev On a chain that lacks a precompile the call succeeds with no output, so the length is checked too.
    function _call(address precompile, bytes memory input, uint256 outputLength)
        private
        view
        returns (bytes memory)
    {
        (bool ok, bytes memory output) = precompile.staticcall(input);
        require(ok && output.length == outputLength, PrecompileFailed(precompile));
        return output;
    }
}
