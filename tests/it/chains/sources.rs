//! The sources of the chains of certificates, when they are silent, wrong or damaged.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use alloy::primitives::B256;
use axum::{
    Json, Router,
    extract::Request,
    middleware::{Next, from_fn},
    response::IntoResponse,
    routing::{get, post},
};
use popos::{
    devnet::{
        algorand::AlgorandChain,
        cardano::CardanoChain,
        server::Server,
        sui::{self, SuiChain},
    },
    prover::CertificateProver,
};
use popos_algorand::{AlgorandCheckpoint, AlgorandFeed};
use popos_cardano::MithrilFeed;
use popos_core::{
    input::checkpoint::CheckpointId,
    source::{CertifiedHistory, Header, History, Verdict, stamp},
    units::{LeafIndex, Period, Slot, Timestamp},
};
use popos_runtime::follow::{Feed, Follower, Location};
use popos_sui::{Signed, SuiCheckpoint, SuiFeed, grpc::web};
use tempfile::TempDir;

use crate::support::rig::{START, eventually};

const POLL: Duration = Duration::from_millis(50);

fn feed<F: Feed>(server: &Server) -> F {
    F::from(Location::parse(&server.url).unwrap())
}

fn sui_chain(seed: u64) -> SuiChain {
    SuiChain::new(seed, 4, 3, Timestamp(START)).unwrap()
}

