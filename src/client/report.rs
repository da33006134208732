//! How a sync ends: for each prover, and as a whole.

use std::fmt;

use alloy::primitives::FixedBytes;
use popos_core::{
    source::{Checkpoint, Header, NETWORK_ADVICE},
    units::{Period, Slot},
};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    /// It proved the header that the client ended on.
    Agreed,
    /// It proved an earlier header.
    Behind,
    /// Its header is older than the client accepts.
    Stale,
    /// It is on another network, or starts from another checkpoint.
    Foreign,
    /// It said something that it could not prove.
    Lied,
    /// Its reply was a refusal, too long, or not in the format.
    Garbled,
    /// Its reply did not come whole and in time.
    Silent,
    /// The sync failed before this prover did, or it follows a fork that the client cannot verify.
    Undecided,
}

impl Fate {
    pub(super) fn because(self, reason: impl fmt::Display) -> Fault {
        Fault { fate: self, reason: reason.to_string() }
    }
}

/// Why a prover is out.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{reason}")]
pub struct Fault {
    pub fate: Fate,
    pub reason: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Standing {
    /// The scheme, host and port of its URL.
    pub prover: String,
    /// What became of the prover.
    pub fate: Fate,
    /// Why it is out, if it is.
    pub reason: Option<String>,
}

impl fmt::Display for Standing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.prover, format!("{:?}", self.fate).to_lowercase())?;
        self.reason.iter().try_for_each(|reason| write!(f, ": {reason}"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("no prover survived; add an honest one, or check the network, the checkpoint and the clock")]
    NoSurvivor,
    #[error(
        "two conflicting handovers from period {0} are both valid, so that committee's keys may be in dishonest \
         hands; start from a later checkpoint that you trust"
    )]
    Conflict(Period),
    #[error(
        "two conflicting headers at slot {0} both have valid finality proofs, so a recent committee's keys are \
         in dishonest hands; trust neither"
    )]
    Equivocation(Slot),
    #[error("the chain has passed fork {0}, which --network lacks; {NETWORK_ADVICE}")]
    UnknownFork(FixedBytes<4>),
}

#[derive(Clone, Debug)]
pub struct Report<C: Checkpoint> {
    pub outcome: Result<Header, Failure>,
    /// In the order in which they were given.
    pub provers: Vec<Standing>,
    /// `None` if the client was not told the genesis, and the provers that survived differ on it.
    pub genesis: Option<C::Genesis>,
}
