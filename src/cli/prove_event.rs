//! `popos prove event`. What it prints is what the deployed checker returned, never what the source said.

use alloy::{
    primitives::{Address, B256, Bytes, hex},
    sol_types::SolCall,
};
use anyhow::{Context, Result, anyhow, bail, ensure};
use popos_chains::{Chain, any_binding};
use popos_core::{
    game::Snapshot,
    input::{self, checkpoint::CheckpointId},
    source::MAX_PROOF_BYTES,
    tree::Tree,
    units::Period,
};
use popos_runtime::{
    cli::{
        options::{Destination, Sources},
        print,
    },
    destination::{ReadError, View, abi::name_error},
    net::RpcError,
};
use popos_sui::{
    SuiFeed,
    events::{self, EventProof, SuiChecker},
};
use serde_json::{Value, json};
use tracing::warn;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The transaction's digest, in base 58 or in hex
    transaction: CheckpointId,
    /// The event's place among the transaction's
    #[arg(default_value = "0", value_parser = input::number::<u64>)]
    index: u64,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    sources: Sources,
    /// Print the call of the checker, and not the event
    #[arg(long, conflicts_with = "proof")]
    calldata: bool,
    /// Print the proof alone, for your own contract to pass on, and not the event
    #[arg(long)]
    proof: bool,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let (feeds, mut reader) =
            (self.sources.open::<SuiFeed>()?, self.destination.reader(Address::ZERO, any_binding)?);
        ensure!(
            Chain::of(&reader.file)? == Chain::Sui,
            "this command is only for a bridge from Sui; on Ethereum, `popos prove receipt` has a transaction's logs"
        );
        let (snapshot, view) = reader.read().await?;
        let checker = super::checker::find(&reader.file, &view).await?;

        let mut feeds = feeds.iter().peekable();
        while let Some(feed) = feeds.next() {
            match self.prove(feed, &snapshot, &view, checker).await.with_context(|| format!("source {feed}"))
            {
                Ok(output) => return print(output),
                Err(error) if feeds.peek().is_some() => warn!("{error:#}"),
                Err(error) => return Err(error),
            }
        }
        bail!("no source is given")
    }

    async fn prove(
        &self,
        feed: &SuiFeed,
        snapshot: &Snapshot,
        view: &View,
        checker: Address,
    ) -> Result<String> {
        let call = SuiChecker::verifyEventCall {
            encoded: build(feed, snapshot, self.transaction.hash, self.index).await?,
        };
        let event = view.call(checker, call.clone()).await.map_err(explain)?;
        if call.encoded.len() > MAX_PROOF_BYTES {
            warn!(
                "the proof has {} bytes, which no transaction holds; emit the event again",
                call.encoded.len()
            );
        }
        Ok(if self.calldata {
            hex::encode_prefixed(call.abi_encode())
        } else if self.proof {
            call.encoded.to_string()
        } else {
            serde_json::to_string_pretty(&show(event))?
        })
    }
}

async fn build(feed: &SuiFeed, snapshot: &Snapshot, transaction: B256, index: u64) -> Result<Bytes> {
    let whole = feed.transaction(transaction).await?.context("it does not have that transaction")?;
    let (epoch, first, last) =
        (Period(whole.signed.summary.epoch), snapshot.first_period, snapshot.accepted_period());
    ensure!(
        (first..=last).contains(&epoch),
        "the transaction is from epoch {epoch}, and the bridge has accepted the committees from {first} to {last}"
    );

    let (mut tree, mut next) = (Tree::new(first.0, 0, []), None);
    for period in first.until(last + 1) {
        let committee = feed.committee(period).await?;
        tree.push(committee.hash());
        if period == epoch + 1 {
            next = Some(committee);
        }
    }
    ensure!(tree.root(tree.size()) == Some(snapshot.accepted.root), "its committees are not the bridge's");
    let certificate = feed.certificate(&whole.signed).await?;
    EventProof {
        tree: &tree,
        certificate: &certificate,
        next: next.as_ref(),
        whole: &whole,
        transaction,
        index,
    }
    .encode()
}

fn explain(error: ReadError) -> anyhow::Error {
    match &error {
        ReadError::Rpc(RpcError::Reverted(data)) => match name_error::<SuiChecker::SuiCheckerErrors>(data) {
            Some(name) => anyhow!("the checker refuses the proof: {name}"),
            None => error.into(),
        },
        _ => error.into(),
    }
}

fn show(event: SuiChecker::SuiEvent) -> Value {
    json!({
        "epoch": event.epoch,
        "checkpoint": event.checkpoint,
        "time_ms": event.timeMs,
        "transaction": event.transaction,
        "index": event.index.saturating_to::<u64>(),
        "package_id": event.packageId,
        "module": event.module,
        "sender": event.sender,
        "type": events::type_name(&event.eventType),
        "type_bcs": event.eventType,
        "contents": event.contents,
    })
}
