//! An EVM chain in memory, under Osaka's rules. A clone is a snapshot, and going back to one is a reorg.
//!
//! Gas is counted and limited as on a real chain, but has no price, so balances move only by value.

use alloy::{
    eips::eip7825::MAX_TX_GAS_LIMIT_OSAKA,
    primitives::{Address, Bytes, Log, TxKind, U256},
    sol_types::SolCall,
};
use popos_core::units::Timestamp;
use popos_ethereum::EthereumVerifier;
use popos_runtime::destination::abi::explain_revert;
use revm::{
    Context, DatabaseCommit, ExecuteEvm, MainBuilder, MainContext,
    context::{
        BlockEnv, CfgEnv, TxEnv,
        result::{ExecutionResult, Output},
    },
    database::InMemoryDB,
    primitives::hardfork::SpecId,
    state::EvmState,
};

use crate::deploy::Deployment;

#[derive(Clone, Debug)]
pub struct Evm {
    /// The timestamp of the block that the next call or transaction is in.
    pub now: Timestamp,
    state: InMemoryDB,
}

#[derive(Clone, Debug)]
pub struct Receipt {
    pub output: Bytes,
    pub created: Option<Address>,
    /// For the whole transaction, after refunds.
    pub gas_used: u64,
    pub logs: Vec<Log>,
}

/// Why a call or transaction failed. It has changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("{}", explain_revert(.0, Some(&EthereumVerifier)))]
    Reverted(Bytes),
    /// Out of gas or funds, for example.
    #[error("{0}")]
    Other(String),
}

impl Evm {
    pub fn new(now: Timestamp) -> Self {
        Self { now, state: InMemoryDB::default() }
    }

    pub fn balance(&self, account: Address) -> U256 {
        self.state.cache.accounts.get(&account).map(|account| account.info.balance).unwrap_or_default()
    }

    pub fn set_balance(&mut self, account: Address, balance: U256) {
        let info = self.state.cache.accounts.get(&account).map(|account| account.info.clone());
        self.state.insert_account_info(account, info.unwrap_or_default().with_balance(balance));
    }

    /// `code` is a contract's creation code, followed by its constructor's arguments.
    pub fn deploy(&mut self, code: Bytes) -> Result<Address, Failure> {
        let (receipt, changes) = self.run(Address::ZERO, TxKind::Create, code, U256::ZERO)?;
        self.state.commit(changes);
        receipt.created.ok_or_else(|| Failure::Other("no contract was created".into()))
    }

    /// The addresses of a new verifier and its bridge, from the committed bytecode.
    pub fn deploy_bridge(&mut self, deployment: &Deployment) -> Result<(Address, Address), Failure> {
        let verifier = self.deploy(deployment.verifier_code())?;
        Ok((verifier, self.deploy(deployment.bridge_code(verifier))?))
    }

    /// Nothing is signed, so `from` may be any account, even a contract.
    pub fn transact(
        &mut self,
        from: Address,
        to: Address,
        data: Bytes,
        value: U256,
    ) -> Result<Receipt, Failure> {
        let (receipt, changes) = self.run(from, TxKind::Call(to), data, value)?;
        self.state.commit(changes);
        Ok(receipt)
    }

    /// Runs a call and throws its changes away.
    pub fn call<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return, Failure> {
        let (receipt, _) = self.run(Address::ZERO, TxKind::Call(to), call.abi_encode().into(), U256::ZERO)?;
        C::abi_decode_returns(&receipt.output).map_err(|error| Failure::Other(error.to_string()))
    }

    fn run(
        &self,
        caller: Address,
        kind: TxKind,
        data: Bytes,
        value: U256,
    ) -> Result<(Receipt, EvmState), Failure> {
        let mut cfg = CfgEnv::new_with_spec(SpecId::OSAKA);
        cfg.disable_nonce_check = true;
        cfg.disable_eip3607 = true;
        let block = BlockEnv { timestamp: U256::from(self.now.0), ..BlockEnv::default() };
        let tx = TxEnv { caller, kind, data, value, gas_limit: MAX_TX_GAS_LIMIT_OSAKA, ..TxEnv::default() };
        let mut evm =
            Context::mainnet().with_ref_db(&self.state).with_cfg(cfg).with_block(block).build_mainnet();
        let outcome = evm.transact(tx).map_err(|error| Failure::Other(error.to_string()))?;

        let gas_used = outcome.result.tx_gas_used();
        let (output, created, logs) = match outcome.result {
            ExecutionResult::Success { output: Output::Call(output), logs, .. } => (output, None, logs),
            ExecutionResult::Success { output: Output::Create(code, at), logs, .. } => (code, at, logs),
            ExecutionResult::Revert { output, .. } => return Err(Failure::Reverted(output)),
            ExecutionResult::Halt { reason, .. } => return Err(Failure::Other(reason.to_string())),
        };
        Ok((Receipt { output, created, gas_used, logs }, outcome.state))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Deploys code that stores the time in slot 0, and reverts if it is sent no value.
    const CLOCK: [u8; 20] = alloy::hex!("600b8060095f395ff3" "346007575f5ffd5b425f55");

    #[test]
    fn a_clone_is_a_snapshot_and_a_failure_changes_nothing() {
        let (mut evm, sender) = (Evm::new(Timestamp(7)), Address::repeat_byte(1));
        let contract = evm.deploy(CLOCK.into()).unwrap();
        let stored = |evm: &Evm| evm.state.cache.accounts[&contract].storage.get(&U256::ZERO).copied();
        let pay = |evm: &mut Evm, wei: u64| evm.transact(sender, contract, Bytes::new(), U256::from(wei));
        evm.set_balance(sender, U256::from(5));
        let before = evm.clone();

        assert_eq!(pay(&mut evm, 0).unwrap_err(), Failure::Reverted(Bytes::new()));
        assert!(matches!(pay(&mut evm, 6), Err(Failure::Other(_))));
        assert!(pay(&mut evm, 2).unwrap().gas_used > 41_000);

        assert_eq!((stored(&evm), evm.balance(sender)), (Some(U256::from(7)), U256::from(3)));
        assert_eq!((stored(&before), before.balance(sender)), (None, U256::from(5)));
    }
}
