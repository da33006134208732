// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ERC7786Recipient} from "@openzeppelin/contracts/crosschain/ERC7786Recipient.sol";
import {InteroperableAddress} from "@openzeppelin/contracts/utils/draft-InteroperableAddress.sol";

/// @notice Shows the last greeting that arrived from one account on the source chain.
contract Greeter is ERC7786Recipient {
    address private immutable GATEWAY;
    bytes32 private immutable FRIEND;

    string public greeting;

    constructor(address gateway, uint256 chainId, address friend) {
        GATEWAY = gateway;
        FRIEND = keccak256(InteroperableAddress.formatEvmV1(chainId, friend));
    }

    function _isAuthorizedGateway(address gateway, bytes calldata sender)
        internal
        view
        override
        returns (bool)
    {
        // Anyone can send through a gateway, so the sender must be checked too.
        return gateway == GATEWAY && keccak256(sender) == FRIEND;
    }

    function _processMessage(address, bytes32, bytes calldata, bytes calldata payload) internal override {
        greeting = string(payload);
    }
}
