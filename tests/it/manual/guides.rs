//! The guides' commands, run as a reader runs them.

use std::{fs::File, os::unix::process::CommandExt, process::Command};

use super::{listings, read};
use crate::support::{rig::eventually, root};

/// A process with all that it starts, which end when this is dropped.
struct Group {
    leader: std::process::Child,
    output: tempfile::NamedTempFile,
}

impl Group {
    fn start(command: &mut Command) -> Self {
        let output = tempfile::NamedTempFile::new().unwrap();
        let file = File::options().append(true).open(&output).unwrap();
        command.env_remove("POPOS_FIXTURES").current_dir(root()).process_group(0);
        Self { leader: command.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap(), output }
    }

    fn output(&self) -> String {
        std::fs::read_to_string(&self.output).unwrap()
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        Command::new("sh").args(["-c", &format!("kill -TERM -{}", self.leader.id())]).output().unwrap();
        self.leader.wait().unwrap();
        if std::thread::panicking() {
            eprintln!("--- the output of a process:\n{}", self.output());
        }
    }
}

/// Runs a page's shell listings in one shell, and returns all that they print.
async fn follow(page: &str) -> String {
    let steps = listings(page, "sh");
    let script: String =
        steps.iter().enumerate().map(|(step, text)| format!("{text}echo step {step}.\n")).collect();
    let mut shell = Group::start(Command::new("bash").args(["-e", "-c", &script]));
    for step in (0..steps.len()).map(|step| format!("step {step}.")) {
        eventually(&format!("{step} of {page}"), async || {
            let (has_ended, is_done) =
                (shell.leader.try_wait().unwrap().is_some(), shell.output().contains(&step));
            assert!(is_done || !has_ended, "{step} of {page} has failed");
            is_done.then_some(())
        })
        .await;
    }
    shell.output()
}

/// One test, since there is one `playground.env`.
#[tokio::test(flavor = "multi_thread")]
async fn the_walkthrough_and_the_guide_to_applications_work_in_the_playground() {
    let demo = std::path::Path::new(env!("CARGO_BIN_EXE_popos")).with_file_name("examples/demo");
    let playground = Group::start(Command::new(demo).arg("playground"));
    let url = eventually("the playground", async || {
        Some(playground.output().split_once("Watch them at ")?.1.split_once("\nCtrl-C")?.0.to_owned())
    })
    .await;

    let (operator, builder) = tokio::join!(follow("docs/walkthrough.md"), follow("docs/apps.md"));
    for (output, said) in [
        (&operator, "Only the source vouches for it"),
        (&operator, "\nok\nok\n"),
        (&operator, "defeated"),
        (&builder, "\n1000\n"),
        (&builder, "\"Hello from Ethereum\""),
        (&builder, "has 0.099 ETH left"),
    ] {
        assert!(output.contains(said), "no {said:?} in:\n{output}");
    }
    let state = reqwest::get(format!("{url}/state")).await.unwrap().text().await.unwrap();
    assert!(state.contains(r#""has_source":true"#) && state.contains(r#""claims":"#), "{state}");
}

#[test]
fn every_contract_in_the_guide_is_a_compiled_example() {
    let body = |name| {
        let source = read(&format!("contracts/examples/{name}.sol"));
        source[source.find("/// @notice").unwrap()..].to_owned()
    };
    assert_eq!(listings("docs/apps.md", "solidity")[..2], ["SlotReader", "Greeter"].map(body));
}

#[test]
fn every_alert_has_its_advice() {
    let (rules, page) = (read("ops/alerts.yml"), read("docs/monitoring.md"));
    let alerts = Vec::from_iter(rules.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")));
    let advised = page.lines().filter_map(|line| line.strip_prefix("| `Popos")?.split_once('`'));
    assert_eq!(Vec::from_iter(advised.map(|(name, _)| format!("Popos{name}"))), alerts);

    let known = Vec::from_iter(popos_runtime::bot::Metrics::catalogue().into_iter().map(|(name, _)| name));
    let words = rules.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    for metric in words.filter(|word| word.starts_with("popos_")) {
        assert!(known.iter().any(|name| name == metric), "no bot has the metric {metric}");
    }
}
