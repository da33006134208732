//! `popos prove`. What it prints is what the deployed checker returned, never what the source node said.

use alloy::{
    primitives::{Address, B256, Bytes, U256},
    sol_types::SolCall,
};
use anyhow::{Context, Result, bail, ensure};
use popos_apps::{
    execution::{self, Checker, ExecutionClient, Leg, trie::Path},
    flags::SourceRpc,
    messages::explain,
};
use popos_chains::ethereum_binding;
use popos_core::input;
use popos_runtime::{
    cli::{
        options::{Account, Destination},
        print,
    },
    destination::{Tx, View},
};
use serde_json::{Value, json};

#[derive(clap::Subcommand)]
pub enum Command {
    /// An account's nonce, balance and hashes, or that it does not exist
    #[group(skip)]
    Account {
        /// The account, on the source chain
        #[arg(value_parser = input::address)]
        address: Address,
        #[command(flatten)]
        at: At,
    },
    /// The value in a storage slot; zero if there is none
    Storage {
        /// The account, on the source chain
        #[arg(value_parser = input::address)]
        address: Address,
        /// In decimal, or in hex after 0x
        #[arg(value_parser = slot)]
        slot: B256,
        #[command(flatten)]
        at: At,
    },
    /// A transaction's outcome and logs
    Receipt(Item),
    /// A transaction's sender, recipient, value and data
    Transaction(Item),
    /// A block's header
    Block(At),
    /// An event of a transaction on Sui
    Event(super::prove_event::Args),
}

#[derive(clap::Args)]
pub struct At {
    /// A source block's number [default: the latest that the bridge has accepted]
    #[arg(long, value_name = "NUMBER", value_parser = input::number::<u64>)]
    block: Option<u64>,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub struct Item {
    /// The transaction's hash
    #[arg(value_parser = input::hash)]
    transaction: B256,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
struct Options {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: SourceRpc,
    /// Print the call of the checker, and not the value
    #[arg(long, conflicts_with = "proof")]
    calldata: bool,
    /// Print the proof alone, for your own contract to pass on, and not the value
    #[arg(long)]
    proof: bool,
    /// Pay for the checker to remember the block. This reaches any distance, and shortens later proofs
    #[arg(long)]
    remember: bool,
    #[command(flatten)]
    account: Account,
}

/// The way from a block that the checker knows to the one that a fact is about.
struct Reached {
    node: ExecutionClient,
    view: View,
    checker: Address,
    leg: Leg,
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Event(args) => args.run().await,
            Self::Block(At { block, options }) => {
                let reached = options.reach(block).await?;
                let call = Checker::blockHeaderCall { proof: reached.proof(Vec::new()) };
                options.show(&reached.check(&call).await?, json!({}), &call, &call.proof)
            }
            Self::Account { address: owner, at: At { block, options } } => {
                let reached = options.reach(block).await?;
                let paths = reached.node.account(&reached.leg.end, owner).await?;
                let call = Checker::accountCall { owner, proof: reached.proof(paths) };
                let proven = reached.check(&call).await?;
                options.show(&proven._0, json!({"account": account(proven._1)}), &call, &call.proof)
            }
            Self::Storage { address: owner, slot, at: At { block, options } } => {
                let reached = options.reach(block).await?;
                let (_, paths) = reached.node.storage(&reached.leg.end, owner, slot).await?;
                let call = Checker::storageAtCall { owner, slot, proof: reached.proof(paths) };
                let proven = reached.check(&call).await?;
                options.show(&proven._0, json!({"value": proven._1}), &call, &call.proof)
            }
            Self::Transaction(item) => {
                let (_, call, proven) = item.prove().await?;
                let value = json!({"index": call.index.to::<u64>(), "transaction": transaction(proven._1)});
                item.options.show(&proven._0, value, &call, &call.proof)
            }
            Self::Receipt(item) => {
                let (reached, Checker::transactionCall { index, .. }, _) = item.prove().await?;
                let paths = reached.node.receipt(&reached.leg.end, index.to()).await?;
                let call = Checker::receiptCall { index, proof: reached.proof(paths) };
                let proven = reached.check(&call).await?;
                let value = json!({"index": index.to::<u64>(), "receipt": receipt(proven._1)});
                item.options.show(&proven._0, value, &call, &call.proof)
            }
        }
    }
}

impl Item {
    /// A receipt does not name its transaction, so this proof is also what ties one to the hash.
    async fn prove(&self) -> Result<(Reached, Checker::transactionCall, Checker::transactionReturn)> {
        let (block, index) = self.options.source.open()?.locate(self.transaction).await?;
        let reached = self.options.reach(Some(block)).await?;
        let paths = reached.node.transaction(&reached.leg.end, index).await?;
        let call = Checker::transactionCall { index: U256::from(index), proof: reached.proof(paths) };
        let proven = reached.check(&call).await?;
        ensure!(
            proven._1.hash == self.transaction,
            "transaction {} is not where the source node says; try another node",
            self.transaction
        );
        Ok((reached, call, proven))
    }
}

