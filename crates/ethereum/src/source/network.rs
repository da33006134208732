//! The network that `--network` names, and its genesis.

use anyhow::{Context, Result, ensure};
use popos_beacon::{Genesis, Network};
use popos_core::show::quote;
use popos_runtime::files;

use super::Source;

/// What `--network` names: a built-in network, or the path of a `config.yaml` or of a node's saved spec.
pub fn network(name: &str) -> Result<Network> {
    if let Some(network) = Network::built_in(name) {
        return Ok(network);
    }
    // A node's URL, given here by mistake, may hold a secret.
    ensure!(
        !name.contains("://"),
        "a network is a name or a file; save the node's /eth/v1/config/spec, and pass that"
    );
    let (path, shown) = (files::path(name.trim())?, quote(name));
    ensure!(
        path.is_file(),
        "unknown network `{shown}`: use mainnet, sepolia, hoodi or the path of a config.yaml; --help has more names"
    );
    Network::from_config(&files::read_text(&path)?)
        .with_context(|| format!("{shown} is no usable network config"))
}

/// The network's genesis, which the source must agree with. For a network that is not built in, the source's.
pub async fn genesis(network: &Network, source: &Source) -> Result<Genesis> {
    match (network.genesis, source.genesis().await?) {
        (Some(known), Some(told)) if known != told => {
            anyhow::bail!("it is on another network than --network names, for its genesis differs")
        }
        (known, told) => known.or(told).context(
            "a network given by its config.yaml needs the source's genesis: save the reply of \
             /eth/v1/beacon/genesis in the recording as genesis.json",
        ),
    }
}
