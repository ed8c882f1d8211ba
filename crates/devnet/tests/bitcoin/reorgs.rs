use semel_devnet::LocalChain;
use semel_engine::adapter::Event;
use serde_json::json;

use crate::world::{BITCOIN, Receiver, World, call, outcome};

fn reorgs(receiver: &Receiver) -> Vec<Event> {
    receiver.events().into_iter().filter(|event| matches!(event, Event::Reorg { .. })).collect()
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_reorg_turns_accepted_into_pending_and_lets_a_rival_win() {
    let (mut world, state) = (World::new().await, tempfile::tempdir().unwrap());
    let node = world.node.clone();
    let receiver = || Receiver::new(node.settings(), Some(state.path()));
    let issued = world.issue().await;
    let mark = node.mark().await.unwrap().unwrap();
    let paid = world.pay(&issued, &[(1, 10)]).await;
    let history = world.history(&paid.outputs[0]);
    assert_eq!(receiver().offline(&history), "unknown-anchor");
    assert_eq!(receiver().online(&history).await, "accepted");
    assert_eq!(receiver().offline(&history), "accepted", "the headers were kept");

    node.reorg(mark).await.unwrap();
    let restarted = receiver();
    assert_eq!(restarted.online(&history).await, "unknown-anchor");
    assert_eq!(reorgs(&restarted), [Event::Reorg { network: BITCOIN.into(), fork_height: mark, dropped: 2 }]);
    assert_eq!(receiver().offline(&history), "unknown-anchor", "the reorg was kept");

    let rival = world.pay(&issued, &[(1, 10)]).await;
    assert_eq!(restarted.online(&world.history(&rival.outputs[0])).await, "accepted");
    assert_eq!(world.record("reorged", &history).await, "unknown-anchor");
    assert_eq!(restarted.online(&history).await, "seal-closed-otherwise", "online, the rival is found");
    assert_eq!(reorgs(&restarted), []);
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn closings_mined_again_are_accepted_with_fresh_evidence() {
    let mut world = World::new().await;
    let issued = world.issue().await;
    let mark = world.node.mark().await.unwrap().unwrap();
    let first = world.pay(&issued, &[(1, 10)]).await;
    let second = world.pay(&first.outputs[0], &[(1, 10)]).await;
    let stale = world.history(&second.outputs[0]);

    world.node.reorg(mark).await.unwrap();
    for closing in [&first.closing, &second.closing] {
        world.sealer().broadcast(closing).await.unwrap();
    }
    assert_eq!(world.verdict(&second.outputs[0]).await, "not-final");
    world.node.finalize().await.unwrap();

    let (receiver, mut fresh) = (Receiver::new(world.node.settings(), None), stale.clone());
    assert_eq!(outcome(&receiver.report(&mut fresh).await), "accepted");
    assert_eq!([receiver.offline(&stale), receiver.offline(&fresh)], ["unknown-anchor", "accepted"]);
    for (stale, fresh) in stale.steps().iter().zip(fresh.steps()) {
        assert_eq!(
            stale.spends()[0].evidence[0],
            fresh.spends()[0].evidence[0],
            "the transaction is the same"
        );
    }
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_whole_line_of_relative_seals_is_followed_when_each_closing_was_replaced() {
    let mut world = World::new().await;
    let mut line = vec![world.issue().await];
    let (mark, mut payments) = (world.node.mark().await.unwrap().unwrap(), Vec::new());
    // More hops than the engine has rounds of gathering.
    for hop in 0..5 {
        payments.push(world.pay(&line[hop], &[(1, 10)]).await);
        line.push(payments[hop].outputs[0].clone());
    }
    let stale = world.history(&line[5]);

    world.node.reorg(mark).await.unwrap();
    for (input, payment) in line.iter().zip(&mut payments) {
        payment.closing = world.sign_again(input, payment, None).await.unwrap();
        world.stage.close(payment).await.unwrap();
    }
    let mut fresh = stale.clone();
    assert_eq!(outcome(&world.stage.validate(&mut fresh).await), "accepted");
    for (stale, fresh) in stale.steps().iter().zip(fresh.steps()) {
        assert_ne!(stale.spends()[0].evidence[0], fresh.spends()[0].evidence[0]);
    }
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_branch_with_less_work_displaces_nothing_and_settles_nothing() {
    let mut world = World::new().await;
    let issued = world.issue().await;
    let mark = world.node.mark().await.unwrap().unwrap();
    let paid = world.pay(&issued, &[(1, 10)]).await;
    world.node.mine(3).await.unwrap();
    let (receiver, history) = (Receiver::new(world.node.settings(), None), world.history(&paid.outputs[0]));
    assert_eq!(receiver.online(&history).await, "accepted");

    let block: String = call(&world.node, "getblockhash", json!([mark + 1])).await;
    call::<()>(&world.node, "invalidateblock", json!([block])).await;
    assert_eq!(receiver.online(&history).await, "not-final");
    // The closing is now five deep on the node's branch, which has only as much work as the first.
    world.node.mine(5).await.unwrap();
    assert_eq!(receiver.online(&history).await, "not-final");
    assert_eq!((receiver.offline(&history), reorgs(&receiver)), ("accepted", vec![]));

    world.node.tick().await.unwrap();
    assert_eq!(receiver.online(&history).await, "accepted");
    assert_eq!(reorgs(&receiver), [Event::Reorg { network: BITCOIN.into(), fork_height: mark, dropped: 5 }]);
}
