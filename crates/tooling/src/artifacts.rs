//! The ABI and creation code of each contract that the Rust programs embed.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use foundry_compilers::{
    ProjectBuilder, ProjectPathsConfig,
    artifacts::{ConfigurableContractArtifact, Optimizer, Remapping, Settings, SettingsMetadata},
    solc::{Solc, SolcCompiler, SolcSettings},
};
use serde::Deserialize;

/// The files of the contracts that are shipped. Each has the name of its contract.
const SHIPPED: &[&str] = &[
    "src/Bridge.sol",
    "src/Verifier.sol",
    "src/apps/Checker.sol",
    "src/apps/Gateway.sol",
    "src/ouroboros/OuroborosBridge.sol",
    "src/ouroboros/OuroborosVerifier.sol",
    "src/cardano/CardanoBridge.sol",
    "src/cardano/MithrilVerifier.sol",
    "src/sui/SuiBridge.sol",
    "src/sui/SuiChecker.sol",
    "src/sui/SuiVerifier.sol",
    "examples/Greeter.sol",
    "examples/SlotReader.sol",
    "examples/Token.sol",
    "examples/TokenVault.sol",
    "examples/WrappedToken.sol",
    "test/bench/LinearClient.sol",
    "test/bench/Repeater.sol",
    "test/deploy/Rehearsal.sol",
    "test/drill/Litter.sol",
];
/// EIP-170's limit.
const MAX_CODE_BYTES: usize = 24_576;

/// One file of `contracts/artifacts`, as the sources say that it should be.
pub struct Artifact {
    pub name: String,
    pub path: PathBuf,
    pub json: String,
    /// The size of the deployed code.
    pub code_bytes: usize,
}

impl Artifact {
    /// Whether the committed file differs, or is missing.
    pub fn is_stale(&self) -> bool {
        !std::fs::read_to_string(&self.path).is_ok_and(|committed| committed == self.json)
    }
}

/// The settings of `foundry.toml` that decide the bytecode, so that forge tests what is shipped.
#[derive(Deserialize)]
struct Profile {
    solc: PathBuf,
    evm_version: String,
    via_ir: bool,
    optimizer: bool,
    optimizer_runs: usize,
    bytecode_hash: String,
    cbor_metadata: bool,
    remappings: Vec<Remapping>,
}

/// Compiles every shipped contract. It uses no cache, since the optimiser's output can depend on which files are
/// compiled together.
pub fn compile(checkout: &Path) -> Result<Vec<Artifact>> {
    let root = checkout.join("contracts").canonicalize()?;
    let config: toml::Table = std::fs::read_to_string(root.join("foundry.toml"))?.parse()?;
    let profile = config.get("profile").and_then(|profiles| profiles.get("default"));
    let profile: Profile = profile.context("foundry.toml has no default profile")?.clone().try_into()?;

    let solc = Solc::new(root.join(&profile.solc)).context("cannot run solc; script/setup installs it")?;
    let paths = ProjectPathsConfig::builder().remappings(profile.remappings.clone()).build_with_root(&root);
    let project = ProjectBuilder::<SolcCompiler>::default()
        .paths(paths)
        .settings(SolcSettings { settings: profile.settings()?, ..SolcSettings::default() })
        .ephemeral()
        .no_artifacts()
        .offline()
        .build(SolcCompiler::Specific(solc))?;
    let output = project.compile_files(SHIPPED.iter().map(|file| root.join(file)))?;
    ensure!(!output.has_compiler_errors(), "{output}");

    let artifact = |file: &&str| {
        let source = root.join(file);
        let name = source.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let contract =
            output.find(&source, &name).with_context(|| format!("{file} has no contract {name}"))?;
        render(root.join(format!("artifacts/{name}.json")), name, contract)
    };
    SHIPPED.iter().map(artifact).collect()
}

impl Profile {
    fn settings(&self) -> Result<Settings> {
        Ok(Settings {
            evm_version: Some(self.evm_version.parse().map_err(anyhow::Error::msg)?),
            via_ir: Some(self.via_ir),
            optimizer: Optimizer {
                enabled: Some(self.optimizer),
                runs: Some(self.optimizer_runs),
                details: None,
            },
            metadata: Some(SettingsMetadata::new(
                self.bytecode_hash.parse().map_err(anyhow::Error::msg)?,
                self.cbor_metadata,
            )),
            ..Settings::default()
        })
    }
}

/// Puts each entry of the ABI on a line of its own, so that a diff shows what has changed.
fn render(path: PathBuf, name: String, contract: &ConfigurableContractArtifact) -> Result<Artifact> {
    let missing = || format!("the compiler's output for {name} is incomplete");
    let creation = contract.bytecode.as_ref().and_then(|code| code.bytes()).with_context(missing)?;
    let code_bytes =
        contract.deployed_bytecode.as_ref().and_then(|code| code.bytes()).with_context(missing)?.len();
    ensure!(
        code_bytes <= MAX_CODE_BYTES,
        "{name} has {code_bytes} bytes of code; the limit is {MAX_CODE_BYTES}"
    );

    let entries =
        contract.abi.as_ref().with_context(missing)?.items().map(|entry| serde_json::to_string(&entry));
    let entries = entries.collect::<Result<Vec<_>, _>>()?.join(",\n");
    let json = format!("{{\"abi\": [\n{entries}\n],\n\"bytecode\": \"{creation}\"}}\n");
    Ok(Artifact { name, path, json, code_bytes })
}
