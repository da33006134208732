// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice BLS12-381 over plain bytes, sharing nothing with the verifier. Points are as EIP-2537 encodes
/// them.
library PlainBls {
    bytes internal constant MODULUS =
        hex"000000000000000000000000000000001a0111ea397fe69a4b1ba7b6434bacd764774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab";
    bytes private constant GENERATOR = hex"0000000000000000000000000000000017f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb"
        hex"0000000000000000000000000000000008b3f481e3aaa0f1a09e30ed741d8ae4fcf5e095d5d00af600db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1";
    bytes private constant TAG = "BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
    /// @dev The order of both groups.
    uint256 internal constant ORDER = 0x73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001;

    function key(uint256 secret) internal view returns (bytes memory) {
        return _call(0x0c, abi.encodePacked(GENERATOR, secret));
    }

    function sign(uint256 secret, bytes32 message) internal view returns (bytes memory) {
        return _call(0x0e, abi.encodePacked(hashToG2(message), secret));
    }

    function hashToG2(bytes32 message) internal view returns (bytes memory) {
        bytes memory tag = abi.encodePacked(TAG, uint8(TAG.length));
        bytes32 seed = sha256(abi.encodePacked(new bytes(64), message, hex"010000", tag));
        bytes memory points;
        bytes memory element;
        bytes32 low;
        for (uint8 i = 1; i < 8; i += 2) {
            bytes32 high = sha256(abi.encodePacked(seed ^ low, i, tag));
            low = sha256(abi.encodePacked(seed ^ high, i + 1, tag));
            bytes memory power = bytes.concat(abi.encode(64, 1, 64, high, low), hex"01", MODULUS);
            element = bytes.concat(element, _call(0x05, power));
            if (element.length == 128) (points, element) = (bytes.concat(points, _call(0x11, element)), "");
        }
        return _call(0x0d, points);
    }

    /// @notice Drops the 16 zero bytes before each coordinate.
    function pack(bytes memory point) internal pure returns (bytes memory packed) {
        for (uint256 i; i < point.length; i += 64) {
            packed = bytes.concat(packed, _slice(point, i + 16, 48));
        }
    }

    /// @notice The SSZ root of a key's compressed form.
    function keyRoot(uint256 secret) internal view returns (bytes32) {
        bytes memory point = key(secret);
        (,, uint256 yHigh, uint256 yLow) = abi.decode(point, (uint256, uint256, uint256, uint256));
        (,, uint256 otherHigh, uint256 otherLow) =
            abi.decode(key(ORDER - secret % ORDER), (uint256, uint256, uint256, uint256));
        bytes memory x = _slice(point, 16, 48);
        x[0] |= yHigh > otherHigh || (yHigh == otherHigh && yLow > otherLow) ? bytes1(0xa0) : bytes1(0x80);
        return sha256(bytes.concat(x, bytes16(0)));
    }

    function _slice(bytes memory data, uint256 from, uint256 length)
        private
        pure
        returns (bytes memory part)
    {
        part = new bytes(length);
        for (uint256 i; i < length; ++i) {
            part[i] = data[from + i];
        }
    }

    function _call(uint160 precompile, bytes memory input) private view returns (bytes memory) {
        (bool ok, bytes memory output) = address(precompile).staticcall(input);
        require(ok && output.length != 0, "a precompile refused");
        return output;
    }
}
