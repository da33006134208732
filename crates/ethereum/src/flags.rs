//! The flag that names Ethereum's nodes, and the checks of such settings.

use anyhow::Result;

use crate::source::{self, Source};

#[derive(clap::Args)]
pub struct Beacons {
    /// A Beacon API URL, or a folder of saved replies. Repeat it for failover. URL#NAME=VALUE sends a header
    #[arg(long, required = true, env = "POPOS_BEACON", value_name = "SOURCE")]
    #[arg(value_delimiter = ',', hide_env_values = true)]
    beacon: Vec<String>,
}

impl Beacons {
    pub fn open(&self) -> Result<Vec<Source>> {
        Source::all(&self.beacon)
    }
}

/// Checks a setting whose value has this name in `--help`, if it is a beacon source or a network.
pub fn check_value(value_name: &str, text: &str) -> Option<Result<()>> {
    match value_name {
        "SOURCE" => Some(Source::new(text).map(drop)),
        "NAME|CONFIG.yaml" => Some(source::network(text).map(drop)),
        _ => None,
    }
}
