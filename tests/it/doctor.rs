//! `popos doctor`, against anvil and the simulated chain, each behind a proxy that takes one thing away.

use std::time::SystemTime;

use axum::{Json, http::StatusCode, response::IntoResponse};
use popos::devnet::{Chain, Config, twins::Twins};
use serde_json::{Value, json};
use tokio::process::Command;

use crate::support::{
    anvil::{self, account},
    proxy::{self, Proxy},
    rig::{self, Feed, Rig},
};

const OPERATOR: u8 = 1;
const UNFUNDED: u8 = 99;
const DAY: u64 = 24 * 3600;

struct Clinic {
    rig: Rig,
    rpc: Proxy,
    beacon: Proxy,
}

/// The doctor's JSON.
struct Report(Value);

/// The doctor goes by the wall's clock, so these chains do too.
fn now() -> u64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs()
}

/// Three periods, of which the last has lasted half a day at this time.
fn config(time: u64) -> Config {
    Config { near_final_one_in: 0, ..Config::spanning(1, 3, time) }
}

impl Clinic {
    async fn start(chain: Chain, anvil_args: &[&str]) -> Self {
        let rig = rig::start(Feed::simulated(chain).await.unwrap(), now(), anvil_args).await;
        let (rpc, beacon) = (Proxy::start(&rig.anvil.url).await, Proxy::start(&rig.feed.beacon).await);
        Self { rig, rpc, beacon }
    }

    async fn deployed() -> Self {
        let clinic = Self::start(Chain::new(config(now()), now()), &[]).await;
        clinic.rig.run(0, "popos deploy").await.unwrap();
        clinic
    }

    /// It has a bridge if one is deployed.
    fn command(&self, player: u8, flags: &str) -> Command {
        let mut command = self.rig.command(player, &format!("popos doctor {flags}"));
        command.env("POPOS_RPC", self.rpc.url()).env("POPOS_BEACON", self.beacon.url());
        if !self.rig.path("bridge.json").exists() {
            command.env_remove("POPOS_BRIDGE");
        }
        command
    }

    async fn examine(&self, flags: &str) -> Report {
        Report::of(&mut self.command(OPERATOR, flags)).await
    }
}

