//! The layers that `docs/architecture.md` describes.

use popos_tooling::{checkout, imports::Library};

/// Each crate's folder, and the crates of ours that it may use.
const CRATES: [(&str, &[&str]); 14] = [
    ("crates/core", &[]),
    ("crates/beacon", &["core"]),
    ("crates/minsig", &[]),
    ("crates/runtime", &["core"]),
    ("crates/ethereum", &["core", "beacon", "runtime"]),
    ("crates/sui", &["core", "minsig", "runtime"]),
    ("crates/cardano", &["core", "minsig", "runtime"]),
    ("crates/algorand", &["core", "runtime"]),
    ("crates/ouroboros", &["core", "runtime"]),
    ("crates/chains", &["core", "runtime", "ethereum", "sui", "cardano"]),
    ("crates/apps", &["core", "runtime"]),
    ("relayer", &["core", "runtime", "chains", "apps"]),
    ("challenger", &["core", "runtime", "chains"]),
    (
        ".",
        &[
            "core",
            "beacon",
            "minsig",
            "runtime",
            "ethereum",
            "sui",
            "cardano",
            "algorand",
            "ouroboros",
            "chains",
            "apps",
            "relayer",
            "challenger",
        ],
    ),
];

/// The top modules of the larger crates. Each may use only those before it.
const ORDER: [(&str, &[&str]); 3] = [
    ("crates/core", &["units", "coin", "show", "input", "tree", "source", "game"]),
    ("crates/runtime", &["files", "progress", "net", "store", "destination", "bot", "follow", "cli"]),
    (
        ".",
        &[
            "beacon", "tree", "deploy", "devnet", "drill", "prover", "client", "wallet", "doctor", "status",
            "explorer", "bench", "cli",
        ],
    ),
];

/// Code that does I/O or reads a clock has one of these words in a path.
const IMPURE: [&str; 12] = [
    "async",
    "tokio",
    "reqwest",
    "axum",
    "tracing",
    "fs",
    "net",
    "env",
    "process",
    "println",
    "Instant",
    "SystemTime",
];

fn library(folder: &str) -> Library {
    Library::read(&checkout().join(folder).join("src")).unwrap_or_else(|error| panic!("{error:#}"))
}

fn dependencies(folder: &str) -> Vec<String> {
    let text = std::fs::read_to_string(checkout().join(folder).join("Cargo.toml")).expect("a manifest");
    let manifest: toml::Table = text.parse().expect("TOML");
    let tables =
        ["dependencies", "dev-dependencies"].into_iter().filter_map(|name| manifest.get(name)?.as_table());
    tables.flat_map(|table| table.keys().cloned()).collect()
}

/// The files of a crate, among the modules that `within` picks, that have a path with a word that `is_barred`.
fn offenders(
    folder: &str,
    within: impl Fn(&[String]) -> bool,
    is_barred: impl Fn(&str) -> bool,
) -> Vec<String> {
    let mut found = Vec::new();
    for (_, module) in library(folder).modules.iter().filter(|(path, _)| within(path)) {
        let words = module.paths.iter().flatten().filter(|word| is_barred(word));
        found.extend(words.map(|word| format!("{} names {word}", module.file.display())));
    }
    found
}

#[test]
fn each_crate_uses_only_those_below_it() {
    for (folder, allowed) in CRATES {
        for dependency in dependencies(folder) {
            let is_allowed = match dependency.strip_prefix("popos") {
                Some(name) => allowed.contains(&name.trim_start_matches('-')),
                None => folder == "." || !["revm", "plotters", "alloy-node-bindings"].contains(&&*dependency),
            };
            assert!(is_allowed, "{folder} must not depend on {dependency}");
        }
    }
    let listed = CRATES.iter().filter(|(folder, _)| folder.starts_with("crates/")).count();
    assert_eq!(
        std::fs::read_dir(checkout().join("crates")).unwrap().count(),
        listed + 1,
        "a crate is not listed"
    );
}

#[test]
fn no_import_runs_upward() {
    for (folder, order) in ORDER {
        let library = library(folder);
        let rank = |path: &[String]| order.iter().position(|top| *top == path[0]).expect("a listed module");
        for (path, module) in library.modules.iter().filter(|(path, _)| !path.is_empty()) {
            for used in library.imports(path) {
                assert!(rank(&used) <= rank(path), "{} uses {}", module.file.display(), used.join("::"));
            }
        }
    }
}

#[test]
fn no_files_import_each_other() {
    let cycles: Vec<_> =
        CRATES.iter().filter_map(|(folder, _)| Some((folder, library(folder).cycle()?))).collect();
    assert!(cycles.is_empty(), "{cycles:?}");
}

#[test]
fn the_rules_and_the_strategies_do_no_io() {
    let is_impure = |word: &str| IMPURE.contains(&word);
    for folder in ["crates/core", "crates/beacon", "crates/minsig"] {
        assert_eq!(offenders(folder, |_| true, is_impure), [""; 0]);
    }
    let is_strategy = |path: &[String]| path.iter().any(|segment| segment == "strategy");
    for folder in ["relayer", "challenger"] {
        let is_barred = |word: &str| is_impure(word) || (word.starts_with("popos_") && word != "popos_core");
        assert_eq!(offenders(folder, is_strategy, is_barred), [""; 0]);
        let library = library(folder);
        let strategies = library.modules.keys().filter(|path| is_strategy(path));
        assert!(strategies.flat_map(|path| library.imports(path)).all(|used| is_strategy(&used)), "{folder}");
    }
    assert_eq!(offenders(".", is_strategy, is_impure), [""; 0]);
}

#[test]
fn only_the_edges_name_a_source_chain() {
    let chains = ["beacon", "ethereum", "sui", "cardano", "algorand", "ouroboros", "chains"];
    let is_chain = |word: &str| word.strip_prefix("popos_").is_some_and(|name| chains.contains(&name));
    for bot in ["relayer", "challenger"] {
        assert_eq!(offenders(bot, |path| path.last().is_none_or(|name| name != "flags"), is_chain), [""; 0]);
    }
    let generic =
        ["client", "drill::strategy", "drill::role", "prover::archive", "prover::server", "prover::wire"];
    let is_generic = |path: &[String]| generic.iter().any(|start| path.join("::").starts_with(start));
    assert_eq!(offenders(".", is_generic, |word| is_chain(word) || word == "devnet"), [""; 0]);
}
