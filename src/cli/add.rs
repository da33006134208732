//! `popos add`. Each contract is written to the bridge file as soon as it is of use.

use popos_core::coin::Coin;
use std::path::PathBuf;

use alloy::primitives::Address;
use anyhow::{Context, Result, bail, ensure};
use popos_apps::{
    execution::{ExecutionClient, checker_code},
    flags::SourceRpc,
    messages::{Inbound, Link, Place, gateway_code},
};
use popos_chains::{Chain, any_binding, ethereum_binding};
use popos_runtime::{
    cli::{
        options::{self, Account, Destination},
        print,
    },
    destination::{BridgeFile, Reader, Sender, Tx, View},
    net::Rpc,
};

use crate::deploy::{check_funds, created, creation_gas};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Deploy the contract that checks proofs against the bridge's headers
    Checker {
        #[command(flatten)]
        destination: Destination,
        #[command(flatten)]
        account: Account,
    },
    /// Deploy an ERC-7786 gateway on each chain, and the checker if there is none. One key pays on both
    Gateways(Gateways),
}

#[derive(clap::Args)]
pub struct Gateways {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: SourceRpc,
    /// The file of a bridge in the other direction. Without one, these gateways only ever carry one way
    #[arg(long, value_name = "FILE")]
    reverse: Option<PathBuf>,
    #[command(flatten)]
    account: Account,
}

/// A bridge, and its file.
struct Bridge {
    path: PathBuf,
    reader: Reader,
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Checker { destination, account } => {
                let (reader, mut sender) = destination.connect(&account, any_binding).await?;
                let mut bridge = Bridge { path: destination.bridge, reader };
                bridge.reader.read().await?;
                BridgeFile::check_writable(&bridge.path)?;
                bridge.checker(&mut sender).await.map(drop)
            }
            Self::Gateways(gateways) => gateways.run().await,
        }
    }
}

impl Gateways {
    async fn run(self) -> Result<()> {
        let (reader, mut sender) = self.destination.connect(&self.account, ethereum_binding).await?;
        let (source, chain_id) = (self.source.open()?, reader.file.chain_id);
        let source_id = options::chain_id(&source.rpc).await?;
        ensure!(source_id != chain_id, "--rpc and --source-rpc are both on chain {chain_id}; check them");
        let mut source_sender =
            self.account.command_sender(&source.rpc, source_id, &self.destination.bridge).await?;

        let destination = ExecutionClient { rpc: reader.rpc.clone() };
        let mut forward = Bridge { path: self.destination.bridge, reader };
        forward.check(&source, &sender).await?;
        let mut reverse = None;
        if let Some(path) = self.reverse {
            let file = BridgeFile::load(&path)?;
            let (shown, found) = (path.display(), file.chain_id);
            ensure!(
                found == source_id,
                "{shown} is a bridge to chain {found}, not back to chain {source_id}"
            );
            let binding = ethereum_binding(&file)?;
            let reader = Reader::new(source.rpc.clone(), file, Address::ZERO, binding);
            reverse.insert(Bridge { path, reader }).check(&destination, &source_sender).await?;
        }
        if !source_sender.has_begun_any() {
            check_gateway(&source.rpc, source_id, sender.address(), "the source's gateway").await?;
        }

        let checker = forward.checker(&mut sender).await?;
        let source_checker = match &mut reverse {
            Some(reverse) => Some(reverse.checker(&mut source_sender).await?),
            None => None,
        };
        // Each gateway names the other for good, so the first is told where the second will be.
        let reservation = format!("the gateway to {checker} on chain {chain_id}, with {source_checker:?}");
        let from = Place { chain_id: source_id, address: source_sender.reserve(&reservation).await? };
        let code = gateway_code(Some(checker), from, reverse.is_some());
        let landed = sender.land(Tx::new("deploy the destination's gateway", None, code)).await?;
        let to = Place { chain_id, address: created(&landed, &sender)? };
        let creation = Tx::new("deploy the source's gateway", None, gateway_code(source_checker, to, true));
        let source_landed = source_sender.land_reserved(&reservation, creation).await?;
        check_link(&destination.rpc, landed.block, Link { from, to }).await?;
        check_link(&source.rpc, source_landed.block, Link { from: to, to: from }).await?;

        for Place { chain_id, address } in [from, to] {
            print(format!("The gateway on chain {chain_id} is at {address}."))?;
        }
        forward.record(|file| file.gateway = Some(to.address))?;
        reverse.map_or(Ok(()), |mut reverse| reverse.record(|file| file.gateway = Some(from.address)))?;
        // The reservation goes first. Left alone, it would be taken for that of another pair.
        source_sender.finish()?;
        sender.finish()
    }
}

impl Bridge {
    /// Fails unless the bridge has no gateway from a finished run, and its headers are those of this node's chain.
    async fn check(&mut self, source: &ExecutionClient, sender: &Sender) -> Result<()> {
        let shown = self.path.display();
        ensure!(
            self.reader.file.gateway.is_none_or(|gateway| sender.has_begun_creating(gateway)),
            "{shown} has a gateway already; for another pair, pass a copy without its \"gateway\""
        );
        BridgeFile::check_writable(&self.path)?;
        let block = self.reader.read().await?.0.accepted.header.execution_block_hash;
        ensure!(!block.is_zero(), "the header in {shown}'s bridge has no execution block; relay a later one");
        let header = source.header(block).await;
        header.map(drop).with_context(|| format!("cannot confirm which chain the bridge in {shown} follows"))
    }

    /// Deploys the checker, unless there is one.
    async fn checker(&mut self, sender: &mut Sender) -> Result<Address> {
        let BridgeFile { chain_id, address, checker, .. } = self.reader.file;
        let code = match Chain::of(&self.reader.file)? {
            Chain::Ethereum => checker_code(address),
            Chain::Sui => popos_sui::events::checker_code(address),
            Chain::Cardano => bail!(
                "Cardano has no checker: proofs under its root of transactions are not checked on chain"
            ),
        };
        let checker = match checker {
            Some(_) => {
                let (_, view) = self.reader.read().await?;
                super::checker::find(&self.reader.file, &view).await?
            }
            None => created(&sender.land(Tx::new("deploy the checker", None, code)).await?, sender)?,
        };
        print(format!("The checker on chain {chain_id} is at {checker}."))?;
        self.record(|file| file.checker = Some(checker))?;
        sender.finish()?;
        Ok(checker)
    }

    fn record(&mut self, change: impl FnOnce(&mut BridgeFile)) -> Result<()> {
        change(&mut self.reader.file);
        self.reader.file.overwrite(&self.path)
    }
}

/// The source's gateway comes last, and the other is of no use without it.
async fn check_gateway(rpc: &Rpc, chain_id: u64, me: Address, name: &str) -> Result<()> {
    let view = View::best(rpc, chain_id).await?;
    let code = gateway_code(None, Place { chain_id: 1, address: me }, true);
    check_funds(&view, Coin::of(chain_id), me, name, creation_gas(rpc, &view, name, code).await?).await
}

/// Fails unless the gateway where this link ends, which was created in this block, names the one where it starts.
async fn check_link(rpc: &Rpc, block: u64, Link { from, to }: Link) -> Result<()> {
    let view = View::all_from(rpc, to.chain_id, block).await?.swap_remove(0);
    let found = Inbound::find(&view, to).await.context("the same command, run again, resumes")?.link.from;
    ensure!(found == from, "the gateway at {} names {}, not {}", to.address, found.address, from.address);
    Ok(())
}
