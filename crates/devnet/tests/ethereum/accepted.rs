//! Honest histories.

use semel_core::SignatureScheme;
use semel_devnet::{LocalChain, conformance, ethereum::registrations};
use semel_engine::adapter::SealStatus;
use semel_ethereum::{Block, Key, Registration};

use crate::scene::{CHAIN, Proof, Scene, last_evidence, start};

#[tokio::test]
#[ignore = "needs anvil"]
async fn the_adapter_conforms() {
    conformance::check(start().await).await.unwrap();
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn issue_transfer_split_merge_and_redeem_with_both_schemes() {
    let mut scene = Scene::new().await;
    let issued = scene.issue("Concert tickets", CHAIN, 10).await.unwrap();
    scene.scheme = SignatureScheme::Secp256k1;
    let paid = scene.send(&[&issued], &[(CHAIN, 10)]).await.unwrap();
    scene.scheme = SignatureScheme::Ed25519;
    let parts = scene.send(&[&paid[0]], &[(CHAIN, 3), (CHAIN, 7)]).await.unwrap();
    scene.scheme = SignatureScheme::Secp256k1;
    let merged = scene.send(&[&parts[0], &parts[1]], &[(CHAIN, 10)]).await.unwrap();
    let mut history = scene.redeem(&merged[0], "box office").await.unwrap();

    let report = scene.validate(&mut history).await;
    assert!(report.verdict.accepted().unwrap().redeemed().is_some());
    assert_eq!((report.operations, report.work.closings), (5, 5));

    // Without its evidence the history gets one proof for all its seals.
    for step in 0..history.steps().len() {
        history.spends_mut(step).iter_mut().for_each(|spend| spend.evidence.clear());
    }
    assert_eq!(scene.online(&mut history).await, None);
    let first = last_evidence(&mut history)[0].clone();
    assert!(history.steps().iter().flat_map(|step| step.spends()).all(|spend| spend.evidence[0] == first));
    assert_eq!(scene.fixture("lifecycle", &history).await, None);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn several_rights_close_in_one_transaction() {
    let mut scene = Scene::new().await;
    let mut moves = Vec::new();
    for _ in 0..3 {
        let ticket = scene.ticket().await;
        moves.push(scene.transfer(&[&ticket], &[(CHAIN, 1)]).await.unwrap());
    }
    let played = scene.play(&moves).await.unwrap();
    assert_eq!(crate::sealer::transactions_sent(&scene).await, 1);
    for held in &played.outputs {
        assert_eq!(scene.online(&mut scene.consignment(held).unwrap()).await, None);
    }
    assert_eq!(scene.fixture("several-rights", &scene.delivered(&played)).await, None);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_stranger_who_registers_the_nullifier_first_does_not_stop_the_owner() {
    let mut scene = Scene::new().await;
    let ticket = scene.ticket().await;
    let transfer = scene.spend(&[&ticket]).await;
    let owners = registrations(&transfer).unwrap()[0];
    let strangers =
        Registration::sign(&scene.anvil.registry(), &Key::generate(), owners.nullifier, [9; 32].into());
    let twisted = Registration { message: strangers.message, ..owners };
    scene.anvil.register(&[strangers, twisted]).await.unwrap();

    let written = scene.anvil.client().messages(&[strangers.slot()], Block::Latest).await.unwrap();
    assert_eq!(written, [Some(strangers.message)]);
    let status = scene.sealer(CHAIN).unwrap().status(&[scene.sealed(&ticket)]).await.unwrap();
    assert_eq!(status, [SealStatus::Open]);
    scene.close(&transfer).await.unwrap();
    assert_eq!(scene.fixture("stranger-first", &scene.delivered(&transfer)).await, None);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn gathered_evidence_has_the_documented_layout() {
    let mut scene = Scene::new().await;
    let transfer = scene.unsent().await;
    scene.broadcast(&transfer).await.unwrap();
    scene.anvil.tick().await.unwrap();
    let slot = registrations(&transfer).unwrap()[0].slot();
    let proof = Proof::of(&scene.anvil, scene.anvil.registry().address(), slot).await;
    scene.gather(&transfer).await.unwrap();
    assert_eq!(*last_evidence(&mut scene.delivered(&transfer)), proof.records());
}
