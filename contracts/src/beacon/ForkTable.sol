// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice What the verifier needs to know of one fork. The indices are SSZ generalized indices.
struct Fork {
    uint48 firstSlot;
    bytes4 version;
    /// In the state.
    uint32 finalizedRootIndex;
    /// In the state.
    uint32 nextCommitteeIndex;
    /// In the block body; 0 if the fork's headers have no execution block hash.
    uint32 executionHashIndex;
}

/// @notice The source chain's forks. A steward, if there is one, can append to them after a timelock.
/// @dev A false entry could forge headers: the timelock is the users' time to leave.
abstract contract ForkTable {
    /// @dev A fork and the time from which it counts, laid flat to fit one storage slot.
    struct Entry {
        uint48 firstSlot;
        bytes4 version;
        uint32 finalizedRootIndex;
        uint32 nextCommitteeIndex;
        uint32 executionHashIndex;
        uint64 effectiveAt;
    }

    event ForkProposed(Fork fork, uint64 effectiveAt);
    event ForkCancelled();

    error NotSteward();
    error InvalidTable();
    error InvalidFork(Fork fork);
    error ProposalPending(uint64 effectiveAt);
    error NoProposal();
    error NoForkAt(uint256 slot);

    address public immutable STEWARD;
    uint32 public immutable TIMELOCK;

    // The last initial fork. With no steward it stays the last, so its slots need no storage read.
    uint48 private immutable LAST_FIRST_SLOT;
    bytes4 private immutable LAST_VERSION;
    uint32 private immutable LAST_FINALIZED_ROOT_INDEX;
    uint32 private immutable LAST_NEXT_COMMITTEE_INDEX;
    uint32 private immutable LAST_EXECUTION_HASH_INDEX;

    Entry[] private _entries;

    constructor(Fork[] memory initial, address steward, uint32 timelock) {
        require(initial.length != 0 && (steward == address(0) || timelock != 0), InvalidTable());

        STEWARD = steward;
        TIMELOCK = timelock;
        for (uint256 i; i < initial.length; ++i) {
            _append(initial[i], 0);
        }
        Fork memory last = initial[initial.length - 1];
        LAST_FIRST_SLOT = last.firstSlot;
        LAST_VERSION = last.version;
        LAST_FINALIZED_ROOT_INDEX = last.finalizedRootIndex;
        LAST_NEXT_COMMITTEE_INDEX = last.nextCommitteeIndex;
        LAST_EXECUTION_HASH_INDEX = last.executionHashIndex;
    }

    /// @notice Appends a fork, which counts for claims posted once the timelock has passed.
    function proposeFork(Fork calldata fork) external {
        require(msg.sender == STEWARD, NotSteward());
        uint64 lastEffectiveAt = _entries[_entries.length - 1].effectiveAt;
        require(lastEffectiveAt <= block.timestamp, ProposalPending(lastEffectiveAt));

        uint64 effectiveAt = uint64(block.timestamp) + TIMELOCK;
        _append(fork, effectiveAt);

        emit ForkProposed(fork, effectiveAt);
    }

    /// @notice Takes back a proposal that is still in its timelock, and so has never counted.
    function cancelFork() external {
        require(msg.sender == STEWARD, NotSteward());
        require(_entries[_entries.length - 1].effectiveAt > block.timestamp, NoProposal());

        _entries.pop();

        emit ForkCancelled();
    }

    /// @notice The whole table, a pending proposal too.
    function forks() external view returns (Entry[] memory) {
        return _entries;
    }

    /// @dev The fork of a slot, by the table as it stood at the time `asOf`.
    function _forkAt(uint256 slot, uint256 asOf) internal view returns (Fork memory fork) {
        if (STEWARD == address(0) && slot >= LAST_FIRST_SLOT) {
            (fork.firstSlot, fork.version) = (LAST_FIRST_SLOT, LAST_VERSION);
            fork.finalizedRootIndex = LAST_FINALIZED_ROOT_INDEX;
            fork.nextCommitteeIndex = LAST_NEXT_COMMITTEE_INDEX;
            fork.executionHashIndex = LAST_EXECUTION_HASH_INDEX;
            return fork;
        }
        for (uint256 i = _entries.length; i != 0;) {
            Entry storage entry = _entries[--i];
            if (entry.firstSlot > slot || entry.effectiveAt > asOf) continue;
            (fork.firstSlot, fork.version) = (entry.firstSlot, entry.version);
            fork.finalizedRootIndex = entry.finalizedRootIndex;
            fork.nextCommitteeIndex = entry.nextCommitteeIndex;
            fork.executionHashIndex = entry.executionHashIndex;
            return fork;
        }
        revert NoForkAt(slot);
    }

    function _append(Fork memory fork, uint64 effectiveAt) private {
        require(
            _entries.length == 0 || fork.firstSlot > _entries[_entries.length - 1].firstSlot,
            InvalidFork(fork)
        );
        // Index 1 is a tree's own root, which an empty branch would prove.
        require(
            fork.finalizedRootIndex > 1 && fork.nextCommitteeIndex > 1 && fork.executionHashIndex != 1,
            InvalidFork(fork)
        );

        _entries.push(
            Entry({
                firstSlot: fork.firstSlot,
                version: fork.version,
                finalizedRootIndex: fork.finalizedRootIndex,
                nextCommitteeIndex: fork.nextCommitteeIndex,
                executionHashIndex: fork.executionHashIndex,
                effectiveAt: effectiveAt
            })
        );
    }
}
