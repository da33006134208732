// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Claim, Proposal} from "../src/game/Types.sol";
import {IBridge} from "../src/interfaces/IBridge.sol";
import {Induction, Step} from "./Induction.sol";
import {Fact, FALSE, any, each, svm, that} from "./support/Proof.sol";
import {ALARMS, Accepted, ClaimWord, HEAD, PROVEN, Stored, U32, U40, U48} from "./support/Stored.sol";

/// @notice Notes the payer's storage at the moment when it could re-enter.
contract Recipient {
    uint256 public seen;

    receive() external payable {
        seen = svm.snapshotStorage(msg.sender);
    }
}

/// @notice The steps for the calls of `Claims`.
/// @custom:halmos --default-bytes-lengths 32
contract ClaimsProofs is Induction {
    Recipient private immutable RECIPIENT = new Recipient();

    /// @custom:halmos --array-lengths proposal.peaks={0,1,2},proposal.pieces=0
    function check_post(Proposal memory proposal, Claim memory anyClaim) public {
        _narrow(proposal);
        _post(proposal, anyClaim);
    }

    /// @notice A claim that takes the tree from 3 leaves to 7, and so has pieces.
    /// @custom:halmos --array-lengths proposal.peaks=2,proposal.pieces=2
    function check_post_long(Proposal memory proposal, Claim memory anyClaim) public {
        _narrow(proposal);
        Stored.set(HEAD, 48, U32, 3);
        proposal.size = 7;
        _post(proposal, anyClaim);
    }

    /// @custom:halmos --array-lengths proposal.peaks={0,1},proposal.pieces=0
    function check_postInstant(Proposal memory proposal, bytes memory evidence) public {
        _narrow(proposal);
        Step memory step = _step();
        (step.payee, step.advances) = (uint160(SENDER), true);
        Accepted memory pre = Stored.accepted();
        unchecked {
            Fact hasLeaf = that(proposal.size == pre.size + 1)
                & _provesHandover(pre.size - 1, bytes32(pre.lastCommittee), proposal.lastCommittee);
            Fact hasHeader = _provesHeader(proposal.size - 1, proposal.lastCommittee, proposal.header);
            _show(
                step, keccak256("G9"), that(INSTANT) & hasHeader & (that(proposal.size == pre.size) | hasLeaf)
            );
        }

        _call(step, abi.encodeCall(IBridge.postInstant, (proposal, evidence, evidence)));

        _end(step);
    }

    function check_accept(uint24 seat, Claim memory claim) public {
        (Step memory step, Fact counts) = _accepting(seat, claim, 1);
        step.released = COLLATERAL;

        _call(step, abi.encodeCall(IBridge.accept, (seat, claim)));

        _showAccepted(step, claim, counts);
        _end(step);
    }

    /// @notice The search among up to 4 alarms, for an unproven claim with a later header and no new leaf.
    function check_accept_search(uint24 seat, Claim memory claim) public {
        (claim.baseSize, claim.size) = (1, 1);
        Stored.set(HEAD, 48, U32, 1);
        Stored.set(HEAD, 128, type(uint128).max, 0);
        Stored.set(Stored.slotOf(PROVEN, _idOf(claim)), 0, U40, 0);
        Stored.set(HEAD, 0, U48, 0);
        claim.header.slot = 1;
        (Step memory step, Fact counts) = _accepting(seat, claim, each(0, 4));

        _call(step, abi.encodeCall(IBridge.accept, (seat, claim)));

        _showAccepted(step, claim, counts);
        _conclude(step.assumed, step.shown);
    }

    function check_acceptAndWithdraw(uint24 seat, Claim memory claim) public {
        (Step memory step, Fact counts) = _accepting(seat, claim, 1);
        (step.released, step.withdraws) = (COLLATERAL, true);

        _call(step, abi.encodeCall(IBridge.acceptAndWithdraw, (seat, claim, address(RECIPIENT))));

        _show(step, keccak256("G7"), _paidLast());
        _showAccepted(step, claim, counts);
        _end(step);
    }

    /// @custom:halmos --array-lengths next.peaks=0,next.pieces=0
    function check_acceptAndPost(uint24 seat, Claim memory claim, Proposal memory next, Claim memory anyClaim)
        public
    {
        _narrow(next);
        (Step memory step, Fact counts) = _accepting(seat, claim, 1);
        step.posts = true;
        uint256 anyId = _idOf(anyClaim);

        _call(step, abi.encodeCall(IBridge.acceptAndPost, (seat, claim, next)));

        // The collateral stays in the seat, unless the claim has lapsed and nothing is posted.
        if (!Stored.claim(seat).isPending().holds()) step.released = COLLATERAL;
        _showAccepted(step, claim, counts);
        _showSlotFits(step, anyId, anyClaim);
        _end(step);
    }

    function check_fund() public {
        Step memory step = _step();
        step.funded = any(128, "value");

        _call(step, abi.encodeCall(IBridge.fund, ()));

        _end(step);
    }

    function check_withdraw(address to) public {
        Step memory step = _step();
        (step.payee, step.withdraws) = (uint160(SENDER), true);

        _call(step, abi.encodeCall(IBridge.withdraw, (to)));

        _show(step, keccak256("G7"), that(to == address(RECIPIENT)).implies(_paidLast()));
        _end(step);
    }

    function _narrow(Proposal memory proposal) private {
        if (!_seeksExample()) return;
        Stored.set(HEAD, 48, U32, 1);
        (proposal.size, proposal.header.slot) = (1, 3);
    }

    function _post(Proposal memory proposal, Claim memory anyClaim) private {
        Step memory step = _step();
        (step.seat, step.posts, step.staked) = (Stored.claimList().nextSeat(), true, any(128, "value"));
        // Part 1 of the invariant.
        _assume(step, Stored.claim(step.seat).link(step.seat).isVacant);
        uint256 anyId = _idOf(anyClaim);

        _call(step, abi.encodeCall(IBridge.post, (proposal)));

        _showSlotFits(step, anyId, anyClaim);
        _end(step);
    }

    /// @notice G9. Any way of accepting needs the claim in the seat, its window over and no game open. If an
    /// alarm holds the claim and it was not proven in time, it must have lapsed.
    /// @return step The step, on a bridge that has had this many alarms.
    /// @return counts Whether the claim may advance the bridge.
    function _accepting(uint24 seat, Claim memory claim, uint256 alarms)
        private
        returns (Step memory step, Fact counts)
    {
        if (_seeksExample()) claim.header.slot = 2;
        ClaimWord seated = Stored.claim(seat);
        step = _step();
        (step.seat, step.payee, step.advances) = (seat, seated.claimant(), true);
        Fact isSeated = seated.isPending() & that(Stored.id(seat) == _idOf(claim));
        // Part 5 of the invariant.
        _assume(step, isSeated.implies(that(claim.header.slot <= U48)));

        unchecked {
            uint256 windowEnd = seated.postedAt() + WINDOW;
            Fact isHeld = _hasAlarm(step, alarms, seated.postedAt(), windowEnd);
            isHeld = isHeld & that(uint256(claim.size) - claim.baseSize <= 1);
            counts = ~isHeld | _isProven(claim, windowEnd + CLOCK);
            _show(step, keccak256("G9"), isSeated & that(NOW >= windowEnd) & that(seated.openGames() == 0));
            _show(step, keccak256("clocks"), counts | that(NOW >= windowEnd + CLOCK));
        }
    }

    /// @notice Whether an alarm was raised in this time, by a look at each. Assumes part 4 of the invariant.
    /// @param alarms How many there are. A fixed number makes the bridge's search end for certain.
    function _hasAlarm(Step memory step, uint256 alarms, uint256 from, uint256 until)
        private
        returns (Fact found)
    {
        uint256 later = Stored.lastRaisedAt();
        Stored.set(ALARMS, 0, U40, alarms);
        found = FALSE;
        while (alarms != 0) {
            uint256 raisedAt = Stored.alarm(--alarms).raisedAt();
            _assume(step, that(raisedAt <= later));
            found = found | that(from <= raisedAt) & that(raisedAt < until);
            later = raisedAt;
        }
    }

    function _isProven(Claim memory claim, uint256 lapseAt) private view returns (Fact) {
        (uint256 headerAt, uint256 leafAt) = Stored.proof(_idOf(claim));
        return that(headerAt != 0) & that(headerAt < lapseAt)
            & (that(claim.size == claim.baseSize) | that(leafAt != 0) & that(leafAt < lapseAt));
    }

    /// @notice G9. The bridge takes just what is ahead in a claim that counts, and nothing from any other.
    function _showAccepted(Step memory step, Claim memory claim, Fact counts) private view {
        (Accepted memory pre, Accepted memory post) = (step.pre.accepted, Stored.accepted());
        Fact takesTree = counts & that(claim.size > pre.size);
        Fact hasTree = that(post.size == claim.size) & that(post.root == uint256(claim.root))
            & that(post.lastCommittee == uint256(claim.lastCommittee));
        _show(step, keccak256("G9"), takesTree & hasTree | ~takesTree & _hasSameTree(pre, post));

        Fact takesHeader = counts & that(claim.header.slot > pre.slot);
        Fact hasHeader = that(post.slot == claim.header.slot)
            & that(post.beaconRoot == uint256(claim.header.beaconRoot))
            & that(post.executionBlockHash == uint256(claim.header.executionBlockHash));
        Fact isUnpaid = that(post.rewardPool == pre.rewardPool);
        _show(
            step,
            keccak256("G9"),
            takesHeader & hasHeader | ~takesHeader & _hasSameHeader(pre, post) & isUnpaid
        );
    }

    /// @notice Part 5 of the invariant. Without it, accepting could cut a later slot down to an earlier one.
    function _showSlotFits(Step memory step, uint256 anyId, Claim memory anyClaim) private view {
        Fact isSeated = Stored.claim(step.seat).isPending() & that(Stored.id(step.seat) == anyId);
        _show(step, keccak256("G5"), isSeated.implies(that(anyClaim.header.slot <= U48)));
    }

    /// @notice Whether the recipient saw the storage as the call left it. A call that re-enters is then just
    /// the next step.
    function _paidLast() private view returns (Fact) {
        return that(svm.snapshotStorage(address(this)) == RECIPIENT.seen());
    }
}
