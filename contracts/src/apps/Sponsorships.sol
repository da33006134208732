// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Message} from "./IGateway.sol";
import {ISponsorships, Sponsorship} from "./ISponsorships.sol";

/// @notice All the money that a gateway holds. See `ISponsorships`.
abstract contract Sponsorships is ISponsorships {
    uint256 private constant NOTICE = 1 days;

    uint256 public sponsorshipCount;
    mapping(address sponsor => mapping(address sender => mapping(address recipient => uint256 id))) public
        sponsorshipId;
    mapping(address deliverer => uint256) public credit;
    mapping(uint256 id => Sponsorship) private _sponsorships;

    function fund(address sender, address recipient, uint96 perMessage, uint96 perByte)
        external
        payable
        returns (uint256 id)
    {
        id = sponsorshipId[msg.sender][sender][recipient];
        if (id == 0) id = _open(sender, recipient);
        Sponsorship storage own = _sponsorships[id];
        bool isNewPrice = perMessage != own.perMessage || perByte != own.perByte;
        if (isNewPrice && own.balance != 0) _requireNoticeOver(own);

        (own.perMessage, own.perByte, own.noticeEnd) = (perMessage, perByte, 0);
        own.balance += msg.value;

        emit PriceSet(id, perMessage, perByte);
        emit Funded(id, msg.sender, msg.value);
    }

    function giveNotice(address sender, address recipient) external {
        uint256 id = _ownId(sender, recipient);
        uint64 end = SafeCast.toUint64(block.timestamp + NOTICE);

        _sponsorships[id].noticeEnd = end;

        emit NoticeGiven(id, end);
    }

    function takeBack(address sender, address recipient, uint256 amount, address to) external {
        uint256 id = _ownId(sender, recipient);
        Sponsorship storage own = _sponsorships[id];
        _requireNoticeOver(own);
        if (amount == type(uint256).max) amount = own.balance;
        require(amount <= own.balance, BalanceTooLow(own.balance, amount));

        own.balance -= amount;
        own.noticeEnd = 0;

        emit TakenBack(id, amount);
        _pay(to, amount);
    }

    function withdraw(address to) external {
        uint256 amount = credit[msg.sender];

        credit[msg.sender] = 0;

        emit Withdrawn(msg.sender, to, amount);
        _pay(to, amount);
    }

    function sponsorships(uint256 first, uint256 count) external view returns (Sponsorship[] memory page) {
        page = new Sponsorship[](Math.min(count, Math.saturatingSub(sponsorshipCount + 1, first)));
        for (uint256 i; i < page.length; ++i) {
            page[i] = _sponsorships[first + i];
        }
    }

    /// @dev Credits the caller for a message that it has delivered. It never reverts, so that a sponsorship which
    /// is empty, or is for another route, cannot stop a batch.
    function _repay(uint256 id, Message calldata message) internal {
        Sponsorship storage payer = _sponsorships[id];
        if (payer.sender != message.sender || payer.recipient != message.recipient) return;
        uint256 price = payer.perMessage + payer.perByte * message.payload.length;
        if (price > payer.balance) return;

        payer.balance -= price;
        credit[msg.sender] += price;

        emit Repaid(message.index, id, msg.sender, price);
    }

    function _open(address sender, address recipient) private returns (uint256 id) {
        id = ++sponsorshipCount;
        sponsorshipId[msg.sender][sender][recipient] = id;
        Sponsorship storage own = _sponsorships[id];
        (own.sender, own.recipient, own.sponsor) = (sender, recipient, msg.sender);
    }

    function _pay(address to, uint256 amount) private {
        require(to != address(0), PaymentRefused(to));
        (bool success,) = to.call{value: amount}("");
        require(success, PaymentRefused(to));
    }

    function _ownId(address sender, address recipient) private view returns (uint256 id) {
        id = sponsorshipId[msg.sender][sender][recipient];
        require(id != 0, NoSponsorship(msg.sender, sender, recipient));
    }

    function _requireNoticeOver(Sponsorship storage own) private view {
        require(own.noticeEnd != 0 && block.timestamp >= own.noticeEnd, NoticeNotOver(own.noticeEnd));
    }
}
