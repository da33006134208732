//! `popos send`, `popos deliver` and `popos status --message`.

use alloy::{
    primitives::{Address, B256, Bytes},
    sol_types::SolCall,
};
use anyhow::{Context, Result, anyhow, bail, ensure};
use popos_apps::{
    flags::SourceRpc,
    messages::{
        Gateway, Inbound, OutboxProof, Place,
        backlog::Backlog,
        explain,
        progress::{self, MAX_GAS, Stage},
    },
};
use popos_chains::ethereum_binding;
use popos_core::{game::Snapshot, input, show::show_time};
use popos_runtime::{
    cli::{
        options::{Account, Destination},
        print,
    },
    destination::{BridgeFile, Sender, Tx, View},
};
use serde::Serialize;
use serde_json::json;
use tracing::warn;

/// How often a call that fails is simulated, since a node that lags may not have the proof that came before it.
const SIMULATIONS: usize = 4;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("payload").required(true))]
pub struct Send {
    /// The contract that receives it, on the destination chain
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    to: Address,
    /// The payload, as text
    #[arg(long, group = "payload")]
    text: Option<String>,
    /// The payload, in hex
    #[arg(long, group = "payload", value_name = "HEX", value_parser = |text: &str| input::bytes(text).map(Bytes::from))]
    data: Option<Bytes>,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: SourceRpc,
    #[command(flatten)]
    account: Account,
}

#[derive(clap::Args)]
pub struct Deliver {
    /// The transaction that sent them, on the source chain
    #[arg(value_parser = input::hash)]
    transaction: B256,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: SourceRpc,
    #[command(flatten)]
    account: Account,
}

#[derive(clap::Args)]
pub struct Follow {
    /// Show instead how far the messages of this source transaction have come
    #[arg(long, value_name = "TRANSACTION", value_parser = input::hash, conflicts_with = "account")]
    pub message: Option<B256>,
    #[command(flatten)]
    source: SourceRpc,
}

impl Send {
    /// Prints the transaction's hash alone, so that a script can follow it.
    pub async fn run(self) -> Result<()> {
        let (rpc, file) = self.destination.open()?;
        let view = View::best(&rpc, file.chain_id).await?;
        let route = Inbound::find(&view, Inbound::place(&file)?).await?.route;
        let node = self.source.open_for(route).await?;
        let mut sender =
            self.account.command_sender(&node.rpc, route.from.chain_id, &self.destination.bridge)?;

        let call = Gateway::sendMessageCall {
            recipient: Place { address: self.to, ..route.to }.interoperable(),
            payload: self.data.or(self.text.map(|text| text.into_bytes().into())).unwrap_or_default(),
            attributes: Vec::new(),
        };
        let trial =
            View::best(&node.rpc, route.from.chain_id).await?.call(route.from.address, call.clone()).await;
        trial.map_err(explain).context("the source's gateway does not take this message")?;
        if view.code(self.to).await?.is_empty() {
            warn!(
                "chain {} has no contract at {}, so the message waits until it has",
                file.chain_id, self.to
            );
        }
        print(
            sender.land(Tx::new("send a message", Some(route.from.address), call.abi_encode())).await?.hash,
        )?;
        sender.finish()
    }
}

impl Deliver {
    pub async fn run(self) -> Result<()> {
        let (mut reader, mut sender) = self.destination.connect(&self.account, ethereum_binding)?;
        let (snapshot, view) = reader.read().await?;
        let inbound = Inbound::find(&view, Inbound::place(&reader.file)?).await?;
        let node = self.source.open_for(inbound.route).await?;
        let (block, messages) = progress::sent_by(&node, inbound.route, self.transaction).await?;

        let mut outbox = inbound.inbox(&view).await?;
        if messages.iter().any(|message| message.index >= outbox.size) {
            let accepted = snapshot.accepted.header.execution_block_hash;
            ensure!(
                !accepted.is_zero() && node.header(accepted).await?.number >= block,
                "no accepted header has block {block} yet; `popos status --message` follows it"
            );
            let proof = OutboxProof::take(&node, inbound.route.from.address, accepted).await?;
            land(&mut sender, inbound, &view, "prove the outbox".into(), proof.call()).await?;
            outbox = proof.outbox();
        }

        let (mut backlog, mut failures) = (Backlog::new(inbound.route, outbox), Vec::new());
        for index in messages.iter().map(|message| message.index) {
            if !inbound.is_delivered(&view, index).await? {
                let call = backlog.delivery(&node, index).await?;
                if let Err(error) =
                    land(&mut sender, inbound, &view, format!("deliver message {index}"), call).await
                {
                    failures.push(format!("{error:#}"));
                    continue;
                }
            }
            print(format!("Message {index} is delivered."))?;
        }
        if failures.is_empty() { Ok(()) } else { bail!(failures.join("; ")) }
    }
}

async fn land(
    sender: &mut Sender,
    inbound: Inbound,
    view: &View,
    what: String,
    call: impl SolCall,
) -> Result<()> {
    let mut trial = inbound.simulate(view, sender.address(), &call, MAX_GAS).await?;
    for _ in 1..SIMULATIONS {
        if trial.is_err() {
            trial = inbound.simulate(view, sender.address(), &call, MAX_GAS).await?;
        }
    }
    trial.map_err(|why| anyhow!("cannot {what}: {why}"))?;
    sender.land_after(view.head.number, Tx::new(what, Some(inbound.address()), call.abi_encode())).await?;
    sender.finish()
}

#[derive(Serialize)]
struct MessageStatus {
    index: u64,
    id: B256,
    sender: Address,
    recipient: Address,
    block: u64,
    #[serde(flatten)]
    stage: Stage,
}

impl Follow {
    pub async fn show(
        &self,
        transaction: B256,
        file: &BridgeFile,
        snapshot: &Snapshot,
        view: &View,
        as_json: bool,
    ) -> Result<()> {
        let inbound = Inbound::find(view, Inbound::place(file)?).await?;
        let node = self.source.open_for(inbound.route).await?;
        let (block, sent) = progress::sent_by(&node, inbound.route, transaction).await?;
        let mut messages = Vec::new();
        for message in sent {
            let (index, id) = (message.index, inbound.route.id(&message));
            let stage = progress::stage(&node, inbound, (snapshot, view), block, index).await?;
            let (sender, recipient) = (message.sender, message.recipient);
            messages.push(MessageStatus { index, id, sender, recipient, block, stage });
        }
        if as_json {
            return print(serde_json::to_string_pretty(&json!({"messages": messages}))?);
        }
        messages.iter().try_for_each(|message| print(message.describe()))
    }
}

impl MessageStatus {
    fn describe(&self) -> String {
        let Self { index, sender, recipient, block, .. } = self;
        let stage = match &self.stage {
            Stage::Sent => "sent, and waiting for a claim of a finalized header that has it".into(),
            Stage::Claimed { window_end } => {
                format!("claimed, and open to challenge until {}", show_time(*window_end))
            }
            Stage::Accepted => "accepted, and waiting for someone to prove the outbox".into(),
            Stage::Proven { failure: None } => "proven, and waiting for someone to deliver it".into(),
            Stage::Proven { failure: Some(why) } => format!("proven, but {why}"),
            Stage::Delivered => "delivered".into(),
        };
        format!("Message {index} from {sender} to {recipient}, in block {block}: {stage}")
    }
}
