//! One bridge in memory, as its players see it. A clone is a snapshot.

use std::collections::{HashMap, HashSet};

use alloy::{
    primitives::{
        Address, B256, I256, U256,
        aliases::{U24, U40},
    },
    sol_types::{SolCall, SolEventInterface},
};
use popos::devnet::evm::{Evm, Failure};
use popos_core::{
    game::{Action, ClaimSeat, Move, Posted, Snapshot, Subject, Terms},
    units::Seconds,
};
use popos_runtime::destination::abi::{
    self,
    Bridge::{self, BridgeEvents},
};

use super::source::{self, Chain, FIRST_PERIOD, LIMITS, VERIFIER, time_at};

pub const RELAYER: Address = Address::repeat_byte(0xa1);
pub const CHALLENGER: Address = Address::repeat_byte(0xa2);
pub const LIAR: Address = Address::repeat_byte(0xb1);
pub const ACCOMPLICE: Address = Address::repeat_byte(0xb2);

pub const WINDOW: Seconds = Seconds(4 * 3600);
pub const CLOCK: Seconds = Seconds(3 * 3600);
pub const COLLATERAL: i128 = 1_000_000_000_000_000_000;
pub const BOND: i128 = COLLATERAL / 20;
const PURSE: i128 = 1000 * COLLATERAL;

#[derive(Clone)]
pub struct Arena {
    pub evm: Evm,
    pub bridge: Address,
    /// The contract's state as it was last read, which is the same for every player.
    seen: Snapshot,
    /// Reading takes as long as moving, so each part is read again only after an event that changes it.
    claims_changed: bool,
    games_changed: bool,
    credits: HashMap<Address, U256>,
    /// How many claim and game seats have ever been taken.
    seats: (U24, U24),
    posted: HashMap<B256, Posted>,
    /// Where a game has ended at a proof, by claim id.
    defended: HashMap<B256, HashSet<Subject>>,
    gas: HashMap<Address, u64>,
}

impl Arena {
    pub fn new(chain: &Chain, adjust: impl Fn(&mut Terms)) -> Self {
        crate::adversaries::precompiles::remember();
        let mut terms = Terms {
            slot_clock: source::slot_clock(chain),
            limits: LIMITS,
            window: WINDOW,
            clock: CLOCK,
            max_age: Seconds::hours(24),
            collateral: COLLATERAL as u128,
            bond: BOND as u128,
            reward_per_slot: 0,
            levels: 2,
            instant: false,
        };
        adjust(&mut terms);
        let mut evm = Evm::new(time_at(chain, 1));
        let (bridge, verifier) = source::deploy(&mut evm, chain, terms);
        for player in [RELAYER, CHALLENGER, LIAR, ACCOMPLICE] {
            evm.set_balance(player, U256::from(PURSE));
        }
        let seen = Snapshot {
            now: evm.now,
            terms,
            first_period: FIRST_PERIOD,
            verifier,
            accepted: abi::accepted(&evm.call(bridge, Bridge::stateCall {}).unwrap()),
            reward_pool: 0,
            claims: Vec::new(),
            games: Default::default(),
            alarms: Some(Vec::new()),
            me: Address::ZERO,
            credit: U256::ZERO,
            openings: Default::default(),
            defended: Default::default(),
        };
        let (claims_changed, games_changed, credits, seats, posted, defended, gas) = Default::default();
        Self { evm, bridge, seen, claims_changed, games_changed, credits, seats, posted, defended, gas }
    }

    pub fn snapshot(&mut self, me: Address) -> Snapshot {
        self.read_seats();
        let read_credit = || self.evm.call(self.bridge, Bridge::creditCall { owner: me }).unwrap();
        let credit = *self.credits.entry(me).or_insert_with(read_credit);
        Snapshot { now: self.evm.now, me, credit, defended: self.defended.clone(), ..self.seen.clone() }
    }

    /// Hides the alarm from the players, who then play as they do on a bridge of the first release.
    pub fn without_alarm(mut self) -> Self {
        self.seen.alarms = None;
        self
    }

    /// Makes a strategy's moves, every one of which must succeed, and returns them.
    pub fn play(&mut self, me: Address, strategy: impl FnOnce(&Snapshot) -> Vec<Action>) -> Vec<Move> {
        let steps: Vec<Move> = strategy(&self.snapshot(me)).into_iter().map(|action| action.step).collect();
        for step in &steps {
            self.send(me, step).unwrap_or_else(|why| panic!("cannot {}: {why}", step.describe(FIRST_PERIOD)));
        }
        steps
    }

