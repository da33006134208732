// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Claims} from "./Claims.sol";
import {HandoverTree} from "./HandoverTree.sol";
import {Turns} from "./Turns.sol";
import {
    Alarm,
    Claim,
    ClaimSeat,
    Game,
    Node,
    Position,
    Predecessor,
    Proven,
    Status,
    Target,
    Turn
} from "./Types.sol";

/// @notice A bridge from any source chain: `Claims`, the two ways to defeat one, a game and a refutation, and
/// the alarm, which holds claims until they are proven.
abstract contract Games is Claims {
    using Turns for Game;

    function challengeHeader(uint24 seat, bytes32 claimId) external payable returns (uint24 game) {
        return _challenge(seat, claimId, Turn.ProveHeader, Position({height: 0, index: 0}), 0);
    }

    function challengeTree(uint24 seat, Claim calldata claim, Position calldata position, Node calldata node)
        external
        payable
        returns (uint24 game)
    {
        _checkNewNode(claim, position, node);

        return _challenge(seat, _idOf(claim), Turns.defence(position), position, node.hash);
    }

    function open(Target calldata target, bytes32[] calldata descendants) external {
        Game storage game = _awaiting(target, Turn.Open);
        require(descendants.length == 2 ** game.step(LEVELS), WrongDescendants());
        require(HandoverTree.subtreeRoot(descendants) == game.node, WrongDescendants());

        game.pass(Turn.Pick);

        emit Opened(target.claimId, target.game, descendants);
    }

    function pick(Target calldata target, uint8 offset, Node calldata node) external {
        Game storage game = _awaiting(target, Turn.Pick);
        require(msg.sender == game.challenger, NotChallenger(game.challenger));
        uint8 step = game.step(LEVELS);
        Position memory picked = Position({height: game.height - step, index: (game.index << step) + offset});
        require(
            HandoverTree.contains(
                game.node, 2 ** step, Position({height: 0, index: offset}), node.hash, node.path
            ),
            NotInTree(picked)
        );

        game.pass(Turns.defence(picked));
        (game.height, game.index, game.node) = (picked.height, picked.index, node.hash);

        emit Picked(target.claimId, target.game, picked);
    }

    function proveLeaf(
        Target calldata target,
        Claim calldata claim,
        Predecessor calldata predecessor,
        bytes calldata handover
    ) external {
        Game storage game = _awaiting(target, Turn.ProveLeaf);
        ClaimSeat storage pending = _pending(game.claimSeat, _idOf(claim));
        (bytes32 next,) = _handOver(claim, pending.postedAt, game.index, predecessor, handover);
        require(HandoverTree.leaf(_periodOf(game.index), next) == game.node, WrongCommittee(next));

        Proven storage proven = _proven[pending.id];
        if (proven.leafAt == 0 && _newLeaves(claim) == 1) proven.leafAt = uint40(block.timestamp);
        _close(target.game, pending.claimant);
    }

    function proveHeader(Target calldata target, Claim calldata claim, bytes calldata finalityProof)
        external
    {
        Game storage game = _awaiting(target, Turn.ProveHeader);
        ClaimSeat storage pending = _pending(game.claimSeat, _idOf(claim));
        _checkHeader(claim, pending.postedAt, finalityProof);

        Proven storage proven = _proven[pending.id];
        if (proven.headerAt == 0) proven.headerAt = uint40(block.timestamp);
        _close(target.game, pending.claimant);
    }

    function refute(
        uint24 seat,
        Claim calldata claim,
        uint32 index,
        Node calldata leaf,
        Predecessor calldata predecessor,
        bytes calldata handover
    ) external {
        ClaimSeat storage pending = _pending(seat, _idOf(claim));
        _checkNewNode(claim, Position({height: 0, index: index}), leaf);
        (bytes32 next, bool isFinal) = _handOver(claim, pending.postedAt, index, predecessor, handover);
        require(isFinal, HandoverNotFinal());
        require(HandoverTree.leaf(_periodOf(index), next) != leaf.hash, LeafIsTrue(index));

        _defeat(seat, msg.sender);
        if (pending.openGames == 0) _seats.vacateClaim(seat);
    }

    function settle(uint24 gameSeat, bytes32 claimId) external {
        Game storage game = _seats.games[gameSeat];
        ClaimSeat storage claim = _seats.claims[game.claimSeat];
        require(game.turn != Turn.Vacant && claim.id == claimId, NoSuchGame(gameSeat));

        if (claim.status == Status.Defeated) return _close(gameSeat, game.challenger);

        require(block.timestamp >= game.deadline(), ClockRunning(game.deadline()));
        if (game.turn == Turn.Pick) return _close(gameSeat, claim.claimant);

        _defeat(game.claimSeat, game.challenger);
        _close(gameSeat, game.challenger);
    }

    function raiseAlarm() external payable {
        require(msg.value == BOND, WrongStake(msg.value, BOND));

        uint40 alarm = _alarms.raise(msg.sender);

        emit AlarmRaised(msg.sender, alarm);
    }

    function proveClaim(
        uint24 seat,
        Claim calldata claim,
        bytes calldata handover,
        bytes calldata finalityProof
    ) external {
        bytes32 id = _idOf(claim);
        uint40 postedAt = _pending(seat, id).postedAt;
        uint32 newLeaves = _newLeaves(claim);
        require(newLeaves <= 1, TooManyLeaves(newLeaves));
        require(block.timestamp < _lapseAt(postedAt), TooLateToProve(_lapseAt(postedAt)));

        Proven storage proven = _proven[id];
        bool needsLeaf = newLeaves == 1 && proven.leafAt == 0;
        bool needsHeader = proven.headerAt == 0;
        if (needsLeaf) {
            (bytes32 next,) = VERIFIER.verifyHandover(
                _periodOf(claim.baseSize - 1), claim.baseCommittee, postedAt, handover
            );
            require(next == claim.lastCommittee, WrongCommittee(next));
            proven.leafAt = uint40(block.timestamp);
        }
        if (needsHeader) {
            _checkHeader(claim, postedAt, finalityProof);
            proven.headerAt = uint40(block.timestamp);
        }

        if (needsLeaf || needsHeader) emit ClaimProven(id, seat);
    }

    function reclaimStake(uint40 alarm) external {
        require(alarm < _alarms.count, NoSuchAlarm(alarm));
        Alarm memory raised = _alarms.get(alarm);
        require(!raised.isReclaimed, AlreadyReclaimed(alarm));
        // A held lie can be challenged within a window and timed out a clock later. The rest is slack.
        uint256 deadline = uint256(raised.raisedAt) + WINDOW + 2 * uint256(CLOCK);
        require(raised.defeatedAt != 0 && raised.defeatedAt <= deadline, NoDefeatInTime(deadline));

        _alarms.records[alarm].isReclaimed = true;
        _credit(raised.raiser, BOND);

        emit StakeReclaimed(raised.raiser, alarm);
    }

    function games(uint24 first, uint24 count) external view returns (Game[] memory page) {
        page = new Game[](count);
        for (uint24 i; i < count; ++i) {
            page[i] = _seats.games[first + i];
        }
    }

    function proofs(uint24 first, uint24 count) external view returns (Proven[] memory page) {
        page = new Proven[](count);
        for (uint24 i; i < count; ++i) {
            page[i] = _proven[_seats.claims[first + i].id];
        }
    }

    function alarms(uint40 first, uint24 count) external view returns (Alarm[] memory page) {
        uint256 left = first < _alarms.count ? _alarms.count - first : 0;
        page = new Alarm[](count < left ? count : left);
        for (uint256 i; i < page.length; ++i) {
            page[i] = _alarms.get(first + i);
        }
    }

    function _challenge(uint24 seat, bytes32 claimId, Turn turn, Position memory position, bytes32 node)
        private
        returns (uint24 game)
    {
        ClaimSeat storage pending = _pending(seat, claimId);
        uint256 windowEnd = uint256(pending.postedAt) + WINDOW;
        require(block.timestamp < windowEnd, WindowClosed(windowEnd));
        require(msg.value == BOND, WrongStake(msg.value, BOND));

        ++pending.openGames;
        game = _seats.takeGame();
        _seats.games[game] = Game({
            challenger: msg.sender,
            claimSeat: seat,
            node: node,
            turn: turn,
            height: position.height,
            index: position.index,
            movedAt: uint40(block.timestamp),
            defenderClock: CLOCK,
            challengerClock: CLOCK,
            nextVacant: 0
        });

        emit Challenged(claimId, game, msg.sender, turn, position);
    }

    /// @dev Credits half the collateral. The other half is burned: it stays here, and nobody is ever owed it.
    function _defeat(uint24 seat, address winner) private {
        ClaimSeat storage claim = _seats.claims[seat];
        claim.status = Status.Defeated;
        _credit(winner, COLLATERAL / 2);
        _alarms.recordDefeat();

        emit ClaimDefeated(claim.id, seat, winner);
    }

    function _close(uint24 gameSeat, address bondTo) private {
        uint24 seat = _seats.games[gameSeat].claimSeat;
        ClaimSeat storage claim = _seats.claims[seat];
        _seats.vacateGame(gameSeat);
        if (--claim.openGames == 0 && claim.status == Status.Defeated) _seats.vacateClaim(seat);
        _credit(bondTo, BOND);

        emit GameClosed(claim.id, gameSeat, bondTo);
    }

    /// @dev Reverts unless the target is a live game, at that position, with time left for this move.
    function _awaiting(Target calldata target, Turn turn) private view returns (Game storage game) {
        game = _seats.games[target.game];
        require(game.turn == turn, OutOfTurn(game.turn));
        _pending(game.claimSeat, target.claimId);
        require(
            game.height == target.position.height && game.index == target.position.index,
            WrongPosition(Position({height: game.height, index: game.index}))
        );
        require(block.timestamp < game.deadline(), OutOfTime(game.deadline()));
    }

    /// @dev Reverts unless the node is in the claim's tree and wholly after its base.
    function _checkNewNode(Claim calldata claim, Position memory position, Node calldata node) private pure {
        require(
            HandoverTree.contains(claim.root, claim.size, position, node.hash, node.path), NotInTree(position)
        );
        require(uint256(position.index) << position.height >= claim.baseSize, NotNew(position));
    }

    /// @dev Verifies a handover from the committee in the claim's own leaf `index - 1`.
    function _handOver(
        Claim calldata claim,
        uint256 postedAt,
        uint32 index,
        Predecessor calldata predecessor,
        bytes calldata handover
    ) private view returns (bytes32 next, bool isFinal) {
        Position memory position = Position({height: 0, index: index - 1});
        uint64 period = _periodOf(position.index);
        if (index == claim.baseSize) {
            require(predecessor.committee == claim.baseCommittee, NotInTree(position));
        } else {
            bytes32 leaf = HandoverTree.leaf(period, predecessor.committee);
            require(
                HandoverTree.contains(claim.root, claim.size, position, leaf, predecessor.path),
                NotInTree(position)
            );
        }
        return VERIFIER.verifyHandover(period, predecessor.committee, postedAt, handover);
    }
}
