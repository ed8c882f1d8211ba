//! Nodes that are limited, ahead of this release, or wrong.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU64, Ordering},
};

use alloy_primitives::{B256, U64};
use semel_devnet::{LocalChain, ethereum::hops};
use semel_engine::reason::*;
use serde_json::{Value, json};

use crate::{
    proxy::{Proxy, refuse},
    scene::{Scene, raw_header, setting, start},
};

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_proof_from_a_node_that_proves_only_its_latest_block_is_held_until_final() {
    let (mut scene, proxy) = Proxy::scene().await;
    let transfer = scene.unsent().await;
    scene.broadcast(&transfer).await.unwrap();
    scene.anvil.finalize().await.unwrap();
    let latest = Arc::new(AtomicU64::new(scene.anvil.height().await.unwrap()));
    let tip = latest.clone();
    proxy.tamper(move |method, params, answer| {
        if method == "eth_getProof" && params[2] != json!(U64::from(tip.load(Ordering::SeqCst))) {
            refuse(answer);
        }
    });

    let mut history = scene.delivered(&transfer);
    assert_eq!(scene.online(&mut history).await, Some(NOT_FINAL));
    let held = history.clone();
    for expected in [Some(NOT_FINAL), None, None] {
        scene.anvil.tick().await.unwrap();
        latest.fetch_add(1, Ordering::SeqCst);
        assert_eq!(scene.online(&mut history).await, expected);
        assert_eq!(history, held);
    }
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_node_that_takes_only_the_tag_latest_still_proves() {
    let (mut scene, proxy) = Proxy::scene().await;
    let transfer = scene.unsent().await;
    scene.broadcast(&transfer).await.unwrap();
    scene.anvil.finalize().await.unwrap();
    proxy.tamper(|method, params, answer| {
        if method == "eth_getProof" && params[2] != "latest" {
            refuse(answer);
        }
    });
    let mut history = scene.delivered(&transfer);
    assert_eq!(scene.online(&mut history).await, Some(NOT_FINAL));
    scene.anvil.finalize().await.unwrap();
    assert_eq!(scene.online(&mut history).await, None);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_proof_under_a_block_that_the_node_has_pruned_is_replaced() {
    let (mut scene, proxy) = Proxy::scene().await;
    let transfer = scene.unsent().await;
    scene.close(&transfer).await.unwrap();
    scene.anvil.tick().await.unwrap();
    proxy.tamper(|method, params, answer| {
        if method == "eth_getBlockByNumber" && params[0].as_str().unwrap().starts_with("0x") {
            refuse(answer);
        }
    });
    let mut history = scene.delivered(&transfer);
    assert_eq!(scene.online(&mut history).await, None);
    assert_ne!(history, scene.delivered(&transfer));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn proofs_are_split_under_a_nodes_cap_on_keys() {
    let anvil = start().await;
    let proxy = Proxy::start(&anvil).await;
    let mut scene =
        Scene::on(&anvil, proxy.settings().into_iter().chain(setting("max_proof_keys", 4)).collect()).await;
    let hops = hops(&mut scene, &anvil, 10).await.unwrap();
    assert_eq!(scene.online(&mut scene.delivered(&hops[9])).await, None);
    assert_eq!(proxy.count("eth_getProof").1, 3);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_header_with_an_unknown_field_is_fetched_raw() {
    let (mut scene, proxy) = Proxy::scene().await;
    let transfer = scene.unsent().await;
    scene.broadcast(&transfer).await.unwrap();
    scene.anvil.finalize().await.unwrap();
    let finalized = Mutex::new(Value::Null);
    proxy.tamper(move |method, params, answer| {
        let mut finalized = finalized.lock().unwrap();
        if method == "eth_getBlockByNumber" && params[0] == "finalized" {
            *finalized = answer["result"].clone();
            answer["result"]["laterField"] = answer["result"]["requestsHash"].take();
        } else if method == "debug_getRawHeader" {
            *answer = json!({ "id": answer["id"], "result": raw_header(&finalized) });
        }
    });
    assert_eq!(scene.online(&mut scene.delivered(&transfer)).await, None);
    assert_eq!(proxy.count("debug_getRawHeader").1, 1);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn spare_nodes_in_a_reply_are_left_out() {
    let (mut scene, proxy) = Proxy::scene().await;
    let transfer = scene.unsent().await;
    scene.broadcast(&transfer).await.unwrap();
    scene.anvil.finalize().await.unwrap();
    let (mut plain, mut padded) = (scene.delivered(&transfer), scene.delivered(&transfer));
    assert_eq!(scene.online(&mut plain).await, None);
    proxy.tamper(|_, _, answer| {
        for list in ["/result/accountProof", "/result/storageProof/0/proof"] {
            if let Some(Value::Array(nodes)) = answer.pointer_mut(list) {
                nodes.extend([json!("0xc22001"), nodes[0].clone()]);
            }
        }
    });
    assert_eq!(scene.online(&mut padded).await, None);
    assert_eq!(padded, plain);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_wrong_node_neither_accepts_nor_rejects() {
    let (mut scene, proxy) = Proxy::scene().await;
    let transfer = scene.unsent().await;
    scene.broadcast(&transfer).await.unwrap();
    scene.anvil.finalize().await.unwrap();
    let lies = [
        ("eth_chainId", "/result", json!("0x1"), "is on chain 1"),
        ("eth_getBlockByNumber", "/result", Value::Null, "no final block"),
        ("eth_getBlockByNumber", "/result/stateRoot", json!(B256::ZERO), "does not have the hash"),
        ("eth_getCode", "/result", json!("0x"), "semel contract deploy"),
        ("eth_call", "/result", json!("0x01"), "one message for each slot"),
        ("eth_getProof", "/result/accountProof", json!([]), "the account proof"),
        ("eth_getProof", "/result/storageProof", json!([]), "one storage proof for each key"),
        ("eth_getProof", "/result/storageProof/0/proof/0", json!(B256::ZERO), "the storage proof"),
    ];
    for (target, place, lie, explanation) in lies {
        proxy.tamper(move |method, _, answer| match method {
            "debug_getRawHeader" => refuse(answer),
            _ if method == target => *answer.pointer_mut(place).unwrap() = lie.clone(),
            _ => {}
        });
        let mut history = scene.delivered(&transfer);
        let report = scene.validate(&mut history).await;
        let reason = &report.verdict.finding().unwrap().reason;
        assert!(reason.code == NODE_UNAVAILABLE && reason.message.contains(explanation), "{reason}");
        assert_eq!(history, scene.delivered(&transfer));
    }
}
