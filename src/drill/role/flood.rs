//! The flood: so many lies for each data directory, with litter in their midst.

use std::{
    collections::{BTreeSet, HashSet},
    path::PathBuf,
};

use alloy::{
    primitives::{Address, B256, U256},
    sol,
    sol_types::SolConstructor,
};
use anyhow::{Context, Result, ensure};
use popos_core::game::{Accepted, Move, Snapshot};
use popos_relayer::Defences;
use popos_runtime::{
    bot::{Orders, Role, Situation},
    destination::Tx,
    files,
    store::{self, DataDir},
};

use super::single::Marker;
use crate::drill::{
    Forger,
    strategy::flood::{self, Flood},
};

sol!(Litter, "contracts/artifacts/Litter.json");

/// They take about 5M gas.
const JUNK_EVENTS: u64 = 1500;
const MAX_GIFTS: usize = 16;
/// More than the sender keeps in flight.
const LIES_PER_ROUND: usize = 16;

pub struct Flooder {
    forger: &'static dyn Forger,
    count: u64,
    in_earnest: bool,
    bridge: Address,
    defences: Defences,
    /// Holds the nonce of the first lie. Each nonce from there on is one step, whatever became of it.
    marker: PathBuf,
    /// The lies, and the accepted state that they extend.
    flood: Option<(Accepted, Flood)>,
    /// The strangers' claims that it has had a game on.
    harassed: HashSet<B256>,
}

impl Role for Flooder {
    async fn decide(&mut self, situation: &Situation<'_>) -> Result<Orders> {
        let snapshot = situation.snapshot;
        let step = situation.nonce.saturating_sub(self.first_nonce(situation)?);
        if step <= self.count {
            return match self.post(situation, step) {
                Ok(orders) => Ok(orders),
                Err(why) => Ok(Orders { problems: vec![why], is_finished: true, ..Orders::default() }),
            };
        }

        self.observe(snapshot);
        let actions =
            flood::play(snapshot, self.forger, self.defences.all(), &self.harassed, self.in_earnest);
        let is_finished =
            actions.is_empty() && snapshot.claims.iter().all(|claim| claim.claimant != snapshot.me);
        Ok(Orders { actions, is_finished, ..Orders::default() })
    }
}

impl Flooder {
    /// A flooder `in_earnest` has its lies accepted if nobody stops them.
    pub fn new(
        count: u64,
        in_earnest: bool,
        bridge: Address,
        forger: &'static dyn Forger,
        defences: Defences,
        data: &DataDir,
    ) -> Self {
        let marker = data.path("flood.json");
        Self { forger, count, in_earnest, bridge, defences, marker, flood: None, harassed: HashSet::new() }
    }

    fn first_nonce(&self, Situation { snapshot, nonce, .. }: &Situation) -> Result<u64> {
        if !self.marker.exists() {
            let marker = Marker { account: snapshot.me, nonce: *nonce };
            files::write_atomically(&self.marker, &serde_json::to_vec(&marker)?)?;
        }
        let marker = serde_json::from_slice::<Marker>(&store::read(&self.marker)?);
        let marker = marker.with_context(|| format!("{} is damaged", self.marker.display()))?;
        ensure!(marker.account == snapshot.me, "this --data-dir has another account's flood; use a new one");
        Ok(marker.nonce)
    }

    /// The next steps: half of the lies, the litter, and then the other half.
    fn post(&mut self, situation: &Situation, step: u64) -> Result<Orders> {
        let Situation { snapshot, history, .. } = situation;
        let litter_step = self.count.div_ceil(2);
        if step == litter_step {
            return Ok(Orders { extra_txs: vec![self.litter(snapshot)], ..Orders::default() });
        }
        let flood = match self.flood.take().filter(|(base, _)| *base == snapshot.accepted) {
            Some((_, flood)) => flood,
            None if !situation.is_informed => return Ok(Orders::default()),
            None => Flood::new(snapshot, *history, self.forger)?,
        };
        if let Some(defence) = flood.false_committee.clone() {
            self.defences.save(defence, snapshot.now)?;
        }

        let numbers = if step < litter_step { step..litter_step } else { step - 1..self.count };
        let post = |number| Move::Post(flood.lie(number)).whenever();
        let actions = numbers.take(LIES_PER_ROUND).map(post).collect();
        self.flood = Some((snapshot.accepted.clone(), flood));
        Ok(Orders { actions, ..Orders::default() })
    }

    fn litter(&self, snapshot: &Snapshot) -> Tx {
        let claimants = snapshot.claims.iter().map(|claim| claim.claimant);
        let players: BTreeSet<Address> =
            claimants.chain(snapshot.games.iter().map(|game| game.challenger)).collect();
        let players: Vec<Address> =
            players.into_iter().filter(|player| *player != snapshot.me).take(MAX_GIFTS).collect();

        let value = U256::from(players.len());
        let arguments =
            Litter::constructorCall { bridge: self.bridge, events: U256::from(JUNK_EVENTS), players };
        let code = [&Litter::BYTECODE[..], &arguments.abi_encode()].concat();
        Tx { value, ..Tx::new("litter the log, and give the other players dust", None, code) }
    }

    fn observe(&mut self, snapshot: &Snapshot) {
        let strangers = snapshot.pending().filter(|claim| claim.claimant != snapshot.me);
        let challenged = strangers.filter(|claim| snapshot.my_games(claim).next().is_some());
        self.harassed.extend(challenged.map(|claim| claim.id));
    }
}