impl Report {
    /// Also asserts that the exit code follows the report, and that every fault has a remedy.
    async fn of(command: &mut Command) -> Self {
        let output = command.arg("--json").output().await.unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        let report = Self(serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{log}")));
        let missing = report.checks().filter(|(_, check)| check["status"] == "missing").count();
        assert_eq!(
            (output.status.code(), &report.0["missing"]),
            (Some((missing > 0).into()), &json!(missing))
        );
        assert!(report.faults().all(|(_, check)| check["remedy"].is_string()), "{:#}", report.0);
        report
    }

    /// Each with a name like `rpc logs`.
    fn checks(&self) -> impl Iterator<Item = (String, &Value)> {
        self.0["subjects"].as_array().unwrap().iter().flat_map(|subject| {
            let name = |check: &Value| format!("{} {}", text(&subject["kind"]), text(&check["check"]));
            subject["checks"].as_array().unwrap().iter().map(move |check| (name(check), check))
        })
    }

    fn faults(&self) -> impl Iterator<Item = (String, &Value)> {
        self.checks().filter(|(_, check)| check["status"] == "missing" || check["status"] == "warning")
    }

    /// Asserts that these are all the faults, each like `missing rpc logs`, and that they mention this.
    #[track_caller]
    fn has(&self, expected: &[&str], mention: &str) {
        let found: Vec<_> =
            self.faults().map(|(name, check)| format!("{} {name}", text(&check["status"]))).collect();
        let said: String = self.faults().map(|(_, check)| format!("{check}\n")).collect();
        assert_eq!(found, expected, "{said}");
        assert!(said.contains(mention), "no `{mention}` in {said}");
    }

    fn skipped(&self) -> Vec<String> {
        self.checks().filter(|(_, check)| check["status"] == "skipped").map(|(name, _)| name).collect()
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn quantity(value: &Value) -> u64 {
    u64::from_str_radix(&text(value)[2..], 16).unwrap()
}

/// Answers these methods as a node does that lacks them.
fn lack(proxy: &Proxy, methods: &'static [&'static str]) {
    let error = json!({"jsonrpc": "2.0", "id": 1, "error": {"code": -32601, "message": "not here"}});
    proxy.rule(move |method, _| methods.contains(&method).then(|| Json(error.clone()).into_response()));
}

fn hide(proxy: &Proxy, route: &'static str) {
    proxy.rule(move |path, _| path.contains(route).then(|| StatusCode::NOT_FOUND.into_response()));
}

#[tokio::test(flavor = "multi_thread")]
async fn sound_nodes_pass_before_and_after_there_is_a_bridge_and_nothing_is_sent() {
    let clinic = Clinic::start(Chain::new(config(now()), now()), &[]).await;
    let report = Report::of(clinic.command(OPERATOR, "").env_remove("POPOS_PRIVATE_KEY")).await;
    report.has(&[], "");
    assert_eq!(report.skipped(), ["rpc bridge", "account key"]);

    let report = Report::of(clinic.command(OPERATOR, "").env_remove("POPOS_NETWORK")).await;
    report.has(&[], "");
    assert_eq!(
        report.skipped(),
        ["rpc bridge", "source history", "source freshness", "source blocks", "source forks"]
    );
    let error = rig::refusal(&mut clinic.command(OPERATOR, "--bridge bridge.json")).await;
    assert!(error.contains("leave out --bridge"), "{error}");

    clinic.rig.run(0, "popos deploy").await.unwrap();
    clinic.rig.run(OPERATOR, "popos-relayer --once").await.unwrap();
    let height = async || clinic.rig.anvil.rpc.call::<Value>("eth_blockNumber", ()).await.unwrap();
    let before = height().await;
    clinic.rpc.rule(|method, params| {
        assert!(method != "eth_sendRawTransaction" || text(&params[0]).len() < 10, "{params}");
        None
    });
    let report = clinic.examine("").await;
    report.has(&[], "");
    assert_eq!((report.skipped(), height().await), (vec![], before));
}

#[tokio::test(flavor = "multi_thread")]
async fn each_method_that_an_endpoint_lacks_is_named() {
    let clinic = Clinic::start(Chain::new(config(now()), now()), &[]).await;
    let cases: [(&[&str], &[&str]); 12] = [
        (&["eth_chainId"], &["missing rpc reachable"]),
        (&["eth_getBlockByNumber"], &["missing rpc head"]),
        (&["eth_call"], &["missing rpc state", "missing rpc precompiles"]),
        (&["eth_getCode"], &["missing rpc state"]),
        (&["eth_getBalance"], &["missing rpc state"]),
        (&["eth_getTransactionCount"], &["missing rpc state", "missing rpc pending_nonce"]),
        (&["eth_getLogs"], &["missing rpc logs"]),
        (&["eth_getTransactionReceipt"], &["missing rpc receipts"]),
        (&["eth_getBlockReceipts"], &["warning rpc block_receipts"]),
        (&["eth_estimateGas"], &["missing rpc estimates"]),
        (&["eth_maxPriorityFeePerGas", "eth_gasPrice"], &["missing rpc fees"]),
        (&["eth_sendRawTransaction"], &["missing rpc sending"]),
    ];
    for (methods, expected) in cases {
        lack(&clinic.rpc, methods);
        clinic.examine("").await.has(expected, methods[methods.len() - 1]);
    }
    lack(&clinic.rpc, &["eth_maxPriorityFeePerGas"]);
    clinic.examine("").await.has(&[], "");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_endpoint_that_serves_its_methods_badly_is_caught() {
    let clinic = Clinic::deployed().await;
    let Clinic { rig, rpc, .. } = &clinic;
    rig.anvil.rpc.call::<Value>("anvil_mine", [40, 0]).await.unwrap();
    rig.run(2, "popos-relayer --once").await.unwrap();

    rpc.rule(|method, _| (method == "eth_sendRawTransaction").then(|| StatusCode::FORBIDDEN.into_response()));
    clinic.examine("").await.has(&["missing rpc sending"], "HTTP 403");
    rpc.rule(|method, _| (method == "eth_sendRawTransaction").then(|| proxy::result(json!("0x00"))));
    clinic.examine("").await.has(&["warning rpc sending"], "it accepted them");

    rpc.rule(|method, params| {
        let is_wide = || quantity(&params[0]["toBlock"]) - quantity(&params[0]["fromBlock"]) >= 10;
        (method == "eth_getLogs" && is_wide()).then(|| proxy::error("too wide"))
    });
    clinic.examine("").await.has(&["warning rpc logs"], "--rpc.max-blocks-per-filter");
    rpc.rule(|method, _| {
        ["eth_getLogs", "eth_getBlockReceipts"].contains(&method).then(|| proxy::result(json!([])))
    });
    clinic.examine("").await.has(&["missing rpc bridge"], "leaves out the event");
    rpc.rule(|method, params| {
        (method == "eth_getBalance" && params[1] != "latest").then(|| proxy::error("pruned"))
    });
    clinic.examine("").await.has(&["missing rpc state"], "pruned");

    rpc.rule(|_, _| None);
    for (field, value, expected, mention) in [
        ("gasLimit", json!("0x100000"), "missing rpc blocks", "1048576 gas"),
        ("baseFeePerGas", Value::Null, "missing rpc blocks", "EIP-1559"),
    ] {
        rpc.rewrite(move |method, _, block| {
            if method == "eth_getBlockByNumber" {
                block[field] = value.clone();
            }
        });
        clinic.examine("").await.has(&[expected], mention);
    }
    rpc.rewrite(|_, _, _| {});
    clinic.examine("--max-fee 1wei").await.has(&["missing rpc fees"], "raise --max-fee");
    clinic.examine("--gas-ceiling 1wei").await.has(&["warning rpc fees"], "raise --gas-ceiling");
}

#[tokio::test(flavor = "multi_thread")]
async fn endpoints_are_held_against_the_bridge_the_clock_and_each_other() {
    let clinic = Clinic::deployed().await;
    let both = format!("--rpc {} --rpc {}", clinic.rpc.url(), clinic.rig.anvil.url);
    let latest = async || clinic.rig.anvil.rpc.call::<Value>("eth_getBlockByNumber", ("latest", false)).await;
    let show = |block: Value| {
        clinic.rpc.rule(move |method, params| {
            (method == "eth_getBlockByNumber" && params[0] == "latest").then(|| proxy::result(block.clone()))
        });
    };

    let old = latest().await.unwrap();
    clinic.rig.anvil.rpc.call::<Value>("anvil_mine", [20, 0]).await.unwrap();
    show(old);
    clinic.examine(&both).await.has(&["missing rpc head"], "20 blocks behind");
    for (time, expected, mention) in
        [(now() - DAY, "missing rpc head", "--block-time"), (now() + DAY, "warning rpc head", "ahead")]
    {
        let mut block = latest().await.unwrap();
        block["timestamp"] = json!(format!("{time:#x}"));
        show(block);
        clinic.examine(&both).await.has(&[expected], mention);
    }
    clinic.rpc.set_down(true);
    clinic.examine(&both).await.has(&["missing rpc reachable"], "503");

    let other = anvil::start(&["--chain-id", "5"]).await;
    clinic
        .examine(&format!("--rpc {}", other.url))
        .await
        .has(&["missing rpc chain"], "the bridge is on chain 31337");
    let mut undeployed = clinic.command(OPERATOR, &format!("--rpc {},{}", clinic.rig.anvil.url, other.url));
    Report::of(undeployed.env_remove("POPOS_BRIDGE")).await.has(&["missing rpc chain"], "another endpoint");
    let empty = anvil::start(&[]).await;
    let mut keyless = clinic.command(OPERATOR, &format!("--rpc {}", empty.url));
    Report::of(keyless.env_remove("POPOS_PRIVATE_KEY")).await.has(&["missing rpc bridge"], "no contract");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_without_the_precompiles_and_a_source_that_has_stopped_are_lacks() {
    let then = now() - DAY / 4;
    let clinic = Clinic::start(Chain::new(config(then), then), &["--hardfork", "cancun"]).await;
    let report = clinic.examine("").await;
    for remedy in ["--hardfork prague", "Lodestar 1.48.0"] {
        report.has(&["missing rpc precompiles", "missing source freshness"], remedy);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_route_that_a_source_lacks_is_named() {
    let clinic = Clinic::deployed().await;
    for (route, expected, mention) in [
        ("genesis", &["missing source reachable"][..], "--rest"),
        (
            "finality_update",
            &["missing source finality", "missing source freshness"],
            "--enable-light-client",
        ),
        (
            "/updates",
            &["missing source updates", "missing source history"],
            "--light-client-data-import-mode",
        ),
        ("bootstrap", &["missing source bootstrap", "missing source history"], "--disableLightClientServer"),
        ("headers", &["warning source headers"], "/eth/v1/beacon/headers"),
        ("blocks", &["warning source blocks"], "--own-node"),
        ("fork_schedule", &["warning source forks"], "fork_schedule"),
    ] {
        hide(&clinic.beacon, route);
        clinic.examine("").await.has(expected, mention);
    }
    let syncing = json!({"data": {"is_syncing": true}});
    clinic
        .beacon
        .rule(move |path, _| path.ends_with("syncing").then(|| Json(syncing.clone()).into_response()));
    clinic.examine("").await.has(&["missing source syncing"], "wait for it");

    clinic.beacon.rule(|_, _| None);
    let stranger = Feed::simulated(Chain::new(Config { seed: 2, ..config(now()) }, now())).await.unwrap();
    let both = format!("--beacon {} --beacon {}", stranger.beacon, clinic.beacon.url());
    clinic.examine(&both).await.has(&["missing source network"], "that of the bridge");
    let mut undeployed = clinic.command(OPERATOR, &format!("--checkpoint {}", stranger.checkpoint));
    Report::of(undeployed.env_remove("POPOS_BRIDGE"))
        .await
        .has(&["missing source checkpoint"], "--checkpoint");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_recording_is_verified_from_its_own_bootstrap() {
    let clinic = Clinic::start(Chain::new(config(now()), now()), &[]).await;
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/lodestar/recording");
    let examine = async |name: &str| {
        let mut command = clinic.command(OPERATOR, "");
        command
            .env("POPOS_BEACON", format!("{folder}/{name}"))
            .env("POPOS_NETWORK", format!("{folder}/config.yaml"));
        Report::of(command.env_remove("POPOS_CHECKPOINT")).await
    };
    assert!(examine("ssz").await.0.to_string().contains("its signatures verify up to slot 16576"));
    let expected = ["missing source updates", "missing source bootstrap"];
    examine("forks").await.has(&expected, "save that reply in the recording");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_coming_fork_that_the_bridge_lacks_is_a_warning() {
    let time = now();
    let with_forks = |epochs: &[u64]| Chain::new(Config { fork_epochs: epochs.into(), ..config(time) }, time);
    let clinic = Clinic::start(with_forks(&[0, 0, 0, 0, 0]), &[]).await;
    let upgraded = Feed::simulated(with_forks(&[0, 0, 0, 0, 0, 5000])).await.unwrap();
    let flags = format!("--beacon {}", upgraded.beacon);
    clinic.examine(&flags).await.has(&["missing source forks"], "current config.yaml");
    clinic.rig.run(0, "popos deploy").await.unwrap();
    clinic.examine(&flags).await.has(&["warning source forks"], "popos steward propose");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_balance_is_held_against_what_each_bot_needs() {
    let clinic = Clinic::deployed().await;
    let with_balance = async |milliether: u128| {
        let balance = format!("{:#x}", milliether * 10u128.pow(15));
        clinic
            .rig
            .anvil
            .rpc
            .call::<Value>("anvil_setBalance", (account(UNFUNDED).address(), balance))
            .await
            .unwrap();
        Report::of(&mut clinic.command(UNFUNDED, "")).await
    };
    with_balance(1100).await.has(&[], "");
    with_balance(200).await.has(&["warning account balance"], "to run a relayer");
    with_balance(149).await.has(&["missing account balance"], "to run a challenger");
    with_balance(0).await;
    let mut undeployed = clinic.command(UNFUNDED, "");
    Report::of(undeployed.env_remove("POPOS_BRIDGE")).await.has(&["missing account balance"], "for gas");
    clinic.examine("--keystore nowhere.json").await.has(&["missing account key"], "nowhere.json");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_source_rpc_must_prove_storage_at_the_finalized_block() {
    let programs = std::path::Path::new(env!("CARGO_BIN_EXE_popos")).parent().unwrap();
    let anvil = concat!(env!("CARGO_MANIFEST_DIR"), "/.tools/anvil").as_ref();
    let twins = Twins::start(programs, anvil, now(), &[]).await.unwrap();
    let (rig, source) = (&twins.away.rig, Proxy::start(&twins.away.source_url).await);
    let examine = async |url: &str| {
        Report::of(&mut rig.command(OPERATOR, &format!("popos doctor --source-rpc {url}"))).await
    };
    rig.run(0, "popos deploy").await.unwrap();
    examine(source.url()).await.has(&["missing source_rpc gateway"], "popos add gateways");
    rig.run(0, &twins.away.line("popos add gateways")).await.unwrap();
    let report = examine(source.url()).await;
    report.has(&[], "");
    assert_eq!(report.skipped(), [""; 0]);

    source.rule(|method, _| {
        (method == "eth_getProof").then(|| proxy::error("distance exceeds the proof window"))
    });
    let report = examine(source.url()).await;
    for flag in ["--rpc.eth-proof-window", "--prune.include-commitment-history", "--history.trienode"] {
        report.has(&["missing source_rpc proofs", "warning source_rpc old_proofs"], flag);
    }
    lack(&source, &["eth_getLogs"]);
    examine(source.url()).await.has(&["missing source_rpc logs"], "eth_getLogs");
    source.rule(|method, _| (method == "eth_getBlockByHash").then(|| proxy::result(Value::Null)));
    examine(source.url())
        .await
        .has(&["missing source_rpc finalized", "warning source_rpc old_proofs"], "in sync");
    examine(&rig.anvil.url).await.has(&["missing source_rpc chain"], "messages come from chain 1337");
}

#[tokio::test(flavor = "multi_thread")]
async fn it_reads_the_bots_settings_and_shows_no_secret_and_no_control_character() {
    const SECRET: &str = "topsecret";
    let clinic = Clinic::deployed().await;
    clinic.rpc.rule(|method, _| (method == "eth_getLogs").then(|| proxy::error("topsecret \x1b[2J\nok")));
    clinic.beacon.rule(|path, _| {
        path.contains("blocks").then(|| format!("{{\"data\": \"{SECRET}\"}}").into_response())
    });
    let settings = format!(
        "bridge = 'bridge.json'\nrpc = '{}/?key={SECRET}'\nbeacon = '{}/?key={SECRET}'\ncadence = '1h'\n",
        clinic.rpc.url(),
        clinic.beacon.url()
    );
    std::fs::write(clinic.rig.path("popos.toml"), settings).unwrap();

    for flags in ["", "--json"] {
        let mut command = clinic.command(OPERATOR, &format!("--config popos.toml --log-level debug {flags}"));
        command.env_remove("POPOS_RPC").env_remove("POPOS_BEACON").env_remove("POPOS_BRIDGE");
        let output = command.output().await.unwrap();
        let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(1), "{shown}");
        assert!(
            shown.contains("refused eth_getLogs: ***") && shown.contains("events are readable"),
            "{shown}"
        );
        let key = alloy::hex::encode(account(OPERATOR).to_bytes());
        assert!([SECRET, &key, "\x1b", "\nok"].iter().all(|hidden| !shown.contains(hidden)), "{shown}");
    }
}
