//! `popos send` and `popos status --message`.

use alloy::{
    primitives::{Address, B256, Bytes},
    sol_types::SolCall,
};
use anyhow::{Context, Result};
use popos_apps::{
    flags::SourceRpc,
    messages::{
        Gateway, Inbound, Place, explain,
        progress::{self, MessageStatus, Stage},
    },
};
use popos_core::{game::Snapshot, input, show::show_time};
use popos_runtime::{
    cli::{
        options::{Account, Destination},
        print,
    },
    destination::{BridgeFile, Tx, View},
};
use serde_json::json;
use tracing::warn;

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
        let link = Inbound::find(&view, Inbound::place(&file)?).await?.link;
        let node = self.source.open_for(link).await?;
        let mut sender =
            self.account.command_sender(&node.rpc, link.from.chain_id, &self.destination.bridge).await?;

        let call = Gateway::sendMessageCall {
            recipient: Place { address: self.to, ..link.to }.interoperable(),
            payload: self.data.or(self.text.map(|text| text.into_bytes().into())).unwrap_or_default(),
            attributes: Vec::new(),
        };
        let trial =
            View::best(&node.rpc, link.from.chain_id).await?.call(link.from.address, call.clone()).await;
        trial.map_err(explain).context("the source's gateway does not take this message")?;
        if view.code(self.to).await?.is_empty() {
            warn!(
                "chain {} has no contract at {}, so the message waits until it has",
                file.chain_id, self.to
            );
        }
        print(
            sender.land(Tx::new("send a message", Some(link.from.address), call.abi_encode())).await?.hash,
        )?;
        sender.finish()
    }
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
        let node = self.source.open_for(inbound.link).await?;
        let (block, sent) = progress::sent_by(&node, inbound.link, transaction).await?;
        let messages = progress::follow(&node, inbound, (snapshot, view), block, sent).await?;
        if as_json {
            return print(serde_json::to_string_pretty(&json!({"messages": messages}))?);
        }
        messages.iter().try_for_each(|message| print(describe(message)))
    }
}

fn describe(MessageStatus { index, sender, recipient, block, stage, .. }: &MessageStatus) -> String {
    let stage = match stage {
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
