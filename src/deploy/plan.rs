//! The two contracts of a new bridge, from any source chain.

use alloy::{
    primitives::{Address, B256, Bytes},
    sol_types::SolConstructor,
};
use anyhow::{Context, Result, ensure};
use popos_beacon::ForkTable;
use popos_chains::Chain;
use popos_core::coin::Coin;
use popos_core::{
    game::{Accepted, Snapshot, Terms},
    source::Header,
};
use popos_ethereum::verifier::forks_at;
use popos_runtime::{
    destination::{BridgeFile, Reader, Sender, Tx, View, abi},
    net::Rpc,
};

use super::{check_funds, created, creation_gas};

alloy::sol!(Rehearsal, "contracts/artifacts/Rehearsal.json");

/// What is deployed, and what must then be read back.
#[derive(Clone, Debug)]
pub struct Plan {
    pub chain: Chain,
    pub verifier_code: Bytes,
    /// The table in that code, if the source chain has forks.
    pub forks: Option<ForkTable>,
    /// The bridge's bytecode, without its constructor's arguments.
    pub bridge_bytecode: Bytes,
    pub terms: Terms,
    /// What the user has called the checkpoint.
    pub checkpoint_id: B256,
    pub checkpoint: Header,
    /// The committee of the checkpoint's period.
    pub committee: B256,
}

impl Plan {
    pub fn bridge_code(&self, verifier: Address) -> Bytes {
        abi::bridge_code(&self.bridge_bytecode, verifier, self.terms, self.checkpoint, self.committee)
    }

    /// Fails unless both contracts can be created and paid for, since the first is of no use alone.
    pub async fn check(&self, rpc: &Rpc, view: &View, sender: &Sender) -> Result<()> {
        let verifier = self.verifier_creation();
        let has_paid_for_verifier = sender.has_begun(&verifier);
        let gas = creation_gas(rpc, view, "the verifier", verifier.data)
            .await?
            .saturating_add(creation_gas(rpc, view, "the bridge", self.rehearsal_code()).await?);
        if has_paid_for_verifier {
            Ok(())
        } else {
            check_funds(view, Coin::destination(), sender.address(), "deploying", gas).await
        }
    }

    /// Deploys the verifier and then the bridge. Returns the bridge's file once it has been read back.
    pub async fn send(&self, rpc: &Rpc, chain_id: u64, sender: &mut Sender) -> Result<BridgeFile> {
        let verifier = created(&sender.land(self.verifier_creation()).await?, sender)?;
        let landed = sender.land(Tx::new("deploy the bridge", None, self.bridge_code(verifier))).await?;
        let mut file = BridgeFile::new(chain_id, created(&landed, sender)?, self.checkpoint_id);
        if let Some(name) = self.chain.name() {
            file = file.with_source(name);
        }

        let mut reader = Reader::new(rpc.clone(), file.clone(), Address::ZERO, self.chain.binding());
        let (bridge, _) = reader.read_from(landed.block).await.with_context(|| {
            format!(
                "the bridge at {} cannot be read back; the same command, run again, resumes",
                file.address
            )
        })?;
        ensure!(
            reader.verifier()? == verifier && self.is_origin_of(&bridge),
            "{} shows another bridge at {} than the one that was deployed; check --rpc",
            rpc.names(),
            file.address
        );
        Ok(file)
    }

    /// A run that is resumed late may find that the bridge has moved on from its checkpoint.
    fn is_origin_of(&self, bridge: &Snapshot) -> bool {
        let Accepted { header, last_committee, .. } = bridge.accepted;
        let is_at_checkpoint = header == self.checkpoint && last_committee == self.committee;
        let has_forks = |table: &ForkTable| {
            bridge.verifier.network == table.genesis_validators_root
                && forks_at(&bridge.verifier, bridge.now).forks.starts_with(&table.forks)
        };
        bridge.terms == self.terms
            && self.forks.as_ref().is_none_or(has_forks)
            && (is_at_checkpoint || header.slot > self.checkpoint.slot)
    }

    fn verifier_creation(&self) -> Tx {
        Tx::new("deploy the verifier", None, self.verifier_code.clone())
    }

    /// The bridge cannot be simulated without a verifier, so this creates it with a placeholder.
    fn rehearsal_code(&self) -> Bytes {
        // Some nodes simulate on their first block with no clock, where any other checkpoint lies in the future.
        let mut timeless = self.clone();
        (timeless.terms.slot_clock.genesis_time, timeless.checkpoint.slot) = (0, 0);
        let bridge_code = timeless.bridge_code(Address::ZERO);
        let (code, arguments) = bridge_code.split_at(self.bridge_bytecode.len());
        let after_verifier = &arguments[B256::len_bytes()..];
        let call = Rehearsal::constructorCall::new((code.to_vec().into(), after_verifier.to_vec().into()));
        [&Rehearsal::BYTECODE[..], &call.abi_encode()].concat().into()
    }
}
