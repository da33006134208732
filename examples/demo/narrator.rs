//! Starts the players as processes, and retells their logs in the order of the chain.

use std::{collections::HashMap, process::Stdio, time::Duration};

use alloy::primitives::{B256, U64, U256};
use anyhow::{Context, Result, bail};
use popos::devnet::rig::Rig;
use popos_core::{game::Snapshot, show::grouped};
use serde::Deserialize;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Child,
    sync::mpsc,
    time::{sleep, timeout},
};

/// Only a story that has gone wrong takes this long over one step.
const STEP_TIMEOUT: Duration = Duration::from_secs(600);

/// A name, and one of anvil's accounts.
#[derive(Clone, Copy)]
pub struct Player(pub &'static str, pub u8);

#[derive(Default, Deserialize)]
struct Line {
    level: String,
    message: String,
    gas: Option<u64>,
    tx: Option<B256>,
}

#[derive(Deserialize)]
struct Block {
    transactions: Vec<B256>,
}

pub struct Narrator<'a> {
    rig: &'a Rig,
    processes: Vec<Child>,
    speaker: mpsc::UnboundedSender<(Player, Line)>,
    lines: mpsc::UnboundedReceiver<(Player, Line)>,
    /// Moves that are logged and not told yet.
    moves: HashMap<B256, (Player, Line)>,
    /// Each is told before that player's next move.
    verdicts: Vec<(&'static str, String)>,
    tells_verdicts: bool,
    next_block: u64,
    /// The gas and the number of the transactions told since this was last taken.
    pub spent: (u64, u32),
}

impl<'a> Narrator<'a> {
    /// Tells what happens from now on. Every transaction must be one that a started process logs.
    pub async fn new(rig: &'a Rig) -> Result<Self> {
        let next_block = rig.anvil.rpc.call::<U64>("eth_blockNumber", ()).await?.to::<u64>() + 1;
        let ((speaker, lines), (processes, moves, verdicts, spent)) =
            (mpsc::unbounded_channel(), Default::default());
        Ok(Self { rig, processes, speaker, lines, moves, verdicts, tells_verdicts: true, next_block, spent })
    }

    pub fn without_verdicts(self) -> Self {
        Self { tells_verdicts: false, ..self }
    }

    /// Ends every command that was left running, so that its data directory is free.
    pub async fn stop_all(&mut self) -> Result<()> {
        for mut process in self.processes.drain(..) {
            process.kill().await?;
        }
        Ok(())
    }

    /// Leaves a command running.
    pub fn start(&mut self, player: Player, line: &str) -> Result<()> {
        println!("  $ {line}");
        let process = self.spawn(player, line)?;
        self.processes.push(process);
        Ok(())
    }

    /// Runs a command to its end.
    pub async fn run(&mut self, player: Player, line: &str) -> Result<()> {
        let status = self.spawn(player, line)?.wait().await?;
        // Its last lines may still be on their way, and one of them may say why it failed.
        sleep(Duration::from_millis(100)).await;
        self.tell().await?;
        if status.success() { Ok(()) } else { bail!("`{line}` failed") }
    }

    fn spawn(&self, player: Player, line: &str) -> Result<Child> {
        let mut command = self.rig.command(player.1, line);
        command.env("POPOS_LOG_FORMAT", "json").env("POPOS_POLL", "200ms");
        let mut process = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
        let mut log = BufReader::new(process.stderr.take().context("the process has no log")?).lines();
        let lines = self.speaker.clone();
        tokio::spawn(async move {
            while let Ok(Some(text)) = log.next_line().await {
                let line = serde_json::from_str(&text);
                let _ = lines.send((
                    player,
                    line.unwrap_or(Line { level: "ERROR".into(), message: text, ..Line::default() }),
                ));
            }
        });
        Ok(process)
    }

    /// Tells what happens until some player has moved.
    pub async fn until_a_move(&mut self) -> Result<()> {
        let told = self.spent;
        while self.spent == told {
            sleep(Duration::from_millis(200)).await;
            self.tell().await?;
        }
        Ok(())
    }

    /// Tells what happens until the bridge, as this player sees it, is in such a state.
    pub async fn until(&mut self, player: Player, holds: impl Fn(&Snapshot) -> bool) -> Result<Snapshot> {
        let mut reader = self.rig.reader(player.1)?;
        let waiting = async {
            loop {
                let (snapshot, _) = reader.read().await?;
                self.tell().await?;
                if holds(&snapshot) {
                    return Ok(snapshot);
                }
                sleep(Duration::from_millis(200)).await;
            }
        };
        timeout(STEP_TIMEOUT, waiting).await.context("the players have stopped moving")?
    }

    async fn tell(&mut self) -> Result<()> {
        let rpc = &self.rig.anvil.rpc;
        while let Some(block) =
            rpc.call::<Option<Block>>("eth_getBlockByNumber", (U64::from(self.next_block), false)).await?
        {
            for hash in block.transactions {
                let (Player(name, _), Line { message, gas, .. }) = loop {
                    match self.moves.remove(&hash) {
                        Some(found) => break found,
                        None => {
                            let line = timeout(STEP_TIMEOUT, self.lines.recv()).await.ok().flatten();
                            self.hear(line.context("no player logged a transaction that is on chain")?)?;
                        }
                    }
                };
                for (_, verdict) in self.verdicts.extract_if(.., |(judge, _)| *judge == name) {
                    println!("  {name:<11}({verdict})");
                }
                let gas = gas.unwrap_or_default();
                self.spent = (self.spent.0 + gas, self.spent.1 + 1);
                println!("  {name:<11}{message:<72}{:>10} gas", grouped(gas));
            }
            self.next_block += 1;
        }
        while let Ok(line) = self.lines.try_recv() {
            self.hear(line)?;
        }
        Ok(())
    }

    fn hear(&mut self, (player, line): (Player, Line)) -> Result<()> {
        let Player(name, _) = player;
        match line.tx {
            Some(hash) => drop(self.moves.insert(hash, (player, line))),
            None if line.level == "ERROR" => bail!("the {name} says: {}", line.message),
            None if self.tells_verdicts && line.message.starts_with("claim ") => {
                self.verdicts.push((name, line.message))
            }
            None => {}
        }
        Ok(())
    }

    /// Prints what each player has won or lost since it held `start`.
    pub async fn balances(&self, players: &[Player], start: U256) -> Result<()> {
        for Player(name, account) in players {
            let change = f64::from(self.rig.balance(*account).await?) - f64::from(start);
            println!("  {name:<11}{:+.4} ETH", change / 1e18);
        }
        Ok(())
    }
}