impl Options {
    async fn reach(&self, block: Option<u64>) -> Result<Reached> {
        let (node, mut reader) =
            (self.source.open()?, self.destination.reader(Address::ZERO, ethereum_binding)?);
        let (snapshot, mut view) = reader.read().await?;
        let (checker, chain_id) = (super::checker::find(&reader.file, &view).await?, reader.file.chain_id);
        let mut sender = None;
        if self.remember {
            sender =
                Some(self.account.command_sender(&reader.rpc, chain_id, &self.destination.bridge).await?);
        }

        let accepted = snapshot.accepted.header.execution_block_hash;
        ensure!(
            !accepted.is_zero(),
            "the accepted header is from before Capella, and has no execution block"
        );
        let mut start = node.header(accepted).await?;
        let (latest, target) = (start.number, block.unwrap_or(start.number));
        ensure!(
            target <= latest,
            "the bridge has accepted blocks only up to {latest}; wait for one from {target} on"
        );
        let hash = if target == latest { accepted } else { node.hash_of(target).await? };
        if view.call(checker, Checker::isKnownCall { hash }).await? {
            start = Some(node.header(hash).await?).filter(|known| known.number == target).unwrap_or(start);
        }

        loop {
            let mut leg = node.leg(start, target).await?;
            let number = leg.end.number;
            if let Some(sender) = &mut sender {
                let call =
                    Checker::rememberCall { proof: execution::proof(&leg.steps, &leg.end, Vec::new()) };
                let remember = Tx::new(format!("remember block {number}"), Some(checker), call.abi_encode());
                let landed = sender.land_after(view.head.number, remember).await?;
                sender.finish()?;
                view = View::all_from(&reader.rpc, chain_id, landed.block).await?.swap_remove(0);
                leg.steps.clear();
            } else if number > target {
                bail!(
                    "block {target} is too far back for one proof, which reaches block {number}; pass --remember \
                     to get there in several transactions"
                );
            }
            if number == target {
                return Ok(Reached { node, view, checker, leg });
            }
            start = leg.end;
        }
    }

    fn show(
        &self,
        header: &Checker::BlockHeader,
        mut value: Value,
        call: &impl SolCall,
        proof: &Bytes,
    ) -> Result<()> {
        value["block"] = block(header);
        match (self.calldata, self.proof) {
            (true, _) => print(Bytes::from(call.abi_encode())),
            (_, true) => print(proof),
            _ => print(serde_json::to_string_pretty(&value)?),
        }
    }
}

impl Reached {
    fn proof(&self, paths: Vec<Path>) -> Bytes {
        execution::proof(&self.leg.steps, &self.leg.end, paths)
    }

    async fn check<C: SolCall + Clone>(&self, call: &C) -> Result<C::Return> {
        self.view
            .call(self.checker, call.clone())
            .await
            .map_err(explain)
            .context("the checker did not confirm the proof")
    }
}

fn slot(text: &str) -> Result<B256> {
    let text = text.trim().to_lowercase();
    let (digits, radix) = text.strip_prefix("0x").map_or((&*text, 10), |digits| (digits, 16));
    let slot = U256::from_str_radix(digits, radix).ok().filter(|_| !digits.is_empty());
    Ok(slot.context("expected a number of at most 256 bits, in decimal or in hex after 0x")?.into())
}

// Amounts of wei are decimal strings, where a JSON number would lose digits.

fn block(header: &Checker::BlockHeader) -> Value {
    json!({
        "hash": header.hash,
        "number": header.number.saturating_to::<u64>(),
        "timestamp": header.timestamp.saturating_to::<u64>(),
        "base_fee": header.baseFee.to_string(),
        "parent_hash": header.parentHash,
        "state_root": header.stateRoot,
        "transactions_root": header.transactionsRoot,
        "receipts_root": header.receiptsRoot,
    })
}

fn account(account: Checker::Account) -> Value {
    json!({
        "exists": account.exists,
        "nonce": account.nonce.saturating_to::<u64>(),
        "balance": account.balance.to_string(),
        "storage_root": account.storageRoot,
        "code_hash": account.codeHash,
    })
}

fn transaction(transaction: Checker::Transaction) -> Value {
    json!({
        "hash": transaction.hash,
        "type": transaction.kind,
        "from": transaction.from,
        "nonce": transaction.nonce.saturating_to::<u64>(),
        "to": (!transaction.creates).then_some(transaction.to),
        "value": transaction.value.to_string(),
        "data": transaction.data,
    })
}

fn receipt(receipt: Checker::Receipt) -> Value {
    json!({
        "type": receipt.kind,
        "outcome": (["unrecorded", "reverted", "succeeded"].get(usize::from(receipt.outcome))),
        "cumulative_gas_used": receipt.cumulativeGasUsed.saturating_to::<u64>(),
        "logs": receipt.logs.iter().map(log).collect::<Vec<_>>(),
    })
}

fn log(log: &Checker::Log) -> Value {
    json!({"address": log.emitter, "topics": log.topics, "data": log.data})
}
