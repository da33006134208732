//! A message from the source chain, to a contract on the destination.

use alloy::{primitives::U256, sol, sol_types::SolValue};
use anyhow::{Context, Result, ensure};
use popos_apps::execution::ExecutionClient;
use popos_core::input;
use popos_runtime::{destination::Tx, net::Rpc};

use crate::{
    Args,
    cast::Player::{Owner, Relayer},
    play::{Outcome, confirm_spending},
    stage::{Stage, chain_id},
};

sol!(Greeter, "contracts/artifacts/Greeter.json");

const GREETING: &str = "hello";

pub async fn play(stage: &mut Stage, args: &Args) -> Result<Outcome> {
    let Some(url) = &args.source_rpc else {
        return Ok(Outcome::Skipped("no --source-rpc names an execution node of the source chain".into()));
    };
    let source = ExecutionClient { rpc: Rpc::new(&[url]).context("bad --source-rpc")? };
    let source_id = chain_id(&source.rpc).await?;
    if source_id == stage.chain_id {
        let reason = format!("--rpc and --source-rpc are both on chain {source_id}, and a message needs two");
        return Ok(Outcome::Skipped(reason));
    }
    confirm_spending(source_id, args)?;

    let has_source_block = async |stage: &Stage| {
        let hash = stage.snapshot(Owner).await?.accepted.header.execution_block_hash;
        ensure!(!hash.is_zero(), "the accepted header is from before Capella");
        source.header(hash).await.map(Some)
    };
    stage.wait("an accepted header whose execution block --source-rpc has", has_source_block).await?;
    stage.cast.set("POPOS_SOURCE_RPC", url);
    stage.cast.run(Owner, "popos add gateways").await?;
    stage.cast.start(Relayer, "popos-relayer").await?;

    let gateway = stage.file()?.gateway.context("the bridge file names no gateway")?;
    let arguments = (gateway, U256::from(source_id), stage.cast.address(Owner)?).abi_encode();
    let deployment = Tx::new("deploy a recipient", None, [&Greeter::BYTECODE[..], &arguments].concat());
    let greeter = stage.land(Owner, deployment).await?.created.context("the receipt names no contract")?;
    let sent = stage.cast.run(Owner, &format!("popos send --to {greeter} --text {GREETING}")).await?;
    let sent = input::hash(&sent).context("`popos send` printed no hash")?;

    let arrival = stage.wait("the message to be delivered", async |stage| {
        let greeting = stage.view().await?.call(greeter, Greeter::greetingCall {}).await?;
        Ok(Some(greeting).filter(|greeting| !greeting.is_empty()))
    });
    ensure!(arrival.await? == GREETING, "the recipient got another text");
    let status = stage.cast.run(Owner, &format!("popos status --message {sent}")).await?;
    ensure!(
        status.trim_end().ends_with(": delivered"),
        "`popos status` does not show the delivery: {status}"
    );

    let slot = stage.snapshot(Owner).await?.accepted.header.slot;
    Ok(Outcome::Passed(format!(
        "the relayer delivered it from chain {source_id}, with the bridge at {}",
        stage.describe(slot)
    )))
}
