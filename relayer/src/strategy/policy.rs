//! What the relayer's operator has chosen.

use popos_core::units::Seconds;

/// When and how a relayer claims.
#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    /// The least source time between headers. Without one, the relayer has one claim pending at a time.
    pub cadence: Option<Seconds>,
    /// Whether to prove claims at once, where the bridge allows it.
    pub instant: bool,
    /// For how many slots nodes keep a block's state, if the relayer needs that. It then relies on a stranger's claim
    /// only if they still had the state when the claim was posted.
    pub state_slots: Option<u64>,
    /// Whether to make no new claim.
    pub hold: bool,
}
