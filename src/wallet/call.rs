//! `eth_call`, `eth_estimateGas` and `eth_createAccessList`: the EVM, run here over state that is proven as it is read.

use std::{cell::RefCell, collections::HashMap};

use alloy::{
    consensus::Header,
    eips::{eip2930::AccessListResult, eip7825::MAX_TX_GAS_LIMIT_OSAKA},
    primitives::{Address, B256, Bytes, Sealed, TxKind, U256},
    rpc::types::eth::TransactionRequest,
};
use revm::{
    Context, DatabaseRef, InspectEvm, MainBuilder, MainContext,
    bytecode::Bytecode,
    context::{
        BlockEnv, CfgEnv, TxEnv,
        result::{EVMError, ExecutionResult, InvalidTransaction},
    },
    context_interface::block::BlobExcessGasAndPrice,
    database::CacheDB,
    precompile::{PrecompileSpecId, Precompiles},
    primitives::hardfork::SpecId,
    state::AccountInfo,
};

use super::{
    error::{Error, Result},
    inspector::Touched,
    overrides::{self, Overrides},
    view::View,
};

const MIN_GAS: u64 = 21_000;
/// The same as Geth's default.
const MAX_GAS: u64 = 50_000_000;
/// An estimate up to this is exact, since the further runs that it takes are cheap.
const EXACT_ESTIMATES: u64 = 1_000_000;
/// A greater estimate may exceed the least gas that works by one part in this many.
const ESTIMATE_PRECISION: u64 = 64;
/// An access list changes the gas that a call has left, and so can change what it touches.
const MAX_ACCESS_LIST_RUNS: usize = 16;

pub fn call(
    view: &View,
    header: &Sealed<Header>,
    request: TransactionRequest,
    overrides: Overrides,
) -> Result<Bytes> {
    let mut call = Call::new(view, header, request, overrides)?;
    Ok(call.succeed(call.tx.gas_limit)?.into_output().unwrap_or_default())
}

pub fn estimate_gas(
    view: &View,
    header: &Sealed<Header>,
    request: TransactionRequest,
    overrides: Overrides,
) -> Result<u64> {
    let mut call = Call::new(view, header, request, overrides)?;
    let mut enough = call.tx.gas_limit.min(call.block.gas_limit);
    // The transaction will meet the network's cap. From Amsterdam on, gas for new state comes on top of it.
    call.cfg.tx_gas_limit_cap = None;
    if call.cfg.spec == SpecId::OSAKA {
        enough = enough.min(MAX_TX_GAS_LIMIT_OSAKA);
    }
    let result = call.succeed(enough)?;

    // Most calls need just what they spent before refunds, so the search starts there and widens.
    let mut guess = result.gas().total_gas_spent().max(result.tx_gas_used());
    let mut too_little = guess.saturating_sub(1);
    let tolerance = |gas: u64| if gas < EXACT_ESTIMATES { 1 } else { gas / ESTIMATE_PRECISION };
    while enough - too_little > tolerance(too_little) {
        match call.succeed(guess) {
            Ok(_) => enough = guess,
            Err(Error::Rejected(_) | Error::Reverted(_)) => too_little = guess,
            Err(error) => return Err(error),
        }
        guess = too_little.midpoint(enough).min(too_little * 2);
    }
    Ok(enough)
}

/// The access list with which a call touches nothing more. As in Geth, a call that fails still has one.
pub fn access_list(
    view: &View,
    header: &Sealed<Header>,
    mut request: TransactionRequest,
    overrides: Overrides,
) -> Result<AccessListResult> {
    // Makes the transaction of a type that has a list.
    request.access_list.get_or_insert_default();
    let mut call = Call::new(view, header, request, overrides)?;
    let (caller, gas_limit) = (call.tx.caller, call.tx.gas_limit);
    let nonce = call.state.load_account(caller)?.info.nonce;
    let callee = call.tx.kind.into_to().unwrap_or_else(|| caller.create(nonce));
    let precompiles = Precompiles::new(PrecompileSpecId::from_spec_id(call.cfg.spec));
    let is_warm = |address: &Address| [caller, callee].contains(address) || precompiles.contains(address);

    for _ in 0..MAX_ACCESS_LIST_RUNS {
        let (result, touched) = call.run(gas_limit)?;
        let access_list = touched.access_list(&call.tx.access_list, is_warm);
        if access_list == call.tx.access_list {
            let error = failure(&result, gas_limit).map(|error| error.to_string());
            return Ok(AccessListResult { access_list, gas_used: U256::from(result.tx_gas_used()), error });
        }
        call.tx.access_list = access_list;
    }
    Err(Error::Limit(format!("the access list still grows after {MAX_ACCESS_LIST_RUNS} runs")))
}

