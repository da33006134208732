//! What the doctor is told.

use alloy::primitives::{Address, B256};
use popos_beacon::Network;
use popos_core::units::{Seconds, Timestamp};
use popos_runtime::destination::BridgeFile;

/// What the operator has given, but for the nodes themselves.
pub struct Settings {
    /// `None` before a bridge exists.
    pub bridge: Option<BridgeFile>,
    /// What `popos deploy` would be given. A bridge has its own.
    pub network: Option<Network>,
    pub checkpoint: Option<B256>,
    /// The key's address, or why the key cannot be loaded. `None` without a key.
    pub account: Option<Result<Address, String>>,
    pub max_fee: u128,
    pub gas_ceiling: Option<u128>,
    /// The challenger's, in seconds.
    pub margin: Option<Seconds>,
    /// This machine's time.
    pub now: Timestamp,
}
