//! JSON replies, in every wrapping that nodes have used.

use anyhow::{Context, Result, anyhow, ensure};
use popos_core::{input::lenient::List, show::quote};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::value::RawValue;

use super::MAX_UPDATES;

/// Real replies have two layers: a list of envelopes, or an envelope around a list.
const MAX_WRAPPING: usize = 4;

pub fn one<T: DeserializeOwned>(text: &str) -> Result<T> {
    all(text)?.pop().context("it is empty")
}

/// Every object in the text, however it is wrapped in lists and `data` envelopes.
pub fn all<T: DeserializeOwned>(text: &str) -> Result<Vec<T>> {
    let mut found = Vec::new();
    unwrap(text, MAX_WRAPPING, &mut found)?;
    Ok(found)
}

fn unwrap<T: DeserializeOwned>(text: &str, layers: usize, found: &mut Vec<T>) -> Result<()> {
    #[derive(Deserialize)]
    struct Envelope<'a> {
        #[serde(borrow)]
        data: Option<&'a RawValue>,
    }

    let inner = match text.trim_start().starts_with('[') {
        true => parse::<List<&RawValue>>(text)?.0,
        false => match parse::<Envelope>(text)?.data {
            Some(data) => vec![data],
            None => {
                ensure!(found.len() < MAX_UPDATES, "it holds more than {MAX_UPDATES} objects");
                found.push(parse(text)?);
                return Ok(());
            }
        },
    };
    ensure!(layers > 0, "it is nested more than {MAX_WRAPPING} deep in lists and envelopes");
    inner.into_iter().try_for_each(|item| unwrap(item.get(), layers - 1, found))
}

fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(unreadable)
}

pub(crate) fn unreadable(error: serde_json::Error) -> anyhow::Error {
    match error.is_eof() {
        true => anyhow!("its JSON is truncated"),
        false => anyhow!("its JSON is not as the Beacon API has it ({})", without_value(&error)),
    }
}

/// Serde repeats a string that it did not expect, in which a node may have echoed a secret of its URL.
fn without_value(error: &serde_json::Error) -> String {
    let text = error.to_string();
    match text.find('"').zip(text.rfind('"')) {
        Some((open, close)) => quote(&[text[..open].trim_end(), &text[close + 1..]].concat()),
        None => quote(&text),
    }
}
