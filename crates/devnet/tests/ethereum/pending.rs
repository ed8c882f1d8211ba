//! Histories that nothing is wrong with yet.

use semel_devnet::{LocalChain, ethereum::registrations};
use semel_engine::{Known, Networks, Options, adapter::Context, reason::*, settings::Settings};
use tokio::net::TcpSocket;

use crate::scene::{Scene, code, last_evidence, setting};

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_closing_is_open_then_not_final_then_accepted() {
    let mut scene = Scene::new().await;
    let (other, transfer) = (scene.unsent().await, scene.unsent().await);
    let mut history = scene.delivered(&transfer);
    assert_eq!(scene.fixture("no-evidence", &history).await, Some(EVIDENCE_MISSING));
    assert_eq!(scene.online(&mut history.clone()).await, Some(SEAL_OPEN), "in an empty registry");
    scene.close(&other).await.unwrap();
    assert_eq!(scene.online(&mut history).await, Some(SEAL_OPEN));
    assert_eq!(scene.fixture("not-registered", &history).await, Some(SEAL_OPEN));

    scene.broadcast(&transfer).await.unwrap();
    scene.anvil.tick().await.unwrap();
    assert_eq!(scene.online(&mut history).await, Some(NOT_FINAL));
    assert_eq!(scene.fixture("not-final", &history).await, Some(NOT_FINAL));

    let held = history.clone();
    scene.anvil.tick().await.unwrap();
    assert_eq!(scene.online(&mut history).await, Some(NOT_FINAL));
    scene.anvil.tick().await.unwrap();
    assert_eq!(scene.online(&mut history).await, None);
    assert_eq!(history, held, "the first proof only had to wait");
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_block_that_the_trust_settings_do_not_list_is_pending() {
    let mut scene = Scene::new().await;
    let transfer = scene.unsent().await;
    scene.close(&transfer).await.unwrap();
    let history = scene.delivered(&transfer);
    let proven_at = scene.validate(&mut history.clone()).await.networks[0].anchor.unwrap().height;
    scene.anvil.tick().await.unwrap();
    let forget = |trust: &mut toml::Table| {
        trust["final_blocks"].as_table_mut().unwrap().remove(&proven_at.to_string()).unwrap();
    };
    assert_eq!(scene.write("unknown-block", &history, "", forget).await, Some(UNKNOWN_ANCHOR));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn an_unreachable_node_is_pending() {
    let mut scene = Scene::new().await;
    let transfer = scene.unsent().await;
    scene.close(&transfer).await.unwrap();

    // Bound and not listening, so that the port is ours and refuses connections.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let mut settings = scene.anvil.settings();
    settings.keys.extend(setting("rpc_url", format!("http://{}/api-key", socket.local_addr().unwrap())));
    let networks =
        Networks::open(&Settings::new(vec![settings]), &[scene.anvil.adapter()], &Context::default());
    let report =
        networks.unwrap().validate(&mut scene.delivered(&transfer), &Known::new(), &Options::default()).await;
    assert_eq!(code(&report), Some(NODE_UNAVAILABLE));
    assert!(!report.verdict.finding().unwrap().reason.message.contains("api-key"));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn of_two_rivals_only_the_one_that_becomes_final_is_accepted() {
    let mut scene = Scene::new().await;
    let ticket = scene.ticket().await;
    let (early, late) = (scene.spend(&[&ticket]).await, scene.spend(&[&ticket]).await);
    let (mut early_history, mut late_history) = (scene.delivered(&early), scene.delivered(&late));
    let mark = scene.anvil.height().await.unwrap();
    scene.anvil.register(&registrations(&early).unwrap()).await.unwrap();
    assert_eq!(scene.online(&mut early_history).await, Some(NOT_FINAL));
    assert_eq!(
        scene.online(&mut late_history).await,
        Some(NOT_FINAL),
        "a rival that is not final rejects nothing"
    );

    scene.anvil.reorg(mark).await.unwrap();
    let orphaned = last_evidence(&mut early_history).clone();
    assert_eq!(scene.online(&mut early_history.clone()).await, Some(SEAL_OPEN));
    scene.close(&late).await.unwrap();
    assert_eq!(scene.online(&mut late_history).await, None);
    assert_eq!(scene.online(&mut early_history).await, Some(SEAL_CLOSED_OTHERWISE));
    assert_ne!(*last_evidence(&mut early_history), orphaned);
}
