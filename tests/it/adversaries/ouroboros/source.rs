//! The example chain, with the same items as Ethereum's `source`.

use std::sync::LazyLock;

use alloy::primitives::{Address, B256, Bytes};
pub use popos::devnet::ouroboros::OuroborosChain as Chain;
use popos::{
    devnet::{evm::Evm, ouroboros::last_window},
    drill::{Forger, OuroborosForger},
};
use popos_core::{
    game::{Terms, VerifierState},
    source::{CertifiedHistory, Finality, Header, History, Proof, SlotClock, Verdict},
    tree::Tree,
    units::{LeafIndex, Period, Seconds, Slot, Timestamp},
};
pub use popos_ouroboros::LIMITS;
use popos_ouroboros::{Node, OuroborosVerifier, SLOTS_PER_EPOCH, bridge_code, verifier_code};
use popos_runtime::destination::VerifierBinding;

pub const VERIFIER: &dyn VerifierBinding = &OuroborosVerifier;
/// Not 0, so that a leaf's index cannot pass for its period.
pub const FIRST_PERIOD: Period = Period(1);
/// How far the exhaustive games go. Each leaf here takes nine signatures to forge.
pub const MAX_SIZE: u64 = 12;

pub static FINAL: LazyLock<Source> = LazyLock::new(|| Source::new(21));
/// This chain has no near-final handovers. To make the games run to their leaves, these histories refute nothing.
pub static NEAR_FINAL: LazyLock<Source> = LazyLock::new(|| {
    let histories = FINAL.histories.iter().map(|known| Known { can_refute: false, ..known.clone() });
    Source { chain: FINAL.chain, histories: histories.collect() }
});
static FORGER: LazyLock<OuroborosForger> = LazyLock::new(|| OuroborosForger::new().unwrap());

#[derive(Clone)]
pub struct Known {
    history: CertifiedHistory,
    can_refute: bool,
    /// The games expect a node to know the next leaf all through a period, as Ethereum's do. These leaders hand over
    /// at the end of theirs, so the handover is added early, and its header is hidden until this time has come.
    now: Timestamp,
}

impl History for Known {
    fn tree(&self) -> &Tree {
        self.history.tree()
    }

    fn handover(&self, period: Period) -> Option<Proof> {
        self.history.handover(period)
    }

    fn final_handover(&self, period: Period, committee: B256, as_of: Timestamp) -> Option<Proof> {
        self.history.final_handover(period, committee, as_of).filter(|_| self.can_refute)
    }

    fn finalities(&self) -> Vec<&Finality> {
        let has_come = |finality: &&Finality| chain().calendar().time_of_header(&finality.header) <= self.now;
        self.history.finalities().into_iter().filter(has_come).collect()
    }

    fn judge_header(&self, header: &Header) -> Verdict {
        self.history.judge_header(header)
    }
}

pub struct Source {
    pub chain: Chain,
    histories: Vec<Known>,
}

impl Source {
    pub fn new(size: u64) -> Self {
        let chain = chain();
        let mut histories = vec![checkpoint(&chain)];
        for size in 1..=size {
            let mut known = histories.last().unwrap().clone();
            known.now = time_at(&chain, size);
            known.history.add(&chain.network, &chain.latest(known.now).unwrap()).unwrap();
            known
                .history
                .add(&chain.network, &chain.handover(FIRST_PERIOD + size - 1, Timestamp::MAX).unwrap())
                .unwrap();
            histories.push(known);
        }
        Self { chain, histories }
    }

    /// What a node knows at [`time_at`] this size: a header signed by the last leaf, and the leaf to come.
    pub fn at(&self, size: u64) -> &Known {
        &self.histories[size as usize]
    }

    /// What a node knows that has stopped at this many leaves.
    pub fn knowing(&self, leaves: u64) -> &Known {
        self.at(leaves - 1)
    }
}

fn chain() -> Chain {
    Chain::new(3, Timestamp(1 << 31))
}

pub fn checkpoint(chain: &Chain) -> Known {
    let history = CertifiedHistory::new(FIRST_PERIOD, LeafIndex(0), committee(chain, FIRST_PERIOD));
    Known { history, can_refute: true, now: Timestamp::MAX }
}

/// An hour into the period of a tree's last leaf.
pub fn time_at(chain: &Chain, size: u64) -> Timestamp {
    chain.calendar().start_of(FIRST_PERIOD + size - 1) + Seconds::hours(1)
}

pub fn slot_clock(chain: &Chain) -> SlotClock {
    chain.slot_clock
}

pub fn committee(chain: &Chain, period: Period) -> B256 {
    chain.committee(period).unwrap()
}

pub fn header_at(chain: &Chain, slot: u64) -> Header {
    chain.header_at(Slot(slot))
}

pub fn forger() -> &'static dyn Forger {
    &*FORGER
}

/// Deploys a bridge from the first period. Returns its address, and what its verifier says of itself.
pub fn deploy(evm: &mut Evm, chain: &Chain, terms: Terms) -> (Address, VerifierState) {
    let verifier = evm.deploy(verifier_code(chain.network)).unwrap();
    let checkpoint = header_at(chain, FIRST_PERIOD.0 * SLOTS_PER_EPOCH + 1);
    let bridge =
        evm.deploy(bridge_code(verifier, terms, checkpoint, committee(chain, FIRST_PERIOD)).unwrap());
    (bridge.unwrap(), VerifierState { network: chain.network.0, rules: Bytes::new() })
}

/// A handover to `next` that the true leaders of this epoch have signed.
pub fn sign_with_old_keys(chain: &Chain, epoch: Period, next: B256) -> Proof {
    let old_keys = chain.stakeholders(epoch).unwrap();
    Proof::of(&old_keys.certify(chain.network, last_window(epoch), Header::default(), next).unwrap())
}

/// A chain that can grow, and the time at which so much of its first period is `left`.
pub fn growing(left: Seconds) -> (Chain, Timestamp) {
    (chain(), chain().calendar().start_of(FIRST_PERIOD + 1) - left)
}

/// Verifies what a node has by the time `now`.
pub fn catch_up(chain: &mut Chain, known: &mut Known, now: Timestamp) {
    for certificate in chain.handover(known.latest_period(), now).into_iter().chain(chain.latest(now)) {
        known.history.add(&chain.network, &certificate).unwrap();
    }
}

/// The true header at a slot, which the history then knows.
pub fn reveal(chain: &Chain, known: &mut Known, slot: u64) -> Header {
    known.history.add(&chain.network, &chain.certificate_for(Slot(slot), Timestamp::MAX).unwrap()).unwrap();
    header_at(chain, slot)
}
