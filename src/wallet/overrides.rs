//! What a caller changes in the state and the block, for one call.

use alloy::{
    primitives::{Address, B256, U256},
    rpc::types::eth::{
        BlockOverrides,
        state::{AccountOverride, StateOverride},
    },
};
use revm::{DatabaseRef, bytecode::Bytecode, context::BlockEnv, database::CacheDB};

use super::error::{Error, Result};

#[derive(Default)]
pub struct Overrides {
    pub state: Option<StateOverride>,
    pub block: Option<BlockOverrides>,
}

/// Whatever an override leaves alone still comes from `state`, proven.
pub fn apply_to_state<D: DatabaseRef<Error = Error>>(
    state: &mut CacheDB<D>,
    overrides: StateOverride,
) -> Result<()> {
    overrides.into_iter().try_for_each(|(address, account)| apply_to_account(state, address, account))
}

fn apply_to_account<D: DatabaseRef<Error = Error>>(
    state: &mut CacheDB<D>,
    address: Address,
    account: AccountOverride,
) -> Result<()> {
    if account.move_precompile_to.is_some() {
        return Err(Error::Params("movePrecompileToAddress is not supported".into()));
    }
    let mut info = state.load_account(address)?.info.clone();
    info.balance = account.balance.unwrap_or(info.balance);
    info.nonce = account.nonce.unwrap_or(info.nonce);
    if let Some(code) = account.code {
        let code = Bytecode::new_raw_checked(code)
            .map_err(|error| Error::Params(format!("the code for {address} cannot be run: {error}")))?;
        (info.code_hash, info.code) = (code.hash_slow(), Some(code));
    }
    state.insert_account_info(address, info);

    let as_numbers = |(slot, value): (B256, B256)| -> (U256, U256) { (slot.into(), value.into()) };
    match (account.state, account.state_diff) {
        (Some(_), Some(_)) => Err(Error::Params(format!("give either state or stateDiff for {address}"))),
        (Some(all), None) => {
            state.replace_account_storage(address, all.into_iter().map(as_numbers).collect())
        }
        (None, changed) => (changed.into_iter().flatten().map(as_numbers))
            .try_for_each(|(slot, value)| state.insert_account_storage(address, slot, value)),
    }
}

pub fn apply_to_block(block: &mut BlockEnv, mut overrides: BlockOverrides) -> Result<()> {
    block.number = overrides.number.take().unwrap_or(block.number);
    block.timestamp = overrides.time.take().map_or(block.timestamp, U256::from);
    block.gas_limit = overrides.gas_limit.take().unwrap_or(block.gas_limit);
    block.beneficiary = overrides.coinbase.take().unwrap_or(block.beneficiary);
    block.prevrandao = overrides.random.take().or(block.prevrandao);
    block.basefee = overrides.base_fee.take().map_or(block.basefee, |fee| fee.saturating_to());
    if overrides != BlockOverrides::default() {
        let served = "number, time, gasLimit, feeRecipient, prevRandao and baseFeePerGas";
        return Err(Error::Params(format!("a block override may set only {served}")));
    }
    Ok(())
}
