//! Following a bridge on which nothing happens, with two calls for each block.
//!
//! One query shows that no event has changed the bridge since it was last read in full. An endpoint can leave an
//! event out, and a reorg can bring one into a block that was searched, so one part of the state is also read
//! again, in turn. Any doubt ends in a full reading.

use std::sync::Arc;

use alloy::{
    primitives::{B256, U64},
    sol_types::SolEvent,
};
use popos_core::game::{Accepted, Snapshot};
use serde::de::IgnoredAny;
use serde_json::json;

use super::{Index, Quiet, Reading};
use crate::destination::{
    AccountState, Head, View,
    abi::{self, Bridge},
    error::Result,
};

/// A full reading is carried for this part of a window or a clock at most, whichever is shorter.
const LIFETIME_DIVISOR: u64 = 8;

impl Index {
    /// The last full reading, as of this block, if nothing shows that it or the account has changed.
    pub async fn carry(&mut self, view: &View, account: &AccountState) -> Option<Reading> {
        let (quiet, last) = (self.quiet.take()?, self.last.as_ref()?.snapshot.clone());
        let lifetime = last.terms.window.min(last.terms.clock) / LIFETIME_DIVISOR;
        if !follows(&view.head, &quiet.head) || view.head.timestamp.abs_diff(quiet.read_at) > lifetime {
            return None;
        }
        self.turn = self.turn.wrapping_add(1);
        let checks = tokio::try_join!(
            self.has_no_events(view, &quiet.head),
            self.is_part_unchanged(view, &last, account)
        );
        if !matches!(checks, Ok((true, true))) {
            if matches!(checks, Ok((true, false))) {
                self.seats.forget_all();
            }
            self.last = None;
            return None;
        }
        self.quiet = Some(Quiet { head: view.head, ..quiet });
        let snapshot = Snapshot { now: view.head.timestamp, ..Snapshot::clone(&last) };
        Some(Reading { snapshot: Arc::new(snapshot), is_complete: true })
    }

    async fn has_no_events(&self, view: &View, since: &Head) -> Result<bool> {
        if view.head.number == since.number {
            return Ok(true);
        }
        // Anyone can emit `Funded` for nothing, and it changes no move.
        let of_bridge = Bridge::BridgeEvents::SELECTORS.iter().map(B256::from);
        let of_verifier = self.binding.rule_events();
        let events: Vec<B256> =
            of_bridge.filter(|event| *event != Bridge::Funded::SIGNATURE_HASH).chain(of_verifier).collect();
        let query = json!({
            "address": [Some(self.bridge), self.verifier()],
            "fromBlock": U64::from(since.number + 1),
            "toBlock": U64::from(view.head.number),
            "topics": [events],
        });
        Ok(view.endpoint.call::<Vec<IgnoredAny>>("eth_getLogs", [query]).await?.is_empty())
    }

    async fn is_part_unchanged(&self, view: &View, last: &Snapshot, account: &AccountState) -> Result<bool> {
        let page = self.turn / 4;
        match self.turn % 4 {
            0 => self.seats.are_claims_unchanged(view, self.bridge, page).await,
            1 => Ok(view.balance(last.me).await? == account.balance),
            2 => self.seats.are_games_unchanged(view, self.bridge, page).await,
            _ => {
                let state = view.call(self.bridge, Bridge::stateCall {}).await?;
                let without_peaks = |accepted: Accepted| Accepted { peaks: None, ..accepted };
                Ok(without_peaks(abi::accepted(&state)) == without_peaks(last.accepted.clone())
                    && state.rewardPool == last.reward_pool
                    && self.seats.are_as_many_as(&state))
            }
        }
    }
}

/// Whether `head` is `last` or can come after it.
fn follows(head: &Head, last: &Head) -> bool {
    match head.number.checked_sub(last.number) {
        None => false,
        Some(0) => head == last,
        Some(1) => head.parent_hash == last.hash,
        Some(_) => true,
    }
}