    pub fn send(&mut self, me: Address, step: &Move) -> Result<(), Failure> {
        let (data, value) = abi::encode_move(step, &self.seen.terms, me, VERIFIER);
        let receipt = self.evm.transact(me, self.bridge, data, value)?;
        *self.gas.entry(me).or_default() += receipt.gas_used;
        if let Move::ProveLeaf { target, .. } | Move::ProveHeader { target, .. } = step {
            let game = self.seen.games.iter().find(|game| game.seat == target.game).unwrap();
            self.defended.entry(target.claim_id).or_default().insert(game.subject());
        }
        for log in receipt.logs {
            self.take(BridgeEvents::decode_raw_log(log.topics(), &log.data.data).unwrap());
        }
        Ok(())
    }

    /// What a player has won, gas aside. What is still staked or not withdrawn counts as lost.
    pub fn profit(&self, player: Address) -> i128 {
        i128::try_from(I256::from_raw(self.evm.balance(player))).unwrap() - PURSE
    }

    pub fn gas_used(&self, player: Address) -> u64 {
        self.gas.get(&player).copied().unwrap_or_default()
    }

    pub fn call<C: SolCall>(&self, call: C) -> C::Return {
        self.evm.call(self.bridge, call).unwrap()
    }

    fn take(&mut self, event: BridgeEvents) {
        use BridgeEvents::{
            AlarmRaised, Challenged, ClaimAccepted, ClaimDefeated, ClaimPosted, GameClosed, Opened, Picked,
            StakeReclaimed, Withdrawn,
        };
        self.claims_changed |= !matches!(event, Opened(_) | Picked(_) | Withdrawn(_));
        self.games_changed |= matches!(event, Challenged(_) | Opened(_) | Picked(_) | GameClosed(_));
        if !matches!(event, ClaimPosted(_) | Challenged(_) | Opened(_) | Picked(_)) {
            self.credits.clear();
        }
        match event {
            AlarmRaised(_) | StakeReclaimed(_) | ClaimDefeated(_) if self.seen.has_alarm() => {
                let alarms = self.call(Bridge::alarmsCall { first: U40::ZERO, count: U24::from(1000) });
                self.seen.alarms =
                    Some(alarms.iter().zip(0..).map(|(alarm, number)| abi::alarm(number, alarm)).collect());
            }
            ClaimPosted(event) => {
                self.seats.0 = self.seats.0.max(event.seat);
                self.posted.insert(event.id, event.into());
            }
            ClaimAccepted(event) => {
                let expected = self.seen.accepted.after(&self.posted[&event.id], FIRST_PERIOD);
                let mut accepted = abi::accepted(&self.call(Bridge::stateCall {}));
                accepted.peaks.clone_from(&expected.peaks);
                assert_eq!(accepted, expected);
                self.seen.accepted = accepted;
            }
            Challenged(event) => self.seats.1 = self.seats.1.max(event.game),
            Opened(event) => self.seen.openings.add(event.descendants),
            _ => {}
        }
    }

    fn read_seats(&mut self) {
        let first = U24::from(1);
        if std::mem::take(&mut self.claims_changed) {
            let claims = self.call(Bridge::claimsCall { first, count: self.seats.0 });
            let claims = claims.iter().zip(1..).filter_map(|(claim, seat)| abi::claim_seat(seat, claim));
            let proofs = self.call(Bridge::proofsCall { first, count: self.seats.0 });
            let with_event = |claim: ClaimSeat| ClaimSeat {
                posted: Some(self.posted[&claim.id].clone()),
                proven_at: match self.seen.has_alarm() {
                    true => abi::proven_at(&proofs[claim.seat as usize - 1]),
                    false => Default::default(),
                },
                ..claim
            };
            self.seen.claims = claims.map(with_event).collect();
        }
        if self.seen.claims.iter().all(|claim| claim.open_games == 0) {
            self.seen.games = Default::default();
        } else if std::mem::take(&mut self.games_changed) {
            let games = self.call(Bridge::gamesCall { first, count: self.seats.1 });
            self.seen.games =
                games.iter().zip(1..).filter_map(|(game, seat)| abi::game(seat, game)).collect();
        }
    }
}
