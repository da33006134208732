//! What Sui, Cardano and Algorand cost, each beside a linear client on the same data.

pub mod clients;
pub mod gas;
pub mod subject;

use std::{fmt, path::Path, time::Duration};

use anyhow::Result;
use popos_algorand::AlgorandCheckpoint;
use popos_cardano::{CardanoCheckpoint, MithrilBinding, Network};
use popos_core::show::grouped;
use popos_sui::{SuiBinding, SuiCheckpoint};
use serde::Serialize;
use subject::Subject;

use crate::devnet::{algorand::Accounts, cardano::Pools, sui::Validators};

/// How long the simulated chains are.
const PERIODS: u64 = 365;
const SUI_MEMBERS: u64 = 100;
const MITHRIL_SIGNERS: [u16; 3] = [60, 120, 300];
/// No chain that is measured has this seed.
const LIARS_SEED: u64 = u64::MAX;
/// The recorded development network has no calendar, so it borrows that of the network with the shortest epochs.
const BORROWED_NETWORK: Network = Network::ALL[2];

#[derive(Debug, Serialize)]
pub struct Results {
    pub version: u32,
    pub liars: u64,
    pub chains: Vec<Row>,
    /// By the number of signers, at mainnet's parameters.
    pub mithril_handovers: Vec<(u16, gas::HandoverCost)>,
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub chain: &'static str,
    pub periods: u64,
    /// `None` for a chain that has no bridge.
    pub gas: Option<gas::CatchUp>,
    pub syncs: Vec<clients::Sync>,
}

/// `data` is the folder of recorded data, if its chains are to be measured too.
pub async fn run(data: Option<&Path>, round_trip: Duration) -> Result<Results> {
    let mut chains = Vec::new();
    if let Some(data) = data {
        chains.push(
            sui("Sui testnet, recorded", subject::sui(&data.join("sui/testnet")).await?, round_trip).await?,
        );
        let mithril = subject::cardano(&data.join("cardano"), BORROWED_NETWORK).await?;
        chains.push(cardano("Mithril devnet, recorded", mithril, round_trip).await?);
        let proofs = subject::algorand(&data.join("algorand")).await?;
        chains.push(algorand("Algorand mainnet, recorded", proofs, round_trip).await?);
    }
    chains
        .push(sui("Sui, simulated", subject::simulated_sui(SUI_MEMBERS, PERIODS).await?, round_trip).await?);
    chains.push(cardano("Mithril, simulated", subject::simulated_cardano(PERIODS).await?, round_trip).await?);
    chains.push(
        algorand("Algorand, simulated", subject::simulated_algorand(PERIODS).await?, round_trip).await?,
    );

    let cost = |signers| Ok((signers, gas::mithril_cost(&gas::mithril_handover(signers)?)?));
    let mithril_handovers = MITHRIL_SIGNERS.into_iter().map(cost).collect::<Result<_>>()?;
    Ok(Results { version: 1, liars: clients::LIARS, chains, mithril_handovers })
}

async fn sui(chain: &'static str, subject: Subject<SuiCheckpoint>, round_trip: Duration) -> Result<Row> {
    let gas =
        gas::catch_up(&subject, popos_sui::origin(subject.id.hash, &subject.archive.anchor)?, &SuiBinding)?;
    let syncs = clients::measure(&subject, &Validators::draw(LIARS_SEED, 4)?, round_trip).await?;
    Ok(Row { chain, periods: subject.periods(), gas: Some(gas), syncs })
}

async fn cardano(
    chain: &'static str,
    subject: Subject<CardanoCheckpoint>,
    round_trip: Duration,
) -> Result<Row> {
    let gas = gas::catch_up(
        &subject,
        popos_cardano::origin(&subject.checkpoint, &subject.archive.anchor)?,
        &MithrilBinding,
    )?;
    let syncs = clients::measure(&subject, &Pools::small(LIARS_SEED)?, round_trip).await?;
    Ok(Row { chain, periods: subject.periods(), gas: Some(gas), syncs })
}

async fn algorand(
    chain: &'static str,
    subject: Subject<AlgorandCheckpoint>,
    round_trip: Duration,
) -> Result<Row> {
    let syncs = clients::measure(&subject, &Accounts::draw(LIARS_SEED), round_trip).await?;
    Ok(Row { chain, periods: subject.periods(), gas: None, syncs })
}

/// Markdown, as the docs have it.
impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "| Gas | handovers | one claim | a linear client | the costliest handover |\n|---|--:|--:|--:|--:|"
        )?;
        for (chain, gas) in self.chains.iter().filter_map(|row| Some((row.chain, row.gas.as_ref()?))) {
            let [claim, linear, handover] = [gas.claim_gas, gas.linear_gas, gas.handover_gas].map(grouped);
            writeln!(f, "| {chain} | {} | {claim} | {linear} | {handover} |", gas.periods)?;
        }
        writeln!(
            f,
            "\n| A Mithril handover: signers | gas | in a linear client | calldata bytes |\n|--:|--:|--:|--:|"
        )?;
        for (signers, cost) in &self.mithril_handovers {
            let [gas, linear, bytes] = [cost.gas, cost.linear_gas, cost.calldata_bytes as u64].map(grouped);
            writeln!(f, "| {signers} | {gas} | {linear} | {bytes} |")?;
        }
        writeln!(f, "\n| Off chain | handovers | linear | optimistic | superlight |\n|---|--:|--:|--:|--:|")?;
        for Row { chain, periods, syncs, .. } in &self.chains {
            let cells =
                syncs.iter().map(|sync| format!("{} kB, {:.1} s", grouped(sync.bytes / 1000), sync.seconds));
            writeln!(f, "| {chain} | {periods} | {} |", Vec::from_iter(cells).join(" | "))?;
        }
        Ok(())
    }
}
