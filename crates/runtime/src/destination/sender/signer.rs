//! Who signs: a key in this process, or a signer elsewhere.

use std::{
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use alloy::{
    consensus::{SignableTransaction, TxEip1559, TxEnvelope},
    eips::{Decodable2718, Encodable2718},
    primitives::{Address, Bytes, TxKind, U64, U128},
    signers::{SignerSync, local::PrivateKeySigner},
};
use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use crate::net::{Endpoint, METHOD_NOT_FOUND, RpcError};

/// The methods of Web3Signer, anvil and most nodes, and then those of Clef.
const LIST_METHODS: [&str; 2] = ["eth_accounts", "account_list"];
const SIGN_METHODS: [&str; 2] = ["eth_signTransaction", "account_signTransaction"];
/// Twice the largest transaction that nodes pass on, in hex, with room for Clef to repeat it.
const MAX_REPLY_BYTES: usize = 1 << 20;
/// A bot gives up on a round's sending after 8 seconds, and a second signer must get its turn before that.
const SIGNING_TIME: Duration = Duration::from_secs(3);
/// No account reaches this nonce, so a transaction that has it can never be included.
const UNREACHABLE_NONCE: u64 = 1 << 48;

#[derive(Clone)]
pub enum Signer {
    Local(PrivateKeySigner),
    Remote(RemoteSigner),
}

/// Servers that hold one account's key. Nothing that they return is sent unless it is what they were asked to sign.
#[derive(Clone)]
pub struct RemoteSigner {
    endpoints: Vec<Endpoint>,
    address: Address,
    /// Why the last probe failed.
    problem: Arc<Mutex<Option<String>>>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Reply {
    Bare(Bytes),
    Described { raw: Bytes },
}

impl Signer {
    pub fn address(&self) -> Address {
        match self {
            Self::Local(key) => key.address(),
            Self::Remote(remote) => remote.address,
        }
    }

    /// The signed transaction, as it is sent.
    pub async fn sign(&self, tx: TxEip1559) -> Result<Bytes> {
        match self {
            Self::Local(key) => {
                let signature = key.sign_hash_sync(&tx.signature_hash()).context("the key cannot sign")?;
                Ok(TxEnvelope::from(tx.into_signed(signature)).encoded_2718().into())
            }
            Self::Remote(remote) => remote.sign(&tx).await,
        }
    }

    /// Has a transaction signed that can never be included, to see that signing works on this chain.
    pub async fn probe(&self, chain_id: u64) -> Result<()> {
        let to = TxKind::Call(self.address());
        let tx =
            TxEip1559 { chain_id, nonce: UNREACHABLE_NONCE, gas_limit: 21_000, to, ..TxEip1559::default() };
        self.sign(TxEip1559 { max_fee_per_gas: 1, max_priority_fee_per_gas: 1, ..tx }).await.map(drop)
    }

    /// Probes a remote signer for ever. A challenger may sign nothing for months, and must not find out in a dispute
    /// that it cannot.
    pub async fn watch(self, chain_id: u64, interval: Duration) {
        let Self::Remote(remote) = &self else { return };
        loop {
            let problem = self.probe(chain_id).await.err().map(|error| format!("{error:#}"));
            *remote.problem.lock().unwrap_or_else(PoisonError::into_inner) = problem;
            sleep(interval).await;
        }
    }

    /// What [`Self::watch`] last found wrong.
    pub fn health_problem(&self) -> Option<String> {
        let Self::Remote(remote) = self else { return None };
        remote.problem.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl From<PrivateKeySigner> for Signer {
    fn from(key: PrivateKeySigner) -> Self {
        Self::Local(key)
    }
}

impl RemoteSigner {
    /// Without an `account`, the first signer must hold exactly one.
    pub async fn connect(urls: &[String], account: Option<Address>) -> Result<Self> {
        let endpoint =
            |url: &String| Ok(Endpoint::new(url).context("bad --signer")?.limited_to(MAX_REPLY_BYTES));
        let endpoints: Vec<Endpoint> = urls.iter().map(endpoint).collect::<Result<_>>()?;
        let address = match account {
            Some(address) => address,
            None => only_account(endpoints.first().context("no --signer is given")?).await?,
        };
        Ok(Self { endpoints, address, problem: Arc::default() })
    }

    /// Asks each signer in turn. Most serve one chain only, so a command for two chains may be given two.
    async fn sign(&self, tx: &TxEip1559) -> Result<Bytes> {
        let (mut endpoints, mut faults) = (self.endpoints.clone(), Vec::new());
        endpoints.sort_by_key(Endpoint::rest_left);
        for endpoint in endpoints {
            match self.sign_at(&endpoint.impatient(), tx).await {
                Ok(raw) => return Ok(raw),
                Err(fault) => faults.push(format!("{fault:#}")),
            }
        }
        bail!("--signer does not sign for {}: {}", self.address, faults.join("; "))
    }

    async fn sign_at(&self, endpoint: &Endpoint, tx: &TxEip1559) -> Result<Bytes> {
        let asked = call_either(endpoint, SIGN_METHODS, json!([request(self.address, tx)]));
        let Ok(reply) = timeout(SIGNING_TIME, asked).await else {
            endpoint.blame();
            bail!("{endpoint} gave no answer in {} seconds", SIGNING_TIME.as_secs());
        };
        let (Reply::Bare(raw) | Reply::Described { raw }) = reply?;
        check(&raw, tx, self.address).map_err(|why| anyhow!("{endpoint} returned {why}"))?;
        Ok(raw)
    }
}

async fn only_account(endpoint: &Endpoint) -> Result<Address> {
    let accounts: Vec<Address> = call_either(endpoint, LIST_METHODS, json!([]))
        .await
        .context("--signer does not list its accounts")?;
    match accounts[..] {
        [account] => Ok(account),
        [] => bail!("the signer at {endpoint} holds no account"),
        _ => bail!(
            "the signer at {endpoint} holds {} accounts; pick one with --signer-account",
            accounts.len()
        ),
    }
}

async fn call_either<T: DeserializeOwned>(
    endpoint: &Endpoint,
    [usual, other]: [&str; 2],
    params: Value,
) -> Result<T, RpcError> {
    match endpoint.call(usual, &params).await {
        Err(RpcError::Refused { code: METHOD_NOT_FOUND, .. }) => endpoint.call(other, params).await,
        result => result,
    }
}

/// Clef wants addresses with their checksums, and Web3Signer reads `data` but not `input`.
fn request(from: Address, tx: &TxEip1559) -> Value {
    let mut request = json!({
        "from": from.to_string(),
        "chainId": U64::from(tx.chain_id),
        "nonce": U64::from(tx.nonce),
        "gas": U64::from(tx.gas_limit),
        "maxFeePerGas": U128::from(tx.max_fee_per_gas),
        "maxPriorityFeePerGas": U128::from(tx.max_priority_fee_per_gas),
        "value": tx.value,
        "data": tx.input,
    });
    if let TxKind::Call(to) = tx.to {
        request["to"] = json!(to.to_string());
    }
    request
}

/// Fails, and says what it is instead, unless `raw` is exactly this transaction, signed by this account.
fn check(raw: &[u8], asked: &TxEip1559, account: Address) -> Result<()> {
    let envelope = TxEnvelope::decode_2718_exact(raw).ok().context("something that is no transaction")?;
    let signed = envelope.as_eip1559().context("a transaction of another type")?;
    let chain_id = signed.tx().chain_id;
    ensure!(
        chain_id == asked.chain_id,
        "a transaction for chain {chain_id}, not for chain {}",
        asked.chain_id
    );
    ensure!(signed.tx() == asked, "another transaction than the one that it was given");

    // Nodes refuse the second form that every signature has.
    let is_canonical = signed.signature().normalize_s().is_none();
    let signer = signed.signature().recover_address_from_prehash(&asked.signature_hash());
    ensure!(
        is_canonical && signer.is_ok_and(|signer| signer == account),
        "a signature that is not that account's"
    );
    Ok(())
}
