//! A copy of a bridge's claim and game seats, kept a page at a time.
//!
//! Events say which pages to read again. An endpoint can leave an event out, so each update also reads one more
//! page of each kind, in turn. A bridge with one page of each needs no events at all.

use std::collections::{HashMap, HashSet};

use alloy::{
    primitives::{Address, B256, aliases::U24},
    sol_types::SolEvent,
};
use popos_core::game::{ClaimSeat, Game, Games};

use crate::destination::{
    ReadError, View,
    abi::{
        self,
        Bridge::{self, BridgeEvents},
    },
    error::Result,
};

/// How many seats one call reads.
const PAGE: u32 = 256;
/// The most seats of one kind that are read, which bounds the memory that an endpoint can make a bot use.
const MAX_SEATS: u32 = 1 << 20;
/// A tree has fewer than 2^32 leaves.
const MAX_HEIGHT: u8 = 32;

/// The events that change a seat.
pub(super) const EVENTS: [B256; 9] = [
    Bridge::ClaimPosted::SIGNATURE_HASH,
    Bridge::ClaimAccepted::SIGNATURE_HASH,
    Bridge::ClaimDefeated::SIGNATURE_HASH,
    Bridge::ClaimLapsed::SIGNATURE_HASH,
    Bridge::ClaimProven::SIGNATURE_HASH,
    Bridge::Challenged::SIGNATURE_HASH,
    Bridge::Opened::SIGNATURE_HASH,
    Bridge::Picked::SIGNATURE_HASH,
    Bridge::GameClosed::SIGNATURE_HASH,
];

#[derive(Default)]
pub(super) struct Seats {
    claims: Pages<ClaimSeat>,
    games: Pages<Game>,
}

struct Pages<T> {
    pages: Vec<Page<T>>,
    /// How many seats the contract has ever used.
    seats: u32,
    /// The page that was last read in turn.
    turn: usize,
}

/// The occupied seats of one page. `None` until the page is read again.
type Page<T> = Option<Vec<T>>;

impl Seats {
    /// How many updates it takes to read every page in turn.
    pub fn turns(&self) -> usize {
        self.claims.pages.len().max(self.games.pages.len())
    }

    pub fn forget_all(&mut self) {
        self.claims.pages.fill(None);
        self.games.pages.fill(None);
    }

    /// Forgets the pages that these events have changed.
    pub fn forget_changed(&mut self, events: &[BridgeEvents]) {
        let mut changed_ids = HashSet::new();
        for event in events {
            match event {
                BridgeEvents::ClaimPosted(event) => self.claims.forget(event.seat),
                BridgeEvents::ClaimAccepted(event) => self.claims.forget(event.seat),
                BridgeEvents::ClaimDefeated(event) => self.claims.forget(event.seat),
                BridgeEvents::ClaimLapsed(event) => self.claims.forget(event.seat),
                BridgeEvents::Opened(event) => self.games.forget(event.game),
                BridgeEvents::Picked(event) => self.games.forget(event.game),
                BridgeEvents::ClaimProven(event) => {
                    changed_ids.insert(event.id);
                }
                BridgeEvents::Challenged(Bridge::Challenged { claimId, game, .. })
                | BridgeEvents::GameClosed(Bridge::GameClosed { claimId, game, .. }) => {
                    self.games.forget(*game);
                    changed_ids.insert(*claimId);
                }
                _ => {}
            }
        }
        for page in &mut self.claims.pages {
            page.take_if(|claims| claims.iter().any(|claim| changed_ids.contains(&claim.id)));
        }
    }

    pub fn are_as_many_as(&self, state: &Bridge::State) -> bool {
        (self.claims.seats, self.games.seats) == (state.claimSeats.to(), state.gameSeats.to())
    }

    /// Reads one page of claims again, without their proofs. Any number names a page.
    pub async fn are_claims_unchanged(&self, view: &View, bridge: Address, page: usize) -> Result<bool> {
        let Some((known, first, count)) = self.claims.any_page(page) else { return Ok(true) };
        let unproven = |claim: &ClaimSeat| ClaimSeat { proven_at: Default::default(), ..claim.clone() };
        let known = known.map(|claims| claims.iter().map(unproven).collect());
        Ok(known == Some(read_claims(view, bridge, first, count, false).await?))
    }

    pub async fn are_games_unchanged(&self, view: &View, bridge: Address, page: usize) -> Result<bool> {
        let Some((known, first, count)) = self.games.any_page(page) else { return Ok(true) };
        Ok(known == Some(&read_games(view, bridge, first, count).await?))
    }

