//! What a light client is told in advance.

use std::{
    fmt,
    time::{Duration, SystemTime},
};

use anyhow::{Result, ensure};
use popos_core::units::{Seconds, Timestamp};
use serde::Serialize;

use crate::prover::wire::{MAX_COMMITTEES, MAX_HANDOVERS, MAX_LEVELS};

pub(super) const DEFAULT_BATCH: u64 = 256;
/// How far the client's clock may lag. This only bounds how much a prover can claim, so it can afford to be lenient.
pub const CLOCK_SLACK: Seconds = Seconds::hours(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "client", rename_all = "lowercase")]
pub enum Method {
    Linear { batch: u64 },
    Optimistic { batch: u64 },
    Superlight { degree: u64 },
}

impl Method {
    pub const LINEAR: Self = Self::Linear { batch: DEFAULT_BATCH };
    pub const OPTIMISTIC: Self = Self::Optimistic { batch: 1024 };
    pub const SUPERLIGHT: Self = Self::Superlight { degree: 16 };

    pub fn name(self) -> &'static str {
        match self {
            Self::Linear { .. } => "linear",
            Self::Optimistic { .. } => "optimistic",
            Self::Superlight { .. } => "superlight",
        }
    }

    /// The name and the value of the method's one parameter.
    pub fn parameter(self) -> (&'static str, u64) {
        match self {
            Self::Linear { batch } | Self::Optimistic { batch } => ("batch", batch),
            Self::Superlight { degree } => ("degree", degree),
        }
    }

    pub(super) fn check(self) -> Result<()> {
        let (batch, most) = match self {
            Self::Linear { batch } => (batch, MAX_HANDOVERS),
            Self::Optimistic { batch } => (batch, MAX_COMMITTEES),
            Self::Superlight { degree } => {
                let most = 1 << MAX_LEVELS;
                let is_valid = degree.is_power_of_two() && (2..=most).contains(&degree);
                ensure!(is_valid, "--degree must be a power of two from 2 to {most}");
                return Ok(());
            }
        };
        ensure!((1..=most).contains(&batch), "--batch must be from 1 to {most} for this client");
        Ok(())
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (parameter, value) = self.parameter();
        write!(f, "{}, {parameter} {value}", self.name())
    }
}

#[derive(Clone, Debug)]
pub struct Settings<C> {
    pub checkpoint: C,
    pub method: Method,
    /// How old the header may be.
    pub max_age: Seconds,
    /// The time for each reply, from the request to its last byte.
    pub timeout: Duration,
    /// Stands in for the local clock.
    pub at: Option<Timestamp>,
}

impl<C> Settings<C> {
    pub fn now(&self) -> Timestamp {
        self.at.unwrap_or_else(unix_time)
    }
}

pub fn unix_time() -> Timestamp {
    Timestamp(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
}
