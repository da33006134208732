//! Settings come from flags, then the environment, then a TOML file.

mod file;
mod value;

use std::{ffi::OsString, path::PathBuf};

use anyhow::{Context, Result};
use clap::{
    Arg, ArgMatches, Command, Parser,
    builder::{PathBufValueParser, TypedValueParser},
    error::{ContextKind, ContextValue, ErrorKind},
    parser::ValueSource,
};
pub use file::{FileSettings, KEYS, keys_of};
use popos_core::show::quote;
pub use value::ValueCheck;

use crate::files;

/// Parses the settings of a program. Exits with a message if the settings are wrong.
pub fn parse<P: Parser>(of_chain: ValueCheck) -> (P, FileSettings) {
    let mut args: Vec<OsString> = std::env::args_os().collect();
    let file = check_other_settings(command_of::<P>(), &args, of_chain)
        .unwrap_or_else(|error| clap::Error::raw(ErrorKind::InvalidValue, format!("{error:#}\n")).exit());
    args.extend(file.flags.iter().map(OsString::from));

    let mut command = each_arg(command_of::<P>(), |arg| {
        let is_blank = arg.get_env().and_then(std::env::var_os).is_some_and(|text| files::is_blank(&text));
        let arg = if is_blank { arg.env(None) } else { arg };
        if value::is_path(&arg) {
            arg.value_parser(PathBufValueParser::new().try_map(files::path))
        } else {
            arg
        }
    });
    let parsed = command
        .try_get_matches_from_mut(args)
        .and_then(|matches| P::from_arg_matches(&matches).map_err(|error| error.format(&mut command)));
    (parsed.unwrap_or_else(|error| without_secrets(error).exit()), file)
}

/// A program's command line, in which `--source` has its older variable if only that one is set.
fn command_of<P: Parser>() -> Command {
    each_arg(P::command(), |arg| {
        let older = arg.clone().env("POPOS_BEACON");
        let is_source = arg.get_long() == Some("source");
        if is_source && variable(&arg).is_none() && variable(&older).is_some() { older } else { arg }
    })
}

/// Checks the variables and reads the file, for the settings that have no flag. Left to the parser, a fault in
/// either would be blamed on a flag.
fn check_other_settings(
    mut command: Command,
    args: &[OsString],
    of_chain: ValueCheck,
) -> Result<FileSettings> {
    let mut flags_only = each_arg(command.clone(), |arg| arg.env(None)).ignore_errors(true);
    // A request for help is an error here, and needs no settings.
    let Ok(flags) = flags_only.try_get_matches_from_mut(args) else { return Ok(FileSettings::default()) };
    command.build();
    let (command, flags) = innermost(&command, &flags);
    let has_flag = |arg: &Arg| flags.value_source(arg.get_id().as_str()) == Some(ValueSource::CommandLine);

    let mut path = flags.get_one::<PathBuf>("config").cloned();
    for arg in command.get_arguments().filter(|arg| !has_flag(arg)) {
        let Some((name, text)) = arg.get_env().zip(variable(arg)) else { continue };
        value::check(arg, &text.to_string_lossy(), of_chain).with_context(|| name.display().to_string())?;
        if arg.get_id() == "config" {
            path = Some(text.into());
        }
    }
    let Some(path) = path.map(files::path).transpose()? else { return Ok(FileSettings::default()) };
    FileSettings::read(&path, command, of_chain, |arg| has_flag(arg) || variable(arg).is_some())
        .with_context(|| format!("in {}", path.display()))
}

/// The subcommand that was given, with its flags.
fn innermost<'a>(command: &'a Command, flags: &'a ArgMatches) -> (&'a Command, &'a ArgMatches) {
    match flags.subcommand().and_then(|(name, flags)| Some((command.find_subcommand(name)?, flags))) {
        Some((command, flags)) => innermost(command, flags),
        None => (command, flags),
    }
}

fn each_arg(command: Command, edit: fn(Arg) -> Arg) -> Command {
    command.mut_args(edit).mut_subcommands(|subcommand| each_arg(subcommand, edit))
}

/// The value of a flag's variable, unless that is unset or blank.
fn variable(arg: &Arg) -> Option<OsString> {
    std::env::var_os(arg.get_env()?).filter(|text| !files::is_blank(text))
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
