//! Double spends, and evidence that is not what it claims to be.

use std::fs;

use alloy_primitives::{Address, Bytes, hex};
use semel_core::{Consignment, Record, SealSecret};
use semel_devnet::{
    Held,
    ethereum::{Anvil, registrations},
};
use semel_engine::reason::*;
use semel_ethereum::{Block, Client, Key, Registration, Registry, reason::*};
use serde_json::json;

use crate::scene::{CHAIN, Proof, Scene, create, last_evidence, setting, start, storage_key};

/// Deploys a contract that stores its second word under its first, as often as it is asked.
const OVERWRITER: [u8; 17] = hex!("67602035600035550060005260086018f3");

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_second_spend_is_rejected() {
    let mut scene = Scene::new().await;
    let ticket = scene.ticket().await;
    let (first, second) = (scene.spend(&[&ticket]).await, scene.spend(&[&ticket]).await);
    scene.close(&first).await.unwrap();
    scene.anvil.register(&registrations(&second).unwrap()).await.unwrap();
    scene.close(&second).await.unwrap();

    assert_eq!(scene.online(&mut scene.delivered(&first)).await, None);
    assert_eq!(scene.online(&mut scene.delivered(&second)).await, Some(SEAL_CLOSED_OTHERWISE));
    assert_eq!(scene.fixture("double-spend", &scene.delivered(&second)).await, Some(SEAL_CLOSED_OTHERWISE));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_second_spend_with_another_secret_is_rejected() {
    let mut scene = Scene::new().await;
    let mut ticket = scene.ticket().await;
    scene.send(&[&ticket], &[(CHAIN, 1)]).await.unwrap();
    ticket.holder.seal.secret = SealSecret::new([7; 32]);
    let second = scene.spend(&[&ticket]).await;
    scene.close(&second).await.unwrap();

    // The registry cannot tell: this is another nullifier, and it is registered.
    let slot = registrations(&second).unwrap()[0].slot();
    assert_eq!(
        scene.anvil.client().messages(&[slot], Block::Finalized).await.unwrap(),
        [Some(second.message)]
    );
    assert_eq!(scene.online(&mut scene.delivered(&second)).await, Some(SEAL_MISMATCH));
    assert_eq!(scene.fixture("other-secret", &scene.delivered(&second)).await, Some(SEAL_MISMATCH));
}

/// Replays a registration in another registry, where it must miss its slot. Then signs it again for that
/// registry, and gives the history with a true proof of the very same slot there.
async fn closed_elsewhere(scene: &mut Scene, anvil: &Anvil, contract: Address) -> (Consignment, Proof) {
    let elsewhere = Registry::new(anvil.registry().chain_id(), contract);
    let submit = async |registration: Registration| {
        let data = Bytes::from(Registration::calldata(&[registration]));
        anvil.transact(json!({ "to": contract, "data": data })).await.unwrap();
        let client = Client::new(elsewhere, anvil.rpc().clone());
        client.messages(&[registration.slot()], Block::Latest).await.unwrap()[0]
    };
    let ticket = scene.ticket().await;
    let transfer = scene.spend(&[&ticket]).await;
    let original = registrations(&transfer).unwrap()[0];
    assert_eq!(submit(original).await, None);

    let again = Registration::sign(&elsewhere, &seal_key(&ticket), original.nullifier, original.message);
    assert_eq!(submit(again).await, Some(transfer.message));
    (scene.delivered(&transfer), Proof::of(anvil, contract, original.slot()).await)
}

fn seal_key(held: &Held) -> Key {
    Key::from_bytes(held.holder.seal_key.as_bytes()).unwrap()
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_registration_from_another_chain_is_rejected() {
    let (mut scene, other) = (Scene::new().await, Anvil::start_bare(31338).await.unwrap());
    other.deploy().await.unwrap();
    let (history, proof) = closed_elsewhere(&mut scene, &other, other.registry().address()).await;
    assert_eq!(scene.forged_fixture("other-chain", &proof.offered_in(&history)).await, Some(OTHER_CHAIN));

    // With our chain's id on it, only its block gives it away.
    scene.anvil.mine(20).await.unwrap();
    let mut relabelled = Proof { registry: scene.anvil.registry(), ..proof }.offered_in(&history);
    assert_eq!(scene.forged_fixture("foreign-block", &relabelled).await, Some(UNKNOWN_ANCHOR));
    assert_eq!(scene.online(&mut relabelled).await, Some(SEAL_OPEN));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_registration_from_another_registry_is_rejected() {
    let mut scene = Scene::new().await;
    let code =
        fs::read_to_string(semel_test_support::repository().join("adapters/ethereum/bytecode/creation.hex"));
    let anvil = scene.anvil.clone();
    let twin = create(&anvil, &hex::decode(code.unwrap().trim()).unwrap()).await;
    let (history, proof) = closed_elsewhere(&mut scene, &anvil, twin).await;
    assert_eq!(
        scene.forged_fixture("other-registry", &proof.offered_in(&history)).await,
        Some(OTHER_REGISTRY)
    );

    let relabelled = Proof { registry: anvil.registry(), ..proof };
    assert_eq!(scene.online(&mut relabelled.offered_in(&history)).await, Some(BAD_ACCOUNT_PROOF));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_contract_with_other_code_is_rejected() {
    let anvil = start().await;
    let impostor = create(&anvil, &OVERWRITER).await;
    let mut scene = Scene::on(&anvil, setting("registry", impostor.to_string())).await;
    let transfer = scene.unsent().await;
    let slot = registrations(&transfer).unwrap()[0].slot();
    let data = Bytes::from([storage_key(slot).as_slice(), transfer.message.as_bytes()].concat());
    anvil.transact(json!({ "to": impostor, "data": data })).await.unwrap();

    let mut history = Proof::of(&anvil, impostor, slot).await.offered_in(&scene.delivered(&transfer));
    assert_eq!(scene.online(&mut history).await, Some(OTHER_CODE));
    assert_eq!(scene.fixture("other-code", &history).await, Some(OTHER_CODE));

    let refusal = scene.broadcast(&transfer).await.unwrap_err().to_string();
    assert!(refusal.contains("is not Semel's registry"), "{refusal}");
    assert_eq!(scene.online(&mut scene.delivered(&transfer)).await, Some(NODE_UNAVAILABLE));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_proof_under_another_root_is_rejected() {
    let mut scene = Scene::new().await;
    let transfer = scene.unsent().await;
    let (registry, slot) = (scene.anvil.registry().address(), registrations(&transfer).unwrap()[0].slot());
    let other = scene.unsent().await;
    scene.broadcast(&other).await.unwrap();
    let before = Proof::of(&scene.anvil, registry, slot).await;
    scene.broadcast(&transfer).await.unwrap();
    let after = Proof::of(&scene.anvil, registry, slot).await;
    let history = scene.delivered(&transfer);
    assert_eq!(scene.online(&mut after.offered_in(&history)).await, None);

    let backdated = Proof { header: before.header.clone(), ..after.clone() }.offered_in(&history);
    assert_eq!(scene.forged_fixture("other-state-root", &backdated).await, Some(BAD_ACCOUNT_PROOF));
    let backdated = Proof { storage: after.storage.clone(), ..before }.offered_in(&history);
    assert_eq!(scene.forged_fixture("other-storage-root", &backdated).await, Some(BAD_STORAGE_PROOF));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn evidence_with_a_spare_byte_is_rejected() {
    let mut scene = Scene::new().await;
    let transfer = scene.unsent().await;
    scene.close(&transfer).await.unwrap();
    let mut history = scene.delivered(&transfer);
    let first = &mut last_evidence(&mut history)[0];
    *first = Record::new([first.bytes(), &[0]].concat());
    assert_eq!(scene.forged_fixture("malformed-evidence", &history).await, Some(MALFORMED_EVIDENCE));
}
