//! Putting a bridge from Ethereum on chain.

use alloy::{
    primitives::{Address, B256, Bytes, U64, U256},
    sol_types::SolConstructor,
};
use anyhow::{Context, Result, bail, ensure};
use popos_beacon::ForkTable;
use popos_core::{
    game::{Accepted, Snapshot, Terms},
    show::show_amount,
    source::Header,
};
use popos_ethereum::{
    EthereumVerifier,
    verifier::{Verifier, forks_at},
};
use popos_runtime::{
    destination::{BridgeFile, Landed, Reader, Sender, Tx, View, abi::Bridge},
    net::{Rpc, RpcError},
};
use serde_json::json;

alloy::sol!(Rehearsal, "contracts/artifacts/Rehearsal.json");

const SIMULATIONS: usize = 4;

/// Everything that a new bridge is made from.
#[derive(Clone, Debug)]
pub struct Deployment {
    pub forks: ForkTable,
    pub terms: Terms,
    pub checkpoint: Header,
    /// The committee of the checkpoint's period.
    pub committee: B256,
    /// The steward, with its timelock in seconds.
    pub steward: Option<(Address, u32)>,
}

impl Deployment {
    pub fn verifier_code(&self) -> Bytes {
        let (steward, timelock) = self.steward.unwrap_or_default();
        let forks = self.forks.forks.iter().map(|&fork| fork.into()).collect();
        let arguments =
            Verifier::constructorCall::new((self.forks.genesis_validators_root, forks, steward, timelock));
        [&Verifier::BYTECODE[..], &arguments.abi_encode()].concat().into()
    }

    pub fn bridge_code(&self, verifier: Address) -> Bytes {
        let arguments = Bridge::constructorCall::new((
            verifier,
            self.terms.into(),
            self.checkpoint.into(),
            self.committee,
        ));
        [&Bridge::BYTECODE[..], &arguments.abi_encode()].concat().into()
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
            check_funds(view, sender.address(), "deploying", gas).await
        }
    }

    /// Deploys the verifier and then the bridge. Returns the bridge's file once it has been read back.
    pub async fn send(&self, rpc: &Rpc, chain_id: u64, sender: &mut Sender) -> Result<BridgeFile> {
        let verifier = created(&sender.land(self.verifier_creation()).await?, sender)?;
        let landed = sender.land(Tx::new("deploy the bridge", None, self.bridge_code(verifier))).await?;
        let file = BridgeFile::new(chain_id, created(&landed, sender)?, self.checkpoint.beacon_root);

        let mut reader = Reader::new(rpc.clone(), file.clone(), Address::ZERO, &EthereumVerifier);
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
        bridge.terms == self.terms
            && bridge.verifier.network == self.forks.genesis_validators_root
            && forks_at(&bridge.verifier, bridge.now).forks.starts_with(&self.forks.forks)
            && (is_at_checkpoint || header.slot > self.checkpoint.slot)
    }

    fn verifier_creation(&self) -> Tx {
        Tx::new("deploy the verifier", None, self.verifier_code())
    }

    /// The bridge cannot be simulated without a verifier, so this creates it with a placeholder.
    fn rehearsal_code(&self) -> Bytes {
        // Some nodes simulate on their first block with no clock, where any other checkpoint lies in the future.
        let mut timeless = self.clone();
        (timeless.terms.slot_clock.genesis_time, timeless.checkpoint.slot) = (0, 0);
        let bridge_code = timeless.bridge_code(Address::ZERO);
        let (code, arguments) = bridge_code.split_at(Bridge::BYTECODE.len());
        let after_verifier = &arguments[B256::len_bytes()..];
        let call = Rehearsal::constructorCall::new((code.to_vec().into(), after_verifier.to_vec().into()));
        [&Rehearsal::BYTECODE[..], &call.abi_encode()].concat().into()
    }
}

/// The contract that a transaction has created. Its address follows from the nonce, whatever a receipt says.
pub fn created(landed: &Landed, sender: &Sender) -> Result<Address> {
    let address = sender.address().create(landed.nonce);
    ensure!(
        landed.created == Some(address),
        "the receipt of {} does not name {address}; check --rpc",
        landed.hash
    );
    Ok(address)
}

/// The gas that it takes to create a contract, if a block of this chain can hold it.
pub async fn creation_gas(rpc: &Rpc, view: &View, name: &str, code: Bytes) -> Result<u64> {
    let limit = view.head.gas_limit;
    let simulate = || rpc.call::<U64>("eth_estimateGas", (json!({"data": code}), "latest"));
    let mut estimate = simulate().await;
    // A refusal may be the node's verdict, or a passing fault.
    for _ in 1..SIMULATIONS {
        if matches!(estimate, Err(RpcError::Refused { .. })) {
            estimate = simulate().await;
        }
    }
    let gas: u64 = match estimate {
        Ok(gas) => gas.to(),
        Err(error @ RpcError::Net(_)) => return Err(error.into()),
        Err(error) => bail!("{name} cannot be created on this chain, whose blocks hold {limit} gas: {error}"),
    };
    ensure!(gas <= limit, "{name} needs {gas} gas, and this chain's blocks hold {limit}");
    Ok(gas)
}

/// Fails unless the account can pay for this much gas even if its price doubles.
pub async fn check_funds(view: &View, account: Address, what: &str, gas: u64) -> Result<()> {
    let need = U256::from(gas) * U256::from(view.gas_price().await?) * U256::from(2);
    let held = view.balance(account).await?;
    ensure!(
        held >= need,
        "{what} may take {}, and {account} holds {}; fund that account",
        show_amount(need),
        show_amount(held)
    );
    Ok(())
}

/// Calls each EIP-2537 precompile that the verifier uses. A missing one answers with nothing.
pub async fn check_precompiles(rpc: &Rpc) -> Result<()> {
    // Zeros are valid input to all four: the points at infinity, and the field's zero.
    for (address, input, output) in [(0x0b, 256, 128), (0x0d, 512, 256), (0x0f, 384, 32), (0x11, 128, 256)] {
        let to = Address::from_word(U256::from(address).into());
        let call = json!({"to": to, "data": Bytes::from(vec![0; input])});
        match rpc.call::<Bytes>("eth_call", (call, "latest")).await {
            Ok(answer) if answer.len() == output => {}
            Ok(_) | Err(RpcError::Reverted(_)) => bail!(
                "this chain lacks the BLS precompiles of EIP-2537 (nothing answers at {address:#04x}), so no \
                 dispute could be judged; deploy on a chain that has them, as those with Prague rules do"
            ),
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}
