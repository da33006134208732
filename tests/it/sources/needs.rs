//! What a bot asks of simulated nodes on loopback, some of which are slow, silent or wrong.

use std::{
    collections::HashSet,
    sync::{Arc, LazyLock, Mutex},
    time::{Duration, Instant},
};

use alloy::{
    primitives::{Address, B256},
    sol_types::SolCall,
};
use axum::{
    extract::Request,
    http::StatusCode,
    middleware::{Next, from_fn},
    response::IntoResponse,
};
use popos::devnet::{
    Chain, Config,
    server::{Server, SharedChain},
};
use popos_beacon::LIMITS;
use popos_core::{
    game::{Accepted, Claim, ClaimSeat, Posted, Snapshot, Terms, VerifierState},
    source::{Header, Verdict},
    units::{Period, Seconds, Timestamp},
};
use popos_ethereum::{
    EthereumSource,
    source::Source,
    verifier::{ForkTable::Entry, Verifier},
};
use popos_runtime::bot::{News, SourceChain};

const NOW: u64 = 1_800_000_000;
const HOUR: Duration = Duration::from_secs(3600);
const TIMEOUT: Duration = Duration::from_secs(60);

/// Its last 1,200 slots nearly all have a block.
static CHAIN: LazyLock<Chain> = LazyLock::new(|| {
    let mut chain = Chain::new(Config::spanning(1, 3, NOW), NOW - 1200 * 12);
    (0..12).rev().for_each(|left| chain.advance(NOW - left * 1200, None));
    chain
});

enum Manner {
    Answer,
    Delay(Duration),
    Refuse(StatusCode),
}

struct TestNode {
    server: Server,
    chain: SharedChain,
    asked: Arc<Mutex<Vec<String>>>,
}

impl TestNode {
    async fn start(manner: fn(&str) -> Manner) -> Self {
        Self::of(CHAIN.clone(), manner).await
    }

    async fn of(chain: Chain, manner: fn(&str) -> Manner) -> Self {
        let (chain, asked) = (SharedChain::new(chain), Arc::<Mutex<Vec<String>>>::default());
        let seen = asked.clone();
        let layer = from_fn(move |request: Request, next: Next| {
            let uri = request.uri().to_string();
            seen.lock().unwrap().push(uri.clone());
            async move {
                match manner(&uri) {
                    Manner::Answer => {}
                    Manner::Delay(delay) => tokio::time::sleep(delay).await,
                    Manner::Refuse(status) => return status.into_response(),
                }
                next.run(request).await
            }
        });
        Self { server: Server::start(chain.router().layer(layer)).await.unwrap(), chain, asked }
    }

    fn count(&self, route: &str) -> usize {
        self.asked.lock().unwrap().iter().filter(|uri| uri.contains(route)).count()
    }
}

fn source_of(nodes: &[&TestNode]) -> EthereumSource {
    EthereumSource::new(
        nodes.iter().map(|node| Source::new(&node.server.url).unwrap()).collect(),
        Vec::new(),
        None,
    )
}

/// A bridge that has accepted only the genesis block, with a claim for each header, earliest first.
fn snapshot(headers: &[Header]) -> Snapshot {
    let (base, terms) = (CHAIN.committee(0), terms());
    let seat = |(header, seat): (&Header, u32)| {
        let claim = Claim {
            base_size: 1,
            base_committee: base,
            size: 1,
            root: B256::ZERO,
            last_committee: base,
            header: *header,
        };
        ClaimSeat {
            seat,
            id: claim.id(),
            claimant: Address::repeat_byte(1),
            posted_at: Timestamp(NOW + u64::from(seat)),
            open_games: 0,
            defeated: false,
            proven_at: Default::default(),
            posted: Some(Posted { claim, peaks: Vec::new(), pieces: Vec::new() }),
        }
    };
    Snapshot {
        now: Timestamp(NOW),
        terms,
        first_period: Period(0),
        verifier: verifier(),
        accepted: Accepted {
            header: CHAIN.header_at(0),
            size: 1,
            root: B256::ZERO,
            last_committee: base,
            peaks: None,
        },
        reward_pool: 0,
        claims: headers.iter().zip(0..).map(seat).collect(),
        games: Default::default(),
        alarms: None,
        me: Address::ZERO,
        credit: Default::default(),
        openings: Default::default(),
        defended: Default::default(),
    }
}

fn verifier() -> VerifierState {
    let entry = |fork: Verifier::Fork| Entry {
        firstSlot: fork.firstSlot,
        version: fork.version,
        finalizedRootIndex: fork.finalizedRootIndex,
        nextCommitteeIndex: fork.nextCommitteeIndex,
        executionHashIndex: fork.executionHashIndex,
        effectiveAt: 0,
    };
    let entries: Vec<_> = CHAIN.forks().forks.iter().map(|fork| entry((*fork).into())).collect();
    VerifierState {
        network: CHAIN.forks().genesis_validators_root,
        rules: Verifier::forksCall::abi_encode_returns(&entries).into(),
    }
}

