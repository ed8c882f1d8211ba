//! From the queue to a final block, one mishap at a time.

use alloy_primitives::U128;
use semel_ethereum::{Registration, Transaction};
use semel_relayer::Status;
use serde_json::json;

use crate::{
    link::{Fault, Link},
    rig::{Store, rivals, until},
    world::World,
};

on_both_databases!(needs_anvil:
    batches_close_by_size_or_age_and_statuses_follow_the_chain,
    of_two_closings_of_one_slot_one_wins_and_the_other_is_told,
    one_bad_entry_does_not_fail_its_batch,
    a_crash_between_taking_a_nonce_and_broadcasting_leaves_no_gap,
    dropped_and_reorged_transactions_are_sent_again,
    a_reorg_past_finality_is_repaired_and_its_nonce_gap_filled,
    a_stuck_transaction_is_replaced_but_never_above_the_cap,
    a_nonce_that_someone_else_used_costs_no_closing,
    failing_nodes_are_left_for_a_working_one,
    a_low_balance_shows_and_loses_nothing,
    a_batch_is_halved_until_its_estimate_fits,
);

const GWEI: u128 = 1_000_000_000;

async fn batches_close_by_size_or_age_and_statuses_follow_the_chain(store: Store) {
    let world = World::new(store).await;
    let (replica, closings) = (world.replica().await, world.closings(7));
    let (full, rest) = closings.split_at(5);
    let relayer = world.start(&replica, "batch_size = 5\nbatch_age_ms = 3600000").await;
    assert_eq!(relayer.statuses(&closings).await, [Status::Unknown; 7]);
    assert_eq!(relayer.submit(&closings).await, [Status::Queued; 7]);

    relayer.reaches(Status::Submitted, full).await;
    world.pool_fills().await;
    world.mine(1).await;
    relayer.reaches(Status::Included, full).await;
    world.finish(&relayer, full).await;
    assert_eq!(relayer.submit(full).await, [Status::Final; 5]);
    assert_eq!(relayer.statuses(rest).await, [Status::Queued; 2]);
    relayer.stop().await;

    let relayer = world.start(&replica, "batch_size = 5").await;
    world.finish(&relayer, rest).await;
    relayer.stop().await;

    // What it has forgotten it finds on the chain, at no cost.
    let relayer = world.start(&replica, "keep_final_seconds = 0").await;
    relayer.reaches(Status::Unknown, &closings).await;
    relayer.submit(&closings).await;
    relayer.reaches(Status::Final, &closings).await;
    assert_eq!(replica.link.transactions().len(), 2);
}

async fn of_two_closings_of_one_slot_one_wins_and_the_other_is_told(store: Store) {
    let world = World::new(store).await;
    let (replica, registry) = (world.replica().await, world.anvil.registry());
    let relayer = world.start(&replica, "").await;

    let pair = rivals(&registry);
    let answers = tokio::join!(relayer.submit(&pair[..1]), relayer.submit(&pair[1..]));
    let (winner, loser, told) = match (answers.0[0], answers.1[0]) {
        (Status::Queued, told) => (pair[0], pair[1], told),
        (told, _) => (pair[1], pair[0], told),
    };
    assert_eq!(told, Status::Conflict { winner: winner.message, is_final: false });
    world.finish(&relayer, &[winner]).await;
    assert_eq!(relayer.submit(&[loser]).await, [Status::Conflict { winner: winner.message, is_final: true }]);

    // A rival that someone else registers wins even over a closing whose transaction is already signed.
    let ([ours, theirs], bystander) = (rivals(&registry), world.closings(1)[0]);
    replica.link.set(Fault::SwallowsTransactions);
    relayer.submit(&[ours, bystander]).await;
    replica.link.is_met().await;
    world.anvil.register(&[theirs]).await.unwrap();
    replica.link.set(Fault::None);
    world.finish(&relayer, &[theirs, bystander]).await;
    assert_eq!(
        relayer.statuses(&[ours]).await,
        [Status::Conflict { winner: theirs.message, is_final: true }]
    );
}

