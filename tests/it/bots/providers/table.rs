//! Every method that popos calls on a destination, crossed with every fault.
//!
//! In each cell both bots start afresh with a move to make, and a person pays into the pool. The seed decides
//! whether the one endpoint recovers or a good one stands beside it, and the next seed decides each cell the other way.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::support::provider::test_each_fault;

const METHODS: [&str; 13] = [
    "eth_chainId",
    "eth_getBlockByNumber",
    "eth_getCode",
    "eth_call",
    "eth_getLogs",
    "eth_getBlockReceipts",
    "eth_getBalance",
    "eth_getTransactionCount",
    "eth_maxPriorityFeePerGas",
    "eth_gasPrice",
    "eth_estimateGas",
    "eth_sendRawTransaction",
    "eth_getTransactionReceipt",
];
/// More than a request is retried in place, for most faults.
const LONGEST_BURST: u32 = 8;

/// Shows the fault for this method while `left` lasts. Two methods are only called in place of others, so for
/// them the other is switched off.
async fn faulty(
    rig: &Rig,
    method: &'static str,
    fault: Fault,
    left: Arc<AtomicU32>,
    variant: bool,
) -> Provider {
    Provider::start(&rig.anvil.url, move |call: Call| {
        let is_hit = call.method == method && takes_one(&left);
        async move {
            match (method, call.method.as_str()) {
                _ if is_hit => fault.answer(&call, variant).await,
                ("eth_gasPrice", "eth_maxPriorityFeePerGas") => provider::refusal(-32601, "no such method"),
                ("eth_getBlockReceipts", "eth_getLogs") => result(json!([])),
                _ => call.pass().await,
            }
        }
    })
    .await
}

test_each_fault!(every_move_is_made_once);

async fn every_move_is_made_once(fault: Fault) {
    let seed: u64 = std::env::var("POPOS_FAULT_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut rng = ChaCha8Rng::seed_from_u64(seed * 16 + fault as u64);
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();

    for (cell, method) in (0..).zip(METHODS) {
        let recovers = (seed + cell + fault as u64).is_multiple_of(2);
        let burst = if recovers { rng.random_range(1..=LONGEST_BURST) } else { u32::MAX };
        println!("{method} is {fault:?} {burst} times");
        let left = Arc::new(AtomicU32::new(burst));
        let bad = faulty(&rig, method, fault, left.clone(), rng.random()).await;
        let rpcs =
            through("", &bad) + &if recovers { String::new() } else { format!(" --rpc {}", rig.anvil.url) };
        lie(&rig, cell).await;
        harass(&rig).await;

        let _bots = [(CHALLENGER, "popos-challenger"), (RELAYER, "popos-relayer")]
            .map(|(player, bot)| Running::start(&mut rig.command(player, &format!("{bot}{rpcs}"))));
        // A command that has paid nothing may give up, and a person then runs it again.
        let fund = format!("popos fund 1gwei{rpcs}");
        eventually("a payment", async || {
            rig.run(DEPLOYER, &fund).await.inspect_err(|why| println!("{why}")).ok()
        })
        .await;
        let bridge = answered(&rig).await;

        assert_eq!(bridge.reward_pool, u128::from(cell + 1) * GWEI, "{method}");
        assert_eq!(bridge.games.len() as u64, cell + 1, "{method}");
        assert_eq!(
            bridge.pending().filter(|claim| claim.claimant == address(RELAYER)).count(),
            1,
            "{method}"
        );
        assert!(!recovers || left.load(Relaxed) < burst, "{method} was never called");
        let unlisted: Vec<String> =
            bad.methods().into_iter().filter(|name| !METHODS.contains(&&**name)).collect();
        assert!(unlisted.is_empty(), "add {unlisted:?} to the table, and to the docs");
    }

    for player in [CHALLENGER, RELAYER, DEPLOYER] {
        for receipt in included(&rig, player).await {
            assert!(quantity(&receipt["effectiveGasPrice"]) <= 4 * GWEI, "a fee ran away: {receipt}");
            assert_eq!(receipt["status"], "0x1", "a move was sent twice: {receipt}");
        }
    }
    assert_eq!(gain(&rig, CHALLENGER).await, -50 * METHODS.len() as i64);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bot_whose_only_endpoint_keeps_failing_names_it_and_is_unhealthy() {
    // Without either method of fees or of events, the other does. A receipt only says what to log.
    let needed = METHODS.into_iter().filter(|method| {
        !["Fee", "Price", "Logs", "Receipt"].iter().any(|dispensable| method.contains(dispensable))
    });
    let rig = deployed(1, "").await;
    lie(&rig, 0).await;
    for method in needed {
        let bad = faulty(&rig, method, Fault::Refused, Arc::new(u32::MAX.into()), false).await;
        let challenger =
            Running::start(&mut rig.command(CHALLENGER, &through("popos-challenger --metrics 0", &bad)));
        let (monitor, cause) = (Monitor::of(&challenger).await, format!("{} refused {method}", bad.url()));
        eventually(&cause, async || {
            monitor.get("health").await.filter(|(status, text)| *status == 503 && text.contains(&cause))
        })
        .await;
    }
}
