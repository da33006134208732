//! Settings come from flags, then the environment, then a TOML file. A key in the file is the name of any flag
//! that has an environment variable.

use std::{
    collections::BTreeSet,
    ffi::OsString,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{
    Arg, ArgMatches, Command, Parser, ValueEnum,
    error::{ContextKind, ContextValue, ErrorKind},
    parser::ValueSource,
};
use toml::{Table, Value};

use super::Program;
use crate::input::{self, quote};

const VERSION: i64 = 1;

/// Exits with a message if the settings are wrong.
pub fn parse<P: Parser>() -> P {
    let mut args: Vec<OsString> = std::env::args_os().collect();
    let mut command = P::command().ignore_errors(true);
    command.build();
    let given = command.clone().try_get_matches_from(&args).ok();
    let path = given.as_ref().and_then(|given| given.get_one::<PathBuf>("config"));
    if let Some((path, given)) = path.zip(given.as_ref()) {
        let flags = read(path).and_then(|table| flags(&table, &command, given));
        match flags.with_context(|| format!("in {}", path.display())) {
            Ok(flags) => args.extend(flags.into_iter().map(OsString::from)),
            Err(error) => clap::Error::raw(ErrorKind::InvalidValue, format!("{error:#}\n")).exit(),
        }
    }
    P::try_parse_from(args).unwrap_or_else(|error| without_secrets(error).exit())
}

fn read(path: &Path) -> Result<Table> {
    let text = input::read_text(path)?;
    // The parser's own report would show the line, which may hold a secret.
    let mut table: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow!("line {} is not TOML: {}", before.split('\n').count(), quote(error.message()))
    })?;
    let version = table.remove("version").map(|version| text_of(&version)).transpose()?;
    ensure!(
        version.is_none_or(|version| input::number(&version).ok() == Some(VERSION)),
        "this release reads only version {VERSION}; upgrade popos"
    );
    Ok(table)
}

/// The file's settings that this command takes and that were not given otherwise. One file can serve all.
fn flags(table: &Table, command: &Command, given: &ArgMatches) -> Result<Vec<String>> {
    if let Some((subcommand, given)) =
        given.subcommand().and_then(|(name, given)| Some((command.find_subcommand(name)?, given)))
    {
        return flags(table, subcommand, given);
    }
    let known: BTreeSet<String> = Program::value_variants().iter().flat_map(|p| keys(&p.command())).collect();
    let (mut flags, mut seen) = (Vec::new(), BTreeSet::new());
    for (key, value) in table {
        let name = key.replace('_', "-");
        ensure!(seen.insert(name.clone()), "`{}` is set twice", quote(key));
        if !known.contains(&name) {
            let likeness = |known: &&String| (strsim::jaro(known, &name.to_lowercase()) * 100.0) as u8;
            match known.iter().max_by_key(likeness).filter(|known| likeness(known) > 75) {
                Some(near) => bail!("there is no setting `{}`; did you mean `{near}`?", quote(key)),
                None => bail!("there is no setting `{}`; --help lists them", quote(key)),
            }
        }
        let Some(arg) = command.get_arguments().find(|arg| key_of(arg) == Some(&name)) else { continue };
        if given.value_source(arg.get_id().as_str()).is_some_and(|source| source != ValueSource::DefaultValue)
        {
            continue;
        }
        for value in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
            let text = text_of(value).with_context(|| format!("`{name}`"))?;
            match text.trim() {
                _ if arg.get_action().takes_values() => flags.push(format!("--{name}={text}")),
                "true" => flags.push(format!("--{name}")),
                "false" => {}
                _ => bail!("`{name}` must be true or false"),
            }
        }
    }
    Ok(flags)
}

fn text_of(value: &Value) -> Result<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Table(_) | Value::Array(_) => bail!("expected a plain value"),
        bare => Ok(bare.to_string()),
    }
}

fn key_of(arg: &Arg) -> Option<&str> {
    arg.get_env().and(arg.get_long()).filter(|name| *name != "config")
}

fn keys(command: &Command) -> Vec<String> {
    let own = command.get_arguments().filter_map(key_of).map(String::from);
    own.chain(command.get_subcommands().flat_map(keys)).collect()
}

/// A URL or a key in the wrong place would be repeated in the error.
fn without_secrets(mut error: clap::Error) -> clap::Error {
    for kind in [ContextKind::InvalidArg, ContextKind::InvalidValue, ContextKind::InvalidSubcommand] {
        let Some(ContextValue::String(text)) = error.get(kind) else { continue };
        let is_secret = text.contains("://") || text.chars().filter(char::is_ascii_hexdigit).count() >= 60;
        let shown = if is_secret { "***".into() } else { quote(text) };
        error.insert(kind, ContextValue::String(shown));
        if is_secret {
            error.remove(ContextKind::Suggested);
        }
    }
    error
}
