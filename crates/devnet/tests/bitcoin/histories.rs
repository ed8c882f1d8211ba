//! Honest histories.

use semel_devnet::{LocalChain, Move};
use semel_engine::adapter::{ClosingRequest, NodeError, SealStatus};

use crate::world::{BITCOIN, World, outcome};

#[cfg(feature = "ethereum")]
#[tokio::test]
#[ignore = "needs bitcoind and anvil"]
async fn a_right_moves_to_ethereum_splits_comes_back_merges_and_is_redeemed() {
    use std::sync::Arc;

    use semel_devnet::{Stage, bitcoin::Regtest, ethereum::Anvil};

    let (node, anvil) = tokio::try_join!(Regtest::start_without_indexes(), Anvil::start()).unwrap();
    let node = Arc::new(node);
    let mut stage = Stage::new(&[node.clone(), Arc::new(anvil)]).await.unwrap();
    let issued = stage.issue("Tickets", BITCOIN, 100).await.unwrap();
    let first = stage.send(&[&issued], &[("ethereum", 70), (BITCOIN, 30)]).await.unwrap();
    let split = stage.send(&[&first[0]], &[("ethereum", 45), ("ethereum", 25)]).await.unwrap();
    let back = stage.send(&[&split[0]], &[(BITCOIN, 45)]).await.unwrap();
    let merged = stage.send(&[&first[1], &back[0]], &[(BITCOIN, 75)]).await.unwrap();
    let mut history = stage.redeem(&merged[0], "box office").await.unwrap();

    let report = stage.validate(&mut history).await;
    assert_eq!(report.verdict.accepted().unwrap().redeemed().unwrap().redemption().amount, 75);
    let mut chains: Vec<_> = report.networks.iter().map(|network| network.network.chain()).collect();
    chains.sort_unstable();
    assert_eq!((report.operations, chains), (6, vec![BITCOIN, "ethereum"]));
    assert_eq!(World { node, stage }.record("ethereum", &history).await, "accepted");
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn one_transaction_moves_100_rights_of_five_issuances() {
    let mut world = World::new().await;
    let (stage, mut moves) = (&mut world.stage, Vec::new());
    for issuance in 1..=5 {
        // Four seals for each issuance, with five rights on each.
        let mut holders = Vec::new();
        for _ in 0..4 {
            holders.extend(vec![(stage.recipient(BITCOIN).await.unwrap(), 1); 5]);
        }
        let payee = stage.relative_recipient(BITCOIN, issuance).unwrap();
        let held = stage.issue_to(&format!("Series {issuance}"), &holders, |_| ()).unwrap();
        let outputs = vec![(payee, 1)];
        moves.extend(held.into_iter().map(|held| Move {
            inputs: vec![held],
            outputs: outputs.clone(),
            redemption: None,
        }));
    }
    let played = stage.play(&moves).await.unwrap();
    assert_eq!(played.outputs.len(), 100);

    for held in &played.outputs {
        let mut history = world.history(held);
        assert_eq!(outcome(&world.stage.validate(&mut history).await), "accepted");
        assert_eq!(history.steps()[0].spends()[0].evidence[..1], played.closing.evidence);
    }
    let history = world.history(&played.outputs[42]);
    assert_eq!(world.record("one-of-100-rights", &history).await, "accepted");
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_payee_with_no_coins_is_paid_and_can_spend_once_it_has_some() {
    let mut world = World::new().await;
    let issued = world.issue().await;
    let payee = world.stage.node(BITCOIN).unwrap().sealer(&[9; 64]).unwrap();
    let (seal, output) = payee.relative_seal(1).unwrap().unwrap();
    let mut recipient = world.stage.relative_recipient(BITCOIN, 1).unwrap();
    (recipient.seal.locator, recipient.seal_key, recipient.relative) = (seal.locator, seal.key, Some(output));
    let transfer = Move { inputs: vec![issued], outputs: vec![(recipient, 10)], redemption: None };
    let paid = world.stage.play(&[transfer]).await.unwrap();

    let rights = [world.stage.sealed(&paid.outputs[0])];
    assert_eq!(world.verdict(&paid.outputs[0]).await, "accepted");
    assert_eq!(payee.status(&rights).await.unwrap(), [SealStatus::Open]);
    assert_eq!(world.status(&paid.outputs[0]).await, SealStatus::Foreign);

    let funds = payee.funds().await.unwrap();
    assert_eq!(funds.spendable, 0, "a seal is not money");
    let request = ClosingRequest::new(paid.message, &rights);
    for refusal in [payee.sign(&request).await.unwrap_err(), payee.mint().await.unwrap_err()] {
        assert!(
            matches!(&refusal, NodeError::NeedsFunds { address, .. } if *address == funds.address),
            "{refusal}"
        );
    }
    assert!(world.sealer().sign(&request).await.unwrap_err().to_string().contains("someone else's key"));

    world.node.fund(&funds.address).await.unwrap();
    payee.broadcast(&payee.sign(&request).await.unwrap()).await.unwrap();
    assert_eq!(payee.status(&rights).await.unwrap(), [SealStatus::Closed]);
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn relative_seals_take_any_free_numbers_and_are_pending_until_final() {
    let mut world = World::new().await;
    let mut held = world.issue().await;
    for numbers in [[1, 2], [5, 2], [0, 1], [31, 0]] {
        let halves = world.pay(&held, &numbers.map(|number| (number, 5))).await.outputs;
        let outputs = vec![(world.stage.relative_recipient(BITCOIN, 1).unwrap(), 10)];
        let merge = Move { inputs: halves, outputs, redemption: None };
        held = world.stage.play(&[merge]).await.unwrap().outputs.remove(0);
        assert_eq!(world.status(&held).await, SealStatus::Open);
    }
    assert_eq!(world.record("relative-seals", &world.history(&held)).await, "accepted");

    let issued = world.issue().await;
    let last = world.prepare(&issued, &[(1, 10)]).await;
    let mut history = world.history(&last.outputs[0]);
    world.sealer().broadcast(&last.closing).await.unwrap();
    history.spends_mut(0)[0].evidence.clear();
    assert_eq!(outcome(&world.stage.validate(&mut history).await), "not-final");
    assert_eq!(history.steps()[0].spends()[0].evidence, last.closing.evidence, "the mempool's is found");

    world.node.tick().await.unwrap();
    assert!(world.stage.validate(&mut history).await.awaits_only_last_closing());
    assert_eq!(world.record("one-confirmation", &history).await, "not-final");
    world.node.tick().await.unwrap();
    assert_eq!(outcome(&world.stage.validate(&mut history).await), "accepted");
}
