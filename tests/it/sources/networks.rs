//! What people pass as `--network`.

use popos_beacon::Network;

use super::*;

#[test]
fn a_saved_reply_of_the_spec_route_reads_like_the_config() {
    let yaml = CHAIN.config_yaml();
    let pairs = yaml.lines().filter_map(|line| line.split_once(": "));
    let mut spec: Value = pairs.map(|(key, value)| (key, value.trim_matches('\''))).collect();
    spec["BLOB_SCHEDULE"] = json!([{"EPOCH": "5", "MAX_BLOBS_PER_BLOCK": "15"}]);
    spec["HEZE_FORK_EPOCH"] = json!(u64::MAX.to_string());
    let reply = json!({"data": spec});
    let pretty = serde_json::to_string_pretty(&reply).unwrap();

    let mut expected = CHAIN.network().clone();
    expected.genesis = None;
    for text in [
        yaml.replace("mainnet", "Mainnet"),
        spec.to_string(),
        reply.to_string(),
        pretty.replace("  ", "\t"),
        pretty,
    ] {
        assert_eq!(Network::from_config(&text).unwrap(), expected, "{text}");
    }
}

#[test]
fn a_file_that_is_no_config_is_not_repeated() {
    let error = Network::from_config("my secret words\n").unwrap_err().to_string();
    assert!(error.contains("KEY: value") && !error.contains("secret"), "{error}");
}

#[test]
fn yaml_that_would_be_slow_to_read_is_refused_unread() {
    let nested = |open: &str, close: &str, depth| format!("X: {}{}", open.repeat(depth), close.repeat(depth));
    let long = "a".repeat(50_000);
    for (extra, cause) in [
        (nested("[", "]", 400_000), "larger than"),
        (nested("[", "]", 60_000), "opening brackets"),
        (nested("{a: ", "}", 20_000), "opening brackets"),
        (format!("X: &a {long}\nA_FORK_EPOCH: *a"), "longer than"),
        (format!("X: &a {long}\n*a : 1"), "longer than"),
        ("data: &a {data: *a}".into(), "set twice"),
        ("...\n%TAG !a! a\n---".into(), "%TAG"),
    ] {
        let error = Network::from_config(&(CHAIN.config_yaml() + &extra)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }

    // What is passed over is not expanded.
    let laughs = (1..100).map(|n| format!("L{n}: &l{n} [*l{0}, *l{0}]\n", n - 1));
    let yaml = CHAIN.config_yaml() + "L0: &l0 a\n" + &laughs.collect::<String>();
    assert_eq!(Network::from_config(&yaml).unwrap().schedule, CHAIN.network().schedule);
}
