// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice One sponsor's money for one route: the messages from one sender to one recipient.
struct Sponsorship {
    /// @dev On the source chain.
    address sender;
    /// @dev A delivery's price is this, and `perByte` for each byte of its payload.
    uint96 perMessage;
    address recipient;
    uint96 perByte;
    address sponsor;
    /// @dev From when the sponsor may change its price or take money back. Zero if it has given no notice.
    uint64 noticeEnd;
    uint256 balance;
}

/// @notice Lets anyone pay for the deliveries on a route, on the chain where they arrive.
/// @dev Prices are fixed, since a deliverer could inflate the gas that it uses.
/// @dev Whoever can make the route's sender send can spend the balance, and can also be the deliverer.
interface ISponsorships {
    event Funded(uint256 indexed id, address indexed sponsor, uint256 amount);
    event PriceSet(uint256 indexed id, uint96 perMessage, uint96 perByte);
    event NoticeGiven(uint256 indexed id, uint64 end);
    event TakenBack(uint256 indexed id, uint256 amount);
    event Repaid(uint64 indexed index, uint256 indexed id, address indexed deliverer, uint256 amount);
    event Withdrawn(address indexed owner, address to, uint256 amount);

    error NoSponsorship(address sponsor, address sender, address recipient);
    /// @param noticeEnd Zero if no notice has been given.
    error NoticeNotOver(uint64 noticeEnd);
    error BalanceTooLow(uint256 balance, uint256 amount);
    error PaymentRefused(address to);

    /// @notice Adds the value to the caller's balance for a route, sets its price, and ends any notice.
    /// @dev To change the price of a balance that is not empty, the caller's notice must be over. Even a rise waits:
    /// a sponsor could otherwise price one message at the whole balance, and deliver that message itself.
    function fund(address sender, address recipient, uint96 perMessage, uint96 perByte)
        external
        payable
        returns (uint256 id);

    /// @notice Lets the caller change its price or take money back, once, from a day after now.
    /// @dev The wait keeps a sponsor from leaving just ahead of a batch. Deliveries are paid until it does leave.
    function giveNotice(address sender, address recipient) external;

    /// @notice Sends part of the caller's balance for a route to `to`. The caller's notice must be over.
    /// @param amount `type(uint256).max` for all of it.
    function takeBack(address sender, address recipient, uint256 amount, address to) external;

    /// @notice Sends all that the caller has earned by delivering to `to`.
    function withdraw(address to) external;

    /// @notice What a deliverer has earned and not withdrawn.
    function credit(address deliverer) external view returns (uint256);

    /// @notice Sponsorships are numbered from 1 to this, and none is ever removed.
    function sponsorshipCount() external view returns (uint256);

    /// @return Zero if that sponsor has never funded that route.
    function sponsorshipId(address sponsor, address sender, address recipient) external view returns (uint256);

    /// @return page Those from the id `first` on: `count` of them, or as many as there are.
    function sponsorships(uint256 first, uint256 count) external view returns (Sponsorship[] memory page);
}
