//! Makes `docs/reference.md` from the command lines, the JSON types and the metrics.

use std::{collections::BTreeMap, fmt::Write};

use clap::{Arg, Command};
use popos_runtime::{bot::Metrics, cli::key};

use super::{
    json::{Types, literal_keys},
    read,
};
use crate::support::root;

const PAGE: &str = "docs/reference.md";
const INTRODUCTION: &str = "\
# Reference

[Settings](#settings) · [Commands](#commands) · [JSON](#json) · [Metrics](#metrics)

This page is generated from the code by `script/reference`.

## Settings

Each of these flags also has a variable, and a key of the same name in the [settings file](operators.md#settings).
The exception is `--config`, which names that file.
";
/// Each output's title, the prefix of its fields, its type, and the files that declare that.
const OUTPUTS: [(&str, &str, &str, &[&str]); 6] = [
    ("`popos status --json`", "", "Status", &["src/status.rs"]),
    (
        "`popos status --message --json`",
        "messages[].",
        "MessageStatus",
        &["crates/apps/src/messages/progress.rs"],
    ),
    ("`popos sponsor status --json`", "sponsorships[].", "Shown", &["src/cli/sponsor.rs"]),
    ("`popos doctor --json`", "", "Report", &["src/doctor/report.rs"]),
    (
        "`popos sync --json`",
        "",
        "Output",
        &["src/cli/sync.rs", "src/client/report.rs", "crates/core/src/source/header.rs"],
    ),
    ("`bridge.json`", "", "BridgeFile", &["crates/runtime/src/destination/bridge_file.rs"]),
];

#[test]
fn the_reference_is_what_the_code_says() {
    let commands = Vec::from_iter(popos::cli::programs().into_iter().flat_map(|program| leaves("", program)));
    let settings = settings(&commands);
    let page =
        [INTRODUCTION, &settings_table(&settings), &commands_part(&commands, &settings), &json(), &metrics()];
    if std::env::var_os("POPOS_WRITE_REFERENCE").is_some() {
        std::fs::write(root().join(PAGE), page.concat()).unwrap();
    }
    assert!(read(PAGE) == page.concat(), "{PAGE} is stale; run script/reference");
}

/// The commands that can be run, each with its full name. A global flag is listed with the settings alone.
fn leaves(parent: &str, command: Command) -> Vec<(String, Command)> {
    let name = format!("{parent}{}", command.get_name());
    if !command.has_subcommands() {
        return vec![(name, command)];
    }
    command.get_subcommands().flat_map(|child| leaves(&format!("{name} "), child.clone())).collect()
}

/// The flags that have a variable, by name, each as most commands have it.
fn settings(commands: &[(String, Command)]) -> BTreeMap<String, Arg> {
    let all = commands.iter().flat_map(|(_, command)| command.get_arguments());
    let all = Vec::from_iter(all.filter(|arg| arg.get_env().is_some()));
    let uses = |arg: &Arg| all.iter().filter(|other| other.get_help() == arg.get_help()).count();
    let mut by_use = all.clone();
    by_use.sort_by_key(|arg| uses(arg));
    by_use.into_iter().map(|arg| (arg.get_long().unwrap().to_owned(), arg.clone())).collect()
}

fn settings_table(settings: &BTreeMap<String, Arg>) -> String {
    let mut text = "\n| Flag | Variable | Default | Meaning |\n|---|---|---|---|\n".to_owned();
    for arg in settings.values() {
        let ([flag, default, help], variable) = (cells(arg), arg.get_env().unwrap().display());
        writeln!(text, "| {flag} | `{variable}` | {default} | {help} |").unwrap();
    }
    for (variable, help) in key::VARIABLES {
        writeln!(text, "| | `{variable}` | | {help} |").unwrap();
    }
    text + "| `--beacon` | `POPOS_BEACON` | | The older name of `--source`. If both variables are set, `POPOS_SOURCE` counts |\n"
}

fn commands_part(commands: &[(String, Command)], settings: &BTreeMap<String, Arg>) -> String {
    let mut text =
        "\n## Commands\n\nEvery command takes `--config`, `--log-format`, `--log-level` and `--help`. \
                    Required settings are in bold.\n"
            .to_owned();
    for (name, command) in commands {
        let about = command.get_about().unwrap().to_string();
        writeln!(text, "\n### `{name}`\n\n{}.", about.trim_end_matches('.')).unwrap();
        let is_usual = |arg: &&Arg| {
            let usual = arg.get_long().and_then(|name| settings.get(name));
            usual.is_some_and(|usual| usual.get_help() == arg.get_help())
        };
        let (usual, own): (Vec<&Arg>, Vec<&Arg>) =
            command.get_arguments().filter(|arg| !arg.is_global_set()).partition(is_usual);
        if !usual.is_empty() {
            let flags =
                usual.iter().map(|arg| bold_if_required(arg, format!("`--{}`", arg.get_long().unwrap())));
            writeln!(text, "\nSettings: {}.", Vec::from_iter(flags).join(", ")).unwrap();
        }
        if !own.is_empty() {
            text += "\n| Argument | Default | Meaning |\n|---|---|---|\n";
        }
        for arg in own {
            let [flag, default, help] = cells(arg);
            writeln!(text, "| {} | {default} | {help} |", bold_if_required(arg, flag)).unwrap();
        }
    }
    text
}

fn bold_if_required(arg: &Arg, text: String) -> String {
    if arg.is_required_set() { format!("**{text}**") } else { text }
}

/// The argument as it is typed, its default, and its help.
fn cells(arg: &Arg) -> [String; 3] {
    let takes_values = arg.get_action().takes_values();
    let value =
        arg.get_value_names().map_or(arg.get_id().as_str().to_uppercase(), |names| names[0].to_string());
    let words = [arg.get_long().map(|name| format!("--{name}")), takes_values.then_some(value)];
    let typed = Vec::from_iter(words.into_iter().flatten()).join(" ");

    let help = arg.get_help().unwrap_or_else(|| panic!("{typed} needs help text")).to_string();
    let (mut help, default) = match (help.split_once(" [default: "), arg.get_default_values()) {
        (Some((help, default)), _) => (help.to_owned(), default.trim_end_matches(']').to_owned()),
        (None, []) => (help, String::new()),
        (None, values) => (help, format!("`{}`", values.join(",".as_ref()).display())),
    };
    let choices =
        Vec::from_iter(arg.get_possible_values().iter().map(|choice| format!("`{}`", choice.get_name())));
    if takes_values && !choices.is_empty() {
        write!(help, ". One of {}", choices.join(", ")).unwrap();
    }
    [format!("`{typed}`"), default, help].map(|cell| cell.replace('|', "\\|"))
}

fn json() -> String {
    let mut text =
        "\n## JSON\n\nA time is in Unix seconds. An amount of wei is a decimal string.\n".to_owned();
    for (title, prefix, name, files) in OUTPUTS {
        writeln!(text, "\n### {title}\n\n| Field | Type | Meaning |\n|---|---|---|").unwrap();
        for [field, kind, meaning] in Types::of(files).rows(name, prefix) {
            writeln!(text, "| `{field}` | {kind} | {} |", meaning.trim_start_matches("<br>")).unwrap();
        }
    }
    text += "\n### `popos prove`\n\nEvery output has `block`. Beside it stands `account`, or a storage slot's `value`, \
             or `index` with `transaction` or `receipt`.\n\n| Object | Fields |\n|---|---|\n";
    for object in ["block", "account", "transaction", "receipt", "log"] {
        writeln!(text, "| `{object}` | `{}` |", literal_keys("src/cli/prove.rs", object).join("`, `"))
            .unwrap();
    }
    text
}

fn metrics() -> String {
    let mut text = "\n## Metrics\n\nA bot serves these with `--metrics`. A name that ends in `ether` counts whole coins \
                    of the destination chain.\n\n| Metric | Meaning |\n|---|---|\n"
        .to_owned();
    for (name, help) in Metrics::catalogue() {
        writeln!(text, "| `{name}` | {help} |").unwrap();
    }
    text
}