    /// Reads the pages that are not known. Those that it has read stay read if a later one fails.
    pub async fn update(
        &mut self,
        view: &View,
        bridge: Address,
        state: &Bridge::State,
        has_proofs: bool,
    ) -> Result<(Vec<ClaimSeat>, Games)> {
        let (claim_seats, game_seats): (u32, u32) = (state.claimSeats.to(), state.gameSeats.to());
        if claim_seats.max(game_seats) > MAX_SEATS {
            return Err(ReadError::Unusable(format!(
                "{} shows more than {MAX_SEATS} seats, which is more than a bot reads",
                view.endpoint
            )));
        }
        self.claims.begin_update(claim_seats);
        self.games.begin_update(game_seats);

        for (page, first, count) in self.claims.unknown() {
            self.claims.pages[page] = Some(read_claims(view, bridge, first, count, has_proofs).await?);
        }
        let claims: Vec<ClaimSeat> = self.claims.known().cloned().collect();

        // A burst of games leaves many vacant seats behind, and the claims tell when no more need reading.
        let open: usize = claims.iter().map(|claim| claim.open_games as usize).sum();
        let mut found = self.games.known().count();
        for (page, first, count) in self.games.unknown() {
            let games = if found < open { read_games(view, bridge, first, count).await? } else { Vec::new() };
            found += games.len();
            self.games.pages[page] = Some(games);
        }
        let games: Games = self.games.known().cloned().collect();

        if !agree(&claims, &games) {
            self.forget_all();
            return Err(ReadError::Unusable(format!(
                "{} shows a state that no bridge can have",
                view.endpoint
            )));
        }
        Ok((claims, games))
    }
}

impl<T> Default for Pages<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), seats: 0, turn: 0 }
    }
}

impl<T: Clone> Pages<T> {
    /// Seats count from 1.
    fn forget(&mut self, seat: U24) {
        let page =
            seat.to::<u32>().checked_sub(1).and_then(|index| self.pages.get_mut((index / PAGE) as usize));
        page.map(Option::take);
    }

    fn begin_update(&mut self, seats: u32) {
        if seats != self.seats {
            self.forget(U24::from(seats.min(self.seats)));
            self.pages.resize(seats.div_ceil(PAGE) as usize, None);
            self.seats = seats;
        }
        if !self.pages.is_empty() {
            self.turn = (self.turn + 1) % self.pages.len();
            self.pages[self.turn] = None;
        }
    }

    /// Each page that must be read, with its first seat and its length.
    fn unknown(&self) -> Vec<(usize, u32, u32)> {
        let pages = self.pages.iter().enumerate().zip((1..).step_by(PAGE as usize));
        let unknown = pages.filter(|((_, page), _)| page.is_none());
        unknown.map(|((page, _), first)| (page, first, PAGE.min(self.seats - first + 1))).collect()
    }

    /// What is known of the page with this number, counted round, with its first seat and its length.
    fn any_page(&self, number: usize) -> Option<(Option<&Vec<T>>, u32, u32)> {
        let page = number.checked_rem(self.pages.len())?;
        let first = 1 + PAGE * page as u32;
        Some((self.pages[page].as_ref(), first, PAGE.min(self.seats - first + 1)))
    }

    fn known(&self) -> impl Iterator<Item = &T> {
        self.pages.iter().flatten().flatten()
    }
}

async fn read_claims(
    view: &View,
    bridge: Address,
    first: u32,
    count: u32,
    has_proofs: bool,
) -> Result<Vec<ClaimSeat>> {
    let range = (U24::from(first), U24::from(count));
    let page = view.call(bridge, Bridge::claimsCall { first: range.0, count: range.1 }).await?;
    let seats = page.iter().zip(first..first + count);
    let mut claims: Vec<ClaimSeat> = seats.filter_map(|(claim, seat)| abi::claim_seat(seat, claim)).collect();

    if has_proofs && !claims.is_empty() {
        let proofs = view.call(bridge, Bridge::proofsCall { first: range.0, count: range.1 }).await?;
        for claim in &mut claims {
            claim.proven_at =
                proofs.get((claim.seat - first) as usize).map(abi::proven_at).unwrap_or_default();
        }
    }
    Ok(claims)
}

async fn read_games(view: &View, bridge: Address, first: u32, count: u32) -> Result<Vec<Game>> {
    let page =
        view.call(bridge, Bridge::gamesCall { first: U24::from(first), count: U24::from(count) }).await?;
    Ok(page.iter().zip(first..first + count).filter_map(|(game, seat)| abi::game(seat, game)).collect())
}

/// Whether each claim has as many games as it says, and each game is one that could be played.
fn agree(claims: &[ClaimSeat], games: &[Game]) -> bool {
    let mut counted: HashMap<u32, u32> = HashMap::new();
    for game in games {
        *counted.entry(game.claim_seat).or_default() += 1;
    }
    let disputed = claims.iter().filter(|claim| claim.open_games > 0);
    counted == disputed.map(|claim| (claim.seat, claim.open_games)).collect()
        && games.iter().all(|game| game.position.height < MAX_HEIGHT)
}
