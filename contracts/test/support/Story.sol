// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bridge} from "../../src/Bridge.sol";
import {
    Claim,
    Game,
    Node,
    Position,
    Predecessor,
    Proposal,
    Target,
    Terms,
    Turn
} from "../../src/game/Types.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {Beacon} from "./Beacon.sol";
import {PlainTree} from "./PlainTree.sol";
import {vm} from "./Test.sol";

/// @dev As the leaf that a story lies from: none.
uint32 constant TRUE = type(uint32).max;

/// @notice One version of the source chain's history, the claim that tells it, and every move about that
/// claim.
/// @dev A move reverts as the bridge does, so a test can expect the bridge's error of it.
contract Story {
    using PlainTree for bytes32[];

    uint256 private constant LIARS_SECRET = 666;

    Beacon private _beacon;
    Bridge private _bridge;
    Terms private _terms;
    uint64 private _firstPeriod;
    Claim private _claim;
    bytes32[] private _leaves;

    /// @notice From this leaf on, the committees are the liar's own.
    uint32 public lieFrom;
    uint24 public seat;

    constructor(Beacon beacon, Bridge bridge, uint32 size, uint32 lieFrom_, uint64 slot) {
        (_beacon, _bridge, _terms, lieFrom) = (beacon, bridge, bridge.terms(), lieFrom_);
        (_firstPeriod,,) = bridge.tree();
        for (uint32 i; i < size; ++i) {
            _leaves.push(PlainTree.leaf(_firstPeriod + i, committee(i)));
        }
        (_claim.size, _claim.root) = (size, PlainTree.root(_leaves, 0, size));
        (_claim.lastCommittee, _claim.header) = (committee(size - 1), beacon.header(slot));
        rebase(bridge.state().size);
    }

    /// @notice Makes the claim extend its own first leaves; by default, as many as the bridge had accepted.
    function rebase(uint32 baseSize) public {
        (_claim.baseSize, _claim.baseCommittee) = (baseSize, committee(baseSize - 1));
    }

    function setHeader(Header calldata header) external {
        _claim.header = header;
    }

    function post(address claimant) external returns (uint24) {
        Proposal memory made = proposal();
        vm.prank(claimant);
        return seat = _bridge.post{value: _terms.collateral}(made);
    }

    function postInstant(address sender) external {
        postInstantWith(sender, handover(_claim.size - 1), finalityProof());
    }

    function postInstantWith(address sender, bytes memory handover_, bytes memory finalityProof_) public {
        Proposal memory made = proposal();
        vm.prank(sender);
        _bridge.postInstant(made, handover_, finalityProof_);
    }

    /// @notice Accepts the previous story's claim, and posts this one in its seat.
    function postAfter(Story previous, address sender) external {
        (Claim memory accepted, Proposal memory made) = (previous.claim(), proposal());
        seat = previous.seat();
        vm.prank(sender);
        _bridge.acceptAndPost(seat, accepted, made);
    }

    function accept() external {
        _bridge.accept(seat, _claim);
    }

    function acceptAndWithdraw(address sender, address to) external {
        vm.prank(sender);
        _bridge.acceptAndWithdraw(seat, _claim, to);
    }

    function challengeHeader(address challenger) external returns (uint24) {
        vm.prank(challenger);
        return _bridge.challengeHeader{value: _terms.bond}(seat, id());
    }

    function challenge(address challenger, uint8 height, uint32 index) public returns (uint24) {
        Node memory disputed = node(height, index);
        vm.prank(challenger);
        return _bridge.challengeTree{value: _terms.bond}(
            seat, _claim, Position({height: height, index: index}), disputed
        );
    }

    /// @notice Challenges the piece that holds this leaf.
    function challengePiece(address challenger, uint32 leaf) external returns (uint24) {
        uint32 from = _claim.baseSize;
        while (true) {
            uint8 height = PlainTree.pieceHeight(from, _claim.size - 1);
            if (leaf >> height == from >> height) return challenge(challenger, height, leaf >> height);
            from += uint32(1) << height;
        }
        revert();
    }

    function open(uint24 game) public {
        _bridge.open(target(game), descendants(game));
    }

    /// @notice Picks the descendant that holds this leaf, as the game's challenger.
    function pick(uint24 game, uint32 leaf) public {
        (uint8 offset, Node memory picked) = pickOf(game, leaf);
        (Target memory answered, address challenger) = (target(game), gameAt(game).challenger);
        vm.prank(challenger);
        _bridge.pick(answered, offset, picked);
    }

    /// @notice Plays both sides until the game has come down to this leaf.
    function bisect(uint24 game, uint32 leaf) external returns (uint256 rounds) {
        for (; gameAt(game).turn == Turn.Open; ++rounds) {
            open(game);
            pick(game, leaf);
        }
    }

    /// @notice Proves a game's leaf or header. At the leaf `lieFrom`, that takes a true committee's keys.
    function prove(uint24 game) external {
        Game memory live = gameAt(game);
        proveWith(game, live.turn == Turn.ProveHeader ? finalityProof() : handover(live.index));
    }

    function proveWith(uint24 game, bytes memory evidence) public {
        Game memory live = gameAt(game);
        if (live.turn == Turn.ProveHeader) _bridge.proveHeader(target(game), _claim, evidence);
        else _bridge.proveLeaf(target(game), _claim, predecessor(live.index), evidence);
    }

    /// @notice Proves the claim outside a game. If its last leaf is `lieFrom`, that takes a true committee's
    /// keys.
    function proveClaim() external {
        proveClaimWith(handover(_claim.size - 1), finalityProof());
    }

    function proveClaimWith(bytes memory handover_, bytes memory finalityProof_) public {
        _bridge.proveClaim(seat, _claim, handover_, finalityProof_);
    }

    function refute(address sender, uint32 index) external {
        refuteWith(sender, index, trueHandover(index, true));
    }

    function refuteWith(address sender, uint32 index, bytes memory evidence) public {
        (Node memory leaf, Predecessor memory before) = (node(0, index), predecessor(index));
        vm.prank(sender);
        _bridge.refute(seat, _claim, index, leaf, before, evidence);
    }

    function settle(uint24 game) external {
        _bridge.settle(game, id());
    }

    function claim() external view returns (Claim memory) {
        return _claim;
    }

    function id() public view returns (bytes32) {
        return keccak256(abi.encode(_claim));
    }

    function root() external view returns (bytes32) {
        return _claim.root;
    }

    function proposal() public view returns (Proposal memory made) {
        (made.size, made.lastCommittee, made.header) = (_claim.size, _claim.lastCommittee, _claim.header);
        if (_claim.size > _claim.baseSize) {
            bytes32[] memory leaves = _leaves;
            made.peaks = leaves.cover(0, _claim.baseSize);
            made.pieces = leaves.cover(_claim.baseSize, _claim.size - 1);
        }
    }

    function gameAt(uint24 game) public view returns (Game memory) {
        return _bridge.games(game, 1)[0];
    }

    function target(uint24 game) public view returns (Target memory) {
        Game memory live = gameAt(game);
        return
            Target({game: game, claimId: id(), position: Position({height: live.height, index: live.index})});
    }

    function node(uint8 height, uint32 index) public view returns (Node memory) {
        return _node(0, _claim.size, height, index);
    }

    function descendants(uint24 game) public view returns (bytes32[] memory nodes) {
        (uint256 from, uint256 to, uint8 height) = _round(game);
        bytes32[] memory leaves = _leaves;
        for (; from < to; from += 2 ** height) {
            nodes = nodes.append(leaves.root(from, from + 2 ** height));
        }
    }

    function pickOf(uint24 game, uint32 leaf) public view returns (uint8 offset, Node memory) {
        (uint256 from, uint256 to, uint8 height) = _round(game);
        return (uint8((leaf - from) >> height), _node(from, to, height, leaf >> height));
    }

    function predecessor(uint32 index) public returns (Predecessor memory before) {
        before.committee = committee(index - 1);
        if (index != _claim.baseSize) before.path = node(0, index - 1).path;
    }

    function committee(uint32 index) public returns (bytes32) {
        return _beacon.committee(_secret(index), 0);
    }

    /// @notice The handover into this story's leaf from its leaf before; nothing for the checkpoint's leaf.
    function handover(uint32 index) public returns (bytes memory) {
        if (index == 0) return "";
        return _beacon.handover(_firstPeriod + index - 1, _secret(index - 1), committee(index), true);
    }

    function trueHandover(uint32 index, bool isFinal) public returns (bytes memory) {
        uint64 period = _firstPeriod + index - 1;
        bytes32 next = _beacon.committee(_beacon.secretOf(period + 1), 0);
        return _beacon.handover(period, _beacon.secretOf(period), next, isFinal);
    }

    /// @notice The last committee's proof of the true header at the claim's slot.
    function finalityProof() public returns (bytes memory) {
        uint32 last = _claim.size - 1;
        return _beacon.finalityProof(_firstPeriod + last, _secret(last), _claim.header.slot);
    }

    function _secret(uint32 index) private view returns (uint256) {
        return index >= lieFrom ? LIARS_SECRET : _beacon.secretOf(_firstPeriod + index);
    }

    /// @dev The leaves under a game's node, and the height of its descendants.
    function _round(uint24 game) private view returns (uint256 from, uint256 to, uint8 height) {
        Game memory live = gameAt(game);
        from = uint256(live.index) << live.height;
        return (from, from + 2 ** live.height, live.height > _terms.levels ? live.height - _terms.levels : 0);
    }

    function _node(uint256 from, uint256 to, uint8 height, uint32 index) private view returns (Node memory) {
        (bytes32[] memory leaves, uint256 start) = (_leaves, uint256(index) << height);
        return Node({
            hash: leaves.root(start, start + 2 ** height), path: leaves.path(from, to, start, 2 ** height)
        });
    }
}
