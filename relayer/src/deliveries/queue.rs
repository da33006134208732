//! The messages that wait, in the order in which they are delivered.
//!
//! Making a queue takes time in proportion to the backlog. It then serves many turns, each of which looks only at
//! the messages that it sends.

use std::collections::VecDeque;

use alloy::primitives::U256;
use popos_apps::messages::{
    Outbox,
    accumulator::Tail,
    backlog::Entry,
    packer::{MAX_BATCH_BYTES, Parcel, batch_bytes, gas_in_batch},
    sponsors::Offer,
};
use popos_core::units::{Seconds, Timestamp};

/// After this time a queue is made afresh, for new sponsors and for messages that are due for a retry.
const LIFETIME: Seconds = Seconds::minutes(5);

pub struct Queue {
    /// Of the inbox.
    pub tail: Tail,
    /// The messages whose sponsors cover their gas. They go first.
    pub paid: Lane,
    pub unpaid: Lane,
    /// `None` if no message waits for the outbox's proof. Otherwise, the gas that the sponsors of those messages
    /// offer beyond the cost of carrying them.
    pub unproven_surplus: Option<u64>,
    /// The longest outbox that is proven, or could be.
    outbox: Outbox,
    made_at: Timestamp,
}

/// Proven messages, oldest first.
#[derive(Default)]
pub struct Lane {
    pub is_paid: bool,
    /// Those that have been fetched, and have succeeded in a simulation.
    pub sifted: Vec<Parcel>,
    pub unread: VecDeque<(Entry, Option<Offer>)>,
}

impl Queue {
    /// `gas_for` gives the gas that an amount of money buys.
    pub fn new(
        waiting: impl Iterator<Item = (Entry, Option<Offer>)>,
        (tail, outbox): (Tail, Outbox),
        now: Timestamp,
        gas_for: impl Fn(U256) -> u64,
    ) -> Self {
        let (paid, unpaid) = (Lane { is_paid: true, ..Lane::default() }, Lane::default());
        let mut queue = Self { tail, paid, unpaid, unproven_surplus: None, outbox, made_at: now };
        for (entry, offer) in waiting {
            let paid_gas = offer.filter(|offer| offer.is_firm).map_or(0, |offer| gas_for(offer.price));
            let surplus = paid_gas.checked_sub(gas_in_batch(entry.payload_bytes, 0));
            if entry.index >= queue.tail.size() {
                let sum = queue.unproven_surplus.get_or_insert(0);
                *sum = sum.saturating_add(surplus.unwrap_or_default());
            } else if surplus.is_some() {
                queue.paid.unread.push_back((entry, offer));
            } else {
                queue.unpaid.unread.push_back((entry, offer));
            }
        }
        queue
    }

    /// Whether it still has messages, and is for this inbox and outbox.
    pub fn serves(&self, inbox: &Outbox, outbox: &Outbox, now: Timestamp) -> bool {
        let is_current = self.tail.size() == inbox.size && self.outbox == *outbox;
        is_current && now.since(self.made_at) < LIFETIME && !(self.paid.is_empty() && self.unpaid.is_empty())
    }
}

impl Lane {
    pub fn is_empty(&self) -> bool {
        self.sifted.is_empty() && self.unread.is_empty()
    }

    /// Takes out the unread messages that would fill up a batch, beside those that are sifted.
    pub fn take_unread(&mut self) -> Vec<(Entry, Option<Offer>)> {
        let (mut bytes, mut taken) = (self.sifted.iter().map(Parcel::bytes).sum::<usize>(), Vec::new());
        while bytes < MAX_BATCH_BYTES
            && let Some((entry, offer)) = self.unread.pop_front()
        {
            bytes += batch_bytes(entry.payload_bytes);
            taken.push((entry, offer));
        }
        taken.sort_by_key(|(entry, _)| entry.index);
        taken
    }

    pub fn add_sifted(&mut self, parcels: Vec<Parcel>) {
        self.sifted.extend(parcels);
        self.sifted.sort_by_key(|parcel| parcel.message.index);
    }
}