async fn one_bad_entry_does_not_fail_its_batch(store: Store) {
    let world = World::new(store).await;
    let (replica, mut closings) = (world.replica().await, world.closings(3));
    let relayer = world.start(&replica, "").await;
    closings[1].message = [7; 32].into();

    let answers = relayer.client.submit_each(&closings).await.unwrap();
    let answers: Vec<_> =
        answers.iter().map(|answer| answer.as_ref().map_err(|error| error.code())).collect();
    assert_eq!(answers, [Ok(&Status::Queued), Err("bad-signature"), Ok(&Status::Queued)]);
    world.finish(&relayer, &[closings[0], closings[2]]).await;
    assert_eq!(relayer.statuses(&closings[1..2]).await, [Status::Unknown]);

    let sent = world.call("eth_getTransactionByHash", json!([replica.link.transactions()[0]])).await;
    assert!(!sent["input"].as_str().unwrap().contains(&hex::encode(closings[1].nullifier)));
}

async fn a_crash_between_taking_a_nonce_and_broadcasting_leaves_no_gap(store: Store) {
    let world = World::new(store).await;
    let (replica, closings) = (world.replica().await, world.closings(6));
    replica.link.set(Fault::HangsBeforeBroadcast);
    let relayer = world.start(&replica, "").await;
    relayer.submit(&closings[..3]).await;
    replica.link.is_met().await;
    drop(relayer);
    assert_eq!(world.call("txpool_status", json!([])).await["pending"], "0x0");

    replica.link.set(Fault::None);
    let relayer = world.start(&replica, "").await;
    relayer.submit(&closings[3..]).await;
    world.finish(&relayer, &closings).await;
    let never_sent_before =
        world.call("eth_getTransactionByHash", json!([replica.link.transactions()[0]])).await;
    assert_eq!(never_sent_before["nonce"], "0x0");
    assert_eq!(world.nonce(&replica).await, 2);
}

async fn dropped_and_reorged_transactions_are_sent_again(store: Store) {
    let world = World::new(store).await;
    let (replica, closings) = (world.replica().await, world.closings(3));
    let relayer = world.start(&replica, "replace_after_seconds = 3600").await;
    relayer.submit(&closings).await;
    world.pool_fills().await;
    world.call("anvil_dropAllTransactions", json!([])).await;
    world.mine(1).await;
    world.pool_fills().await;
    world.mine(1).await;
    relayer.reaches(Status::Included, &closings).await;

    replica.link.set(Fault::SwallowsTransactions);
    world.reorg(1).await;
    relayer.reaches(Status::Submitted, &closings).await;
    replica.link.set(Fault::None);
    world.finish(&relayer, &closings).await;
    assert_eq!((replica.link.transactions().len(), world.nonce(&replica).await), (1, 1));
}

async fn a_reorg_past_finality_is_repaired_and_its_nonce_gap_filled(store: Store) {
    let world = World::new(store).await;
    let (replica, closings) = (world.replica().await, world.closings(3));
    let (relayer, mark) = (world.start(&replica, "").await, world.anvil.height().await.unwrap());
    for closing in closings[..2].chunks(1) {
        relayer.submit(closing).await;
        world.finish(&relayer, closing).await;
    }
    relayer.submit(&closings[2..]).await;
    world.pool_fills().await;
    drop(relayer);

    // Nonces 0 and 1 are forgotten and free again. One takes both closings, and the other is left to fill.
    world.reorg(world.anvil.height().await.unwrap() - mark).await;
    assert_eq!(world.nonce(&replica).await, 0);
    world.finish(&world.start(&replica, "").await, &closings).await;
    assert_eq!(world.nonce(&replica).await, 3);
}

async fn a_stuck_transaction_is_replaced_but_never_above_the_cap(store: Store) {
    let world = World::new(store).await;
    let (replica, closings) = (world.replica().await, world.closings(2));
    let relayer = world.start(&replica, "replace_after_seconds = 1\nmax_fee_gwei = 50").await;
    let mine_at = async |gwei: u128| {
        world.call("anvil_setNextBlockBaseFeePerGas", json!([U128::from(gwei * GWEI)])).await;
        world.mine(1).await;
    };
    relayer.submit(&closings[..1]).await;
    world.pool_fills().await;

    until("the cap is reached", async || {
        mine_at(400).await;
        relayer.metric("replacements_total").await > 0.0
    })
    .await;
    relayer.submit(&closings[1..]).await;
    relayer.reports("fee-cap").await;
    assert_eq!(relayer.statuses(&closings).await, [Status::Submitted, Status::Queued]);

    // Far above what the first transaction offered.
    until("the replacement is in a block", async || {
        mine_at(30).await;
        world.nonce(&replica).await > 0
    })
    .await;
    world.finish(&relayer, &closings).await;
    let mined = world.call("eth_getTransactionByHash", json!([replica.link.transactions()[1]])).await;
    assert_eq!((&mined["nonce"], &mined["maxFeePerGas"]), (&json!("0x0"), &json!(U128::from(50 * GWEI))));
    relayer.is_healthy_soon().await;
}

