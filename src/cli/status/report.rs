//! A bridge at a glance, as text or JSON.

use std::{collections::BTreeMap, fmt};

use alloy::primitives::{Address, B256, U256};
use popos_core::{
    game::{Alarm, ClaimSeat, Game, Hold, Name, Snapshot, Stake, Subject, Turn},
    show::{show_amount, show_seconds, show_time},
    source::Header,
    units::{Period, Seconds, Slot, Timestamp},
};
use popos_ethereum::verifier::forks;
use popos_runtime::destination::BridgeFile;
use serde::{Serialize, Serializer};

/// Times are Unix seconds, by the destination chain's clock.
#[derive(Serialize)]
pub struct Status {
    chain_id: u64,
    address: Address,
    time: Timestamp,
    latest: HeaderStatus,
    tree: TreeStatus,
    terms: TermsStatus,
    reward_pool: Wei,
    forks: Vec<ForkStatus>,
    claims: Vec<ClaimStatus>,
    games: Vec<GameStatus>,
    has_alarm: bool,
    /// Whether an alarm can hold every claim that could be posted now.
    alarm_covers_all: bool,
    /// Those that are recent, or whose stakes can be reclaimed.
    alarms: Vec<AlarmStatus>,
    credit: BTreeMap<Address, Wei>,
}

#[derive(Serialize)]
struct HeaderStatus {
    slot: u64,
    beacon_root: B256,
    execution_block_hash: B256,
    time: Timestamp,
}

#[derive(Serialize)]
struct TreeStatus {
    first_period: Period,
    size: u64,
    root: B256,
}

#[derive(Serialize)]
struct TermsStatus {
    window: Seconds,
    clock: Seconds,
    max_age: Option<Seconds>,
    collateral: Wei,
    bond: Wei,
    reward_per_slot: Wei,
    degree: u32,
    instant: bool,
}

#[derive(Serialize)]
struct ForkStatus {
    version: alloy::primitives::FixedBytes<4>,
    first_slot: u64,
    effective_at: Timestamp,
}

#[derive(Serialize)]
struct ClaimStatus {
    seat: u32,
    id: B256,
    claimant: Address,
    defeated: bool,
    window_end: Timestamp,
    open_games: u32,
    /// `free`, `held`, `proven` or `lapsed`.
    hold: &'static str,
    /// While it is held, the time by which it must be proven.
    lapses_at: Option<Timestamp>,
    /// This and the header are in the claim's event, which an endpoint may not serve.
    size: Option<u64>,
    header: Option<HeaderStatus>,
}

#[derive(Serialize)]
struct GameStatus {
    seat: u32,
    claim_seat: u32,
    challenger: Address,
    turn: &'static str,
    /// The first and last that are in dispute; `None` if the header is.
    periods: Option<(Period, Period)>,
    deadline: Timestamp,
}

#[derive(Serialize)]
struct AlarmStatus {
    number: u64,
    raiser: Address,
    raised_at: Timestamp,
    /// `waiting`, `reclaimable`, `reclaimed` or `burned`.
    stake: &'static str,
    /// While the stake is waiting, the time by which a claim must be defeated.
    burns_at: Option<Timestamp>,
}

/// A decimal string in JSON, where a number would lose digits.
pub struct Wei(pub U256);

impl AlarmStatus {
    /// `None` for an alarm that is long past and owed nothing.
    fn of(alarm: &Alarm, Snapshot { terms, now, .. }: &Snapshot) -> Option<Self> {
        let is_recent = *now <= alarm.raised_at + 2 * (terms.window + 2 * terms.clock);
        let (stake, burns_at) = match alarm.stake(terms, *now) {
            Stake::Waiting { until } => ("waiting", Some(until)),
            Stake::Reclaimable => ("reclaimable", None),
            Stake::Reclaimed if is_recent => ("reclaimed", None),
            Stake::Burned if is_recent => ("burned", None),
            Stake::Reclaimed | Stake::Burned => return None,
        };
        Some(Self { number: alarm.number, raiser: alarm.raiser, raised_at: alarm.raised_at, stake, burns_at })
    }
}

