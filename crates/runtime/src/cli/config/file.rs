//! The TOML file of settings. A key is the name of any flag that has an environment variable.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Arg, ArgAction, Command};
use popos_core::{input, show::quote};
use toml::{Table, Value};

use super::value::{self, ValueCheck};
use crate::files;

const VERSION: i64 = 1;
/// The keys of all three programs, since one file serves them all. A test holds this list to their flags.
pub const KEYS: &[&str] = &[
    "bridge",
    "cadence",
    "checkpoint",
    "daily-gas",
    "data-dir",
    "deliver-to",
    "execution-rpc",
    "gas-ceiling",
    "head",
    "instant",
    "keystore",
    "log-format",
    "log-level",
    "margin",
    "max-fee",
    "message-gas",
    "metrics",
    "network",
    "own-node",
    "password-file",
    "poll",
    "prover",
    "rpc",
    "signer",
    "signer-account",
    "source",
    "source-rpc",
    "watch-only",
];

/// The older name of `source`.
const OLDER_SOURCE_KEY: &str = "beacon";

/// What one command takes from the file.
#[derive(Default)]
pub struct FileSettings {
    path: PathBuf,
    pub(super) flags: Vec<String>,
    /// Each key that was used, with what an error about it would mention: its flag, or the file that it names.
    mentions: Vec<(String, String)>,
}

impl FileSettings {
    /// The settings that this command takes and that were not given otherwise. One file can serve all commands.
    pub(super) fn read(
        path: &Path,
        command: &Command,
        of_chain: ValueCheck,
        is_given: impl Fn(&Arg) -> bool,
    ) -> Result<Self> {
        let (mut settings, mut seen) = (Self { path: path.into(), ..Self::default() }, BTreeSet::new());
        for (key, value) in &table(path)? {
            let name = if key == OLDER_SOURCE_KEY { "source".into() } else { key.replace('_', "-") };
            ensure!(seen.insert(name.clone()), "`{}` is set twice", quote(key));
            if !KEYS.contains(&name.as_str()) {
                let likeness = |known: &&&str| (strsim::jaro(known, &name.to_lowercase()) * 100.0) as u8;
                match KEYS
                    .iter()
                    .chain([&OLDER_SOURCE_KEY])
                    .max_by_key(likeness)
                    .filter(|known| likeness(known) > 75)
                {
                    Some(near) => bail!("there is no setting `{}`; did you mean `{near}`?", quote(key)),
                    None => bail!("there is no setting `{}`; --help lists them", quote(key)),
                }
            }
            if let Some(arg) =
                command.get_arguments().find(|arg| key_of(arg) == Some(&name) && !is_given(arg))
            {
                settings.add(arg, key, value, of_chain).with_context(|| format!("`{key}`"))?;
            }
        }
        Ok(settings)
    }

    fn add(&mut self, arg: &Arg, key: &str, value: &Value, of_chain: ValueCheck) -> Result<()> {
        let flag = format!("--{}", key.replace('_', "-"));
        let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        ensure!(
            values.len() <= 1 || matches!(arg.get_action(), ArgAction::Append),
            "it takes one value, not a list"
        );
        for value in values {
            let text = text_of(value)?;
            if !arg.get_action().takes_values() {
                match text.trim() {
                    "true" => self.flags.push(flag.clone()),
                    "false" => {}
                    _ => bail!("it must be true or false"),
                }
                continue;
            }
            value::check(arg, &text, of_chain)?;
            if value::is_path(arg) {
                self.mentions.push((key.into(), format!(" {}", files::path(&text)?.display())));
            }
            self.flags.push(format!("{flag}={text}"));
        }
        self.mentions.push((key.into(), flag));
        Ok(())
    }

    /// Some values prove wrong only once they are used. If the error is about one of the file's, it says so.
    pub fn explain(&self, error: anyhow::Error) -> anyhow::Error {
        let text = format!("{error:#}");
        let is_whole = |(at, found): (usize, &str)| {
            !text[at + found.len()..].starts_with(|next: char| next.is_alphanumeric() || next == '-')
        };
        match self.mentions.iter().find(|(_, mention)| text.match_indices(mention.as_str()).any(is_whole)) {
            Some((key, _)) => anyhow!("{text} (`{key}` is set in {})", self.path.display()),
            None => error,
        }
    }
}

fn table(path: &Path) -> Result<Table> {
    let text = files::read_text(path)?;
    // The parser's own report would show the line, which may hold a secret.
    let mut table: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow!("line {} is not TOML: {}", before.split('\n').count(), quote(error.message()))
    })?;
    let version =
        table.remove("version").map(|version| text_of(&version).context("`version`")).transpose()?;
    ensure!(
        version.is_none_or(|version| input::number(&version).ok() == Some(VERSION)),
        "this release reads only version {VERSION}; upgrade popos"
    );
    Ok(table)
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

/// The keys that a command and its subcommands take from the file.
pub fn keys_of(command: &Command) -> Vec<String> {
    let own = command.get_arguments().filter_map(key_of).map(String::from);
    own.chain(command.get_subcommands().flat_map(keys_of)).collect()
}