async fn a_nonce_that_someone_else_used_costs_no_closing(store: Store) {
    let world = World::new(store).await;
    let (replica, closings) = (world.replica().await, world.closings(2));
    replica.link.set(Fault::SwallowsTransactions);
    let relayer = world.start(&replica, "").await;
    relayer.submit(&closings).await;
    replica.link.is_met().await;

    let other = replica.key.sign_transaction(&Transaction {
        chain_id: world.anvil.registry().chain_id(),
        nonce: 0,
        to: replica.key.address(),
        data: Vec::new(),
        gas_limit: 21_000,
        fees: world.anvil.client().fees().await.unwrap(),
    });
    world.call("eth_sendRawTransaction", json!([hex::encode(other.raw)])).await;
    world.mine(1).await;
    replica.link.set(Fault::None);
    world.finish(&relayer, &closings).await;
    assert_eq!((relayer.metric("closings_requeued_total").await, world.nonce(&replica).await), (2.0, 2));
}

async fn failing_nodes_are_left_for_a_working_one(store: Store) {
    let world = World::new(store).await;
    let (replica, closings) = (world.replica().await, world.closings(2));
    let other_chain = semel_devnet::ethereum::Anvil::start_bare(1337).await.unwrap();
    let (wrong, silent) =
        (Link::start(Some(other_chain.url())).await, Link::start(Some(world.anvil.url())).await);
    replica.link.set(Fault::Down);
    silent.set(Fault::SwallowsTransactions);
    let fallbacks = [wrong.url.as_str(), &silent.url, world.anvil.url()];

    let relayer =
        world.start(&replica, &format!("replace_after_seconds = 2\nfallback_rpc_urls = {fallbacks:?}")).await;
    relayer.submit(&closings).await;
    silent.is_met().await;
    world.finish(&relayer, &closings).await;
    assert!(relayer.metric("failovers_total").await >= 3.0);
    assert!(relayer.log().contains("wrong-network"));
    assert!(wrong.transactions().is_empty());
}

async fn a_low_balance_shows_and_loses_nothing(store: Store) {
    let world = World::new(store).await;
    let (replica, closings) = (world.penniless_replica().await, world.closings(2));
    let relayer = world.start(&replica, "").await;
    relayer.reports("low-balance").await;
    assert_eq!(relayer.submit(&closings).await, [Status::Queued; 2]);
    let health = relayer.health().await;
    assert_eq!((&health["status"], &health["balance_wei"]), (&json!("degraded"), &json!("0")));
    assert_eq!(health["account"], json!(replica.key.address()));
    assert_eq!(relayer.metric(r#"problem{code="low-balance"}"#).await, 1.0);

    world.fund(&replica).await;
    world.finish(&relayer, &closings).await;
    relayer.is_healthy_soon().await;
    assert_eq!(relayer.metric(r#"problem{code="low-balance"}"#).await, 0.0);
    assert!(relayer.metric("balance_wei").await > 1e18);
    assert!(!relayer.log().contains(&hex::encode(replica.key.to_bytes())));
}

async fn a_batch_is_halved_until_its_estimate_fits(store: Store) {
    let world = World::new(store).await;
    let replica = world.replica().await;
    let relayer = world.start(&replica, "").await;
    let pair = Registration::calldata(&world.closings(2)).len();
    for (bytes, gas, batches) in [(pair, Some(1 << 30), 2), (pair, None, 2), (0, None, 1)] {
        let (closings, before) = (world.closings(4), replica.link.transactions().len());
        replica.link.set(Fault::DearPast { bytes, gas });
        relayer.submit(&closings).await;
        world.finish(&relayer, &closings).await;
        assert_eq!(replica.link.transactions().len() - before, batches, "{bytes} {gas:?}");
    }
}