impl Status {
    pub fn new(file: &BridgeFile, snapshot: &Snapshot, credit: BTreeMap<Address, Wei>) -> Self {
        let Snapshot { terms, accepted, first_period, .. } = snapshot;
        let wei = |amount: u128| Wei(U256::from(amount));
        let header = |Header { slot, beacon_root, execution_block_hash }| HeaderStatus {
            slot,
            beacon_root,
            execution_block_hash,
            time: terms.calendar().time_of(Slot(slot)),
        };
        let claim = |claim: &ClaimSeat| ClaimStatus {
            seat: claim.seat,
            id: claim.id,
            claimant: claim.claimant,
            defeated: claim.defeated,
            window_end: snapshot.window_end(claim),
            open_games: claim.open_games,
            hold: match snapshot.hold(claim) {
                Hold::Free => "free",
                Hold::Held { .. } => "held",
                Hold::Proven => "proven",
                Hold::Lapsed => "lapsed",
            },
            lapses_at: if let Hold::Held { until } = snapshot.hold(claim) { Some(until) } else { None },
            size: claim.posted.as_ref().map(|posted| posted.claim.size),
            header: claim.posted.as_ref().map(|posted| header(posted.claim.header)),
        };
        let game = |game: &Game| GameStatus {
            seat: game.seat,
            claim_seat: game.claim_seat,
            challenger: game.challenger,
            turn: match game.turn {
                Turn::Open => "open",
                Turn::Pick => "pick",
                Turn::ProveLeaf => "prove_leaf",
                Turn::ProveHeader => "prove_header",
            },
            periods: match game.subject() {
                Subject::Node(at) => Some((*first_period + at.start(), *first_period + at.end() - 1)),
                Subject::Header => None,
            },
            deadline: game.deadline(),
        };
        Self {
            chain_id: file.chain_id,
            address: file.address,
            time: snapshot.now,
            latest: header(accepted.header),
            tree: TreeStatus { first_period: *first_period, size: accepted.size, root: accepted.root },
            terms: TermsStatus {
                window: terms.window,
                clock: terms.clock,
                max_age: Some(terms.max_age).filter(|age| *age != Seconds::MAX),
                collateral: wei(terms.collateral),
                bond: wei(terms.bond),
                reward_per_slot: wei(terms.reward_per_slot),
                degree: 1 << terms.levels,
                instant: terms.instant,
            },
            reward_pool: wei(snapshot.reward_pool),
            forks: (forks(&snapshot.verifier).iter())
                .map(|&(fork, effective_at)| ForkStatus {
                    version: fork.version,
                    first_slot: fork.first_slot,
                    effective_at,
                })
                .collect(),
            claims: snapshot.claims.iter().map(claim).collect(),
            games: snapshot.games.iter().map(game).collect(),
            has_alarm: snapshot.has_alarm(),
            alarm_covers_all: snapshot.alarm_covers_all(),
            alarms: snapshot
                .alarms
                .iter()
                .flatten()
                .filter_map(|alarm| AlarmStatus::of(alarm, snapshot))
                .collect(),
            credit,
        }
    }

    fn until(&self, time: Timestamp) -> Option<String> {
        (time > self.time)
            .then(|| format!("{} ({} left)", show_time(time), show_seconds(time.since(self.time))))
    }

    fn show_alarms(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let reach = match (self.has_alarm, self.alarm_covers_all) {
            (false, _) => "this bridge has none, so each lie takes a bond of its own",
            (true, false) => {
                "cannot hold every claim while the tree is over a period behind (G9 does not apply)"
            }
            (true, true) => "can hold every new claim",
        };
        writeln!(f, "Alarm      {reach}")?;
        for alarm in &self.alarms {
            let stake = match alarm.burns_at {
                Some(at) => format!("comes back if a claim is defeated by {}", show_time(at)),
                None => format!("is {}", alarm.stake),
            };
            let (number, raised_at) = (alarm.number, show_time(alarm.raised_at));
            writeln!(f, "Alarm {number:<4} raised at {raised_at}, by {}: its stake {stake}", alarm.raiser)?;
        }
        Ok(())
    }

