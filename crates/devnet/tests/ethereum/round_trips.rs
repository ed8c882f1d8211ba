//! What a long history costs online. HTTP requests are counted, which is at least the sequential round trips.

use semel_devnet::{
    LocalChain,
    ethereum::{hops, registrations},
};
use semel_engine::reason::{NOT_FINAL, SEAL_OPEN};

use crate::{
    proxy::Proxy,
    scene::{Scene, setting},
};

const HOPS: usize = 1000;

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_thousand_hops_take_ten_requests_and_three_proofs_at_most() {
    let (mut scene, proxy) = Proxy::scene().await;
    let anvil = scene.anvil.clone();
    let hops = hops(&mut scene, &anvil, HOPS - 1).await.unwrap();
    let last = scene.spend(&[&hops[HOPS - 2].outputs[0]]).await;
    let bare = scene.delivered(&last);

    let validate = async |expected| {
        let mut history = bare.clone();
        proxy.count("");
        assert_eq!(scene.online(&mut history).await, expected);
        let (requests, proofs) = proxy.count("eth_getProof");
        let bytes = history.to_bytes().len();
        let evidence = bytes - bare.to_bytes().len();
        println!("{expected:?}: {requests} requests, {proofs} proofs, {bytes} bytes, {evidence} of evidence");
        assert!(requests <= 10 && proofs <= 3);
    };
    validate(Some(SEAL_OPEN)).await;
    anvil.register(&registrations(&last).unwrap()).await.unwrap();
    validate(Some(NOT_FINAL)).await;
    anvil.finalize().await.unwrap();
    validate(None).await;
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn hops_proven_under_blocks_of_their_own_need_no_new_proof() {
    let mut scene = Scene::new().await;
    let anvil = scene.anvil.clone();
    let hops = hops(&mut scene, &anvil, 300).await.unwrap();
    for hop in &hops {
        scene.gather(hop).await.unwrap();
        anvil.tick().await.unwrap();
    }
    let proxy = Proxy::start(&anvil).await;
    // One request for the newest final block, then the 300 blocks in batches that the node takes.
    for (cap, requests) in [(toml::Table::new(), 4), (setting("max_batch_calls", 50), 7)] {
        let receiver = Scene::on(&anvil, proxy.settings().into_iter().chain(cap).collect()).await;
        proxy.count("");
        assert_eq!(receiver.online(&mut scene.delivered(&hops[299])).await, None);
        assert_eq!(proxy.count("eth_getProof"), (requests, 0));
    }
}
