//! The Bitcoin Core client.

use std::{
    fs,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use axum::{Json, Router, body::Bytes, http::HeaderMap, routing::post};
use bitcoin::{OutPoint, Txid, hashes::Hash as _};
use semel_bitcoin::verify::{Locator, Params, evidence};
use semel_devnet::{LocalChain, bitcoin::Regtest, conformance};
use semel_engine::{
    adapter::{Event, NodeError, Wanted},
    settings::NetworkSettings,
};
use semel_http::{Endpoint, Method};
use serde_json::{Value, json};
use toml::toml;

use crate::{
    by_hand::{Ledger, Mined, open_coins, open_script, spend},
    world::{BITCOIN, Receiver, World, call, serve, with},
};

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn core_with_indexes_conforms() {
    conformance::check(Arc::new(Regtest::start().await.unwrap())).await.unwrap();
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn core_without_indexes_conforms() {
    conformance::check(Arc::new(Regtest::start_without_indexes().await.unwrap())).await.unwrap();
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn logs_in_by_cookie_or_password_and_checks_the_network() {
    let (node, folder) = (Regtest::start_without_indexes().await.unwrap(), tempfile::tempdir().unwrap());
    let mut anonymous = node.settings();
    let cookie =
        fs::read_to_string(anonymous.keys.remove("rpc_cookie_file").unwrap().as_str().unwrap()).unwrap();
    let (user, password) = cookie.split_once(':').unwrap();
    let check = async |keys| Receiver::new(with(anonymous.clone(), keys), None).node().check_network().await;
    assert_eq!(check(toml! { rpc_user = user rpc_password = password }).await, Ok(()));
    let refusal = check(toml! { rpc_user = user rpc_password = "hunter2" }).await.unwrap_err();
    assert!(matches!(refusal, NodeError::Refused { code: 401, .. }), "{refusal}");
    let refusal = check(toml! { rpc_user = user rpc_password = password network = "mainnet" }).await;
    assert!(matches!(refusal, Err(NodeError::WrongNetwork(_))), "{refusal:?}");

    let file = folder.path().join("cookie").display().to_string();
    let receiver = Receiver::new(with(anonymous.clone(), toml! { rpc_cookie_file = (file.clone()) }), None);
    assert!(receiver.node().check_network().await.unwrap_err().is_transient());
    fs::write(&file, "__cookie__:of an earlier run").unwrap();
    assert!(receiver.node().check_network().await.is_err());
    fs::write(&file, cookie + "\r\n").unwrap();
    assert_eq!(receiver.node().check_network().await, Ok(()));
}

#[tokio::test]
async fn a_simulated_node_on_another_signet_is_refused() {
    let answer = |Json(call): Json<Value>| async move {
        let genesis = Params::signet().genesis().hash;
        let chain = json!({ "blocks": 0, "bestblockhash": genesis, "signet_challenge": "51" });
        Json(json!({ "result": if call["method"] == "getblockhash" { json!(genesis) } else { chain } }))
    };
    let url = serve(Router::new().route("/", post(answer))).await;
    let public =
        NetworkSettings::from_table(BITCOIN, toml! { chain = BITCOIN network = "signet" rpc_url = url })
            .unwrap();
    let custom = with(public.clone(), toml! { signet_challenge = "51" });
    assert_eq!(Receiver::new(custom, None).node().check_network().await, Ok(()));
    assert!(matches!(
        Receiver::new(public, None).node().check_network().await,
        Err(NodeError::WrongNetwork(_))
    ));
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn headers_sync_from_a_checkpoint_with_progress_and_then_only_what_is_new() {
    let (node, state) = (Regtest::start_without_indexes().await.unwrap(), tempfile::tempdir().unwrap());
    node.mine(60).await.unwrap();
    let hash: String = call(&node, "getblockhash", json!([50])).await;
    let sync = async |height: u32| {
        let keys = toml! { checkpoint = { height = height, hash = (hash.clone()) } };
        let receiver = Receiver::new(with(node.settings(), keys), Some(state.path()));
        let verifier = receiver.node().verifier(&Wanted::default()).await;
        (verifier.map(|verifier| verifier.anchor_source()), receiver.events())
    };
    let progress =
        |total| [0, total].map(|done| Event::Progress { task: "bitcoin headers".into(), done, total });
    let (source, events) = sync(50).await;
    assert!(source.unwrap().starts_with("regtest headers 50 to 160 from Bitcoin Core at http://127.0.0.1:"));
    assert_eq!(events, progress(111));
    node.mine(100).await.unwrap();
    assert_eq!(sync(50).await.1, progress(100));
    assert!(matches!(sync(51).await.0, Err(NodeError::WrongNetwork(_))));
    assert!(matches!(sync(999).await.0, Err(NodeError::Unavailable(_))));

    let in_three_hours = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() + 3 * 60 * 60;
    call::<()>(&node, "setmocktime", json!([in_three_hours])).await;
    node.tick().await.unwrap();
    let refusal = sync(50).await.0.unwrap_err().to_string();
    assert!(refusal.contains("height 261 is more than two hours ahead"), "{refusal}");
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_node_with_no_index_is_searched_within_the_budget() {
    let mut world = World::new().await;
    let issued = world.issue().await;
    let loser = world.prepare(&issued, &[(1, 10)]).await;
    let mut winner = world.prepare(&issued, &[(1, 10)]).await;
    let (lost, unconfirmed) = (world.history(&loser.outputs[0]), world.history(&winner.outputs[0]));
    world.stage.close(&winner).await.unwrap();
    world.node.mine(100).await.unwrap();

    let frugal = Receiver::new(with(world.node.settings(), toml! { scan_megabytes = 1 }), None);
    assert_eq!(frugal.online(&unconfirmed).await, "accepted", "an unspent output leads to its block");
    let report = frugal.report(&mut lost.clone()).await;
    let reason = &report.verdict.finding().unwrap().reason;
    assert!(
        reason.code.as_str() == "node-unavailable" && reason.message.contains("scan_megabytes"),
        "{reason}"
    );
    assert_eq!(world.verdict(&loser.outputs[0]).await, "seal-closed-otherwise");

    // Each closing takes the largest of eight coins, so two rounds spend every output of the first.
    let first = winner.closing.clone();
    for _ in 0..16 {
        winner = world.pay(&winner.outputs[0].clone(), &[(1, 10)]).await;
    }
    let txid = Txid::hash(&first.evidence[0].bytes()[1..]);
    for vout in 0..3 {
        assert!(call::<Value>(&world.node, "gettxout", json!([txid, vout])).await.is_null());
    }
    world.sealer().broadcast(&first).await.unwrap();
    assert_eq!(Receiver::new(world.node.settings(), None).online(&unconfirmed).await, "accepted");
}

/// Passes requests on after a delay, and counts the longest run in which each waited for the one before.
async fn slow_proxy(node: &Regtest, round_trips: Arc<AtomicUsize>) -> String {
    let node = Endpoint::new(node.settings().keys["rpc_url"].as_str().unwrap()).unwrap();
    let forward = |headers: HeaderMap, body: Bytes| async move {
        let depth = round_trips.load(SeqCst) + 1;
        tokio::time::sleep(Duration::from_millis(50)).await;
        let request = node.request(Method::POST, &[]).header("authorization", &headers["authorization"]);
        let reply = node.send(request.body(body)).await.unwrap();
        round_trips.fetch_max(depth, SeqCst);
        (reply.status, reply.body)
    };
    serve(Router::new().route("/", post(forward))).await
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_thousand_hops_take_few_round_trips() {
    let node = Regtest::start().await.unwrap();
    let mut seal = open_coins(&node).await[0];
    let (mut ledger, mut closings) = (Ledger::issue(&[Locator::Outpoint(seal)]), Vec::new());
    for hop in 0..1000 {
        closings.push(spend(&[seal], &[ledger.hop(), open_script()]));
        seal = OutPoint::new(closings[hop].compute_txid(), 1);
    }
    let mut proofs = Vec::new();
    for closings in closings.chunks(25) {
        let block = Mined::new(&node, closings).await;
        proofs.extend((1..=25).map(|index| block.evidence(index)));
    }
    let proven = ledger.with(proofs);
    let mut unproven = ledger.with(closings.iter().map(|closing| vec![evidence::transaction(closing)]));

    let round_trips = Arc::<AtomicUsize>::default();
    let url = slow_proxy(&node, round_trips.clone()).await;
    let receiver = Receiver::new(with(node.settings(), toml! { rpc_url = url }), None);
    receiver.node().verifier(&Wanted::default()).await.unwrap();
    round_trips.store(0, SeqCst);
    assert_eq!(receiver.online(&proven).await, "accepted");
    let with_proofs = round_trips.swap(0, SeqCst);
    assert!(receiver.report(&mut unproven).await.verdict.accepted().is_some());
    let without_proofs = round_trips.load(SeqCst);
    assert!(unproven == proven, "the evidence gathered is the same as that made by hand");
    println!("round trips: {with_proofs} with inclusion proofs, {without_proofs} without");
    assert!(with_proofs <= 2 && without_proofs <= 10);
}