fn failure(result: &ExecutionResult, gas_limit: u64) -> Option<Error> {
    match result {
        ExecutionResult::Success { .. } => None,
        ExecutionResult::Revert { output, .. } => Some(Error::Reverted(output.clone())),
        ExecutionResult::Halt { reason, .. } => {
            Some(Error::Rejected(format!("execution failed with {gas_limit} gas: {reason}")))
        }
    }
}

struct Call<'a> {
    state: CacheDB<ProvenState<'a>>,
    cfg: CfgEnv,
    block: BlockEnv,
    tx: TxEnv,
    blob_price_known: bool,
}

impl<'a> Call<'a> {
    fn new(
        view: &'a View,
        header: &'a Sealed<Header>,
        request: TransactionRequest,
        overrides: Overrides,
    ) -> Result<Self> {
        let mut cfg = CfgEnv::new_with_spec(view.chain.spec(header)?).with_chain_id(view.chain.id);
        cfg.disable_nonce_check = true;
        cfg.disable_eip3607 = true;
        cfg.disable_block_gas_limit = true;
        // A price that suits the head of the chain may be below this block's base fee.
        cfg.disable_base_fee = true;
        cfg.tx_gas_limit_cap = Some(MAX_GAS);

        let gas_given = request.gas.is_some();
        let blob_price = view.chain.blob_gas_price(header);
        let mut tx = transaction(request, view.chain.id, blob_price.unwrap_or_default())?;
        let mut block = BlockEnv {
            number: U256::from(header.number),
            beneficiary: header.beneficiary,
            timestamp: U256::from(header.timestamp),
            gas_limit: header.gas_limit,
            // As on other nodes, a call that names no price runs for free.
            basefee: header.base_fee_per_gas.filter(|_| tx.gas_price > 0).unwrap_or_default(),
            difficulty: header.difficulty,
            slot_num: header.slot_number.unwrap_or_default(),
            prevrandao: Some(header.mix_hash),
            blob_excess_gas_and_price: header.excess_blob_gas.map(|excess_blob_gas| BlobExcessGasAndPrice {
                excess_blob_gas,
                blob_gasprice: blob_price.unwrap_or_default(),
            }),
        };

        let mut state = CacheDB::new(ProvenState { view, header, owners: Default::default() });
        overrides::apply_to_block(&mut block, overrides.block.unwrap_or_default())?;
        overrides::apply_to_state(&mut state, overrides.state.unwrap_or_default())?;
        let spare = state.load_account(tx.caller)?.info.balance.checked_sub(tx.value);
        let spare = spare.ok_or_else(|| Error::Rejected("insufficient funds for transfer".into()))?;
        if !gas_given && let Some(affordable) = spare.checked_div(U256::from(tx.gas_price)) {
            // With less than any transaction needs, the EVM should blame the funds and not the gas.
            tx.gas_limit = affordable.saturating_to::<u64>().clamp(MIN_GAS, MAX_GAS);
        }
        Ok(Self { state, cfg, block, tx, blob_price_known: blob_price.is_some() })
    }

    /// Runs the call with this much gas. Anything but success is an error.
    fn succeed(&mut self, gas_limit: u64) -> Result<ExecutionResult> {
        let (result, _) = self.run(gas_limit)?;
        failure(&result, gas_limit).map_or(Ok(result), Err)
    }

