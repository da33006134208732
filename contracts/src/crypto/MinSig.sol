// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice BLS12-381 with signatures in G1 and keys in G2, through the EIP-2537 precompiles.
/// @dev A point comes as 48-byte big-endian numbers: x and y in G1, and x.c1, x.c0, y.c1 and y.c0 in G2. The
/// precompiles take each number as two words, and c0 before c1. They refuse a number outside the field and a
/// point off the curve, and all but addition refuse a point outside the subgroup.
library MinSig {
    uint256 internal constant G1_BYTES = 96;
    uint256 internal constant G2_BYTES = 192;

    address private constant MODEXP = address(0x05);
    address private constant G1_ADD = address(0x0b);
    address private constant G1_MSM = address(0x0c);
    address private constant G2_ADD = address(0x0d);
    address private constant G2_MSM = address(0x0e);
    address private constant PAIRING = address(0x0f);
    address private constant MAP_TO_G1 = address(0x10);

    /// @dev The field's modulus p, and (p - 1) / 2.
    uint256 private constant P_HIGH = 0x1a0111ea397fe69a4b1ba7b6434bacd7;
    uint256 private constant P_LOW = 0x64774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab;
    uint256 private constant HALF_P_HIGH = P_HIGH >> 1;
    uint256 private constant HALF_P_LOW = (1 << 255) | (P_LOW >> 1);

    /// @dev The flags in the top bits of a compressed point: that it is one, and that its y is the larger.
    bytes1 private constant COMPRESSED = 0x80;
    bytes1 private constant LARGER_Y = 0x20;
    bytes1 private constant FLAGS = 0xe0;
    uint256 private constant X_BITS = type(uint128).max >> 3;

    bytes private constant NEGATED_G2_GENERATOR = hex"00000000000000000000000000000000"
        hex"024aa2b2f08f0a91260805272dc51051c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8"
        hex"00000000000000000000000000000000"
        hex"13e02b6052719f607dacd3a088274f65596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e"
        hex"00000000000000000000000000000000"
        hex"0d1b3cc2c7027888be51d9ef691d77bcb679afda66c73f17f9ee3837a55024f78c71363275a75d75d86bab79f74782aa"
        hex"00000000000000000000000000000000"
        hex"13fa4d4a0ad8b1ce186ed5061789213d993923066dddaf1040bc3ff59f825c78df74f2d75467e25e0f55f8a00fa030ed";

    /// A point is at infinity, off the curve, or outside the subgroup, or the chain lacks a precompile.
    error BadPoint();
    error BadSignature();

    /// @notice Writes a point of G1 and its weight into five words of `terms`, from `start` on. They must be zero.
    /// @dev Assembly copies each number whole, which saves Mithril's verifier some 100,000 gas.
    function writeG1(uint256[] memory terms, uint256 start, bytes calldata point, uint256 weight)
        internal
        pure
    {
        require(point.length == G1_BYTES && start + 4 < terms.length, BadPoint());
        assembly ("memory-safe") {
            // Past the array's length, and the 16 zeros before a number.
            let to := add(add(terms, shl(5, start)), 48)
            calldatacopy(to, point.offset, 48)
            calldatacopy(add(to, 64), add(point.offset, 48), 48)
            mstore(add(to, 112), weight)
        }
    }

    /// @notice Writes a point of G2 and its weight into nine words of `terms`, from `start` on. They must be zero.
    function writeG2(uint256[] memory terms, uint256 start, bytes calldata point, uint256 weight)
        internal
        pure
    {
        require(point.length == G2_BYTES && start + 8 < terms.length, BadPoint());
        assembly ("memory-safe") {
            let to := add(add(terms, shl(5, start)), 48)
            calldatacopy(add(to, 64), point.offset, 48)
            calldatacopy(to, add(point.offset, 48), 48)
            calldatacopy(add(to, 192), add(point.offset, 96), 48)
            calldatacopy(add(to, 128), add(point.offset, 144), 48)
            mstore(add(to, 240), weight)
        }
    }

    function readG1(bytes calldata point) internal pure returns (uint256[4] memory words) {
        require(point.length == G1_BYTES, BadPoint());
        (words[0], words[1]) = _number(point, 0);
        (words[2], words[3]) = _number(point, 48);
        require(words[2] | words[3] != 0, BadPoint());
    }

    /// @notice The point with a compressed key's x and this y, and whether that y has the key's sign.
    function withY(bytes calldata key, bytes calldata y)
        internal
        pure
        returns (uint256[8] memory words, bool fits)
    {
        (words[2], words[3]) = _number(key, 0);
        (words[0], words[1]) = _number(key, 48);
        (words[6], words[7]) = _number(y, 0);
        (words[4], words[5]) = _number(y, 48);
        words[2] &= X_BITS;
        fits = key[0] & FLAGS == flagsOf(y);
    }

    /// @notice What the compressed form of a point with this y adds to the first byte of its x.
    /// @param y One number in G1, and two in G2.
    /// @dev That form names one point only if the point is on the curve, so it must also go through a precompile.
    function flagsOf(bytes calldata y) internal pure returns (bytes1) {
        (uint256 high, uint256 low) = _number(y, 0);
        if (high | low == 0 && y.length > 48) (high, low) = _number(y, 48);
        require(high | low != 0, BadPoint());
        return
            high > HALF_P_HIGH || (high == HALF_P_HIGH && low > HALF_P_LOW)
                ? COMPRESSED | LARGER_Y
                : COMPRESSED;
    }

    function add(uint256[8] memory left, uint256[8] memory right) internal view returns (uint256[8] memory) {
        return abi.decode(_call(G2_ADD, abi.encode(left, right), 256), (uint256[8]));
    }

    /// @notice The sum of points of G1. Each has five words in `terms`, the last of which is its multiplier.
    function weightedSumG1(uint256[] memory terms) internal view returns (uint256[4] memory) {
        return abi.decode(_callOnWords(G1_MSM, terms, 128), (uint256[4]));
    }

    /// @notice The sum of points of G2. Each has nine words in `terms`, the last of which is its multiplier.
    function weightedSumG2(uint256[] memory terms) internal view returns (uint256[8] memory) {
        return abi.decode(_callOnWords(G2_MSM, terms, 256), (uint256[8]));
    }

    /// @notice Reverts unless the key signed the message under this domain separation tag.
    function verify(
        uint256[8] memory key,
        bytes memory message,
        bytes memory tag,
        uint256[4] memory signature
    ) internal view {
        require(key[4] | key[5] | key[6] | key[7] != 0, BadPoint());
        bytes memory pairs = abi.encodePacked(_hashToG1(message, tag), key, signature, NEGATED_G2_GENERATOR);
        require(abi.decode(_call(PAIRING, pairs, 32), (bool)), BadSignature());
    }

    /// @dev RFC 9380's `hash_to_curve`. `expand_message_xmd` gives four blocks, and each two are reduced modulo
    /// p, as a first power. The mapping clears the cofactor.
    function _hashToG1(bytes memory message, bytes memory tag) private view returns (bytes memory) {
        bytes memory suffix = abi.encodePacked(tag, uint8(tag.length));
        bytes32 seed =
            sha256(abi.encodePacked(bytes32(0), bytes32(0), message, uint16(128), uint8(0), suffix));
        bytes memory points;
        bytes32 low;
        for (uint8 counter = 1; counter < 5; counter += 2) {
            bytes32 high = sha256(abi.encodePacked(seed ^ low, counter, suffix));
            low = sha256(abi.encodePacked(seed ^ high, counter + 1, suffix));
            bytes memory element = _call(MODEXP, abi.encode(64, 32, 64, high, low, 1, P_HIGH, P_LOW), 64);
            points = bytes.concat(points, _call(MAP_TO_G1, element, 128));
        }
        return _call(G1_ADD, points, 128);
    }

    /// @dev The 48 bytes from `start` on. Assembly saves the two slices, and 200 gas.
    function _number(bytes calldata data, uint256 start) private pure returns (uint256 high, uint256 low) {
        require(start + 48 <= data.length, BadPoint());
        assembly ("memory-safe") {
            high := shr(128, calldataload(add(data.offset, start)))
            low := calldataload(add(add(data.offset, start), 16))
        }
    }

    /// @dev Like `_call`. Assembly saves copying the words, and 150,000 gas for a certificate of Mithril.
    function _callOnWords(address precompile, uint256[] memory words, uint256 outputBytes)
        private
        view
        returns (bytes memory output)
    {
        output = new bytes(outputBytes);
        bool ok;
        assembly ("memory-safe") {
            ok := staticcall(
                gas(),
                precompile,
                add(words, 32),
                shl(5, mload(words)),
                add(output, 32),
                outputBytes
            )
            ok := and(ok, eq(returndatasize(), outputBytes))
        }
        require(ok, BadPoint());
    }

    /// @dev On a chain that lacks the precompile the call succeeds with no output, so the length is checked too.
    function _call(address precompile, bytes memory input, uint256 outputBytes)
        private
        view
        returns (bytes memory)
    {
        (bool ok, bytes memory output) = precompile.staticcall(input);
        require(ok && output.length == outputBytes, BadPoint());
        return output;
    }
}
