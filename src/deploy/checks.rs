//! What is checked before and after a contract is created.

use alloy::primitives::{Address, Bytes, U64, U256};
use anyhow::{Result, bail, ensure};
use popos_chains::Chain;
use popos_core::coin::Coin;
use popos_runtime::{
    destination::{Landed, Sender, View},
    net::{Rpc, RpcError},
};
use serde_json::json;

const SIMULATIONS: usize = 4;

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
pub async fn check_funds(view: &View, coin: Coin, account: Address, what: &str, gas: u64) -> Result<()> {
    let need = U256::from(gas) * U256::from(view.gas_price().await?) * U256::from(2);
    let held = view.balance(account).await?;
    ensure!(
        held >= need,
        "{what} may take {}, and {account} holds {}; fund that account",
        coin.show(need),
        coin.show(held)
    );
    Ok(())
}

/// Calls each precompile that this chain's verifier uses. A missing one answers with nothing.
pub async fn check_precompiles(rpc: &Rpc, chain: Chain) -> Result<()> {
    const BLAKE2: u8 = 0x09;
    // Each is an address, and the lengths of an input and of its output. Zeros are valid input to all of them.
    let of_all = [(0x0b, 256, 128), (0x0d, 512, 256), (0x0f, 384, 32)];
    let of_chain: &[(u8, usize, usize)] = match chain {
        Chain::Ethereum => &[(0x11, 128, 256)],
        Chain::Sui => &[(0x10, 64, 128), (BLAKE2, 213, 64)],
        Chain::Cardano => &[(0x0c, 160, 128), (0x0e, 288, 256), (0x10, 64, 128), (BLAKE2, 213, 64)],
    };
    for &(address, input, output) in of_all.iter().chain(of_chain) {
        let to = Address::from_word(U256::from(address).into());
        let call = json!({"to": to, "data": Bytes::from(vec![0; input])});
        match rpc.call::<Bytes>("eth_call", (call, "latest")).await {
            Ok(answer) if answer.len() == output => {}
            Ok(_) | Err(RpcError::Reverted(_)) if address == BLAKE2 => {
                bail!("this chain lacks the BLAKE2 precompile of EIP-152, so no dispute could be judged")
            }
            Ok(_) | Err(RpcError::Reverted(_)) => bail!(
                "this chain lacks the BLS precompiles of EIP-2537 (nothing answers at {address:#04x}), so no \
                 dispute could be judged; deploy on a chain that has them, as those with Prague rules do"
            ),
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}