fn follow(chain: &SuiChain, servers: &[&Server]) -> Follower {
    let first = Signed::of(&chain.signed(chain.last_of(0).unwrap()).unwrap()).unwrap().summary.next.unwrap();
    let feeds: Vec<Arc<SuiFeed>> = servers.iter().map(|server| Arc::new(feed(server))).collect();
    Follower::start(&feeds, CertifiedHistory::new(Period(1), LeafIndex(0), first.hash()), POLL)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_in_sync_leaves_no_header_of_sui_unknown_whatever_the_other_sources_do() {
    let chain = sui_chain(1);
    let good = Server::start(sui::router(chain.clone()).unwrap()).await.unwrap();
    let foreign = Server::start(sui::router(sui_chain(2)).unwrap()).await.unwrap();
    let silent = Server::start(Router::new().fallback(std::future::pending::<()>)).await.unwrap();
    let garbled = Server::start(Router::new().fallback(async || vec![0xff_u8; 5 << 20])).await.unwrap();

    let Signed { digest, summary, .. } = Signed::of(&chain.signed(chain.latest - 777).unwrap()).unwrap();
    let slot = |epoch| stamp(summary.time_ms / 1000, Period(epoch)).unwrap().0;
    let truth = Header { slot: slot(3), beacon_root: digest, execution_block_hash: summary.contents_digest };
    let lies = [
        Header { execution_block_hash: B256::ZERO, ..truth },
        Header { beacon_root: B256::ZERO, ..truth },
        Header { slot: slot(2), ..truth },
        Header { slot: stamp(START - 70 * 3600 / 2, Period(2)).unwrap().0, ..truth },
    ];
    let follower = follow(&chain, &[&silent, &garbled, &foreign, &good]);
    follower.ask(lies.into_iter().chain([truth]).collect(), Slot(0));
    eventually("the verdicts", async || Some(()).filter(|()| !follower.status().0.is_busy)).await;

    let (status, history) = follower.status();
    assert_eq!(
        (history.judge_header(&truth), lies.map(|lie| history.judge_header(&lie))),
        (Verdict::True, [Verdict::False; 4])
    );
    assert_eq!((status.problem, status.faults[3].1, history.latest_period()), (None, 0, Period(3)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_of_another_network_is_named_and_what_it_said_is_forgotten() {
    static IS_MENDED: AtomicBool = AtomicBool::new(false);
    let (chain, foreign) = (sui_chain(1), Server::start(sui::router(sui_chain(2)).unwrap()).await.unwrap());
    let url = foreign.url.clone();
    let layer = from_fn(move |request: Request, next: Next| {
        let url = format!("{url}{}", request.uri());
        async move {
            if IS_MENDED.load(Ordering::Relaxed) {
                return next.run(request).await;
            }
            let body = axum::body::to_bytes(request.into_body(), 1000).await.unwrap();
            let client = reqwest::Client::builder().no_proxy().build().unwrap();
            client.post(url).body(body).send().await.unwrap().bytes().await.unwrap().into_response()
        }
    });
    let node = Server::start(sui::router(chain.clone()).unwrap().layer(layer)).await.unwrap();
    let follower = follow(&chain, &[&node]);
    let problem = eventually("a problem", async || follower.status().0.problem).await;
    assert!(problem.contains(&node.url) && problem.contains("on the right network"), "{problem}");

    IS_MENDED.store(true, Ordering::Relaxed);
    eventually("the last epoch", async || (follower.history().latest_period() == Period(3)).then_some(()))
        .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_damaged_file_is_named_once_its_checkpoint_is_needed() {
    let (chain, folder) = (sui_chain(1), TempDir::new().unwrap());
    chain.record(folder.path()).unwrap();
    std::fs::write(folder.path().join("README"), "Notes do no harm.").unwrap();
    let hash = chain.checkpoint().unwrap();
    let check = async || {
        let feeds = vec![SuiFeed::from(Location::Folder(folder.path().into()))];
        CertificateProver::start(feeds, &SuiCheckpoint(hash), CheckpointId { hash, round: None }, POLL)
            .await
            .unwrap()
            .check()
    };
    check().await.unwrap();

    let name = format!("{}.bcs", chain.last_of(1).unwrap());
    std::fs::write(folder.path().join(&name), [1, 2, 3]).unwrap();
    let error = check().await.unwrap_err().to_string();
    assert!(error.contains("the handover from period 1 is missing") && error.contains(&name), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_aggregator_whose_certificates_go_in_a_circle_is_given_up() {
    let mut served = CardanoChain::new(1, 1, Timestamp(START)).unwrap().certificates.remove(0);
    served.previous_hash = served.hash.clone();
    let router =
        Router::new().route("/certificates", get(Json([served.clone()]))).fallback(get(Json(served.clone())));
    let aggregator = Server::start(router).await.unwrap();
    let error = feed::<MithrilFeed>(&aggregator).handover(Period(served.epoch - 1)).await.unwrap_err();
    assert_eq!(error.to_string(), "its certificates do not lead back");
}

#[tokio::test(flavor = "multi_thread")]
async fn algod_is_followed_from_a_round_and_tells_the_checkpoint_that_it_has() {
    let chain = AlgorandChain::new(1, 5).unwrap();
    let (id, algod) = (chain.checkpoint().unwrap(), Server::start(chain.router()).await.unwrap());
    let start = async |id: CheckpointId| {
        CertificateProver::start(vec![feed::<AlgorandFeed>(&algod)], &AlgorandCheckpoint(id.hash), id, POLL)
            .await
    };
    assert_eq!(start(id).await.unwrap().latest_slot(), id.round.map(|round| round + 5 * 256));
    let error = start(CheckpointId { round: None, ..id }).await.err().unwrap().to_string();
    assert!(error.contains("ROUND:HASH"), "{error}");
    let error = start(CheckpointId { hash: B256::ZERO, ..id }).await.err().unwrap().to_string();
    assert!(error.contains(&format!("{}:{}", id.round.unwrap(), id.hash)), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_gives_what_a_recording_gives_for_a_transaction() {
    let Some(folder) = crate::support::fixtures().map(|data| data.join("sui/mainnet")) else { return };
    let saved =
        popos_sui::recording::parse(&std::fs::read(folder.join("20958462.chk")).unwrap()).unwrap().remove(0);
    let executed =
        saved.whole.unwrap().transactions.into_iter().find(|executed| executed.events.is_some()).unwrap();
    let digest = B256::new(executed.transaction.transaction.digest().into_inner());
    let recorded = SuiFeed::from(Location::Folder(folder)).transaction(digest).await.unwrap().unwrap();

    // Each reply is spelled out by the numbers in Sui's definition, and not with the client's own types.
    let field = |number: u8, value: &[u8]| {
        let mut bytes = vec![number << 3 | 2];
        prost::encode_length_delimiter(value.len(), &mut bytes).unwrap();
        [&bytes, value].concat()
    };
    let in_bcs = |number, value: &[u8]| field(number, &field(1, &field(2, value)));
    let (signed, mut bitmap) = (&recorded.signed, Vec::new());
    signed.signers.serialize_into(&mut bitmap).unwrap();
    let transaction = [in_bcs(4, &recorded.effects), in_bcs(5, &recorded.events), vec![6 << 3, 9]];
    let signature = field(4, &[field(2, &signed.signature), field(3, &bitmap)].concat());
    let checkpoint = [in_bcs(3, &signed.bcs), signature, in_bcs(5, &recorded.contents)];
    let reply = |parts: [Vec<u8>; 3]| post(web::frame(web::MESSAGE, &field(1, &parts.concat())));
    let router = Router::new()
        .route("/sui.rpc.v2.LedgerService/GetTransaction", reply(transaction))
        .route("/sui.rpc.v2.LedgerService/GetCheckpoint", reply(checkpoint));

    let node = Server::start(router).await.unwrap();
    let served = feed::<SuiFeed>(&node).transaction(digest).await.unwrap().unwrap();
    assert_eq!(format!("{served:?}"), format!("{recorded:?}"));
}
