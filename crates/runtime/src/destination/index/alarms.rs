//! A copy of a bridge's alarms. They are only ever added to, so an update reads the new ones and the player's own.

use alloy::primitives::{
    Address,
    aliases::{U24, U40},
};
use popos_core::game::{Alarm, Stake, Terms};

use crate::destination::{
    ReadError, View,
    abi::{self, Bridge},
    error::Result,
};

const PAGE: usize = 256;
/// Bounds the memory that an endpoint can make a bot use. Each real alarm stakes a bond.
const MAX_ALARMS: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Alarms {
    all: Vec<Alarm>,
    /// The first own alarm whose stake could still come back, or else the first that has not been read.
    unsettled: usize,
}

impl Alarms {
    pub async fn update(
        &mut self,
        view: &View,
        bridge: Address,
        terms: &Terms,
        me: Address,
    ) -> Result<Vec<Alarm>> {
        self.all.truncate(self.unsettled);
        loop {
            let first = self.all.len() as u64;
            let call = Bridge::alarmsCall { first: U40::from(first), count: U24::from(PAGE) };
            let page = view.call(bridge, call).await?;
            if self.all.len() + page.len() > MAX_ALARMS {
                return Err(ReadError::Unusable(format!("{} shows too many alarms", view.endpoint)));
            }
            self.all.extend(page.iter().zip(first..).map(|(alarm, number)| abi::alarm(number, alarm)));

            let is_settled = |alarm: &&Alarm| {
                alarm.raiser != me
                    || matches!(alarm.stake(terms, view.head.timestamp), Stake::Reclaimed | Stake::Burned)
            };
            self.unsettled += self.all[self.unsettled..].iter().take_while(is_settled).count();
            if page.len() < PAGE {
                return Ok(self.all.clone());
            }
        }
    }
}
