//! Flags, the environment, the TOML file, keys and secrets.

use std::fs;

use alloy::signers::local::PrivateKeySigner;
use serde_json::Value;

use super::*;
use crate::support::{
    anvil::account,
    proxy::{self, Proxy},
    rig::{Feed, refusal},
};

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flag_beats_the_environment_which_beats_the_file() {
    let rig = deployed(1, "").await;
    let settings = format!(
        "version = 1\nbridge = 'file'\nrpc = ['{}']\ncadence = '1h'\nwatch_only = true\n",
        rig.anvil.url
    );
    fs::write(rig.path("popos.toml"), utf16(&settings)).unwrap();
    for (flags, variable, winner) in
        [("", None, "file"), ("", Some("env"), "env"), ("--bridge flag", Some("env"), "flag")]
    {
        let mut command = rig.command(0, &format!("popos status --config popos.toml {flags}"));
        command
            .env_remove("POPOS_RPC")
            .env_remove("POPOS_BRIDGE")
            .envs(variable.map(|name| ("POPOS_BRIDGE", name)));
        assert!(refusal(&mut command).await.contains(&format!("cannot read {winner}")));
    }

    let mut challenger = rig.command(0, "popos-challenger --once");
    challenger.env_remove("POPOS_RPC").env_remove("POPOS_PRIVATE_KEY");
    assert!(challenger.env("POPOS_CONFIG", "popos.toml").status().await.unwrap().success());
    assert!(refusal(challenger.env("POPOS_WATCH_ONLY", "false")).await.contains("no key"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_doubtful_file_is_refused_by_its_fault() {
    let rig = deployed(1, "").await;
    for (settings, cause) in [
        ("gas-celing = '5gwei'", "did you mean `gas-ceiling`?"),
        ("gas-ceiling = 5", "needs a unit"),
        ("cadence = 90", "duration with a unit"),
        ("instant = 'maybe'", "true or false"),
        ("poll = '1s'\nrpc = http://key-secret", "line 2 is not TOML"),
        ("max-fee = '1gwei'\nmax_fee = '2gwei'", "set twice"),
        ("version = 2", "upgrade popos"),
    ] {
        fs::write(rig.path("popos.toml"), settings).unwrap();
        let error = refusal(&mut rig.command(RELAYER, "popos-relayer --once --config popos.toml")).await;
        assert!(error.contains(cause) && !error.contains("secret"), "{error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bad_value_is_blamed_on_its_key_or_its_variable() {
    let rig = deployed(1, "").await;
    for (key, value, cause) in [
        ("cadence", "soon", "duration with a unit"),
        ("poll", "1h", "from 10ms to 10m"),
        ("max-fee", "https://rpc.example/secret", "unknown unit"),
        ("metrics", "http://secret", "expected a port"),
        ("log-format", "secret", "it must be text or json"),
        ("instant", "secret", ""),
        ("rpc", "rpc.example/secret", "not a URL"),
        ("beacon", "beacon.example/secret", "neither a folder nor a URL"),
        ("data-dir", "$HOME/popos", "write it in full"),
        ("data-dir", "~nobody-at-all/popos", "write it in full"),
    ] {
        let variable = format!("POPOS_{}", key.to_uppercase().replace('-', "_"));
        fs::write(rig.path("popos.toml"), format!("{key} = '{value}'")).unwrap();
        let mut by_file = rig.command(RELAYER, "popos-relayer --once --config popos.toml");
        let mut by_variable = rig.command(RELAYER, "popos-relayer --once");
        for (command, origin) in [
            (by_file.env_remove(&variable), format!("error: in popos.toml: `{key}`: ")),
            (by_variable.env(&variable, value), format!("error: {variable}: ")),
        ] {
            let error = refusal(command).await;
            assert!(
                error.starts_with(&origin) && error.contains(cause) && !error.contains("secret"),
                "{error}"
            );
        }
    }
    let nested = format!("poll = {}", "[".repeat(400_000));
    for (settings, cause) in [
        ("cadence = ['1h', '2h']", "in popos.toml: `cadence`: it takes one value"),
        ("keystore = ''", "in popos.toml: `keystore`: it is empty"),
        ("keystore = 'nowhere.json'", "(`keystore` is set in popos.toml)"),
        (&nested, "in popos.toml: line 1 is not TOML"),
    ] {
        fs::write(rig.path("popos.toml"), settings).unwrap();
        let error = refusal(&mut rig.command(RELAYER, "popos-relayer --once --config popos.toml")).await;
        assert!(error.contains(cause), "{error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_blank_variable_is_taken_as_unset() {
    let rig = crate::support::rig::simulated(1).await;
    let Feed { beacon, network, checkpoint, .. } = &rig.feed;
    let settings = format!(
        "bridge = 'bridge.json'\nrpc = '{}'\nbeacon = '{beacon},'\nnetwork = '{network}'\ncheckpoint = '{checkpoint}'",
        rig.anvil.url
    );
    fs::write(rig.path("popos.toml"), settings).unwrap();
    for (blank, line) in
        [("", "popos deploy"), (" ", "popos-relayer --once"), ("", "popos-challenger --once")]
    {
        let help = rig.run(0, &format!("{line} --help")).await.unwrap();
        let words = help.split(|c: char| !c.is_ascii_uppercase() && c != '_');
        let variables: Vec<_> =
            words.filter(|word| word.starts_with("POPOS_") && *word != "POPOS_PRIVATE_KEY").collect();
        assert!(variables.len() > 8, "{help}");
        let mut command = rig.command(RELAYER, &format!("{line} --config popos.toml"));
        let output = command.envs(variables.iter().map(|name| (name, blank))).output().await.unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    assert_eq!(rig.snapshot(0).await.unwrap().claims.len(), 1);
    assert!(rig.command(0, "popos status").env("POPOS_CONFIG", "").output().await.unwrap().status.success());
    assert!(refusal(rig.command(0, "popos status").env("POPOS_RPC", "")).await.contains("required"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tilde_is_the_home_folder_in_the_file_a_flag_or_a_variable() {
    let rig = crate::support::rig::simulated(1).await;
    let home = rig.path("home");
    fs::create_dir_all(home.join("recording/updates")).unwrap();
    fs::copy(&rig.feed.network, home.join("config.yaml")).unwrap();
    fs::write(home.join("popos.toml"), "data-dir = '~/popos'\nnetwork = '~/config.yaml'").unwrap();
    for line in [
        "popos deploy --out=~/bridge.json --config ~/popos.toml".into(),
        format!("popos-relayer --once --beacon ~/recording,{}", rig.feed.beacon),
    ] {
        let mut command = rig.command(RELAYER, &line);
        command.env_remove("POPOS_DATA_DIR").env_remove("POPOS_NETWORK").env("HOME", &home);
        command.env("POPOS_CONFIG", "~/popos.toml").env("POPOS_BRIDGE", "~/bridge.json");
        let output = command.output().await.unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    assert!(home.join("bridge.json").is_file() && home.join("popos/format").is_file());
    assert!(!rig.path("~").exists());
}

#[tokio::test(flavor = "multi_thread")]
async fn sloppy_input_deploys_the_same_bridge() {
    let rig = deployed(1, "--window 90m --collateral 0.5eth").await;
    let status = async || {
        let mut status: Value =
            serde_json::from_str(&rig.run(0, "popos status --json").await.unwrap()).unwrap();
        (status["address"], status["time"]) = (Value::Null, Value::Null);
        status
    };
    let clean = status().await;
    assert_eq!(
        (&clean["terms"]["window"], &clean["terms"]["collateral"]),
        (&5400.into(), &"500000000000000000".into())
    );

    let shouted = |hex: String| format!(" {}\n", hex[2..].to_uppercase());
    let mut deploy = rig.command(DEPLOYER, "popos deploy");
    deploy.args([
        "--window",
        "1h 30m",
        "--collateral",
        "0.5 ETH",
        "--checkpoint",
        &shouted(rig.feed.checkpoint.to_string()),
    ]);
    deploy.args(["--rpc", &format!("{}/ ", rig.anvil.url), "--beacon", &format!(" {}/", rig.feed.beacon)]);
    deploy.env("POPOS_PRIVATE_KEY", shouted(account(DEPLOYER).to_bytes().to_string()));
    assert!(deploy.output().await.unwrap().status.success());
    let file = fs::read_to_string(rig.path("bridge.json")).unwrap().replace("31337", "\"31337\"");
    fs::write(rig.path("bridge.json"), utf16(&file)).unwrap();
    assert_eq!(status().await, clean);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_keystore_holds_the_key() {
    let rig = deployed(1, "").await;
    let (folder, secret) = (rig.path(""), account(5).to_bytes());
    let cast = concat!(env!("CARGO_MANIFEST_DIR"), "/.tools/cast");
    let mut import = std::process::Command::new(cast);
    import.args([
        "wallet",
        "import",
        "key.json",
        "--unsafe-password",
        "pass word",
        "--private-key",
        &secret.to_string(),
    ]);
    assert!(import.arg("--keystore-dir").arg(&folder).output().unwrap().status.success());
    assert_eq!(
        PrivateKeySigner::decrypt_keystore(rig.path("key.json"), "pass word").unwrap().to_bytes(),
        secret
    );
    let keystore = fs::read_to_string(rig.path("key.json")).unwrap();
    fs::write(rig.path("key.json"), utf16(&keystore.replace("\"crypto\"", "\"Crypto\""))).unwrap();
    fs::write(rig.path("password"), utf16("pass word\n")).unwrap();

    let line = "popos-relayer --once --keystore key.json";
    assert!(refusal(&mut rig.command(RELAYER, line)).await.contains("needs a password"));
    assert!(
        refusal(rig.command(RELAYER, line).env("POPOS_KEYSTORE_PASSWORD", "x"))
            .await
            .contains("password is wrong")
    );
    rig.run(RELAYER, &format!("{line} --password-file password")).await.unwrap();
    assert_eq!(rig.snapshot(0).await.unwrap().claims[0].claimant, account(5).address());

    fs::write(rig.path("key.json"), keystore.replace("\"dklen\":32", "\"dklen\":1")).unwrap();
    assert!(refusal(&mut rig.command(RELAYER, line)).await.contains("not a usable keystore"));
}

#[tokio::test(flavor = "multi_thread")]
async fn no_secret_reaches_a_log_an_error_or_the_help() {
    let rig = deployed(1, "").await;
    let echo = Proxy::start(&rig.anvil.url).await;
    echo.rule(|_, _| Some(proxy::error("no such key: secret-path secret-query secret-pass")));
    let url = echo.url().replace("//", "//user:secret-pass@") + "/v3/secret-path?key=secret-query";
    let key = account(RELAYER).to_bytes().to_string();
    for line in [
        format!("popos-relayer --once --log-level debug --rpc {url} --rpc {} --beacon {url}", rig.anvil.url),
        format!("popos-relayer --once --log-format json --rpc {url}"),
        format!("popos-relayer --once {url}"),
        format!("popos-relayer --once {key}"),
        format!("popos-relayer --once --private-key={key}"),
        format!("popos-relayer --once --keystore {key}"),
        format!("popos-relayer --once --rpc {}", &url[7..]),
        format!("popos-relayer --once --beacon {}", &url[7..]),
        format!("popos {url}"),
        "popos-relayer --help".into(),
    ] {
        let output = rig
            .command(RELAYER, &line)
            .env("POPOS_RPC", format!("{},{url}", rig.anvil.url))
            .output()
            .await
            .unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            !text.is_empty() && !text.contains("secret-") && !text.contains(&key[2..40]),
            "`{line}` gave: {text}"
        );
    }
    let mut short_key = rig.command(RELAYER, "popos-relayer --once");
    let error = refusal(short_key.env("POPOS_PRIVATE_KEY", &key[..65])).await;
    assert!(error.contains("expected 64 hex digits") && !error.contains(&key[2..40]), "{error}");
}
