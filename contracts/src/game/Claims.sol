// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IBridge} from "../interfaces/IBridge.sol";
import {Header} from "../interfaces/IHeaders.sol";
import {IVerifier} from "../interfaces/IVerifier.sol";
import {Alarms} from "./Alarms.sol";
import {HandoverTree} from "./HandoverTree.sol";
import {Seats} from "./Seats.sol";
import {Account, Claim, ClaimSeat, Proposal, Proven, State, Status, Terms} from "./Types.sol";

/// @notice The undisputed half of the bridge: posting and accepting claims, the accepted state, and payouts.
/// @dev It knows a source chain by its verifier, and by the four functions that are `virtual`.
abstract contract Claims is IBridge {
    uint8 private constant RECENT_HEADERS = 32;

    IVerifier internal immutable VERIFIER;
    uint64 internal immutable FIRST_PERIOD;
    uint32 internal immutable WINDOW;
    uint32 internal immutable CLOCK;
    uint128 internal immutable COLLATERAL;
    uint128 internal immutable BOND;
    uint8 internal immutable LEVELS;
    uint64 private immutable GENESIS_TIME;
    uint32 internal immutable SECONDS_PER_SLOT;
    uint64 private immutable MAX_AGE;
    uint128 private immutable REWARD_PER_SLOT;
    bool private immutable INSTANT;

    // These five share one storage slot.
    uint48 internal _slot;
    uint32 private _size;
    uint40 private _treePostedAt;
    uint8 private _newest;
    uint128 private _rewardPool;

    bytes32 private _beaconRoot;
    bytes32 private _root;
    bytes32 private _lastCommittee;
    /// @dev A ring, with the latest header's hash at `_newest`.
    bytes32[RECENT_HEADERS] private _executionBlockHashes;

    Seats internal _seats;
    mapping(address owner => Account) private _accounts;
    Alarms internal _alarms;
    mapping(bytes32 claimId => Proven) internal _proven;

    constructor(IVerifier verifier_, Terms memory terms_, Header memory checkpoint, bytes32 committee) {
        require(address(verifier_).code.length != 0 && terms_.secondsPerSlot != 0, InvalidTerms());
        require(terms_.window != 0 && terms_.clock != 0 && terms_.maxAge != 0, InvalidTerms());
        require(terms_.collateral != 0 && terms_.bond != 0, InvalidTerms());
        require(terms_.levels >= 1 && terms_.levels <= 8, InvalidTerms());

        VERIFIER = verifier_;
        FIRST_PERIOD = _periodOfSlot(checkpoint.slot);
        GENESIS_TIME = terms_.genesisTime;
        SECONDS_PER_SLOT = terms_.secondsPerSlot;
        WINDOW = terms_.window;
        CLOCK = terms_.clock;
        MAX_AGE = terms_.maxAge;
        COLLATERAL = terms_.collateral;
        BOND = terms_.bond;
        REWARD_PER_SLOT = terms_.rewardPerSlot;
        LEVELS = terms_.levels;
        INSTANT = terms_.instant;
        require(_timeOf(checkpoint.slot) <= block.timestamp, HeaderInFuture(checkpoint.slot));

        _slot = uint48(checkpoint.slot);
        _beaconRoot = checkpoint.beaconRoot;
        _size = 1;
        _root = HandoverTree.leaf(FIRST_PERIOD, committee);
        _lastCommittee = committee;
        _seats.init();
        // Filled now, so that no header pays for a fresh slot, unless the checkpoint is before Capella.
        for (uint256 i; i < RECENT_HEADERS; ++i) {
            _executionBlockHashes[i] = checkpoint.executionBlockHash;
        }
    }

    function post(Proposal calldata proposal) external payable returns (uint24 seat) {
        require(msg.value == COLLATERAL, WrongStake(msg.value, COLLATERAL));

        seat = _seats.takeClaim();
        _post(seat, proposal);
    }

    function postInstant(Proposal calldata proposal, bytes calldata handover, bytes calldata finalityProof)
        external
    {
        require(INSTANT, InstantIsOff());
        Claim memory claim = _claimOf(proposal);
        if (claim.size != claim.baseSize) {
            require(claim.size == claim.baseSize + 1, TooManyLeaves(claim.size - claim.baseSize));
            uint256 period = _periodOf(claim.baseSize - 1);
            require(_isFresh(_startOf(period + 1)), CommitteeTooOld(period));

            (bytes32 next, bool isFinal) =
                VERIFIER.verifyHandover(period, claim.baseCommittee, block.timestamp, handover);
            require(isFinal, HandoverNotFinal());
            require(next == claim.lastCommittee, WrongCommittee(next));
        }
        _checkHeader(claim, block.timestamp, finalityProof);

        uint256 reward = _advance(claim, uint40(block.timestamp));
        if (reward != 0) _credit(msg.sender, reward);

        bytes32 id = _idOf(claim);
        emit ClaimPosted(id, 0, claim, proposal.peaks, proposal.pieces);
        emit ClaimAccepted(id, 0, reward);
    }

    function accept(uint24 seat, Claim calldata claim) external {
        (address claimant, uint256 reward) = _accept(seat, claim);

        _seats.vacateClaim(seat);
        _credit(claimant, COLLATERAL + reward);
    }

    function acceptAndPost(uint24 seat, Claim calldata claim, Proposal calldata next) external {
        (address claimant, uint256 reward) = _accept(seat, claim);
        require(msg.sender == claimant, NotClaimant(claimant));

        if (claim.size > _size) {
            // The claim lapsed, and `next` extends a leaf that was not accepted.
            _seats.vacateClaim(seat);
            _credit(claimant, COLLATERAL);
        } else {
            if (reward != 0) _credit(claimant, reward);
            _post(seat, next);
        }
    }

    function acceptAndWithdraw(uint24 seat, Claim calldata claim, address to) external {
        (address claimant, uint256 reward) = _accept(seat, claim);
        require(msg.sender == claimant, NotClaimant(claimant));

        _seats.vacateClaim(seat);
        _withdraw(to, COLLATERAL + reward);
    }

    function fund() external payable {
        // With no reward to pay, the money could never leave.
        require(REWARD_PER_SLOT != 0, NoReward());
        require(msg.value <= type(uint128).max, WrongStake(msg.value, type(uint128).max));

        _rewardPool += uint128(msg.value);

        emit Funded(msg.sender, msg.value);
    }

    function withdraw(address to) external {
        _withdraw(to, 0);
    }

    function credit(address owner) external view returns (uint256) {
        return _accounts[owner].credit;
    }

    function latest() external view returns (uint64 slot, bytes32 beaconRoot, bytes32 executionBlockHash) {
        return (_slot, _beaconRoot, _executionBlockHashes[_newest]);
    }

    function tree() external view returns (uint64 firstPeriod, uint64 size, bytes32 root) {
        return (FIRST_PERIOD, _size, _root);
    }

    function isRecent(bytes32 executionBlockHash) external view returns (bool) {
        if (executionBlockHash == 0) return false;
        uint256 newest = _newest + RECENT_HEADERS;
        for (uint256 age; age < RECENT_HEADERS; ++age) {
            if (_executionBlockHashes[(newest - age) % RECENT_HEADERS] == executionBlockHash) return true;
        }
        return false;
    }

    function verifier() external view returns (IVerifier) {
        return VERIFIER;
    }

    function terms() external view returns (Terms memory) {
        return Terms({
            genesisTime: GENESIS_TIME,
            secondsPerSlot: SECONDS_PER_SLOT,
            window: WINDOW,
            clock: CLOCK,
            maxAge: MAX_AGE,
            collateral: COLLATERAL,
            bond: BOND,
            rewardPerSlot: REWARD_PER_SLOT,
            levels: LEVELS,
            instant: INSTANT
        });
    }

    function state() external view returns (State memory) {
        return State({
            header: Header({
                slot: _slot, beaconRoot: _beaconRoot, executionBlockHash: _executionBlockHashes[_newest]
            }),
            size: _size,
            root: _root,
            lastCommittee: _lastCommittee,
            treePostedAt: _treePostedAt,
            rewardPool: _rewardPool,
            claimSeats: _seats.newClaim - 1,
            gameSeats: _seats.newGame - 1
        });
    }

    function claims(uint24 first, uint24 count) external view returns (ClaimSeat[] memory page) {
        page = new ClaimSeat[](count);
        for (uint24 i; i < count; ++i) {
            page[i] = _seats.claims[first + i];
        }
    }

    /// @dev The source chain's period in which a slot lies.
    function _periodOfSlot(uint64 slot) internal pure virtual returns (uint64);

    /// @dev The earliest time at which a period can begin. It bounds how many leaves a claim can have,
    /// and says when the period before is too old for an instant handover. So it must be tight.
    function _startOf(uint256 period) internal view virtual returns (uint256);

    /// @dev The time of a header with this slot. A slot whose time has come must
    /// fit 48 bits. The constructor calls it, before the constructor of any contract that overrides it.
    function _timeOf(uint256 slot) internal view virtual returns (uint256) {
        return GENESIS_TIME + slot * SECONDS_PER_SLOT;
    }

    /// @dev For how many slots a claim is rewarded that advances the header from one slot to a later one.
    function _rewardedSlots(uint64 from, uint64 to) internal pure virtual returns (uint256) {
        return to - from;
    }

    /// @dev The amount fits: it is at most a stake and a reward, of 128 bits each. The sum is checked.
    function _credit(address owner, uint256 amount) internal {
        Account storage account = _accounts[owner];
        // forge-lint: disable-next-line(unsafe-typecast)
        (account.credit, account.isKept) = (account.credit + uint248(amount), true);
    }

    /// @dev Reverts unless the seat holds this claim, undefeated.
    function _pending(uint24 seat, bytes32 id) internal view returns (ClaimSeat storage pending) {
        pending = _seats.claims[seat];
        require(pending.status == Status.Pending && pending.id == id, NoSuchClaim(seat, id));
    }

    /// @dev Reverts unless the claim's last committee signed a proof of the claim's header.
    function _checkHeader(Claim memory claim, uint256 asOf, bytes calldata finalityProof) internal view {
        Header memory proven =
            VERIFIER.verifyFinality(_periodOf(claim.size - 1), claim.lastCommittee, asOf, finalityProof);
        require(
            proven.slot == claim.header.slot && proven.beaconRoot == claim.header.beaconRoot
                && proven.executionBlockHash == claim.header.executionBlockHash,
            WrongHeader(proven)
        );
    }

    /// @dev The first moment at which a proof no longer counts for a claim posted at this time.
    function _lapseAt(uint40 postedAt) internal view returns (uint256) {
        return uint256(postedAt) + WINDOW + CLOCK;
    }

    function _newLeaves(Claim memory claim) internal pure returns (uint32) {
        return claim.size - claim.baseSize;
    }

    function _periodOf(uint32 leafIndex) internal view returns (uint64) {
        return FIRST_PERIOD + leafIndex;
    }

    function _idOf(Claim memory claim) internal pure returns (bytes32) {
        return keccak256(abi.encode(claim));
    }

    function _post(uint24 seat, Proposal calldata proposal) private {
        Claim memory claim = _claimOf(proposal);

        bytes32 id = _idOf(claim);
        _seats.claims[seat] = ClaimSeat({
            id: id,
            claimant: msg.sender,
            postedAt: uint40(block.timestamp),
            openGames: 0,
            status: Status.Pending,
            nextVacant: 0
        });

        emit ClaimPosted(id, seat, claim, proposal.peaks, proposal.pieces);
    }

    /// @dev Holds a proposal to every rule of a claim. Whatever passes extends the accepted tree.
    function _claimOf(Proposal calldata proposal) private view returns (Claim memory claim) {
        claim = Claim({
            baseSize: _size,
            baseCommittee: _lastCommittee,
            size: proposal.size,
            root: _root,
            lastCommittee: proposal.lastCommittee,
            header: proposal.header
        });
        require(claim.size >= claim.baseSize, NotAnExtension(claim.size, claim.baseSize));

        uint64 lastPeriod = _periodOf(claim.size - 1);
        uint64 slot = claim.header.slot;
        require(_startOf(lastPeriod) <= block.timestamp, PeriodNotBegun(lastPeriod));
        require(_periodOfSlot(slot) <= lastPeriod, HeaderPastLastPeriod(slot, lastPeriod));
        require(_timeOf(slot) <= block.timestamp, HeaderInFuture(slot));
        require(slot > _slot, HeaderNotLater(slot, _slot));
        // A fresh header needs a fresh last committee, so old keys must forge a refutable handover.
        require(_isFresh(_timeOf(slot)), HeaderTooOld(slot));

        if (claim.size == claim.baseSize) {
            require(
                claim.lastCommittee == claim.baseCommittee && proposal.peaks.length == 0
                    && proposal.pieces.length == 0,
                NotAnExtension(claim.size, claim.baseSize)
            );
        } else {
            bytes32 lastLeaf = HandoverTree.leaf(lastPeriod, claim.lastCommittee);
            claim.root = HandoverTree.extend(
                claim.root, claim.baseSize, proposal.peaks, proposal.pieces, lastLeaf, claim.size
            );
        }
    }

    /// @dev Leaves the seat and the collateral to the caller.
    function _accept(uint24 seat, Claim memory claim) private returns (address claimant, uint256 reward) {
        bytes32 id = _idOf(claim);
        ClaimSeat storage pending = _pending(seat, id);
        uint40 postedAt = pending.postedAt;
        uint256 windowEnd = uint256(postedAt) + WINDOW;
        require(block.timestamp >= windowEnd, WindowOpen(windowEnd));
        require(pending.openGames == 0, GamesOpen(pending.openGames));

        claimant = pending.claimant;
        bool isHeld = _alarms.anyBetween(postedAt, windowEnd) && _newLeaves(claim) <= 1;
        if (isHeld && !_isProven(id, claim, postedAt)) {
            require(block.timestamp >= _lapseAt(postedAt), ClaimHeld(_lapseAt(postedAt)));

            emit ClaimLapsed(id, seat);
        } else {
            reward = _advance(claim, postedAt);

            emit ClaimAccepted(id, seat, reward);
        }
    }

    /// @dev Each copy of a claim has its own deadline, so proving a later copy cannot revive a lapsed one.
    function _isProven(bytes32 id, Claim memory claim, uint40 postedAt) private view returns (bool) {
        Proven storage proven = _proven[id];
        uint256 lapseAt = _lapseAt(postedAt);
        if (proven.headerAt == 0 || proven.headerAt >= lapseAt) return false;
        return _newLeaves(claim) == 0 || (proven.leafAt != 0 && proven.leafAt < lapseAt);
    }

    /// @dev Takes from a claim whatever is ahead of the accepted state, and the reward for that from the
    /// pool.
    function _advance(Claim memory claim, uint40 postedAt) private returns (uint128 reward) {
        if (claim.size > _size) {
            (_size, _treePostedAt) = (claim.size, postedAt);
            (_root, _lastCommittee) = (claim.root, claim.lastCommittee);
        }
        Header memory header = claim.header;
        if (header.slot > _slot) {
            uint256 earned = _rewardedSlots(_slot, header.slot) * REWARD_PER_SLOT;
            // forge-lint: disable-next-line(unsafe-typecast)
            reward = earned < _rewardPool ? uint128(earned) : _rewardPool;

            uint8 newest = (_newest + 1) % RECENT_HEADERS;
            // The slot fits: it began before a block did.
            (_slot, _newest, _rewardPool) = (uint48(header.slot), newest, _rewardPool - reward);
            _beaconRoot = header.beaconRoot;
            _executionBlockHashes[newest] = header.executionBlockHash;
        }
    }

    /// @dev The only call to an address that a player chooses. It comes last, after every write.
    function _withdraw(address to, uint256 released) private {
        require(to != address(0), InvalidRecipient());

        uint256 amount = _accounts[msg.sender].credit + released;
        _accounts[msg.sender].credit = 0;

        emit Withdrawn(msg.sender, to, amount);
        (bool sent,) = to.call{value: amount}("");
        require(sent, TransferFailed(to));
    }

    function _isFresh(uint256 time) private view returns (bool) {
        return time + MAX_AGE >= block.timestamp;
    }
}
