//! Signing and sending closings.

use alloy_primitives::U64;
use futures_util::future::join_all;
use semel_devnet::{LocalChain, ethereum::registrations};
use semel_engine::{
    adapter::{ClosingRequest, NodeError, SealStatus, SealedRight},
    reason::SEAL_OPEN,
};
use semel_ethereum::Registration;
use serde_json::json;

use crate::{
    proxy::{Proxy, refuse},
    scene::{CHAIN, Scene},
};

/// How many transactions the stage's fee account has sent, waiting ones included.
pub(crate) async fn transactions_sent(scene: &Scene) -> u64 {
    let account = scene.sealer(CHAIN).unwrap().funds().await.unwrap().address;
    scene.anvil.rpc().call::<U64>("eth_getTransactionCount", json!([account, "pending"])).await.unwrap().to()
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn another_wallet_with_the_seal_key_and_no_ether_signs_offline() {
    let (mut scene, proxy) = Proxy::scene().await;
    let ticket = scene.ticket().await;
    let transfer = scene.spend(&[&ticket]).await;
    let delegate = scene.node(CHAIN).unwrap().sealer(&[1; 64]).unwrap();
    let rights = [scene.sealed(&ticket)];
    assert_eq!(delegate.status(&rights).await.unwrap(), [SealStatus::Open]);

    proxy.count("");
    let own = delegate.mint().await.unwrap();
    let closing = delegate.sign(&ClosingRequest::new(transfer.message, &rights)).await.unwrap();
    assert_eq!(proxy.count(""), (0, 0));
    assert_eq!(closing, transfer.closing);
    let wrong_key = [SealedRight::new(rights[0].right, rights[0].seal, &own.key, rights[0].origin)];
    assert!(delegate.sign(&ClosingRequest::new(transfer.message, &wrong_key)).await.is_err());

    let address = delegate.funds().await.unwrap().address;
    let refusal = delegate.broadcast(&closing).await.unwrap_err();
    assert!(matches!(refusal, NodeError::NeedsFunds { address: named, .. } if named == address));
    scene.anvil.register(&registrations(&transfer).unwrap()).await.unwrap();
    delegate.broadcast(&closing).await.unwrap();
    scene.anvil.finalize().await.unwrap();
    assert_eq!(scene.online(&mut scene.delivered(&transfer)).await, None);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_repeated_broadcast_pays_once_even_with_no_pending_block() {
    let (mut scene, proxy) = Proxy::scene().await;
    proxy.tamper(|method, params, answer| {
        if method == "eth_call" && params[1] == "pending" {
            refuse(answer);
        }
    });
    let transfer = scene.unsent().await;
    for _ in 0..3 {
        scene.broadcast(&transfer).await.unwrap();
        scene.broadcast(&transfer).await.unwrap();
        scene.anvil.tick().await.unwrap();
    }
    assert_eq!(transactions_sent(&scene).await, 1);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_dropped_or_reorged_closing_is_sent_again() {
    let mut scene = Scene::new().await;
    let transfer = scene.unsent().await;
    let mark = scene.anvil.height().await.unwrap();
    for blocks in [0, 1] {
        scene.broadcast(&transfer).await.unwrap();
        scene.anvil.mine(blocks).await.unwrap();
        scene.anvil.reorg(mark).await.unwrap();
        assert_eq!(scene.online(&mut scene.delivered(&transfer)).await, Some(SEAL_OPEN));
    }
    scene.close(&transfer).await.unwrap();
    assert_eq!(scene.online(&mut scene.delivered(&transfer)).await, None);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn processes_of_one_wallet_broadcast_at_once() {
    let mut scene = Scene::new().await;
    let mut sends = Vec::new();
    for _ in 0..6 {
        sends.push((scene.node(CHAIN).unwrap().sealer(&[1; 64]).unwrap(), scene.unsent().await));
    }
    scene.anvil.fund(&sends[0].0.funds().await.unwrap().address).await.unwrap();
    for sent in join_all(sends.iter().map(|(sealer, transfer)| sealer.broadcast(&transfer.closing))).await {
        sent.unwrap();
    }
    scene.anvil.finalize().await.unwrap();
    for (_, transfer) in &sends {
        assert_eq!(scene.online(&mut scene.delivered(transfer)).await, None);
    }
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_replacement_takes_the_place_of_a_stuck_transaction() {
    let mut scene = Scene::new().await;
    let ticket = scene.ticket().await;
    let transfer = scene.spend(&[&ticket]).await;
    scene.broadcast(&transfer).await.unwrap();
    let thousand_gwei = json!([U64::from(1_000_000_000_000u64)]);
    scene.anvil.rpc().call::<()>("anvil_setNextBlockBaseFeePerGas", thousand_gwei).await.unwrap();
    scene.anvil.tick().await.unwrap();
    assert_eq!(scene.online(&mut scene.delivered(&transfer)).await, Some(SEAL_OPEN));

    let (sealer, rights) = (scene.sealer(CHAIN).unwrap(), [scene.sealed(&ticket)]);
    let replacing = |message| {
        let mut replacement = ClosingRequest::new(message, &rights);
        replacement.replaces = Some(&transfer.closing);
        replacement
    };
    assert!(sealer.sign(&replacing([1; 32].into())).await.is_err(), "the message cannot change");
    sealer.broadcast(&sealer.sign(&replacing(transfer.message)).await.unwrap()).await.unwrap();
    scene.anvil.mine(3).await.unwrap();
    assert_eq!(scene.online(&mut scene.delivered(&transfer)).await, None);
    assert_eq!(transactions_sent(&scene).await, 1);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_merge_that_lost_one_input_leaves_the_other_open() {
    let mut scene = Scene::new().await;
    let issued = scene.issue("Tickets", CHAIN, 2).await.unwrap();
    let halves = scene.send(&[&issued], &[(CHAIN, 1), (CHAIN, 1)]).await.unwrap();
    let merge = scene.spend(&[&halves[0], &halves[1]]).await;
    scene.send(&[&halves[0]], &[(CHAIN, 1)]).await.unwrap();

    assert!(scene.broadcast(&merge).await.unwrap_err().to_string().contains("another message"));
    let status =
        scene.sealer(CHAIN).unwrap().status(&[scene.sealed(&halves[0]), scene.sealed(&halves[1])]).await;
    assert_eq!(status.unwrap(), [SealStatus::Closed, SealStatus::Open]);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_closing_too_large_for_one_transaction_takes_two() {
    let mut scene = Scene::new().await;
    let holder = scene.recipient(CHAIN).await.unwrap();
    let holders = vec![(holder, 1); Registration::MAX_BATCH + 1];
    let rights = scene.issue_to("Coupons", &holders, |_| ()).unwrap();
    let merge = scene.spend(&rights.iter().collect::<Vec<_>>()).await;
    scene.close(&merge).await.unwrap();
    assert_eq!(transactions_sent(&scene).await, 2);
    assert_eq!(scene.online(&mut scene.delivered(&merge)).await, None);
}
