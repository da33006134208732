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
    /// The destination chain.
    chain_id: u64,
    /// The bridge.
    address: Address,
    /// The time of the block that was read.
    time: Timestamp,
    /// The accepted header.
    latest: HeaderStatus,
    /// The accepted tree.
    tree: TreeStatus,
    /// The rules that were fixed at deployment.
    terms: TermsStatus,
    /// What is left to reward relayers.
    reward_pool: Wei,
    /// The verifier's table of forks. Empty unless the source chain is Ethereum.
    forks: Vec<ForkStatus>,
    /// The claims that have a seat.
    claims: Vec<ClaimStatus>,
    /// The open games.
    games: Vec<GameStatus>,
    /// False for a bridge of the first release.
    has_alarm: bool,
    /// Whether an alarm can hold every claim that could be posted now.
    alarm_covers_all: bool,
    /// The alarms that are recent, or whose stakes can be reclaimed.
    alarms: Vec<AlarmStatus>,
    /// What the bridge owes each account.
    credit: BTreeMap<Address, Wei>,
}

#[derive(Serialize)]
struct HeaderStatus {
    /// A number that only rises.
    slot: u64,
    /// The block's id on its own chain.
    beacon_root: B256,
    /// The root that applications read.
    execution_block_hash: B256,
    /// When the source chain made it.
    time: Timestamp,
}

#[derive(Serialize)]
struct TreeStatus {
    /// The checkpoint's period.
    first_period: Period,
    /// How many committees it holds.
    size: u64,
    /// Its Merkle root.
    root: B256,
}

#[derive(Serialize)]
struct TermsStatus {
    /// How long a claim can be challenged.
    window: Seconds,
    /// Each side's time for a whole game.
    clock: Seconds,
    /// How old a header may be when it is claimed. Null for no limit.
    max_age: Option<Seconds>,
    /// What a claim stakes.
    collateral: Wei,
    /// What a challenge or an alarm stakes.
    bond: Wei,
    /// What the pool pays for each slot that a header advances.
    reward_per_slot: Wei,
    /// How many parts a round splits the disputed range into.
    degree: u32,
    /// Whether a claim that comes with its proofs may skip the window.
    instant: bool,
}

#[derive(Serialize)]
struct ForkStatus {
    /// The fork's version.
    version: alloy::primitives::FixedBytes<4>,
    /// Where it begins.
    first_slot: u64,
    /// When the steward's timelock on it ends.
    effective_at: Timestamp,
}

#[derive(Serialize)]
struct ClaimStatus {
    /// Its place in the contract, which is reused.
    seat: u32,
    /// The hash of its contents. Copies share it.
    id: B256,
    /// Who staked its collateral.
    claimant: Address,
    /// Whether it has lost a game or been refuted.
    defeated: bool,
    /// From when it cannot be challenged.
    window_end: Timestamp,
    /// How many games are open against it.
    open_games: u32,
    /// `free`, `held`, `proven` or `lapsed`.
    hold: &'static str,
    /// While it is held, the time by which it must be proven.
    lapses_at: Option<Timestamp>,
    /// The size of its tree. Null if no endpoint serves the claim's event.
    size: Option<u64>,
    /// Its header, with the fields of `latest`. Null in the same case.
    header: Option<HeaderStatus>,
}

#[derive(Serialize)]
struct GameStatus {
    /// Its place in the contract, which is reused.
    seat: u32,
    /// The seat of its claim.
    claim_seat: u32,
    /// Who staked its bond.
    challenger: Address,
    /// The next move: `open`, `pick`, `prove_leaf` or `prove_header`.
    turn: &'static str,
    /// The first and last period that are in dispute. Null if the header is.
    periods: Option<(Period, Period)>,
    /// When the side to move has lost.
    deadline: Timestamp,
}

#[derive(Serialize)]
struct AlarmStatus {
    /// Alarms count from 0.
    number: u64,
    /// Who staked its bond.
    raiser: Address,
    /// When it was raised.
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
