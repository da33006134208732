//! A destination chain, a source for it, and the real binaries set up to run against the two.

use std::{
    path::{Path, PathBuf},
    process::Stdio,
};

use alloy::primitives::{B256, U256};
use anyhow::{Context, Result, ensure};
use popos_chains::any_binding;
use popos_core::game::Snapshot;
use popos_runtime::destination::{BridgeFile, Reader};
use tempfile::TempDir;
use tokio::process::Command;

use super::{
    Chain,
    anvil::{Anvil, account},
    server::{Server, SharedChain},
};

pub struct Rig {
    pub anvil: Anvil,
    pub feed: Feed,
    /// The folder that has the three binaries.
    programs: PathBuf,
    /// The binaries' working directory, where `bridge.json` and the data directories are.
    folder: TempDir,
}

/// A source, with what `popos deploy` must be told of it.
pub struct Feed {
    pub beacon: String,
    pub network: String,
    pub checkpoint: B256,
    simulation: Option<Simulation>,
}

struct Simulation {
    chain: SharedChain,
    _server: Server,
    _config: tempfile::NamedTempFile,
}

impl Feed {
    pub fn recorded(beacon: String, network: String, checkpoint: B256) -> Self {
        Self { beacon, network, checkpoint, simulation: None }
    }

    /// Serves the chain on loopback, with its genesis block as the checkpoint.
    pub async fn simulated(chain: Chain) -> Result<Self> {
        let config = tempfile::Builder::new().suffix(".yaml").tempfile()?;
        std::fs::write(&config, chain.config_yaml())?;
        let (checkpoint, chain) = (chain.checkpoint(), SharedChain::new(chain));
        let server = Server::start(chain.router()).await?;
        let feed = Self::recorded(server.url.clone(), config.path().to_string_lossy().into(), checkpoint);
        Ok(Self { simulation: Some(Simulation { chain, _server: server, _config: config }), ..feed })
    }

    /// `None` for a recording.
    pub fn chain(&self) -> Option<&SharedChain> {
        self.simulation.as_ref().map(|simulation| &simulation.chain)
    }
}

impl Rig {
    pub fn new(programs: &Path, anvil: Anvil, feed: Feed) -> Result<Self> {
        Ok(Self { anvil, feed, programs: programs.into(), folder: TempDir::new()? })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A command line, split at spaces, for the holder of one of anvil's [`account`]s. The chains, the bridge
    /// and a data directory for that account are in its environment, so flags can override them.
    /// The process is killed when its handle is dropped.
    pub fn command(&self, player: u8, line: &str) -> Command {
        let (program, arguments) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
        self.other_command(&self.programs.join(program), player, arguments)
    }

    /// Like [`Self::command`], for a program that is somewhere else, such as one of another release.
    pub fn other_command(&self, program: &Path, player: u8, arguments: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in
            std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"POPOS_"))
        {
            command.env_remove(name);
        }
        command
            .args(arguments.split_whitespace())
            .env("POPOS_PRIVATE_KEY", account(player).to_bytes().to_string())
            .env("POPOS_RPC", &self.anvil.url)
            .env("POPOS_BEACON", &self.feed.beacon)
            .env("POPOS_NETWORK", &self.feed.network)
            .env("POPOS_CHECKPOINT", self.feed.checkpoint.to_string())
            .env("POPOS_BRIDGE", "bridge.json")
            .env("POPOS_DATA_DIR", format!("data-{player}"))
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .kill_on_drop(true);
        command
    }

    /// Runs a [`Self::command`] that must succeed. Returns its log, and then what it printed.
    pub async fn run(&self, player: u8, line: &str) -> Result<String> {
        output_of(self.command(player, line), line).await
    }

    pub async fn run_other(&self, program: &Path, player: u8, arguments: &str) -> Result<String> {
        let line = format!("{} {arguments}", program.display());
        output_of(self.other_command(program, player, arguments), &line).await
    }

    pub fn reader(&self, player: u8) -> Result<Reader> {
        let file = BridgeFile::load(&self.path("bridge.json"))?;
        let binding = any_binding(&file)?;
        Ok(Reader::new(self.anvil.rpc.clone(), file, account(player).address(), binding))
    }

    /// The bridge as this player sees it.
    pub async fn snapshot(&self, player: u8) -> Result<Snapshot> {
        Ok(self.reader(player)?.read().await?.0)
    }

    pub async fn balance(&self, player: u8) -> Result<U256> {
        Ok(self.anvil.rpc.call("eth_getBalance", (account(player).address(), "latest")).await?)
    }

    /// Lets time pass on both chains.
    pub async fn warp(&self, seconds: u64) -> Result<()> {
        let now = self.anvil.now().await?;
        self.feed.chain().inspect(|chain| chain.advance(now + seconds, None));
        self.anvil.warp(seconds).await
    }
}

async fn output_of(mut command: Command, line: &str) -> Result<String> {
    let output = command.output().await.with_context(|| format!("cannot run `{line}`"))?;
    let text = String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned();
    ensure!(output.status.success(), "`{line}` failed:\n{text}");
    Ok(text)
}
