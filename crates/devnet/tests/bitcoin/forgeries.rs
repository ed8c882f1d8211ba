//! Each history here breaks one rule, and becomes a fixture.

use bitcoin::{OutPoint, ScriptBuf, Transaction, TxIn};
use semel_bitcoin::verify::{Branch, Locator, evidence};
use semel_core::{Hash, Message};
use semel_devnet::LocalChain;
use serde_json::{Value, json};

use crate::{
    by_hand::{Ledger, Mined, open_coins, open_script, spend},
    world::{World, call, outcome},
};

const ALTERED: &str = "; the evidence was then altered";

fn issue(coins: &[OutPoint]) -> (Ledger, ScriptBuf) {
    let mut ledger = Ledger::issue(&coins.iter().copied().map(Locator::Outpoint).collect::<Vec<_>>());
    let message = ledger.hop();
    (ledger, message)
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn the_loser_of_a_double_spend_is_rejected_by_a_node_with_no_index() {
    let mut world = World::new().await;
    let issued = world.issue().await;
    let loser = world.prepare(&issued, &[(1, 10)]).await;
    let winner = world.pay(&issued, &[(1, 10)]).await;
    assert!(world.sealer().broadcast(&loser.closing).await.is_err());

    let mut history = world.history(&loser.outputs[0]);
    assert_eq!(outcome(&world.stage.validate(&mut history).await), "seal-closed-otherwise");
    assert_eq!(world.record("double-spend", &history).await, "seal-closed-otherwise");
    assert_eq!(world.verdict(&winner.outputs[0]).await, "accepted");
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn mined_transactions_that_close_wrongly_are_rejected() {
    let world = World::new().await;
    let (node, coins) = (&*world.node, open_coins(&world.node).await);

    let (ledger, message) = issue(&coins[..1]);
    let block = Mined::new(node, &[spend(&coins[1..2], &[message, open_script()])]).await;
    let code = world.record("other-coin-spent", &ledger.with([block.evidence(1)])).await;
    assert_eq!(code, "bitcoin-seal-not-spent");

    let decoy = evidence::message_script(&Message(Hash::new([1; 32])));
    for (coin, name, first, expected) in [
        (coins[2], "second-op-return", ScriptBuf::new_op_return(b"hello"), "seal-closed-over-nothing"),
        (coins[3], "second-message", decoy, "seal-closed-otherwise"),
    ] {
        let (ledger, message) = issue(&[coin]);
        let block = Mined::new(node, &[spend(&[coin], &[first, message, open_script()])]).await;
        assert_eq!(world.record(name, &ledger.with([block.evidence(1)])).await, expected);
    }

    let (ledger, message) = issue(&coins[4..6]);
    let halves = [4, 5].map(|coin| spend(&coins[coin..=coin], &[message.clone(), open_script()]));
    let block = Mined::new(node, &halves).await;
    let history = ledger.with([block.evidence(1), block.evidence(2)]);
    assert_eq!(world.record("two-closings", &history).await, "bitcoin-split-closing");

    let tiny = spend(&coins[6..7], &[ScriptBuf::new_op_return([0; 2])]);
    assert_eq!(tiny.base_size(), 64);
    let history = issue(&coins[6..7]).0.with([Mined::new(node, &[tiny]).await.evidence(1)]);
    assert_eq!(world.record("64-byte-closing", &history).await, "bitcoin-64-byte-transaction");

    for (seal, name, expected) in [
        (coins[7], "coinbase-closing", "bitcoin-coinbase-closing"),
        (OutPoint::null(), "null-outpoint", "invalid-locator"),
    ] {
        let (ledger, message) = issue(&[seal]);
        let mined: Value = call(node, "generateblock", json!([format!("raw({message:x})"), []])).await;
        let block = Mined::read(node, mined["hash"].as_str().unwrap().parse().unwrap()).await;
        node.tick().await.unwrap();
        assert_eq!(world.record(name, &ledger.with([block.evidence(0)])).await, expected);
    }

    let mut ledger = Ledger::issue(&[Locator::Relative(1)]);
    let block = Mined::new(node, &[spend(&coins[..1], &[ledger.hop(), open_script()])]).await;
    assert_eq!(
        world.record("relative-seal-in-terms", &ledger.with([block.evidence(1)])).await,
        "invalid-locator"
    );
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn altered_inclusion_proofs_are_rejected() {
    let world = World::new().await;
    let coins = open_coins(&world.node).await;
    let (ledger, message) = issue(&coins[..1]);
    // The closing is the last of three, so the tree pairs it with a copy of itself.
    let transactions = [spend(&coins[1..2], &[open_script()]), spend(&coins[..1], &[message, open_script()])];
    let block = Mined::new(&world.node, &transactions).await;
    let good = block.evidence(2);
    assert_eq!(world.record("transfer", &ledger.with([good.clone()])).await, "accepted");

    let siblings = block.branch(2).siblings;
    let position = |index, siblings: &[[u8; 32]]| {
        let branch = Branch { index, siblings: siblings.into() };
        vec![good[0].clone(), evidence::position(&branch), good[2].clone()]
    };
    let coinbase = |coinbase: &Transaction| {
        let block = evidence::block(block.height, coinbase, &block.branch(0).siblings);
        vec![good[0].clone(), good[1].clone(), block]
    };
    let tiny =
        Transaction { input: vec![TxIn::default()], ..spend(&[], &[ScriptBuf::new_op_return([0; 2])]) };
    for (name, evidence, expected) in [
        ("branch-too-deep", position(2, &[&siblings[..], &[[0; 32]]].concat()), "bitcoin-wrong-depth"),
        ("branch-too-shallow", position(1, &siblings[1..]), "bitcoin-wrong-depth"),
        ("index-of-padding", position(3, &siblings), "bitcoin-wrong-index"),
        ("index-outside-tree", position(6, &siblings), "bitcoin-wrong-index"),
        ("index-of-coinbase", position(0, &siblings), "bitcoin-wrong-index"),
        ("wrong-branch", position(2, &[siblings[0], [0; 32]]), "bitcoin-bad-branch"),
        ("false-coinbase", coinbase(&transactions[0]), "bitcoin-not-a-coinbase"),
        ("64-byte-coinbase", coinbase(&tiny), "bitcoin-64-byte-transaction"),
        ("block-left-out", good[..2].to_vec(), "malformed-evidence"),
    ] {
        assert_eq!(world.record_as(name, &ledger.with([evidence]), ALTERED).await, expected, "{name}");
    }

    let (ledger, message) = issue(&coins[2..3]);
    let transactions = [spend(&coins[2..3], &[message]), spend(&coins[3..4], &[open_script()])];
    let block = Mined::new(&world.node, &transactions).await;
    let mut moved = block.evidence(1);
    moved[1] = evidence::position(&Branch { index: 2, ..block.branch(1) });
    let code = world.record_as("index-of-neighbour", &ledger.with([moved]), ALTERED).await;
    assert_eq!(code, "bitcoin-bad-branch");
}
