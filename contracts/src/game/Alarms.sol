// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Alarm} from "./Types.sol";

/// @notice An alarm as it is stored, in one slot.
struct AlarmRecord {
    address raiser;
    uint40 raisedAt;
    /// The place in `defeats` that the first defeat after this alarm takes.
    uint40 nextDefeat;
    bool isReclaimed;
}

/// @notice Every alarm, oldest first, and the defeats that return their stakes. Nothing is ever dropped: a
/// claim may wait for years to be accepted, and the alarm that held it must still be found.
struct Alarms {
    mapping(uint256 index => AlarmRecord) records;
    /// The times of the defeats that were the first after some alarm.
    mapping(uint256 index => uint40) defeats;
    uint40 count;
    uint40 defeatCount;
    /// A copy of the last alarm's time, so that a claim posted since then is cleared by reading one slot.
    uint40 lastRaisedAt;
    /// Whether an alarm has been raised since the last defeat.
    bool awaitsDefeat;
}

using AlarmsLib for Alarms global;

library AlarmsLib {
    function raise(Alarms storage alarms, address raiser) internal returns (uint40 index) {
        index = alarms.count;
        uint40 time = uint40(block.timestamp);
        alarms.records[index] =
            AlarmRecord({raiser: raiser, raisedAt: time, nextDefeat: alarms.defeatCount, isReclaimed: false});
        (alarms.count, alarms.lastRaisedAt, alarms.awaitsDefeat) = (index + 1, time, true);
    }

    /// @notice Notes that a claim is defeated now. One entry serves all the alarms since the last defeat.
    function recordDefeat(Alarms storage alarms) internal {
        if (!alarms.awaitsDefeat) return;

        alarms.defeats[alarms.defeatCount++] = uint40(block.timestamp);
        alarms.awaitsDefeat = false;
    }

    function get(Alarms storage alarms, uint256 index) internal view returns (Alarm memory) {
        AlarmRecord storage record = alarms.records[index];
        return Alarm({
            raiser: record.raiser,
            raisedAt: record.raisedAt,
            defeatedAt: alarms.defeats[record.nextDefeat],
            isReclaimed: record.isReclaimed
        });
    }

    /// @notice Whether some alarm was raised at `from` or later, and before `until`.
    function anyBetween(Alarms storage alarms, uint256 from, uint256 until) internal view returns (bool) {
        if (alarms.lastRaisedAt < from) return false;

        // A binary search. The alarms before `low` are too early, and those from `high` on too late.
        (uint256 low, uint256 high) = (0, alarms.count);
        while (low < high) {
            uint256 middle = (low + high) / 2;
            uint256 raisedAt = alarms.records[middle].raisedAt;
            if (raisedAt < from) low = middle + 1;
            else if (raisedAt >= until) high = middle;
            else return true;
        }
        return false;
    }
}
