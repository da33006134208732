//! The story of three light clients of Algorand, one honest prover and two liars.

use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use popos::devnet::{algorand::AlgorandChain, server::Server};
use popos_algorand::ROUNDS_PER_PERIOD;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

const PERIODS: u64 = 240;

pub async fn play() -> Result<()> {
    println!("Simulating two days of Algorand: {PERIODS} state proofs, behind algod's API.");
    println!("They pass the real verifier, but come from four voters whose Falcon keys are weak on purpose.");
    let chain = AlgorandChain::new(1, PERIODS)?;
    let (id, truth) =
        (chain.checkpoint()?, chain.certificates.values().last().context("no proof")?.message.digest());
    let round = id.round.context("the checkpoint has no round")?;
    let (trust, algod) = (
        format!("--network algorand --checkpoint {round}:{}", id.hash),
        Server::start(chain.router()).await?,
    );

    println!("\n1. Three provers follow algod. Two of them splice in voters of their own.");
    let (mut provers, mut urls) = (Vec::new(), String::new());
    let lie = |periods| format!("--lie committee:{}", round / ROUNDS_PER_PERIOD + periods);
    for lie in [lie(PERIODS / 3), String::new(), lie(PERIODS - 7)] {
        println!("{}", format!("  $ popos prover {lie}").trim_end());
        let (prover, url) = start(&format!("prover {trust} --source {} --listen 0 {lie}", algod.url)).await?;
        provers.push(prover);
        urls += &format!(" {url}");
    }

    println!("\n2. Each client trusts only the checkpoint, and that one prover is honest.");
    for client in ["linear", "optimistic", "superlight"] {
        println!("  $ popos sync --client {client}");
        let output = popos(&format!("sync {trust} --client {client} --prover{urls}"))?.output().await?;
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        text.lines().for_each(|line| println!("    {line}"));
        let is_right = text.contains(&truth.to_string()) && text.matches(" lied: ").count() == 2;
        ensure!(output.status.success() && is_right, "the {client} client went wrong");
    }
    println!(
        "\nAll three end on the true message. Only the linear client had to verify all {PERIODS} proofs."
    );
    Ok(())
}

fn popos(line: &str) -> Result<Command> {
    let mut command = Command::new(crate::programs()?.join("popos"));
    command.env_clear().args(line.split_whitespace()).stdin(Stdio::null()).kill_on_drop(true);
    Ok(command)
}

/// Leaves a prover running, and returns its URL.
async fn start(line: &str) -> Result<(Child, String)> {
    let mut prover = popos(line)?.stderr(Stdio::piped()).spawn()?;
    let mut log = BufReader::new(prover.stderr.take().context("the prover has no log")?).lines();
    let mut last = String::new();
    loop {
        last = log.next_line().await?.with_context(|| format!("a prover has stopped: {last}"))?;
        if let Some((_, url)) = last.split_once("serving light clients on ") {
            tokio::spawn(async move { while let Ok(Some(_)) = log.next_line().await {} });
            return Ok((prover, url.into()));
        }
    }
}
