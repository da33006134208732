//! cast and viem, unmodified, as a user would run them.

use std::time::Duration;

use tokio::process::Command;

use super::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

async fn world() -> World {
    let mut world = World::new(&[]).await;
    world.take_turns().await;
    world
}

/// Runs a client to its end, while blocks are mined and become final.
async fn run(command: &mut Command, world: &World, finalized: &watch::Sender<Heads>) -> String {
    let output = command.env("NO_PROXY", "127.0.0.1").kill_on_drop(true).output();
    let finalize = async {
        loop {
            tokio::time::sleep(Duration::from_millis(100)).await;
            if result(&world.anvil.url, "txpool_status", json!([])).await["pending"] != "0x0" {
                finalized.send(fresh(world.mine(1).await)).unwrap();
            }
        }
    };
    let output = tokio::select! {
        output = tokio::time::timeout(Duration::from_secs(120), output) => output.unwrap().unwrap(),
        never = finalize => never,
    };
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().into()
}

#[tokio::test]
async fn cast_reads_and_sends() {
    let world = world().await;
    let (wallet, finalized) = world.wallet().await;
    let cast = async |url: &str, line: &str| {
        let mut command = Command::new(format!("{ROOT}/.tools/cast"));
        run(command.args(line.split(' ')).args(["--rpc-url", url]), &world, &finalized).await
    };
    let (register, me) = (world.register.as_str().unwrap(), account(0).address());
    let hash = world.transactions[3].as_str().unwrap();

    for line in [
        "chain-id".into(),
        "block-number".into(),
        "block 2 --field hash".into(),
        format!("balance {me}"),
        format!("code {register}"),
        format!("storage {register} 0"),
        format!("call {register}"),
        format!("tx {hash} --raw"),
        format!("receipt {hash} gasUsed"),
        format!("logs --from-block 0 --address {register}"),
    ] {
        assert_eq!(cast(&wallet, &line).await, cast(&world.anvil.url, &line).await, "{line}");
    }

    let send = format!("send {register} {} --private-key {} --json", word(8), account(0).to_bytes());
    for (line, kind) in [(format!("{send} --legacy"), "0x0"), (send.clone(), "0x2")] {
        let receipt: Value = serde_json::from_str(&cast(&wallet, &line).await).unwrap();
        assert_eq!((&receipt["status"], &receipt["type"]), (&json!("0x1"), &json!(kind)));
    }
    assert_eq!(cast(&wallet, &format!("nonce {me}")).await, "2");
    assert_eq!(cast(&wallet, &format!("call {register}")).await, word(8).to_string());

    // Only forwarded: anvil puts the blobs themselves in its block, which then rightly fails to verify.
    let blob = format!("{send} --async --blob --path {ROOT}/LICENSE --blob-gas-price 1000");
    let hash = cast(&wallet, &blob).await;
    assert_eq!(result(&world.anvil.url, "eth_getTransactionByHash", json!([hash])).await["type"], "0x3");
}

#[tokio::test]
async fn viem_reads_and_sends() {
    let world = world().await;
    let (wallet, finalized) = world.wallet().await;
    let mut node = Command::new("node");
    node.arg(format!("{ROOT}/tests/it/wallet/viem.cjs"))
        .args([&wallet, &account(0).to_bytes().to_string(), REGISTER])
        .env("NODE_PATH", format!("{ROOT}/contracts/node_modules"));
    let seen: Value = serde_json::from_str(&run(&mut node, &world, &finalized).await).unwrap();
    let expected = json!({
        "chainId": ANVIL.id,
        "deployed": word(42),
        "statuses": ["success", "success"],
        "stored": word(6),
        "nonce": 3,
        "topics": [word(5), word(6)],
        "revert": word(7),
    });
    assert_eq!(seen, expected);
}
