// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Blake2b} from "../crypto/Blake2b.sol";
import {MinSig} from "../crypto/MinSig.sol";

/// @notice The lottery for one message. A draw hashes "map", the 96 signed bytes, an index in 8 and a compressed
/// signature in 48. Only the last two change, so its two frames are built once.
struct Draws {
    bytes first;
    bytes second;
    /// A byte for each index that there is, which is set once that is won.
    bytes taken;
}

/// @notice Mithril's lottery. A signer with a share w of the stake wins each index with the chance
/// 1 - (1 - phi)^w, by a draw that its signature decides.
/// @dev Fractions have 64 bits after the point. Only a rounded phi is signed, but signers use a float, so each
/// threshold is rounded up: no true win is refused, and at mainnet's phi a chance grows by less than one
/// part in a million, plus 2^-52.
library Lottery {
    uint256 private constant ONE = 1 << 64;
    uint256 private constant LN_2 = 0xb17217f7d1cf79ac;
    /// @dev phi has 24 bits after the point.
    uint256 private constant PHI_ONE = 1 << 24;
    /// @dev More than the two series can lose by rounding down.
    uint256 private constant ROUNDING = 1 << 12;
    uint256 private constant ALWAYS = type(uint256).max;

    /// @dev Where the frames have each part, counted from their length. The signature starts in the first block,
    /// and ends in the second.
    uint256 private constant STATE_AT = 32 + 4;
    uint256 private constant BLOCK_AT = 32 + 68;
    uint256 private constant INDEX_AT = 32 + 68 + 99;
    uint256 private constant SIGNATURE_AT = 32 + 68 + 107;
    uint256 private constant SIGNATURE_BYTES_IN_FIRST = 21;
    uint256 private constant FRAME_BYTES = 213;
    uint256 private constant BLAKE2 = 0x09;

    /// @dev The selectors of the verifier's `BadIndex()` and `LostLottery()`, for assembly.
    uint256 private constant BAD_INDEX = 0xef3ff4ae;
    uint256 private constant LOST_LOTTERY = 0x4f437c7c;

    /// @notice -ln(1 - phi), with phi rounded up.
    function rateOf(uint32 phi) internal pure returns (uint256 rate) {
        if (phi >= PHI_ONE - 1) return ALWAYS;

        uint256 loss = (PHI_ONE - 1 - phi) << 40;
        for (; loss < ONE / 2; loss *= 2) {
            rate += LN_2;
        }
        uint256 power = ONE - loss;
        for (uint256 k = 1; power != 0; ++k) {
            rate += power / k;
            power = power * (ONE - loss) >> 64;
        }
    }

    /// @notice 1 - e^(-rate * stake / totalStake). A draw wins if its top 64 bits are less.
    /// @dev The stake must be at most the total, which must not be zero. The exponent is then less than 17, and
    /// nothing overflows.
    function threshold(uint256 rate, uint64 stake, uint64 totalStake) internal pure returns (uint256) {
        if (rate == ALWAYS) return ONE;

        unchecked {
            uint256 exponent = rate * stake / totalStake;
            uint256 sum;
            uint256 term = ONE;
            for (uint256 k = 1; term != 0; ++k) {
                sum += term;
                term = term * exponent / (k << 64);
            }
            return ONE - ONE * ONE / sum + ROUNDING;
        }
    }

    /// @param signed The 96 bytes that were signed.
    /// @param indices How many indices there are.
    function open(bytes memory signed, uint256 indices) internal pure returns (Draws memory draws) {
        assert(signed.length == 96);
        (draws.first, draws.second) = Blake2b.frames512(bytes.concat("map", signed, new bytes(8 + 48)));
        draws.taken = new bytes(indices);
    }

    /// @notice Reverts unless the signature wins each of these indices, and none of them was taken.
    /// @param signature The signature, uncompressed.
    /// @param indices Two big-endian bytes each. Their length must be even.
    /// @dev Mainnet needs 1,944 draws. Assembly edits the frames in place, which saves millions of gas.
    function checkWins(Draws memory draws, bytes calldata signature, bytes calldata indices, uint256 limit)
        internal
        view
    {
        (bytes memory first, bytes memory second, bytes memory taken) =
            (draws.first, draws.second, draws.taken);
        bytes1 flags = MinSig.flagsOf(signature[48:]);
        assembly ("memory-safe") {
            let inFirst := SIGNATURE_BYTES_IN_FIRST
            calldatacopy(add(first, SIGNATURE_AT), signature.offset, inFirst)
            calldatacopy(add(second, BLOCK_AT), add(signature.offset, inFirst), sub(48, inFirst))
            mstore8(add(first, SIGNATURE_AT), byte(0, or(calldataload(signature.offset), flags)))
        }

        assembly ("memory-safe") {
            function fail(selector) {
                mstore(0, selector)
                revert(28, 4)
            }

            let end := add(indices.offset, indices.length)
            for { let next := indices.offset } lt(next, end) { next := add(next, 2) } {
                let index := shr(240, calldataload(next))
                if iszero(lt(index, mload(taken))) { fail(BAD_INDEX) }
                let flag := add(add(taken, 32), index)
                if byte(0, mload(flag)) { fail(BAD_INDEX) }
                mstore8(flag, 1)
                mstore8(add(first, INDEX_AT), index)
                mstore8(add(first, add(INDEX_AT, 1)), shr(8, index))

                // The first frame's output is the second one's state. A draw that cannot be made is lost.
                let ok := staticcall(gas(), BLAKE2, add(first, 32), FRAME_BYTES, add(second, STATE_AT), 64)
                ok := and(ok, staticcall(gas(), BLAKE2, add(second, 32), FRAME_BYTES, 0, 64))
                ok := and(ok, eq(returndatasize(), 64))

                // The draw is little-endian, so its top 64 bits are its last 8 bytes, reversed.
                let top := mload(32)
                top := or(shr(8, and(top, 0xff00ff00ff00ff00)), shl(8, and(top, 0x00ff00ff00ff00ff)))
                top := or(shr(16, and(top, 0xffff0000ffff0000)), shl(16, and(top, 0x0000ffff0000ffff)))
                top := or(shr(32, top), shl(32, and(top, 0xffffffff)))
                if iszero(and(ok, lt(top, limit))) { fail(LOST_LOTTERY) }
            }
        }
    }
}
