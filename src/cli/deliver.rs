//! `popos deliver`.

use alloy::{primitives::B256, sol_types::SolCall};
use anyhow::{Result, anyhow, bail, ensure};
use popos_apps::{
    flags::SourceRpc,
    messages::{
        Inbound, MAX_GAS, OutboxProof,
        backlog::Backlog,
        packer::{Failure, Packer, Parcel},
        progress,
        sponsors::Sponsors,
    },
};
use popos_chains::ethereum_binding;
use popos_core::input;
use popos_runtime::{
    cli::{
        options::{Account, Destination},
        print,
    },
    destination::{Sender, Tx, View},
};

/// How often a call that fails is simulated, since a node that lags may not have the proof that came before it.
const SIMULATIONS: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    /// The transactions that sent the messages, on the source chain
    #[arg(required = true, value_name = "TRANSACTION", value_parser = input::hash)]
    transactions: Vec<B256>,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: SourceRpc,
    #[command(flatten)]
    account: Account,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let (mut reader, mut sender) = self.destination.connect(&self.account, ethereum_binding).await?;
        let (snapshot, mut view) = reader.read().await?;
        let inbound = Inbound::find(&view, Inbound::place(&reader.file)?).await?;
        let node = self.source.open_for(inbound.link).await?;
        let (mut block, mut messages) = (0, Vec::new());
        for transaction in &self.transactions {
            let (sent_in, sent) = progress::sent_by(&node, inbound.link, *transaction).await?;
            block = block.max(sent_in);
            messages.extend(sent.iter().map(|message| message.index));
        }
        messages.sort_unstable();
        messages.dedup();

        let mut outbox = inbound.inbox(&view).await?;
        if messages.iter().any(|index| *index >= outbox.size) {
            let accepted = snapshot.accepted.header.execution_block_hash;
            ensure!(
                !accepted.is_zero() && node.header(accepted).await?.number >= block,
                "no accepted header has block {block} yet; `popos status --message` follows it"
            );
            let proof = OutboxProof::take(&node, inbound.link.from.address, accepted).await?;
            prove(&mut sender, inbound, &view, &proof).await?;
            outbox = proof.outbox();
        }

        let (mut backlog, mut sponsors) = (Backlog::new(inbound.link, outbox.clone()), Sponsors::default());
        let (mut waiting, mut failures) =
            (inbound.undelivered_among(&view, messages.clone()).await?, Vec::new());
        if let Some(oldest) = waiting.first() {
            backlog.reach(&node, *oldest).await?;
            sponsors.refresh(inbound, &view).await?;
        }
        let tail = backlog.tail(outbox.size);
        for _ in 0..SIMULATIONS {
            let entries = waiting.iter().map(|index| backlog.entry(*index)).collect::<Result<Vec<_>>>()?;
            let offers = sponsors.offers(&entries, view.head.timestamp);
            let parcels = Parcel::all(backlog.messages(&node, &entries).await?, offers);
            let packer = Packer {
                inbound,
                view: &view,
                deliverer: sender.address(),
                tail: &tail,
                message_gas: MAX_GAS,
            };
            let landed_in;
            (landed_in, failures) = deliver(&packer, &mut sender, parcels).await?;

            // A batch succeeds whatever its recipients do, so only the gateway's record says what was delivered.
            view = View::all_from(&reader.rpc, reader.file.chain_id, landed_in).await?.swap_remove(0);
            waiting = inbound.undelivered_among(&view, waiting).await?;
            // Another try would pay for such a failure again.
            let has_failed_on_chain =
                waiting.iter().any(|index| failures.iter().all(|(failed, _)| failed != index));
            if waiting.is_empty() || has_failed_on_chain {
                break;
            }
        }

        for index in messages.iter().filter(|index| waiting.binary_search(index).is_err()) {
            print(format!("Message {index} is delivered."))?;
        }
        let explain = |index: &u64| {
            let why = failures.iter().find(|(failed, _)| failed == index).map(|(_, why)| why.as_str());
            format!("cannot deliver message {index}: {}", why.unwrap_or("its recipient failed on chain"))
        };
        if waiting.is_empty() {
            Ok(())
        } else {
            bail!(Vec::from_iter(waiting.iter().map(explain)).join("; "))
        }
    }
}

async fn prove(sender: &mut Sender, inbound: Inbound, view: &View, proof: &OutboxProof) -> Result<()> {
    let call = proof.call();
    let mut trial = inbound.simulate(view, sender.address(), &call, MAX_GAS).await?;
    for _ in 1..SIMULATIONS {
        if trial.is_err() {
            trial = inbound.simulate(view, sender.address(), &call, MAX_GAS).await?;
        }
    }
    trial.map_err(|why| anyhow!("cannot prove the outbox: {why}"))?;
    let tx = Tx::new("prove the outbox", Some(inbound.address()), call.abi_encode());
    sender.land_after(view.head.number, tx).await?;
    sender.finish()
}

/// Sends all that succeeds in a simulation. Returns the last block that it has seen, and what it did not send.
async fn deliver(
    packer: &Packer<'_>,
    sender: &mut Sender,
    parcels: Vec<Parcel>,
) -> Result<(u64, Vec<Failure>)> {
    let ((mut parcels, mut failures), mut block) = (packer.sift(parcels).await?, packer.view.head.number);
    while !parcels.is_empty() {
        match packer.pack(&parcels, MAX_GAS).await? {
            Ok(delivery) => {
                delivery.take_from(&mut parcels);
                block = block.max(sender.land_after(packer.view.head.number, delivery.tx).await?.block);
                sender.finish()?;
            }
            Err(why) => failures.push((parcels.remove(0).message.index, why)),
        }
    }
    Ok((block, failures))
}
