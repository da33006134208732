//! What it costs to verify handovers on chain: one alone, and each in turn as a linear client does.

use std::path::Path;

use alloy::{
    primitives::{Address, U256},
    sol,
    sol_types::{SolCall, SolConstructor},
};
use anyhow::{Context, Result, ensure};
use popos_beacon::{COMMITTEE_SIZE, Evidence};
use popos_core::game::costs::BEST_DEGREE;
use popos_ethereum::verifier::{Verifier, encode_evidence};

use super::{
    Cost,
    source::Source,
    stage::{Side, Stage},
};
use crate::devnet::{Chain, Signers};

sol!(LinearClient, "contracts/artifacts/LinearClient.json");

/// The same handover, signed by all but so many. They are spread evenly, for the longest multiproof.
pub fn sign_anew(chain: &Chain, signers: &Signers, handover: Evidence, absentees: usize) -> Result<Evidence> {
    let absent: Vec<usize> = (0..absentees).map(|i| i * COMMITTEE_SIZE / absentees).collect();
    let message = chain.forks().signing_root(handover.attested.root(), handover.signature_slot)?;
    Ok(Evidence { signed: signers.committee().compact(&signers.sign(message, &absent))?, ..handover })
}

/// One transaction straight to the verifier, with the source's last handover signed anew by all but so many.
pub async fn verify(stage: &Stage, source: &Source, absentees: usize) -> Result<Cost> {
    let (chain, period) = (&source.chain, source.history.last_period() - 1);
    let handover = source.history.handover_evidence(period).context("the source has no handover")?;
    let handover = sign_anew(chain, &chain.signers(period), handover.clone(), absentees)?;
    let call = Verifier::verifyHandoverCall {
        period: U256::from(period),
        committee: chain.committee(period),
        asOf: U256::from(source.now),
        handover: encode_evidence(&handover),
    };
    stage.meter.measure(Side::Claimant.address(), stage.verifier, &call.abi_encode().into(), U256::ZERO).await
}

/// A linear client, and what it has spent so far.
pub struct Linear {
    stage: Stage,
    client: Address,
    period: u64,
    gas: u64,
}

impl Linear {
    pub async fn new(anvil: &Path, source: &Source) -> Result<Self> {
        let stage = Stage::new(anvil, &source.deployment(BEST_DEGREE), source.now).await?;
        let arguments = LinearClient::constructorCall::new((stage.verifier, 0, source.chain.committee(0)));
        let code = [&LinearClient::BYTECODE[..], &arguments.abi_encode()].concat();
        let client = stage.meter.deploy(Side::Claimant.address(), code.into()).await?;
        Ok(Self { stage, client, period: 0, gas: 0 })
    }

    /// Sends every handover that the client lacks, one transaction each. Returns the gas of all that it has had.
    pub async fn catch_up(&mut self, source: &Source, progress: impl Fn()) -> Result<u64> {
        let (meter, sender) = (&self.stage.meter, Side::Claimant.address());
        while let Some(handover) = source.history.handover_evidence(self.period) {
            let call = LinearClient::handOverCall { handover: encode_evidence(handover) };
            self.gas += meter.gas(sender, self.client, &call.abi_encode().into()).await?;
            self.period += 1;
            progress();
        }
        ensure!(self.period == source.history.last_period(), "the source lacks a handover");
        Ok(self.gas)
    }
}
