//! Closing a seal moves every right on it.

use semel_core::Commitment;
use semel_wallet::{Invoice, InvoiceRequest, InvoiceStatus, RightStatus, SpendOptions, Wallet};

use crate::world::*;

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn rights_that_share_a_utxo_all_survive_when_one_is_sent() {
    let world = World::start(&[BITCOIN]).await;
    let (issuer, holder) = (world.wallet("issuer").await, world.wallet("holder").await);
    let (tickets, vouchers) = (issue(&issuer, 10, BITCOIN).await, issue(&issuer, 10, BITCOIN).await);
    let (other, to) = (world.wallet("other").await, invoice(&holder, BITCOIN).await);
    let third = world.wallet("third").await;
    world.transfer(&issuer, &other, vouchers, 5, BITCOIN).await;
    world.transfer(&issuer, &third, tickets, 2, BITCOIN).await;
    for (payer, issuance, amount) in [(&issuer, tickets, 4), (&other, vouchers, 5), (&third, tickets, 2)] {
        assert_eq!(
            holder.accept(world.pay(payer, issuance, &to, amount).await).await.unwrap().credited,
            amount
        );
    }

    let payment = send(&holder, tickets, &invoice(&issuer, BITCOIN).await, 3).await.unwrap();
    assert_eq!(payment.carried, 2);
    assert_eq!(issuer.accept(world.finish(&holder, &payment).await).await.unwrap().credited, 3);
    assert_eq!((totals(&holder, tickets).await, totals(&holder, vouchers).await), ((3, 0), (5, 0)));
    world.transfer(&holder, &issuer, vouchers, 5, BITCOIN).await;
    world.transfer(&holder, &issuer, tickets, 3, BITCOIN).await;
}

#[tokio::test]
async fn a_seal_stays_open_for_the_payment_that_its_invoice_asks_for() {
    let (world, _) = World::simulated();
    let (issuer, holder) = (world.wallet("issuer").await, world.wallet("holder").await);
    let (tickets, junk) = (issue(&issuer, 10, SIMULATOR).await, issue(&holder, 10, SIMULATOR).await);
    let mut request = InvoiceRequest::on(SIMULATOR);
    request.commitment = Some(tickets);
    let mut altered = holder.invoice(&request).await.unwrap();
    altered.commitment = None;
    let receipt = holder.accept(world.pay(&holder, junk, &altered, 10).await).await.unwrap();
    assert_eq!(
        (receipt.rights[0].status, receipt.invoices[0].status),
        (RightStatus::Held, InvoiceStatus::Open)
    );

    let to = async |days| {
        let payee = world.days_later("issuer", days).await;
        invoice(&payee, SIMULATOR).await
    };
    assert_eq!(code(send(&holder, junk, &to(0).await, 1).await), "seal-reserved");
    assert_eq!(
        code(send(&world.days_later("holder", 2).await, junk, &to(2).await, 1).await),
        "seal-reserved"
    );
    assert_eq!(
        world.days_later("holder", 16).await.invoices().await.unwrap()[0].status,
        InvoiceStatus::Closed
    );
    holder.cancel_invoice(altered.payee.seal).await.unwrap();
    world.transfer(&holder, &issuer, junk, 1, SIMULATOR).await;
}

/// Two issuers with their issuances, and a holder whose invoice the first has paid with 4.
async fn paid_once(world: &World) -> ([Wallet; 3], [Commitment; 2], Invoice) {
    let [issuer, other, holder] =
        [world.wallet("issuer").await, world.wallet("other").await, world.wallet("holder").await];
    let (tickets, vouchers) = (issue(&issuer, 10, SIMULATOR).await, issue(&other, 10, SIMULATOR).await);
    let to = invoice(&holder, SIMULATOR).await;
    assert_eq!(holder.accept(world.pay(&issuer, tickets, &to, 4).await).await.unwrap().credited, 4);
    ([issuer, other, holder], [tickets, vouchers], to)
}

#[tokio::test]
async fn a_pending_right_keeps_its_seal_open_until_it_settles_or_is_abandoned() {
    let (world, simulator) = World::simulated();
    let ([issuer, other, holder], [tickets, vouchers], to) = paid_once(&world).await;
    let before = simulator.ledger().closed.clone();
    let late = world.pay(&other, vouchers, &to, 5).await;
    simulator.ledger().closed = before;
    let pending = holder.accept(late).await.unwrap().rights.remove(0);
    assert_eq!(pending.status, RightStatus::Pending);

    assert_eq!(code(send(&holder, tickets, &invoice(&issuer, SIMULATOR).await, 4).await), "seal-reserved");
    holder.abandon(pending.id).await.unwrap();
    world.transfer(&holder, &issuer, tickets, 4, SIMULATOR).await;
}

#[tokio::test]
async fn a_right_that_comes_after_its_seals_closing_was_signed_is_not_held() {
    let (world, simulator) = World::simulated();
    let ([issuer, other, holder], [tickets, vouchers], to) = paid_once(&world).await;
    assert_eq!(code(send(&holder, tickets, &to, 4).await), "invoice-mismatch");
    let late = world.pay(&other, vouchers, &to, 5).await;
    let before = simulator.ledger().closed.clone();
    send(&holder, tickets, &invoice(&issuer, SIMULATOR).await, 4).await.unwrap();
    simulator.ledger().closed = before;

    let receipt = holder.accept(late).await.unwrap();
    assert_eq!((receipt.credited, receipt.refusal.unwrap().code.as_str()), (0, "seal-closed"));
}

#[tokio::test]
async fn a_right_that_comes_after_an_interrupted_send_is_held_and_carried() {
    let (world, _) = World::simulated();
    let ([issuer, other, holder], [tickets, vouchers], to) = paid_once(&world).await;
    let (late, back) = (world.pay(&other, vouchers, &to, 5).await, invoice(&issuer, SIMULATOR).await);
    let fails =
        "CREATE TRIGGER broken BEFORE UPDATE ON payments BEGIN SELECT RAISE(FAIL, 'disk is full'); END";
    run_sql(&world.path("holder"), fails).await;
    assert_eq!(code(send(&holder, tickets, &back, 4).await), "storage-failed");
    run_sql(&world.path("holder"), "DROP TRIGGER broken").await;

    assert_eq!(holder.accept(late).await.unwrap().credited, 5);
    assert_eq!(issuer.accept(world.pay(&holder, tickets, &back, 4).await).await.unwrap().credited, 4);
    world.transfer(&holder, &other, vouchers, 5, SIMULATOR).await;
}

#[tokio::test]
async fn a_right_that_seemed_lost_to_a_dropped_closing_is_carried() {
    let (world, simulator) = World::simulated();
    let ([issuer, other, holder], [tickets, vouchers], to) = paid_once(&world).await;
    assert_eq!(holder.accept(world.pay(&other, vouchers, &to, 5).await).await.unwrap().credited, 5);
    let (copy, back) = (world.copy("holder", "copy").await, invoice(&issuer, SIMULATOR).await);
    let before = simulator.ledger().closed.clone();
    send(&copy, tickets, &back, 4).await.unwrap();
    assert!(is_synced(&holder).await);
    assert_eq!(totals(&holder, vouchers).await, (0, 0));
    simulator.ledger().closed = before;

    let mut named = SpendOptions::default();
    named.rights = vec![holder.rights().await.unwrap()[0].id];
    let payment = holder.relocate(tickets, 4, SIMULATOR, &named).await.unwrap();
    assert_eq!(payment.carried, 1);
    world.finish(&holder, &payment).await;
    world.transfer(&holder, &other, vouchers, 5, SIMULATOR).await;
}