    /// Runs the call with this much gas, and changes no state.
    fn run(&mut self, gas_limit: u64) -> Result<(ExecutionResult, Touched)> {
        self.state.db.view.check_time()?;
        let mut touched = Touched::default();
        let result = Context::mainnet()
            .with_db(&mut self.state)
            .with_cfg(self.cfg.clone())
            .with_block(self.block.clone())
            .build_mainnet_with_inspector(&mut touched)
            .inspect_one_tx(TxEnv { gas_limit, ..self.tx.clone() });
        let uses_blob_price = touched.blob_price || !self.tx.blob_hashes.is_empty();
        if uses_blob_price && !self.blob_price_known && self.block.blob_excess_gas_and_price.is_some() {
            return Err(Error::Unverified("the call needs the blob schedule of this network".into()));
        }
        match result {
            Ok(result) => Ok((result, touched)),
            Err(EVMError::Database(error)) => Err(error),
            Err(EVMError::Transaction(fault @ InvalidTransaction::LackOfFundForMaxFee { .. })) => {
                Err(Error::Rejected(format!("insufficient funds: {fault}")))
            }
            Err(EVMError::Transaction(fault)) => Err(Error::Rejected(fault.to_string())),
            Err(error) => Err(Error::Unverified(error.to_string())),
        }
    }
}

fn transaction(request: TransactionRequest, chain_id: u64, blob_price: u128) -> Result<TxEnv> {
    if request.gas_price.is_some() && request.has_eip1559_fields() {
        return Err(Error::Params("give either gasPrice or maxFeePerGas and maxPriorityFeePerGas".into()));
    }
    let mut tx = TxEnv {
        tx_type: request.minimal_tx_type() as u8,
        caller: request.from.unwrap_or_default(),
        gas_limit: request.gas.unwrap_or(MAX_GAS).min(MAX_GAS),
        gas_price: request.gas_price.or(request.max_fee_per_gas).unwrap_or_default(),
        kind: request.to.unwrap_or(TxKind::Create),
        value: request.value.unwrap_or_default(),
        nonce: request.nonce.unwrap_or_default(),
        chain_id: request.chain_id.or(Some(chain_id)),
        gas_priority_fee: request.max_priority_fee_per_gas.or(request.gas_price).or(Some(0)),
        max_fee_per_blob_gas: request.max_fee_per_blob_gas.unwrap_or(blob_price),
        data: (request.input.try_into_unique_input())
            .map_err(|error| Error::Params(error.to_string()))?
            .unwrap_or_default(),
        access_list: request.access_list.unwrap_or_default(),
        blob_hashes: request.blob_versioned_hashes.unwrap_or_default(),
        authorization_list: Vec::new(),
    };
    tx.set_signed_authorization(request.authorization_list.unwrap_or_default());
    Ok(tx)
}

struct ProvenState<'a> {
    view: &'a View,
    header: &'a Sealed<Header>,
    /// An account for each code hash, since the EVM asks for code by hash and nodes serve it by address.
    owners: RefCell<HashMap<B256, Address>>,
}

impl DatabaseRef for ProvenState<'_> {
    type Error = Error;

    fn basic_ref(&self, address: Address) -> Result<Option<AccountInfo>> {
        Ok(self.view.account(self.header, address)?.map(|account| {
            self.owners.borrow_mut().insert(account.code_hash, address);
            let info = AccountInfo::from_balance(account.balance).with_nonce(account.nonce);
            info.with_code_hash(account.code_hash).without_code()
        }))
    }

    fn code_by_hash_ref(&self, hash: B256) -> Result<Bytecode> {
        let owner = self.owners.borrow().get(&hash).copied().unwrap_or_default();
        Bytecode::new_raw_checked(self.view.code(self.header, owner, hash)?)
            .map_err(|error| Error::Unverified(format!("the code of {owner} cannot be run: {error}")))
    }

    fn storage_ref(&self, address: Address, slot: U256) -> Result<U256> {
        self.view.storage(self.header, address, slot)
    }

    fn block_hash_ref(&self, number: u64) -> Result<B256> {
        Ok(self.view.hash_at(number)?.unwrap_or_default())
    }
}
