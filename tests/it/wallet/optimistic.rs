//! `--head optimistic`, with provers that are honest, lying, or too old for it.

use std::{
    collections::HashMap,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use axum::{
    http::{StatusCode, Uri},
    routing::get,
};
use popos::devnet::{self, Config, Signers, server::Server};
use popos_beacon::{
    Error, Network, QUORUM, SLOTS_PER_PERIOD,
    optimistic::{OptimisticUpdate, SignedHead},
    period_of, wire,
};
use ssz::Encode;

use super::{
    command::{FINALITY, NOW, feed, rpc, sign},
    *,
};
use crate::support::{
    fixtures,
    provers::{self, popos},
    released,
    rig::{Feed, Running, eventually, refusal},
};

/// How the first release's prover refuses a route that it lacks.
const OLD_REFUSAL: &str = "no such request: this prover speaks v1";

async fn hash_of(url: &str, tag: &str) -> Value {
    result(url, "eth_getBlockByNumber", json!([tag, false])).await["hash"].take()
}

async fn latest_becomes(url: &str, hash: B256) {
    eventually("the signed head", async || (hash_of(url, "latest").await == json!(hash)).then_some(())).await;
}

/// The chain's newest signed header, as these signers would sign it without the first `absent` of them.
fn head_signed_by(chain: &devnet::Chain, signers: &Signers, absent: usize) -> SignedHead {
    let mut update = chain.optimistic_update().unwrap();
    let message = chain.forks().signing_root(update.attested_header.beacon.root(), update.signature_slot);
    update.sync_aggregate = signers.sign(message.unwrap(), &Vec::from_iter(0..absent));
    update.compact(chain.forks(), &signers.committee()).unwrap()
}

fn true_head(chain: &devnet::Chain) -> SignedHead {
    head_signed_by(chain, &chain.signers(period_of(chain.head_slot())), 0)
}

type Replies = Mutex<HashMap<String, (StatusCode, Vec<u8>)>>;

/// A prover that gives the replies that a test sets, by route, and relays any other request.
struct Puppet {
    server: Server,
    replies: Arc<Replies>,
    heads_asked: Arc<AtomicUsize>,
}

impl Puppet {
    async fn before(prover_flags: &str) -> Self {
        let prover = Endpoint::new(prover_flags.trim_start_matches("--prover ")).unwrap();
        let (replies, heads_asked) = (Arc::new(Replies::default()), Arc::new(AtomicUsize::new(0)));
        let (set, asked) = (replies.clone(), heads_asked.clone());
        let answer = async move |uri: Uri| {
            let route = uri.path().trim_start_matches("/v1/");
            asked.fetch_add(usize::from(route == "head"), SeqCst);
            if let Some(reply) = set.lock().unwrap().get(route) {
                return reply.clone();
            }
            let reply = prover.get(&uri.path()[1..], &[], "*/*").await.unwrap();
            (reply.status, reply.body)
        };
        Self {
            server: Server::start(Router::new().fallback(get(answer))).await.unwrap(),
            replies,
            heads_asked,
        }
    }

    fn set(&self, route: &str, status: StatusCode, body: Vec<u8>) {
        self.replies.lock().unwrap().insert(route.into(), (status, body));
    }

    /// Serves this head, and waits until the client has judged it and asked again.
    async fn offer(&self, head: &SignedHead) {
        self.set("head", StatusCode::OK, head.as_ssz_bytes());
        let asked = self.heads_asked.load(SeqCst);
        eventually("two polls", async || (self.heads_asked.load(SeqCst) >= asked + 2).then_some(())).await;
    }

    fn flags(&self, at: u64) -> String {
        format!("--prover {} --head optimistic --at {at}", self.server.url)
    }
}

async fn refusal_to_start(feed: &Feed, world: &World, flags: &str) -> String {
    refusal(&mut popos(feed, &format!("rpc --listen 0 --execution-rpc {} {flags}", world.anvil.url))).await
}

#[tokio::test(flavor = "multi_thread")]
async fn only_latest_follows_the_signed_head_and_only_on_request() {
    let world = World::new(&[]).await;
    let (feed, finalized) = (feed(&world).await, world.head().await);
    let provers = provers::start(&feed, &[None]).await;
    let mined = world.mine(1).await;
    sign(&feed, mined);

    let (_default, default) = rpc(&feed, &world, &format!("{} --at {NOW}", provers.flags)).await;
    let (_running, url) =
        rpc(&feed, &world, &format!("{} --at {NOW} --head optimistic", provers.flags)).await;
    for (tag, hash) in [("latest", mined), ("pending", mined), ("safe", finalized), ("finalized", finalized)]
    {
        assert_eq!(hash_of(&url, tag).await, json!(hash), "{tag}");
    }
    let next = world.mine(1).await;
    sign(&feed, next);
    latest_becomes(&url, next).await;
    assert_eq!(hash_of(&default, "latest").await, json!(finalized));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_head_that_the_committee_did_not_sign_is_refused() {
    let world = World::new(&[]).await;
    let feed = feed(&world).await;
    let provers = provers::start(&feed, &[None]).await;
    let puppet = Puppet::before(&provers.flags).await;

    let mut chain = feed.chain().unwrap().read().clone();
    let (truth, period) = (true_head(&chain), period_of(chain.head_slot()));
    let mut too_few = head_signed_by(&chain, &chain.signers(period), 512 - QUORUM);
    let mut one_more = too_few.signed.absentees[0].clone();
    one_more.index = 511;
    too_few.signed.absentees.push(one_more);
    let mut later_slot = truth.clone();
    (later_slot.attested.slot, later_slot.signature_slot) =
        (truth.attested.slot + 9, truth.signature_slot + 9);
    let other_block = SignedHead { execution_block_hash: word(1), ..truth.clone() };
    let long_ago = true_head(&devnet::Chain::new(Config::spanning(1, 9, NOW), NOW - 2 * FINALITY));
    let by_others = head_signed_by(&chain, &chain.signers(period + 1), 0);
    chain.advance(NOW + 2 * 3600, None);

    for (lie, words) in [
        (by_others.as_ssz_bytes(), "not those of the period's committee"),
        (too_few.as_ssz_bytes(), "only 341 members signed"),
        (later_slot.as_ssz_bytes(), "its signature is wrong"),
        (other_block.as_ssz_bytes(), "its execution branch is wrong"),
        (long_ago.as_ssz_bytes(), "older than the finalized header"),
        (true_head(&chain).as_ssz_bytes(), "signed in the future"),
        (vec![1; 300], "malformed"),
    ] {
        puppet.set("head", StatusCode::OK, lie);
        let error = refusal_to_start(&feed, &world, &puppet.flags(NOW)).await;
        assert!(error.contains(words), "{words}: {error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_prover_can_neither_forge_the_head_nor_take_it_back() {
    let world = World::new(&[]).await;
    let feed = feed(&world).await;
    let provers = provers::start(&feed, &[None]).await;
    let puppet = Puppet::before(&provers.flags).await;
    let earlier = true_head(&feed.chain().unwrap().read());
    let mined = world.mine(1).await;
    sign(&feed, mined);
    let (running, url) = rpc(&feed, &world, &puppet.flags(NOW)).await;

    puppet.offer(&earlier).await;
    assert_eq!(hash_of(&url, "latest").await, json!(mined));

    let next = world.mine(1).await;
    let mut fork = feed.chain().unwrap().read().clone();
    fork.advance(NOW + 120, Some(next));
    puppet.offer(&head_signed_by(&fork, &Signers::draw(7, 7), 0)).await;
    running.logs("gives no optimistic head: its head is invalid").await;
    assert_eq!(hash_of(&url, "latest").await, json!(mined));

    // Exactly two thirds are enough.
    let signers = fork.signers(period_of(fork.head_slot()));
    puppet.set("head", StatusCode::OK, head_signed_by(&fork, &signers, 512 - QUORUM).as_ssz_bytes());
    latest_becomes(&url, next).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_committee_signs_the_head_once_its_handover_is_proven() {
    let world = World::new(&[]).await;
    let feed = feed(&world).await;
    let provers = provers::start(&feed, &[None]).await;
    let puppet = Puppet::before(&provers.flags).await;

    // Only the head moves into the next period: the prover's finalized header stays where it is.
    let mined = world.mine(1).await;
    let mut chain = feed.chain().unwrap().read().clone();
    let period = period_of(chain.head_slot()) + 1;
    let time = chain.slot_clock().time_of(period * SLOTS_PER_PERIOD + 5);
    chain.advance(time, Some(mined));
    let flags = format!("{} --max-age none", puppet.flags(time));
    puppet.set("head", StatusCode::OK, true_head(&chain).as_ssz_bytes());
    let (_running, url) = rpc(&feed, &world, &flags).await;
    assert_eq!(hash_of(&url, "latest").await, json!(mined));

    let liars = Signers::draw(7, 7);
    let (slot, root) = (period * SLOTS_PER_PERIOD - 2, liars.committee().root());
    let (handover, _) = devnet::forge(chain.forks(), &liars, period - 1, slot, root, root).unwrap();
    puppet.set("head", StatusCode::OK, head_signed_by(&chain, &liars, 0).as_ssz_bytes());
    puppet.set(&format!("handovers/{period}/1"), StatusCode::OK, vec![handover].as_ssz_bytes());
    let error = refusal_to_start(&feed, &world, &flags).await;
    assert!(error.contains(&format!("its handover to period {period} is invalid")), "{error}");
}

/// Such a prover still serves the default head, and another prover can supply the optimistic one.
async fn assert_too_old(feed: &Feed, world: &World, old: &str, new_flags: &str) {
    let error = refusal_to_start(feed, world, &format!("--prover {old} --at {NOW} --head optimistic")).await;
    assert!(
        error.contains(&format!("{old} gives no optimistic head: its release of popos is too old")),
        "{error}"
    );
    let (_running, url) = rpc(feed, world, &format!("--prover {old} --at {NOW}")).await;
    assert_eq!(hash_of(&url, "latest").await, json!(world.head().await));
    let (running, _) = rpc(feed, world, &format!("{new_flags} {old} --at {NOW} --head optimistic")).await;
    running.logs("too old to serve one").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_prover_of_the_first_release_is_named_as_too_old() {
    let world = World::new(&[]).await;
    let feed = feed(&world).await;
    let provers = provers::start(&feed, &[None]).await;
    let puppet = Puppet::before(&provers.flags).await;
    puppet.set("head", StatusCode::BAD_REQUEST, OLD_REFUSAL.into());
    assert_too_old(&feed, &world, &puppet.server.url, &provers.flags).await;

    let Some(folder) = released::folder() else { return };
    let mut command = tokio::process::Command::new(folder.join("popos"));
    command.args(["prover", "--listen", "0", "--beacon", &feed.beacon, "--network", &feed.network]);
    let old = Running::start(command.args(["--checkpoint", &feed.checkpoint.to_string()]).kill_on_drop(true));
    assert_too_old(&feed, &world, &old.logs("serving light clients on ").await, &provers.flags).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_prover_serves_no_head_that_its_node_forged() {
    let world = World::new(&[]).await;
    let feed = feed(&world).await;
    let mut forged = feed.chain().unwrap().read().optimistic_update().unwrap();
    forged.attested_header.beacon.proposer_index += 1;
    let route = get(async move || Json(json!({"data": forged})));
    let router = Router::new().route("/eth/v1/beacon/light_client/optimistic_update", route);
    let node = Server::start(router.fallback_service(feed.chain().unwrap().router())).await.unwrap();

    let provers =
        provers::start(&Feed::recorded(node.url.clone(), feed.network.clone(), feed.checkpoint), &[None])
            .await;
    let error =
        refusal_to_start(&feed, &world, &format!("{} --at {NOW} --head optimistic", provers.flags)).await;
    assert!(error.contains("serves a valid optimistic update"), "{error}");
    provers.running[0].logs("gave no optimistic update: its signature is wrong").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_prover_whose_node_fails_at_the_optimistic_update_still_serves_the_default_head() {
    let world = World::new(&[]).await;
    let feed = feed(&world).await;
    for answer in [
        (StatusCode::NOT_FOUND, ""),
        (StatusCode::INTERNAL_SERVER_ERROR, "{}"),
        (StatusCode::OK, "<html>"),
        (StatusCode::OK, r#"{"data": null}"#),
    ] {
        let router = Router::new()
            .route("/eth/v1/beacon/light_client/optimistic_update", get(async move || answer))
            .fallback_service(feed.chain().unwrap().router());
        let node = Server::start(router).await.unwrap();
        let faulty = Feed::recorded(node.url.clone(), feed.network.clone(), feed.checkpoint);
        let provers = provers::start(&faulty, &[None]).await;

        let flags = format!("{} --at {NOW}", provers.flags);
        let error = refusal_to_start(&feed, &world, &format!("{flags} --head optimistic")).await;
        assert!(error.contains("serves a valid optimistic update"), "{answer:?}: {error}");
        let (_running, url) = rpc(&feed, &world, &flags).await;
        assert_eq!(hash_of(&url, "latest").await, json!(world.head().await), "{answer:?}");
    }
}

/// A finality update has all the fields of an optimistic one.
#[test]
fn a_head_that_mainnet_signed_verifies() {
    let Some(folder) = fixtures().map(|data| data.join("mainnet-fulu")) else { return };
    let read = |path| std::fs::read(path).unwrap();
    let update: OptimisticUpdate = wire::plain(&read(folder.join("finality_update.json"))).unwrap().remove(0);
    let committee = wire::bootstrap(&read(folder.join("bootstrap.json"))).unwrap().current_sync_committee;
    let network = Network::built_in("mainnet").unwrap();
    let forks = network.fork_table(&network.genesis.unwrap());

    let head = update.compact(&forks, &committee).unwrap();
    let header = head.verify(&forks, committee.root()).unwrap();
    assert_eq!(header.execution_block_hash, update.attested_header.execution.unwrap().block_hash);
    assert_eq!(head.verify(&forks, B256::ZERO), Err(Error::NotThisCommittee));
}
