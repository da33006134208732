//! Who pays for which deliveries.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap},
};

use alloy::primitives::{Address, U256};
use anyhow::{Result, bail};
use popos_core::units::{Seconds, Timestamp};
use popos_runtime::destination::View;

use super::{Gateway, Inbound, Sponsorship, backlog::Entry};

/// How many sponsorships one call reads.
const PAGE: u64 = 256;
/// Anyone can add sponsorships, so one refresh reads only so many pages, and the next goes on from there.
const PAGES_PER_REFRESH: usize = 32;
const MAX_REFRESHES: usize = 128;
/// Of a route's sponsorships, only so many count, the richest first. Crowding one out then takes real money.
const SPONSORS_PER_ROUTE: usize = 16;
/// A sponsor whose notice ends within this time could leave before a delivery lands.
const LANDING_TIME: Seconds = Seconds::minutes(30);

/// What one sponsorship pays for one message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Offer {
    pub sponsorship: u64,
    pub price: U256,
    /// Whether the sponsor is bound for long enough to be counted on.
    pub is_firm: bool,
}

/// The sponsorships of a gateway that have money, by id.
#[derive(Default)]
pub struct Sponsors {
    funded: BTreeMap<u64, Sponsorship>,
    /// How many of them the next refresh skips. It is zero again once the end of the list has been read.
    read: u64,
}

impl Sponsors {
    /// Reads the whole list, as far as a person would wait for it.
    pub async fn read_all(inbound: Inbound, view: &View) -> Result<Self> {
        let mut sponsors = Self::default();
        for _ in 0..MAX_REFRESHES {
            sponsors.refresh(inbound, view).await?;
            if sponsors.read == 0 {
                return Ok(sponsors);
            }
        }
        bail!("{} shows more than {} sponsorships", view.endpoint, sponsors.read)
    }

    pub fn funded(&self) -> impl Iterator<Item = (u64, &Sponsorship)> {
        self.funded.iter().map(|(id, one)| (*id, one))
    }

    pub async fn refresh(&mut self, inbound: Inbound, view: &View) -> Result<()> {
        if !inbound.has_batches {
            return Ok(());
        }
        for _ in 0..PAGES_PER_REFRESH {
            let first = self.read + 1;
            let call = Gateway::sponsorshipsCall { first: U256::from(first), count: U256::from(PAGE) };
            let page = view.call(inbound.address(), call).await?;
            let is_last = (page.len() as u64) < PAGE;
            self.funded.extract_if(first..first + PAGE, |_, _| true).for_each(drop);
            self.funded.extend((first..first + PAGE).zip(page).filter(|(_, one)| !one.balance.is_zero()));
            self.read = if is_last { 0 } else { self.read + PAGE };
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// The best offer for each message. The earlier ones use up the balances first.
    pub fn offers(&self, entries: &[Entry], now: Timestamp) -> Vec<Option<Offer>> {
        let mut by_route: HashMap<(Address, Address), Vec<(u64, Sponsorship)>> = HashMap::new();
        for (id, one) in &self.funded {
            by_route.entry((one.sender, one.recipient)).or_default().push((*id, one.clone()));
        }
        for on_route in by_route.values_mut() {
            on_route.sort_by_key(|(_, one)| Reverse((one.is_firm(now), one.balance)));
            on_route.truncate(SPONSORS_PER_ROUTE);
        }
        let take_best = |entry: &Entry| {
            let on_route = by_route.get_mut(&(entry.sender, entry.recipient))?.iter_mut();
            let offers =
                on_route.filter_map(|(id, one)| Some((one.offer(*id, entry.payload_bytes, now)?, one)));
            let (offer, payer) = offers.max_by_key(|(offer, _)| (offer.is_firm, offer.price))?;
            payer.balance -= offer.price;
            Some(offer)
        };
        entries.iter().map(take_best).collect()
    }
}

impl Sponsorship {
    /// From when its sponsor may change its price or take money back, if it has given notice.
    pub fn notice_end(&self) -> Option<Timestamp> {
        (self.noticeEnd != 0).then_some(Timestamp(self.noticeEnd))
    }

    fn is_firm(&self, now: Timestamp) -> bool {
        self.notice_end().is_none_or(|end| end > now + LANDING_TIME)
    }

    fn offer(&self, id: u64, payload_bytes: usize, now: Timestamp) -> Option<Offer> {
        let price = U256::from(self.perMessage) + U256::from(self.perByte) * U256::from(payload_bytes);
        let is_firm = self.is_firm(now);
        (!price.is_zero() && price <= self.balance).then_some(Offer { sponsorship: id, price, is_firm })
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::aliases::U96;

    use super::*;

    #[test]
    fn the_best_firm_offer_that_the_balance_covers_is_taken() {
        let (sender, recipient, now) = (Address::repeat_byte(1), Address::repeat_byte(2), Timestamp(1000));
        let sponsorship = |per_message: u64, balance: u64, notice_end: u64| Sponsorship {
            sender,
            recipient,
            sponsor: Address::ZERO,
            perMessage: U96::from(per_message),
            perByte: U96::from(2),
            noticeEnd: notice_end,
            balance: U256::from(balance),
        };
        let elsewhere = Sponsorship { sender: recipient, ..sponsorship(500, 9000, 0) };
        let all =
            [sponsorship(10, 20, 0), sponsorship(20, 89, 90_000), sponsorship(90, 100, 1100), elsewhere];
        let sponsors = Sponsors { funded: (1..).zip(all).collect(), read: 0 };

        let entry = Entry { sender, recipient, payload_bytes: 5, ..Entry::default() };
        let offers = sponsors.offers(&[entry; 5], now);
        let brief = |offer: Offer| (offer.sponsorship, offer.price.to::<u64>(), offer.is_firm);
        assert_eq!(
            Vec::from_iter(offers.into_iter().map(|offer| offer.map(brief))),
            [Some((2, 30, true)), Some((2, 30, true)), Some((1, 20, true)), Some((3, 100, false)), None]
        );
    }
}
