//! Proofs and messages.

mod ancestry;
mod batches;
mod defence;
mod deliveries;
mod layouts;
mod nodes;
mod prove;
mod providers;
mod recorded;
mod sponsors;
mod tries;
pub mod world;

use alloy::{
    primitives::{Address, B256, Bytes, U256, bytes},
    sol_types::{SolCall, SolConstructor, SolInterface},
};
use popos_apps::execution::{Checker, ExecutionClient, Header};
use popos_runtime::net::RpcError;
use serde_json::{Value, json};

use crate::support::anvil::{self, Anvil, account};

const HEADERS: Address = Address::repeat_byte(0x11);
/// Answers `isRecent(hash)` with storage slot `hash`, so that a test can trust any block without a beacon chain.
const HEADERS_CODE: Bytes = bytes!("600435545f5260205ff3");

/// An anvil with the real `Checker` on it.
pub struct Chain {
    anvil: Anvil,
    checker: Address,
}

impl Chain {
    async fn start(args: &[&str]) -> Self {
        let anvil = anvil::start(&[&["--auto-impersonate"], args].concat()).await;
        let mut chain = Self { anvil, checker: Address::ZERO };
        chain.rpc("anvil_setCode", json!([HEADERS, HEADERS_CODE])).await;
        chain.checker =
            chain.deploy(&Checker::BYTECODE, Checker::constructorCall { headers_: HEADERS }).await;
        chain
    }

    async fn rpc(&self, method: &str, params: Value) -> Value {
        self.anvil.rpc.call(method, params).await.unwrap()
    }

    fn node(&self) -> ExecutionClient {
        ExecutionClient { rpc: self.anvil.rpc.clone() }
    }

    async fn trust(&self, hash: B256, trusted: bool) {
        self.rpc("anvil_setStorageAt", json!([HEADERS, hash, B256::from(U256::from(trusted))])).await;
    }

    async fn head(&self) -> Header {
        let block = self.rpc("eth_getBlockByNumber", json!(["latest", false])).await;
        self.node().header(field(&block["hash"])).await.unwrap()
    }

    /// Sends from account 0, and returns the receipt.
    async fn transact(&self, mut request: Value) -> Value {
        request["from"] = json!(account(0).address());
        self.rpc("eth_sendTransactionSync", json!([request])).await
    }

    async fn deploy(&self, code: &[u8], arguments: impl SolConstructor) -> Address {
        let code = Bytes::from([code, &arguments.abi_encode()].concat());
        field(&self.transact(json!({"input": code})).await["contractAddress"])
    }

    async fn send(&self, to: Address, call: impl SolCall) -> Value {
        let receipt = self.transact(json!({"to": to, "input": Bytes::from(call.abi_encode())})).await;
        assert_eq!(receipt["status"], "0x1");
        receipt
    }

    /// The error is the revert data.
    async fn call<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return, Bytes> {
        let request = json!({"to": to, "input": Bytes::from(call.abi_encode())});
        match self.anvil.rpc.call::<Bytes>("eth_call", (request, "latest")).await {
            Ok(reply) => Ok(C::abi_decode_returns(&reply).unwrap()),
            Err(RpcError::Reverted(data)) => Err(data),
            Err(error) => panic!("{error}"),
        }
    }

    async fn prove<C: SolCall>(&self, call: C) -> C::Return {
        self.call(self.checker, call).await.unwrap_or_else(|data| panic!("refused with {data}"))
    }

    async fn refusal(&self, call: impl SolCall) -> Checker::CheckerErrors {
        let data = self.call(self.checker, call).await.err().expect("a bad proof was accepted");
        Checker::CheckerErrors::abi_decode(&data).unwrap()
    }
}

fn field<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap()
}

/// The path with each node corrupted, cut short, padded, left out and doubled, and with a node added at the end.
fn spoiled(path: &[Bytes]) -> Vec<Vec<Bytes>> {
    let mut all = vec![[path, &[bytes!("80")]].concat()];
    for (index, node) in path.iter().enumerate() {
        let mut corrupted = node.to_vec();
        corrupted[node.len() / 2] ^= 1;
        let replacements: [Vec<Bytes>; 5] = [
            vec![corrupted.into()],
            vec![node.slice(..node.len() - 1)],
            vec![[node, &[0][..]].concat().into()],
            vec![],
            vec![node.clone(), node.clone()],
        ];
        all.extend(replacements.map(|with| [&path[..index], &with, &path[index + 1..]].concat()));
        all.push(path[..index].to_vec());
    }
    all
}
