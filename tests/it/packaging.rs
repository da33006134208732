//! What is shipped, tried from outside the checkout.

use std::{fs, os::unix::fs::symlink, path::Path, process::Command};

use serde_json::Value;

use crate::support::{program, root, succeed};

fn shell(folder: &Path, script: &str) -> String {
    succeed(
        Command::new("bash")
            .args(["-e", "-o", "pipefail", "-c", script])
            .env("ROOT", root())
            .current_dir(folder),
    )
}

#[test]
fn the_archive_has_working_programs_with_their_completions_units_and_checksums() {
    let (folder, programs) =
        (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_BIN_EXE_popos")).parent().unwrap());
    let mut release = Command::new(root().join("script/release"));
    succeed(release.arg("--programs").arg(programs).args(["--out", "my dist"]).current_dir(&folder));

    let dist = folder.path().join("my dist");
    assert_eq!(
        shell(&dist, "(sha256sum -c SHA256SUMS || shasum -c SHA256SUMS)").matches(".tgz: OK").count(),
        1
    );
    shell(&dist, "tar -x --strip-components 1 -f popos-*.tar.gz");
    for name in ["popos", "popos-relayer", "popos-challenger"] {
        assert_eq!(
            shell(&dist, &format!("bin/{name} --version")),
            format!("{name} {}\n", env!("CARGO_PKG_VERSION"))
        );
        assert!(shell(&dist, &format!(". completions/{name}.bash; complete -p {name}")).contains(name));
    }
    shell(
        &dist,
        "ls ops/popos-relayer.service ops/popos-challenger.service ops/alerts.yml docs/walkthrough.md LICENSE",
    );
}

#[test]
fn a_foundry_and_a_hardhat_project_install_the_package_and_compile_against_it() {
    let project = tempfile::tempdir().unwrap();
    let modules = project.path().join("node_modules");
    shell(
        project.path(),
        r#"cp -R "$ROOT"/tests/node/consumer/* . && echo '{}' > package.json
           npm install --offline --legacy-peer-deps --no-audit "$("$ROOT/script/package" .)""#,
    );
    for (from, name) in [("contracts", "@openzeppelin"), ("contracts", "solc"), ("tests/node", "hardhat")] {
        symlink(root().join(from).join("node_modules").join(name), modules.join(name)).unwrap();
    }
    shell(
        project.path(),
        r#""$ROOT/.tools/forge" build --use "$ROOT/.tools/solc" && test -f out/Walker.sol/Walker.json"#,
    );
    shell(
        project.path(),
        "node node_modules/hardhat/internal/cli/cli.js compile && test -d artifacts/src/App.sol",
    );

    let json = |path: &Path| serde_json::from_slice::<Value>(&fs::read(path).unwrap()).unwrap();
    let package = modules.join("popos-contracts");
    assert_eq!(
        json(&package.join("abi/Gateway.json")),
        json(&root().join("contracts/artifacts/Gateway.json"))["abi"]
    );
    assert_eq!(json(&package.join("package.json"))["version"], env!("CARGO_PKG_VERSION"));
}

#[test]
fn promtool_finds_the_alert_rules_valid_and_each_fires_when_it_should() {
    let Some(promtool) = program(&["promtool"]) else { return };
    for arguments in [["check", "rules", "alerts.yml"], ["test", "rules", "alerts.test.yml"]] {
        succeed(Command::new(&promtool).args(arguments).current_dir(root().join("ops")));
    }
    let [rules, cases] =
        ["alerts.yml", "alerts.test.yml"].map(|name| fs::read_to_string(root().join("ops").join(name)));
    for alert in rules.unwrap().lines().filter_map(|line| line.trim().strip_prefix("- alert: ")) {
        assert!(cases.as_ref().unwrap().contains(&format!("\"{alert}\"")), "{alert} has no test");
    }
}
