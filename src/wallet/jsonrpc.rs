//! JSON-RPC 2.0: calls, notifications and batches.

use std::{
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use serde_json::{Value, json};

use super::error::{Error, Result};

const MAX_BATCH: usize = 1000;
/// Once the replies to a batch are this large, its remaining calls are refused.
const MAX_BATCH_REPLY_BYTES: usize = 32 << 20;
/// How many calls of a batch wait for the upstream at once.
const BATCH_THREADS: usize = 8;

/// The reply to a request, or `None` if it held only notifications. The calls of a batch run side by side if each of
/// them `only_reads`, and otherwise in order.
pub fn respond(
    request: &[u8],
    only_reads: impl Fn(&str) -> bool,
    answer: impl Fn(&str, &[Value]) -> Result<Value> + Sync,
) -> Option<String> {
    let batch = match serde_json::from_slice(request) {
        Ok(Value::Array(batch)) => batch,
        Ok(call) => return respond_to_call(&call, answer),
        Err(_) => return Some(refusal(Error::Parse)),
    };
    if !(1..=MAX_BATCH).contains(&batch.len()) {
        return Some(refusal(Error::Request(format!("a batch holds 1 to {MAX_BATCH} calls"))));
    }

    let in_any_order = batch.iter().all(|call| call["method"].as_str().is_none_or(&only_reads));
    let bytes = AtomicUsize::new(0);
    let replies = map_on_threads(&batch, if in_any_order { BATCH_THREADS } else { 1 }, |call| {
        let reply = respond_to_call(call, |method, params| match bytes.load(Relaxed) {
            ..MAX_BATCH_REPLY_BYTES => answer(method, params),
            _ => Err(Error::Limit("the batch's replies are too large; split it".into())),
        });
        bytes.fetch_add(reply.as_ref().map_or(0, String::len), Relaxed);
        reply
    });
    let replies: Vec<String> = replies.into_iter().flatten().collect();
    (!replies.is_empty()).then(|| format!("[{}]", replies.join(",")))
}

/// Keeps the order of the items. The work mostly waits, so it would starve a pool with one thread for each core.
fn map_on_threads<T: Sync, R: Send + Sync>(
    items: &[T],
    threads: usize,
    map: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let results: Vec<OnceLock<R>> = items.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        loop {
            let index = next.fetch_add(1, Relaxed);
            let Some(item) = items.get(index) else { return };
            results[index].get_or_init(|| map(item));
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads.min(items.len()) {
            scope.spawn(work);
        }
        work();
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}

/// The reply to a request that is refused as a whole.
pub fn refusal(error: Error) -> String {
    reply(&Value::Null, Err(error))
}

fn respond_to_call(call: &Value, answer: impl Fn(&str, &[Value]) -> Result<Value>) -> Option<String> {
    let id = &call["id"];
    if !(id.is_null() || id.is_number() || id.is_string()) {
        return Some(refusal(Error::Request("an id is a number or a string".into())));
    }
    let (Some("2.0"), Some(method)) = (call["jsonrpc"].as_str(), call["method"].as_str()) else {
        return Some(reply(id, Err(Error::Request(r#"a call needs "jsonrpc": "2.0" and a method"#.into()))));
    };
    let result = match &call["params"] {
        Value::Null => answer(method, &[]),
        Value::Array(params) => answer(method, params),
        _ => Err(Error::Params("they must be a list".into())),
    };
    call.get("id").map(|id| reply(id, result))
}

fn reply(id: &Value, result: Result<Value>) -> String {
    let mut reply = json!({"jsonrpc": "2.0", "id": id});
    match result {
        Ok(result) => reply["result"] = result,
        Err(error) => reply["error"] = error.to_json(),
    }
    reply.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_stops_answering_once_its_replies_are_too_large() {
        let batch = json!(vec![json!({"jsonrpc": "2.0", "id": 1, "method": "half"}); 3]).to_string();
        let replies =
            respond(batch.as_bytes(), |_| false, |_, _| Ok("x".repeat(MAX_BATCH_REPLY_BYTES / 2).into()));
        let replies: Vec<Value> = serde_json::from_str(&replies.unwrap()).unwrap();
        let codes: Vec<_> = replies.iter().map(|reply| reply["error"]["code"].as_i64()).collect();
        assert_eq!(codes, [None, None, Some(-32005)]);
    }
}
