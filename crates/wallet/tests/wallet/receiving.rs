use semel_core::{Consignment, Limits};
use semel_engine::adapter::SealStatus;
use semel_wallet::{InvoiceStatus, Receipt};

use crate::world::*;

fn refusal(receipt: &Receipt) -> &'static str {
    assert_eq!(receipt.credited, 0);
    receipt.refusal.as_ref().map_or("none", |refusal| refusal.code.as_str())
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn accepting_twice_credits_once_and_an_early_file_is_settled_by_sync() {
    let world = World::start(&[ETHEREUM]).await;
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let tickets = issue(&payer, 10, ETHEREUM).await;
    let consignment = world.pay(&payer, tickets, &invoice(&payee, ETHEREUM).await, 4).await;
    let (first, second) = tokio::join!(payee.accept(consignment.clone()), payee.accept(consignment.clone()));
    assert_eq!(first.unwrap().credited + second.unwrap().credited, 4);
    assert_eq!(payee.invoices().await.unwrap()[0].status, InvoiceStatus::Paid);

    let payment = send(&payer, tickets, &invoice(&payee, ETHEREUM).await, 1).await.unwrap();
    let early = payee.accept(payer.consignment(payment.id).await.unwrap()).await.unwrap();
    assert!(early.refusal.unwrap().code.is_pending() && !is_synced(&payee).await);
    assert_eq!(totals(&payee, tickets).await, (4, 1));
    world.finalize().await;
    assert!(is_synced(&payee).await && is_synced(&payer).await);

    world.transfer(&payee, &payer, tickets, 5, ETHEREUM).await;
    assert_eq!(refusal(&payee.accept(consignment).await.unwrap()), "none");
    assert_eq!(totals(&payee, tickets).await, (0, 0));
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_valid_history_to_a_closed_missing_or_foreign_seal_is_not_held() {
    let world = World::start(&[BITCOIN]).await;
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let (tickets, chain) = (issue(&payer, 10, BITCOIN).await, &world.chains[0]);
    let offer = async |consignment: Consignment, wallet: &semel_wallet::Wallet| {
        let receipt = wallet.accept(consignment).await.unwrap();
        assert!(receipt.report.verdict.accepted().is_some());
        assert_eq!(totals(wallet, tickets).await.0, 0);
        refusal(&receipt)
    };

    let to = invoice(&payee, BITCOIN).await;
    let (copy, paid) = (world.copy("payee", "copy").await, world.pay(&payer, tickets, &to, 1).await);
    assert_eq!(offer(paid.clone(), &world.penniless("stranger").await).await, "not-ours");
    assert_eq!(payee.accept(paid.clone()).await.unwrap().credited, 1);
    world.transfer(&payee, &payer, tickets, 1, BITCOIN).await;
    assert_eq!(offer(paid, &copy).await, "seal-closed");

    let mark = chain.mark().await.unwrap().unwrap();
    let unminted = invoice(&payee, BITCOIN).await;
    chain.tick().await.unwrap();
    chain.reorg(mark).await.unwrap();
    assert_eq!(offer(world.pay(&payer, tickets, &unminted, 1).await, &payee).await, "seal-missing");

    let poor = world.penniless("poor").await;
    let mut diverted = invoice(&poor, BITCOIN).await;
    diverted.relative = invoice(&poor, BITCOIN).await.relative;
    assert_eq!(offer(world.pay(&payer, tickets, &diverted, 1).await, &poor).await, "seal-foreign");

    let mut other_key = invoice(&poor, BITCOIN).await;
    other_key.payee.owner = payer.identity();
    assert_eq!(offer(world.pay(&payer, tickets, &other_key, 1).await, &poor).await, "not-ours");
}

#[tokio::test]
async fn a_right_is_held_once_its_seal_appears() {
    let (world, simulator) = World::simulated();
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let tickets = issue(&payer, 10, SIMULATOR).await;
    let consignment = world.pay(&payer, tickets, &invoice(&payee, SIMULATOR).await, 4).await;
    simulator.ledger().verdict_on_seals = Some(SealStatus::Missing);
    assert_eq!(refusal(&payee.accept(consignment).await.unwrap()), "seal-missing");
    assert_eq!(totals(&payee, tickets).await, (0, 4));
    simulator.ledger().verdict_on_seals = None;
    assert!(is_synced(&payee).await);
    assert_eq!(totals(&payee, tickets).await, (4, 0));
}

#[tokio::test]
async fn a_forged_file_leaves_no_trace() {
    let (world, _) = World::simulated();
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let tickets = issue(&payer, 10, SIMULATOR).await;
    let honest = world.pay(&payer, tickets, &invoice(&payee, SIMULATOR).await, 4).await;
    let mut forged = Consignment::from_bytes(&honest.to_bytes(), &Limits::default()).unwrap();
    forged.spends_mut(0)[0].authorization =
        semel_core::Authorization::owner(&payee.identity_key(), &honest.tip());

    assert_eq!(refusal(&payee.accept(forged).await.unwrap()), "bad-signature");
    assert_eq!(code(payee.terms(tickets).await), "unknown-issuance");
    assert_eq!(payee.accept(honest).await.unwrap().credited, 4);
    let right = payee.right(payee.rights().await.unwrap()[0].id).await.unwrap();
    assert_eq!((right.verify(), right.commitment), (Ok(()), tickets.0));
}
