//! Several replicas on one PostgreSQL.

use semel_relayer::Status;

use crate::{link::Fault, rig::Store, world::World};

const SETTINGS: &str = "batch_size = 10\nlease_seconds = 3";

#[tokio::test]
#[ignore = "needs anvil and PostgreSQL"]
async fn when_one_is_killed_for_good_the_other_finishes_its_work() {
    let world = World::new(Store::postgres().await).await;
    let (doomed, survivor, closings) = (world.replica().await, world.replica().await, world.closings(100));
    // So that the doomed one leases everything, and none of it reaches the chain.
    doomed.link.set(Fault::SwallowsTransactions);
    survivor.link.set(Fault::Down);
    let (first, second) = tokio::join!(world.start(&doomed, SETTINGS), world.start(&survivor, SETTINGS));
    tokio::join!(first.submit(&closings[..60]), second.submit(&closings[40..]));
    second.reaches(Status::Submitted, &closings).await;

    drop(first);
    survivor.link.set(Fault::None);
    world.finish(&second, &closings).await;
    assert_eq!(second.metric("closings_taken_over_total").await, 100.0);
    assert_eq!((world.nonce(&doomed).await, world.nonce(&survivor).await), (0, 10));
}

#[tokio::test]
#[ignore = "needs anvil and PostgreSQL"]
async fn working_replicas_share_the_queue_and_pay_for_nothing_twice() {
    let world = World::new(Store::postgres().await).await;
    let (replicas, closings) = ([world.replica().await, world.replica().await], world.closings(300));
    let settings = "batch_size = 10\nbatch_age_ms = 3600000\nlease_seconds = 3600";
    let (first, second) =
        tokio::join!(world.start(&replicas[0], settings), world.start(&replicas[1], settings));

    // One account has at most 16 transactions waiting, so with no blocks it takes both to submit 30.
    tokio::join!(first.submit(&closings), second.submit(&closings));
    first.reaches(Status::Submitted, &closings).await;
    world.finish(&second, &closings).await;
    assert_eq!(world.nonce(&replicas[0]).await + world.nonce(&replicas[1]).await, 30);
    assert_eq!(
        first.metric("closings_stored_total").await + second.metric("closings_stored_total").await,
        300.0
    );
}

#[tokio::test]
#[ignore = "needs anvil and PostgreSQL"]
async fn a_replica_whose_node_is_left_behind_gives_up_its_work() {
    let world = World::new(Store::postgres().await).await;
    let stalled = World::new(Store::sqlite()).await;
    let (behind, ahead, closings) = (stalled.replica().await, world.replica().await, world.closings(10));
    let first = world.start(&behind, SETTINGS).await;
    first.submit(&closings).await;
    stalled.pool_fills().await;

    let second = world.start(&ahead, SETTINGS).await;
    world.finish(&second, &closings).await;
    first.reports("node-unavailable").await;
}

#[tokio::test]
#[ignore = "needs anvil and PostgreSQL"]
async fn two_processes_with_one_key_do_not_jam() {
    let world = World::new(Store::postgres().await).await;
    let (replica, closings) = (world.replica().await, world.closings(200));
    let (first, second) = tokio::join!(world.start(&replica, SETTINGS), world.start(&replica, SETTINGS));
    first.submit(&closings).await;
    world.finish(&second, &closings).await;
}
