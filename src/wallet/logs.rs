//! Reads logs out of verified receipts, so that none can be left out.

use std::sync::Arc;

use alloy::{
    consensus::Header,
    primitives::Sealed,
    rpc::types::eth::{Filter, FilterBlockOption, Log},
};

use super::{
    error::{Error, Result},
    render,
    view::View,
};

pub const MAX_LOG_BLOCKS: u64 = 256;
pub const MAX_LOGS: usize = 10_000;

/// `eth_getLogs`.
pub fn search(view: &View, filter: &Filter) -> Result<Vec<Log>> {
    let headers = match filter.block_option {
        FilterBlockOption::AtBlockHash(hash) => vec![view.at(Some(hash.into()))?],
        FilterBlockOption::Range { from_block, to_block } => {
            let first = view.number(from_block.unwrap_or_default())?;
            let last = view.number(to_block.unwrap_or_default())?;
            match last.checked_sub(first) {
                None => return Err(Error::Params("fromBlock is after toBlock".into())),
                Some(..MAX_LOG_BLOCKS) => view.range(first, last)?,
                Some(_) => return Err(Error::Limit(format!("ask for {MAX_LOG_BLOCKS} blocks at most"))),
            }
        }
    };
    let mut logs = Vec::new();
    for header in headers.iter().filter(|header| may_match(header, filter)) {
        logs.extend(of_block(view, header)?.iter().filter(|log| filter.matches(&log.inner)).cloned());
        if logs.len() > MAX_LOGS {
            return Err(Error::Limit(format!("more than {MAX_LOGS} logs match; ask for fewer blocks")));
        }
    }
    Ok(logs)
}

/// False if the header's bloom proves that none of the block's logs match.
pub fn may_match(header: &Header, filter: &Filter) -> bool {
    !header.logs_bloom.is_zero() && filter.matches_bloom(header.logs_bloom)
}

/// All the logs of a block.
pub fn of_block(view: &View, header: &Sealed<Header>) -> Result<Arc<Vec<Log>>> {
    let read = || {
        let (body, receipts) = (view.body(header)?, view.receipts(header)?);
        Ok(render::outcomes(header, &body, &receipts).flat_map(|it| it.with_logs().into_logs()).collect())
    };
    if view.is_final(header)? {
        return read().map(Arc::new);
    }
    view.memory.unfinalized_logs.get_or(header.hash(), read)
}