fn terms() -> Terms {
    Terms {
        slot_clock: CHAIN.slot_clock(),
        limits: LIMITS,
        window: Seconds(86_400),
        clock: Seconds(3600),
        max_age: Seconds::MAX,
        collateral: 1,
        bond: 1,
        reward_per_slot: 0,
        levels: 4,
        instant: false,
    }
}

/// Finalized blocks that no update names, each with a false execution hash, oldest first.
fn lies(count: usize) -> Vec<Header> {
    let latest = CHAIN.finality_update().unwrap().finalized_header.beacon.slot;
    let mut seen = HashSet::new();
    let blocks =
        (0..latest).rev().map(|slot| CHAIN.header_at(slot)).filter(|block| seen.insert(*block)).take(count);
    let mut lies: Vec<_> =
        blocks.map(|block| Header { execution_block_hash: B256::repeat_byte(1), ..block }).collect();
    lies.reverse();
    lies
}

fn are_false(news: &News, headers: &[Header]) -> bool {
    headers.iter().all(|header| news.history.judge_header(header) == Verdict::False)
}

/// Asks again only when the source says that there is news, so a lost wake-up ends in the timeout.
async fn catch_up_until(
    source: &mut EthereumSource,
    snapshots: &[&Snapshot],
    poll: Duration,
    test: impl Fn(&News) -> bool,
) -> News {
    let wait = async {
        loop {
            let news = source.catch_up(snapshots, poll);
            if test(&news) {
                return news;
            }
            source.changed().await;
        }
    };
    tokio::time::timeout(TIMEOUT, wait).await.unwrap()
}

async fn settle(source: &mut EthereumSource, snapshot: &Snapshot) -> News {
    catch_up_until(source, &[snapshot], HOUR, |news| !news.is_busy).await
}

#[tokio::test]
async fn nothing_is_asked_and_nobody_woken_while_nothing_changes() {
    let (node, snapshot) = (TestNode::start(|_| Manner::Answer).await, snapshot(&lies(5)));
    let mut source = source_of(&[&node]);
    assert!(!source.catch_up(&[&snapshot], HOUR).is_informed);
    let news = settle(&mut source, &snapshot).await;
    assert!(news.is_informed && news.problems.is_empty() && are_false(&news, &lies(5)));

    let asked = node.count("/");
    for _ in 0..20 {
        assert!(source.catch_up(&[&snapshot], HOUR).is_informed);
        assert!(tokio::time::timeout(Duration::from_millis(10), source.changed()).await.is_err());
    }
    assert_eq!(node.count("/"), asked);
}

