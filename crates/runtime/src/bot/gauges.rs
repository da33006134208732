//! The metrics that are read from a snapshot.

use alloy::primitives::{U256, utils::format_ether};
use popos_core::{
    game::{Hold, Snapshot, Verdicts, judge_all, next_deadline},
    source::{Header, Verdict},
};

use super::Situation;

pub struct Gauge {
    pub name: &'static str,
    pub help: &'static str,
    pub read: fn(&Facts) -> f64,
}

pub struct Facts<'a> {
    situation: &'a Situation<'a>,
    snapshot: &'a Snapshot,
    verdicts: Verdicts,
    /// What the role says that the account must hold.
    need: U256,
}

/// A name that ends in `ether` counts whole coins of the destination chain, whatever they are called.
pub const GAUGES: [Gauge; 17] = [
    Gauge {
        name: "block_time_seconds",
        help: "The time of the last block read",
        read: |it| it.snapshot.now.0 as f64,
    },
    Gauge {
        name: "accepted_slot",
        help: "The slot of the accepted header",
        read: |it| it.snapshot.accepted.header.slot as f64,
    },
    Gauge {
        name: "bridge_lag_seconds",
        help: "The age of the accepted header",
        read: |it| it.age(&it.snapshot.accepted.header),
    },
    Gauge {
        name: "source_lag_seconds",
        help: "The age of the latest header that the bot has verified",
        read: |it| it.situation.history.latest_finality().map_or(f64::INFINITY, |last| it.age(&last.header)),
    },
    Gauge {
        name: "catching_up",
        help: "1 while the sources or the endpoints have more to tell",
        read: |it| (!it.situation.is_informed).into(),
    },
    Gauge {
        name: "pending_claims",
        help: "Claims that are pending",
        read: |it| it.snapshot.pending().count() as f64,
    },
    Gauge {
        name: "false_claims",
        help: "Pending claims that the sources contradict",
        read: |it| it.count(Verdict::False),
    },
    Gauge {
        name: "unknown_claims",
        help: "Pending claims that the sources cannot judge yet",
        read: |it| it.count(Verdict::Unknown),
    },
    Gauge {
        name: "held_claims",
        help: "Pending claims that an alarm holds until they are proven",
        read: |it| {
            it.snapshot.pending().filter(|claim| matches!(it.snapshot.hold(claim), Hold::Held { .. })).count()
                as f64
        },
    },
    Gauge {
        name: "alarms",
        help: "Alarms that anyone has ever raised on the bridge",
        read: |it| it.snapshot.alarms.iter().flatten().count() as f64,
    },
    Gauge {
        name: "alarm_covers_all",
        help: "1 while an alarm can hold every new claim, so that G9 applies",
        read: |it| it.snapshot.alarm_covers_all().into(),
    },
    Gauge {
        name: "alarm_stake_ether",
        help: "What the account has staked on alarms and may get back",
        read: |it| coins(U256::from(it.snapshot.terms.bond) * U256::from(it.snapshot.my_stakes().count())),
    },
    Gauge { name: "open_games", help: "Games that are open", read: |it| it.snapshot.games.len() as f64 },
    Gauge {
        name: "least_clock_seconds",
        help: "The least time left for one of this bot's moves",
        read: |it| next_deadline(it.snapshot).map_or(f64::INFINITY, |at| at.since(it.snapshot.now).0 as f64),
    },
    Gauge { name: "balance_ether", help: "What the account holds", read: |it| coins(it.situation.balance) },
    Gauge {
        name: "needed_ether",
        help: "What the account should hold, for its reserve and its next moves",
        read: |it| coins(it.need),
    },
    Gauge {
        name: "credit_ether",
        help: "What the bridge owes the account",
        read: |it| coins(it.snapshot.credit),
    },
];

impl<'a> Facts<'a> {
    pub fn new(situation: &'a Situation<'a>, need: U256) -> Self {
        let snapshot = situation.snapshot;
        Self { situation, snapshot, verdicts: judge_all(snapshot, situation.history), need }
    }

    fn age(&self, header: &Header) -> f64 {
        self.snapshot.now.since(self.snapshot.calendar().time_of_header(header)).0 as f64
    }

    fn count(&self, verdict: Verdict) -> f64 {
        self.snapshot.live().filter(|claim| self.verdicts[&claim.seat] == verdict).count() as f64
    }
}

fn coins(wei: U256) -> f64 {
    format_ether(wei).parse().unwrap_or(f64::INFINITY)
}
