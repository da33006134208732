//! Putting a bridge on chain.

use alloy::{
    primitives::{Address, B256, Bytes, U64, U256},
    sol_types::SolConstructor,
};
use anyhow::{Context, Result, bail, ensure};
use serde_json::json;

use super::{
    Sender, Tx, View,
    abi::{Bridge, Verifier},
};
use crate::{
    beacon::{ForkTable, Header},
    game::Terms,
    input::show_amount,
    net::{Rpc, RpcError},
};

/// Everything that a new bridge is made from.
#[derive(Clone, Debug)]
pub struct Deployment {
    pub forks: ForkTable,
    pub terms: Terms,
    pub checkpoint: Header,
    /// That of the checkpoint's period.
    pub committee: B256,
    /// With its timelock in seconds.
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

    /// Fails unless the account can pay for both contracts, since the first is of no use alone.
    pub async fn check_funds(&self, view: &View, account: Address) -> Result<()> {
        let gas: U64 = view.endpoint.call("eth_estimateGas", [json!({"data": self.verifier_code()})]).await?;
        // The bridge cannot be simulated without its verifier. It is the larger, and fills a ring of hashes.
        let gas = U256::from(gas) * U256::from(Verifier::BYTECODE.len() + 2 * Bridge::BYTECODE.len())
            / U256::from(Verifier::BYTECODE.len());
        let (need, held) =
            (gas * U256::from(view.gas_price().await?) * U256::from(2), view.balance(account).await?);
        ensure!(
            held >= need,
            "deploying may take {}, and {account} holds {}; fund that account",
            show_amount(need),
            show_amount(held)
        );
        Ok(())
    }

    /// Deploys the verifier and then the bridge, and returns the bridge's address.
    pub async fn send(&self, sender: &mut Sender) -> Result<Address> {
        let verifier = create(sender, "deploy the verifier", self.verifier_code()).await?;
        create(sender, "deploy the bridge", self.bridge_code(verifier)).await
    }
}

pub async fn create(sender: &mut Sender, description: &str, code: Bytes) -> Result<Address> {
    sender.land(Tx::new(description, None, code)).await?.created.context("the receipt names no contract")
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
