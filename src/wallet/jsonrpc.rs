//! JSON-RPC 2.0: calls, notifications and batches.

use serde_json::{Value, json};

use super::error::{Error, Result};

const MAX_BATCH: usize = 100;
/// Once the replies to a batch are this large, its remaining calls are refused.
const MAX_BATCH_REPLY_BYTES: usize = 32 << 20;

/// The reply to a request, or `None` if it held only notifications.
pub fn respond(request: &[u8], answer: impl Fn(&str, &[Value]) -> Result<Value>) -> Option<String> {
    let batch = match serde_json::from_slice(request) {
        Ok(Value::Array(batch)) => batch,
        Ok(call) => return respond_to_call(&call, answer),
        Err(_) => return Some(refusal(Error::Parse)),
    };
    if !(1..=MAX_BATCH).contains(&batch.len()) {
        return Some(refusal(Error::Request(format!("a batch holds 1 to {MAX_BATCH} calls"))));
    }

    let (mut replies, mut bytes) = (Vec::new(), 0);
    for call in &batch {
        let reply = respond_to_call(call, |method, params| match bytes {
            ..MAX_BATCH_REPLY_BYTES => answer(method, params),
            _ => Err(Error::Limit("the batch's replies are too large; split it".into())),
        });
        bytes += reply.as_ref().map_or(0, String::len);
        replies.extend(reply);
    }
    (!replies.is_empty()).then(|| format!("[{}]", replies.join(",")))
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
        let replies = respond(batch.as_bytes(), |_, _| Ok("x".repeat(MAX_BATCH_REPLY_BYTES / 2).into()));
        let replies: Vec<Value> = serde_json::from_str(&replies.unwrap()).unwrap();
        let codes: Vec<_> = replies.iter().map(|reply| reply["error"]["code"].as_i64()).collect();
        assert_eq!(codes, [None, None, Some(-32005)]);
    }
}
