//! The players: their keys, and their processes.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::Stdio,
};

use alloy::{
    primitives::{Address, keccak256},
    signers::local::PrivateKeySigner,
};
use anyhow::{Context, Result, anyhow, bail, ensure};
use popos_core::input;
use tokio::process::{Child, Command};

use crate::Args;

const KEY: &str = "POPOS_PRIVATE_KEY";
/// How much of a failed command's log its error shows.
const LAST_LINES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Player {
    /// Holds the funded key. It deploys, funds the others, and sends the message.
    Owner,
    Relayer,
    Challenger,
    Nuisance,
    Liar,
}

impl Player {
    pub const FUNDED: [Self; 4] = [Self::Relayer, Self::Challenger, Self::Nuisance, Self::Liar];

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

pub struct Cast {
    /// The processes' working directory.
    pub folder: PathBuf,
    /// The folder that has the three binaries.
    programs: PathBuf,
    owner: PrivateKeySigner,
    /// URLs go in the environment, where other users cannot read them.
    settings: Vec<(&'static str, String)>,
    running: Vec<(Player, Child)>,
}

impl Cast {
    pub fn new(args: &Args) -> Result<Self> {
        let key = std::env::var(KEY).map_err(|_| anyhow!("set {KEY} to a key that has money"))?;
        let key = input::hash(&key).with_context(|| format!("{KEY} is not a key"))?;
        let owner =
            PrivateKeySigner::from_bytes(&key).map_err(|_| anyhow!("{KEY} is not a secp256k1 key"))?;

        let folder = match &args.out {
            Some(folder) => {
                fs::create_dir(folder).with_context(|| format!("cannot make {}", folder.display()))?;
                folder.clone()
            }
            None => tempfile::Builder::new().prefix("popos-live-").tempdir()?.keep(),
        };
        let this = std::env::current_exe()?;
        let programs = this.ancestors().nth(2).context("this is not in cargo's target folder")?.into();

        // The processes work in another folder, where a relative path would name nothing.
        let config = Path::new(&args.network).canonicalize().ok().filter(|path| path.is_file());
        let network = config.map_or(args.network.clone(), |path| path.to_string_lossy().into());
        let settings = vec![
            ("POPOS_RPC", args.rpc.clone()),
            ("POPOS_BEACON", args.beacon.clone()),
            ("POPOS_NETWORK", network),
            ("POPOS_BRIDGE", "bridge.json".into()),
            ("POPOS_POLL", "2s".into()),
        ];
        Ok(Self { folder, programs, owner, settings, running: Vec::new() })
    }

    /// The same owner always has the same players, so a later run uses what an interrupted one left them.
    pub fn key(&self, player: Player) -> Result<PrivateKeySigner> {
        if player == Player::Owner {
            return Ok(self.owner.clone());
        }
        let seed = [b"popos live ", player.name().as_bytes(), self.owner.to_bytes().as_slice()].concat();
        Ok(PrivateKeySigner::from_bytes(&keccak256(seed))?)
    }

    pub fn address(&self, player: Player) -> Result<Address> {
        Ok(self.key(player)?.address())
    }

    /// Adds a variable to the environment of every later command.
    pub fn set(&mut self, variable: &'static str, value: &str) {
        self.settings.push((variable, value.into()));
    }

    /// Leaves a command running, in place of any that this player has.
    pub async fn start(&mut self, player: Player, line: &str) -> Result<()> {
        self.stop(player).await?;
        let process = self.spawn(player, line, Stdio::null())?;
        self.running.push((player, process));
        Ok(())
    }

    pub async fn stop(&mut self, player: Player) -> Result<()> {
        if let Some(place) = self.running.iter().position(|(running, _)| *running == player) {
            self.running.remove(place).1.kill().await?;
        }
        Ok(())
    }

    /// Runs a command that must succeed, and returns what it printed.
    pub async fn run(&self, player: Player, line: &str) -> Result<String> {
        let output = self.spawn(player, line, Stdio::piped())?.wait_with_output().await?;
        let printed = String::from_utf8_lossy(&output.stdout).into_owned();
        ensure!(output.status.success(), "`{line}` failed:\n{printed}{}", self.end_of_log(player));
        Ok(printed)
    }

    /// Fails if a command that was left running has failed.
    pub fn check(&mut self) -> Result<()> {
        for place in 0..self.running.len() {
            let (player, process) = &mut self.running[place];
            if let Some(status) = process.try_wait()?.filter(|status| !status.success()) {
                let player = *player;
                bail!("the {} ended with {status}:\n{}", player.name(), self.end_of_log(player));
            }
        }
        Ok(())
    }

    /// The lines of a player's log that are errors.
    pub fn errors(&self, player: Player) -> Vec<String> {
        self.log(player).lines().filter(|line| line.contains(" ERROR ")).map(String::from).collect()
    }

    fn spawn(&self, player: Player, line: &str, stdout: Stdio) -> Result<Child> {
        println!("  {:<11}$ {line}", player.name());
        let (program, arguments) = line.split_once(' ').unwrap_or((line, ""));
        let mut command = Command::new(self.programs.join(program));
        for (name, _) in
            std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"POPOS_"))
        {
            command.env_remove(name);
        }
        command
            .args(arguments.split_whitespace())
            .envs(self.settings.iter().cloned())
            .env(KEY, self.key(player)?.to_bytes().to_string())
            .env("POPOS_DATA_DIR", format!("data-{}", player.name()))
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(stdout)
            .stderr(File::options().create(true).append(true).open(self.log_path(player))?)
            .kill_on_drop(true);
        command.spawn().with_context(|| format!("cannot run {program}; `script/test live` builds it"))
    }

    fn log_path(&self, player: Player) -> PathBuf {
        self.folder.join(format!("{}.log", player.name()))
    }

    fn log(&self, player: Player) -> String {
        fs::read_to_string(self.log_path(player)).unwrap_or_default()
    }

    fn end_of_log(&self, player: Player) -> String {
        let log = self.log(player);
        let lines: Vec<&str> = log.lines().collect();
        lines[lines.len().saturating_sub(LAST_LINES)..].join("\n")
    }
}