#[tokio::test]
async fn only_a_new_question_or_a_jump_in_time_makes_it_uninformed() {
    let (node, mut state) = (TestNode::start(|_| Manner::Answer).await, snapshot(&[]));
    let (mut source, poll) = (source_of(&[&node]), Duration::from_millis(10));
    settle(&mut source, &state).await;
    while node.count("finality_update") < 10 {
        state.now += Seconds(12);
        let news = source.catch_up(&[&state], poll);
        assert!(news.is_informed && !news.is_busy);
        tokio::time::sleep(poll).await;
    }

    state.claims = snapshot(&lies(1)).claims;
    assert!(!source.catch_up(&[&state], HOUR).is_informed);
    assert!(are_false(&settle(&mut source, &state).await, &lies(1)));
    state.claims = snapshot(&[lies(1)[0]; 2]).claims;
    assert!(source.catch_up(&[&state], HOUR).is_informed, "a copy is no new question");

    state.now += Seconds(7200);
    node.chain.advance(state.now.0, None);
    assert!(!source.catch_up(&[&state], HOUR).is_informed);
    let news = settle(&mut source, &state).await;
    assert!(news.is_informed && news.history.latest_finality().unwrap().header.slot > CHAIN.head_slot());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_thousand_headers_and_their_copies_cost_two_requests_each() {
    let node = TestNode::start(|_| Manner::Delay(Duration::from_millis(50))).await;
    let (lies, started) = (lies(1000), Instant::now());
    let news = settle(&mut source_of(&[&node]), &snapshot(&lies.repeat(3))).await;
    println!("{} requests in {:.1?}", node.count("/"), started.elapsed());
    assert!(news.is_informed && are_false(&news, &lies));
    assert!(node.count("/") < 2200 && node.count("headers/0x") < 250);
}

#[tokio::test]
async fn a_node_without_headers_by_slot_is_walked_by_root() {
    let node = TestNode::start(|uri| match uri.contains("headers/") && !uri.contains("0x") {
        true => Manner::Refuse(StatusCode::BAD_REQUEST),
        false => Manner::Answer,
    })
    .await;
    let news = settle(&mut source_of(&[&node]), &snapshot(&lies(50))).await;
    assert!(are_false(&news, &lies(50)) && news.faults[0].1 == 0);
    assert!(node.count("headers/") < 60);
}

#[tokio::test]
async fn sources_that_hang_or_crawl_hold_up_nothing() {
    let silent = TestNode::start(|_| Manner::Delay(HOUR)).await;
    let crawling = TestNode::start(|uri| match uri.contains("0x") {
        true => Manner::Delay(Duration::from_secs(9)),
        false => Manner::Answer,
    })
    .await;
    let good = TestNode::start(|_| Manner::Answer).await;
    let mut source = source_of(&[&silent, &crawling, &good]);
    source.check_network(CHAIN.forks().genesis_validators_root).await.unwrap();
    let news = settle(&mut source, &snapshot(&lies(110))).await;
    assert!(news.is_informed && news.problems.is_empty() && are_false(&news, &lies(110)));
    assert!(crawling.count("0x") < 30);
}

#[tokio::test]
async fn what_no_source_can_answer_is_not_asked_again_at_once_and_starves_nothing() {
    static KNOWN: LazyLock<String> = LazyLock::new(|| lies(1)[0].beacon_root.to_string());
    let node = TestNode::start(|uri| {
        match uri.contains("0x") && !uri.contains("headers") && !uri.contains(&*KNOWN) {
            true => Manner::Refuse(StatusCode::NOT_FOUND),
            false => Manner::Answer,
        }
    })
    .await;
    let (mut state, mut source) = (snapshot(&lies(100)), source_of(&[&node]));
    state.accepted.header = CHAIN.header_at(8192);
    (state.accepted.size, state.accepted.last_committee) = (2, CHAIN.committee(1));
    for claim in state.claims.iter_mut().filter_map(|claim| claim.posted.as_mut()) {
        (claim.claim.base_size, claim.claim.base_committee) = (2, CHAIN.committee(1));
    }
    let news = settle(&mut source, &state).await;
    assert!(news.is_informed && news.problems.is_empty() && are_false(&news, &lies(1)));

    let asked = node.count("0x");
    for _ in 0..5 {
        state.now += Seconds(12);
        source.catch_up(&[&state], HOUR);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    assert_eq!(node.count("0x"), asked);
}

#[tokio::test]
async fn a_failure_is_a_problem_only_once_it_lasts() {
    let node = TestNode::start(|_| Manner::Refuse(StatusCode::GATEWAY_TIMEOUT)).await;
    let check = |news: &News| {
        let has_lasted = news.faults[0].1 > 2;
        assert_eq!(
            (news.is_informed, news.is_busy, news.problems.len()),
            (has_lasted, !has_lasted, has_lasted.into())
        );
        has_lasted
    };
    let news = catch_up_until(&mut source_of(&[&node]), &[&snapshot(&[])], HOUR, check).await;
    assert!(news.problems[0].to_string().starts_with(&format!("beacon source {}: ", node.server.url)));
    assert_eq!(node.count("/"), 3);
}

#[tokio::test]
async fn another_endpoints_claims_are_judged_and_their_history_kept() {
    let node = TestNode::start(|_| Manner::Answer).await;
    let (mut lead, other, mut source) = (snapshot(&[]), snapshot(&lies(40)), source_of(&[&node]));
    settle(&mut source, &lead).await;
    lead.accepted.header = CHAIN.header_at(CHAIN.finalized_slot());
    (lead.accepted.size, lead.accepted.last_committee) = (3, CHAIN.committee(2));
    let news = catch_up_until(&mut source, &[&lead, &other], HOUR, |news| !news.is_busy).await;
    assert!(are_false(&news, &lies(40)) && news.history.committee_of(Period(0)).is_some());
    assert!(source.catch_up(&[&lead], HOUR).history.committee_of(Period(0)).is_none());
}

#[tokio::test]
async fn a_false_anchor_lasts_only_as_long_as_its_endpoint_leads() {
    let node = TestNode::start(|_| Manner::Answer).await;
    let (mut wrong, mut source) = (snapshot(&[]), source_of(&[&node]));
    wrong.accepted.last_committee = B256::repeat_byte(1);
    assert_eq!(settle(&mut source, &wrong).await.problems.len(), 1);
    let news = settle(&mut source, &snapshot(&lies(3))).await;
    assert!(news.problems.is_empty() && are_false(&news, &lies(3)));
}

#[tokio::test]
async fn the_network_is_wrong_only_if_every_source_says_so() {
    let foreign = TestNode::of(Chain::new(Config::spanning(2, 1, NOW), NOW), |_| Manner::Answer).await;
    let (silent, root) =
        (TestNode::start(|_| Manner::Delay(HOUR)).await, CHAIN.forks().genesis_validators_root);
    assert!(source_of(&[&foreign, &foreign]).check_network(root).await.is_err());
    source_of(&[&foreign, &silent]).check_network(root).await.unwrap();
}

#[tokio::test]
async fn a_source_that_is_unfollowed_or_dropped_asks_nothing() {
    let (node, snapshot) = (TestNode::start(|_| Manner::Answer).await, snapshot(&lies(1)));
    let (mut unfollowed, poll) = (source_of(&[&node]).unfollowed(), Duration::from_millis(10));
    let news = unfollowed.catch_up(&[&snapshot], poll);
    assert!(news.is_informed && !news.is_busy);
    source_of(&[&node]).catch_up(&[&snapshot], poll);
    tokio::time::sleep(10 * poll).await;
    assert_eq!(node.count("/"), 0);
}