    fn show_claim(&self, f: &mut fmt::Formatter, claim: &ClaimStatus) -> fmt::Result {
        let contents =
            claim.header.as_ref().zip(claim.size).map_or("contents unknown".into(), |(header, size)| {
                format!("slot {}, up to period {}", header.slot, self.tree.first_period + size - 1)
            });
        let mut stage = match self.until(claim.window_end) {
            _ if claim.defeated => "defeated".into(),
            Some(end) => format!("open to challenge until {end}"),
            None if claim.open_games > 0 => "waiting for its games".into(),
            None if claim.hold == "held" => "past its window".into(),
            None if claim.hold == "lapsed" => "lapsed, so accepting it only returns its collateral".into(),
            None => "can be accepted".into(),
        };
        if let Some(lapse) = claim.lapses_at.and_then(|at| self.until(at)).filter(|_| !claim.defeated) {
            stage += &format!("; held by an alarm, and must be proven before {lapse}");
        } else if claim.hold == "proven" && !claim.defeated {
            stage += "; proven after an alarm";
        }
        writeln!(
            f,
            "Claim      {}: {contents}, by {}: {stage}",
            Name::new(claim.seat, claim.id),
            claim.claimant
        )?;
        let first = self.games.partition_point(|game| game.claim_seat < claim.seat);
        for game in self.games[first..].iter().take(claim.open_games as usize) {
            let subject =
                game.periods.map_or("the header".into(), |(first, last)| format!("periods {first}-{last}"));
            let (mover, verb) = match game.turn {
                "open" => ("defender", "open"),
                "pick" => ("challenger", "pick"),
                _ => ("defender", "prove"),
            };
            let stage = match self.until(game.deadline) {
                _ if claim.defeated => "can be settled".into(),
                Some(deadline) => format!("the {mover} must {verb} before {deadline}"),
                None => format!("the {mover} is out of time, so it can be settled"),
            };
            let name = Name::new(game.seat, claim.id);
            writeln!(f, "  Game     {name} on {subject}, by {}: {stage}", game.challenger)?;
        }
        Ok(())
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { latest, tree, terms, .. } = self;
        writeln!(f, "Bridge     {} on chain {}, at {}", self.address, self.chain_id, show_time(self.time))?;
        writeln!(f, "Header     slot {}, {} old", latest.slot, show_seconds(self.time.since(latest.time)))?;
        writeln!(f, "           beacon root     {}", latest.beacon_root)?;
        writeln!(f, "           execution block {}", latest.execution_block_hash)?;
        let last_period = tree.first_period + tree.size - 1;
        writeln!(f, "Tree       periods {}-{last_period}, root {}", tree.first_period, tree.root)?;
        writeln!(
            f,
            "Terms      window {}, clock {}, max age {}, collateral {}, bond {}, degree {}{}",
            show_seconds(terms.window),
            show_seconds(terms.clock),
            terms.max_age.map_or("none".into(), show_seconds),
            terms.collateral,
            terms.bond,
            terms.degree,
            if terms.instant { ", instant" } else { "" }
        )?;
        writeln!(f, "Rewards    {} in the pool, {} a slot", self.reward_pool, terms.reward_per_slot)?;
        for fork in &self.forks {
            if let Some(until) = self.until(fork.effective_at) {
                writeln!(
                    f,
                    "Proposal   fork {} at slot {}, in its timelock until {until}",
                    fork.version, fork.first_slot
                )?;
            }
        }
        self.show_alarms(f)?;
        if self.claims.is_empty() {
            writeln!(f, "Claims     none pending")?;
        }
        self.claims.iter().try_for_each(|claim| self.show_claim(f, claim))?;
        self.credit.iter().try_for_each(|(owner, credit)| writeln!(f, "Credit     {credit} for {owner}"))
    }
}

impl fmt::Display for Wei {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&show_amount(self.0))
    }
}

impl Serialize for Wei {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}
