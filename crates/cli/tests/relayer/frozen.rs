//! A database and a letter as the first release wrote them. Every later release must still read them.

use std::{fs, path::Path};

use semel_ethereum::{Address, Registration, Registry};
use semel_relayer::{Delivery, Status};
use serde::{Deserialize, Serialize};

use crate::{link::Fault, mailbox::mailbox, rig::Store, world::World};

const DATABASE: &str = "relayer.db";
const MANIFEST: &str = "relayer.json";
/// Nothing expires for over a century.
const SETTINGS: &str = "keep_final_seconds = 4000000000
    [mailbox]\nletter_seconds = 4000000000\nopen_seconds = 4000000000";

#[derive(Serialize, Deserialize)]
struct Manifest {
    chain_id: u64,
    registry: Address,
    api_key: String,
    closings: Vec<(String, Status)>,
}

async fn reopen(folder: &Path) {
    let manifest: Manifest = serde_json::from_slice(&fs::read(folder.join(MANIFEST)).unwrap()).unwrap();
    let store = Store::sqlite();
    fs::copy(folder.join(DATABASE), store.path(DATABASE)).unwrap();
    let (mut relayer, _node) =
        store.serve_offline(&Registry::new(manifest.chain_id, manifest.registry), SETTINGS).await;
    relayer.client = relayer.client.clone().with_api_key(&manifest.api_key).unwrap();

    assert_eq!(manifest.closings.len(), 4);
    for (closing, status) in manifest.closings {
        let closing = Registration::from_bytes(&hex::decode(closing).unwrap()).unwrap();
        assert_eq!(relayer.statuses(&[closing]).await, [status]);
    }
    let (inbox, outbox) = mailbox(&relayer, 1);
    let [waiting] = inbox.letters().await.unwrap().try_into().unwrap();
    assert_eq!(inbox.read(waiting).await.unwrap().unwrap().content(), b"waiting");
    assert_eq!(outbox.deliver(b"received").await, Ok(Delivery::Acknowledged));
}

#[tokio::test]
async fn the_first_format_still_opens() {
    reopen(&semel_test_support::fixture("format-v1")).await;
}

/// This is how the frozen one was made. Recording never replaces it.
#[tokio::test]
#[ignore = "needs anvil"]
async fn a_stopped_relayers_one_file_is_a_whole_backup() {
    let world = World::new(Store::sqlite()).await;
    let (replica, closings) = (world.replica().await, world.closings(4));
    let relayer = world.start(&replica, SETTINGS).await;
    relayer.submit(&closings[..1]).await;
    world.finish(&relayer, &closings[..1]).await;
    relayer.submit(&closings[1..2]).await;
    world.pool_fills().await;
    world.mine(1).await;
    relayer.reaches(Status::Included, &closings[1..2]).await;
    relayer.submit(&closings[2..3]).await;
    world.pool_fills().await;
    replica.link.set(Fault::Down);
    relayer.reports("node-unavailable").await;
    relayer.submit(&closings[3..]).await;

    let (inbox, outbox) = mailbox(&relayer, 1);
    inbox.open().await.unwrap();
    outbox.deliver(b"received").await.unwrap();
    let received = inbox.read(inbox.letters().await.unwrap()[0]).await.unwrap().unwrap();
    inbox.acknowledge(&received).await.unwrap();
    outbox.deliver(b"waiting").await.unwrap();
    let api_key = world.store.create_key(&["fixture"]);
    relayer.stop().await;

    let (registry, statuses) =
        (world.anvil.registry(), [Status::Final, Status::Included, Status::Submitted, Status::Queued]);
    let closings = closings.iter().map(|closing| hex::encode(closing.to_bytes())).zip(statuses).collect();
    let manifest =
        Manifest { chain_id: registry.chain_id(), registry: registry.address(), api_key, closings };
    fs::write(world.store.path(MANIFEST), serde_json::to_string_pretty(&manifest).unwrap() + "\n").unwrap();
    reopen(world.store.folder.path()).await;

    let frozen = semel_test_support::fixture("format-v1");
    if semel_test_support::is_recording() && !frozen.join(DATABASE).exists() {
        fs::create_dir_all(&frozen).unwrap();
        for file in [DATABASE, MANIFEST] {
            fs::copy(world.store.path(file), frozen.join(file)).unwrap();
        }
    }
}
