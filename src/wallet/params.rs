//! Reads the parameters of a call.

use popos_core::show::quote;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::error::{Error, Result};

/// Missing parameters read as null. Extra ones would be ignored, so are refused.
pub fn read<T: DeserializeOwned>(params: &[Value], count: usize) -> Result<T> {
    if params.iter().skip(count).any(|extra| !extra.is_null()) {
        return Err(Error::Params(format!("this method takes at most {count}")));
    }
    let mut params = params.to_vec();
    params.resize(count, Value::Null);
    serde_json::from_value(params.into()).map_err(|error| Error::Params(quote(&error.to_string())))
}
