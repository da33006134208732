//! The checker that a bridge file names.

use alloy::primitives::Address;
use anyhow::{Context, Result, ensure};
use popos_apps::execution::Checker;
use popos_chains::Chain;
use popos_runtime::destination::{BridgeFile, View};
use popos_sui::events::SuiChecker;

/// The file's checker, once it has said that it is this bridge's.
pub async fn find(file: &BridgeFile, view: &View) -> Result<Address> {
    let checker = file.checker.context("the bridge file names no checker; run `popos add checker`")?;
    let bridge = match Chain::of(file)? {
        Chain::Sui => view.call(checker, SuiChecker::BRIDGECall {}).await,
        _ => view.call(checker, Checker::headersCall {}).await,
    };
    let wrong = || format!("{checker} is not this bridge's checker; check the bridge file");
    ensure!(bridge.with_context(wrong)? == file.address, wrong());
    Ok(checker)
}
