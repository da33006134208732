//! Cardano's networks.

use popos_core::source::SlotClock;

const DAY: u64 = 24 * 3600;

/// A network, and when its epochs begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network {
    /// What `--network` calls it.
    pub name: &'static str,
    /// What its certificates call it.
    pub certified_name: &'static str,
    /// When epoch 0 began, and the length of an epoch.
    pub epoch_clock: SlotClock,
}

impl Network {
    pub const ALL: [Self; 3] = [
        Self::new("cardano", "mainnet", 1_506_203_091, 5 * DAY),
        Self::new("cardano-preprod", "preprod", 1_654_041_600, 5 * DAY),
        Self::new("cardano-preview", "preview", 1_666_656_000, DAY),
    ];

    const fn new(name: &'static str, certified_name: &'static str, genesis_time: u64, epoch: u64) -> Self {
        Self { name, certified_name, epoch_clock: SlotClock { genesis_time, seconds_per_slot: epoch } }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|network| network.name == name)
    }
}
