// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {BlockHeader, IChecker} from "../src/apps/IChecker.sol";

/// @notice Mirrors one storage slot of one contract on the source chain.
contract SlotReader {
    IChecker private immutable CHECKER;
    address private immutable OWNER;
    bytes32 private immutable SLOT;

    bytes32 public value;
    uint256 public asOfBlock;

    error NotNewer(uint256 number);

    constructor(IChecker checker, address owner, bytes32 slot) {
        (CHECKER, OWNER, SLOT) = (checker, owner, slot);
    }

    function update(bytes calldata proof) external {
        (BlockHeader memory header, bytes32 proven) = CHECKER.storageAt(OWNER, SLOT, proof);
        // Anyone can prove an old value, so the block matters as much as the value.
        require(header.number > asOfBlock, NotNewer(header.number));
        (value, asOfBlock) = (proven, header.number);
    }
}
