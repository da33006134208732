//! The subscriptions of one WebSocket.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use alloy::{
    primitives::U128,
    rpc::types::eth::{Filter, FilterBlockOption},
};
use popos_core::show::quote;
use serde_json::{Value, json};

use super::{
    error::{Error, Result},
    params::read,
    view::View,
    watch::{Changes, Interest, Watch, new_id},
};

const MAX_SUBSCRIPTIONS: usize = 128;

#[derive(Default)]
pub struct Subscriptions(Mutex<BTreeMap<U128, Watch>>);

impl Subscriptions {
    /// `eth_subscribe`.
    pub fn subscribe(&self, view: &View, params: &[Value]) -> Result<Value> {
        let (kind, filter): (String, Option<Filter>) = read(params, 2)?;
        let interest = match kind.as_str() {
            "newHeads" => Interest::Headers,
            // As on other nodes, a subscription has no range: it starts now and does not end.
            "logs" => Interest::logs(Filter {
                block_option: FilterBlockOption::default(),
                ..filter.unwrap_or_default()
            })?,
            _ => return Err(Error::Method(format!("eth_subscribe for {}", quote(&kind)))),
        };
        let (id, watch) = (new_id()?, Watch::new(view, interest)?);
        let mut watches = self.watches();
        if watches.len() >= MAX_SUBSCRIPTIONS {
            return Err(Error::Limit(format!("a connection may have {MAX_SUBSCRIPTIONS} subscriptions")));
        }
        watches.insert(id, watch);
        Ok(json!(id))
    }

    /// `eth_unsubscribe`.
    pub fn unsubscribe(&self, params: &[Value]) -> Result<Value> {
        let [id]: [U128; 1] = read(params, 1)?;
        Ok(json!(self.watches().remove(&id).is_some()))
    }

    pub fn ids(&self) -> Vec<U128> {
        self.watches().keys().copied().collect()
    }

    /// What has changed for one subscription, with each item as a whole notification.
    pub fn poll(&self, view: &View, id: U128) -> Result<Changes> {
        let mut changes = match self.watches().get_mut(&id) {
            Some(watch) => watch.poll(view)?,
            None => Changes { items: Vec::new(), is_complete: true },
        };
        for item in &mut changes.items {
            let params = json!({"subscription": id, "result": item.take()});
            *item = json!({"jsonrpc": "2.0", "method": "eth_subscription", "params": params});
        }
        Ok(changes)
    }

    fn watches(&self) -> MutexGuard<'_, BTreeMap<U128, Watch>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
