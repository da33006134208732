//! The flag that names the source chain's execution node.

use anyhow::{Context, Result, ensure};
use popos_runtime::{cli::options, net::Rpc};

use crate::{execution::ExecutionClient, messages::Link};

#[derive(clap::Args)]
pub struct SourceRpc {
    /// The source chain's JSON-RPC endpoint. Repeat it for failover
    #[arg(long, env = "POPOS_SOURCE_RPC", value_name = "URL", value_delimiter = ',', hide_env_values = true)]
    source_rpc: Vec<String>,
}

impl SourceRpc {
    pub fn is_given(&self) -> bool {
        !self.source_rpc.is_empty()
    }

    pub fn open(&self) -> Result<ExecutionClient> {
        ensure!(self.is_given(), "this needs a node of the source chain; pass --source-rpc");
        Ok(ExecutionClient { rpc: Rpc::new(&self.source_rpc).context("bad --source-rpc")? })
    }

    /// Checks that the node is on the chain where this link starts.
    pub async fn open_for(&self, link: Link) -> Result<ExecutionClient> {
        let node = self.open()?;
        let (found, wanted) = (options::chain_id(&node.rpc).await?, link.from.chain_id);
        ensure!(found == wanted, "--source-rpc is on chain {found}, and messages come from chain {wanted}");
        Ok(node)
    }
}
