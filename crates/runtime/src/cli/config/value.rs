//! Checks one value by itself, so that its fault can be blamed on the key or the variable that it came from.

use std::{any::TypeId, error::Error, path::PathBuf};

use anyhow::{Result, anyhow, ensure};
use clap::{Arg, Command};

use crate::{files, follow::Location, net::Endpoint};

/// Checks the text of a setting by the name of its value in `--help`, or returns `None` for a name that it does not
/// know.
pub type ValueCheck = fn(value_name: &str, text: &str) -> Option<Result<()>>;

pub fn is_path(arg: &Arg) -> bool {
    arg.get_value_parser().type_id() == TypeId::of::<PathBuf>()
}

/// Checks the text of one setting. The error does not repeat a value that may be a secret.
pub fn check(arg: &Arg, text: &str, of_chain: ValueCheck) -> Result<()> {
    ensure!(!text.trim().is_empty(), "it is empty; give it a value, or leave it out");
    let items = text.split(|c| Some(c) == arg.get_value_delimiter());
    items.filter(|item| !item.trim().is_empty()).try_for_each(|item| check_item(arg, item, of_chain))
}

fn check_item(arg: &Arg, text: &str, of_chain: ValueCheck) -> Result<()> {
    // These stay text until a command opens them.
    match arg.get_value_names().and_then(<[_]>::first).map(|name| name.as_str()) {
        _ if is_path(arg) => files::path(text).map(drop),
        Some("URL") => Endpoint::new(text).map(drop),
        Some("SOURCE") => Location::parse(text).map(drop),
        name => name.and_then(|name| of_chain(name, text)).unwrap_or_else(|| parse(arg, text)),
    }
}

fn parse(arg: &Arg, text: &str) -> Result<()> {
    let alone =
        Arg::new("value").value_parser(arg.get_value_parser().clone()).ignore_case(arg.is_ignore_case_set());
    let Err(error) = Command::new("").arg(alone).try_get_matches_from(["", "--", text]) else {
        return Ok(());
    };
    let choices: Vec<_> = arg
        .get_value_parser()
        .possible_values()
        .into_iter()
        .flatten()
        .filter(|choice| !choice.is_hide_set())
        .collect();
    let choices: Vec<&str> = choices.iter().map(|choice| choice.get_name()).collect();
    Err(match error.source() {
        Some(cause) => anyhow!("{cause}"),
        None if choices.is_empty() => anyhow!("its value is not valid; see --help"),
        None => anyhow!("it must be {}", choices.join(" or ")),
    })
}
