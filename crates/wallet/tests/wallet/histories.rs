//! Long histories: what is checked again, and what leaves no room.

use semel_wallet::{ChallengeRequest, InvoiceRequest, SpendOptions};

use crate::world::*;

#[tokio::test]
#[ignore = "needs anvil and bitcoind"]
async fn accepting_one_more_hop_checks_one_transition() {
    let world = World::start(&[BITCOIN, ETHEREUM]).await;
    let (mut payer, mut payee) = (world.wallet("one").await, world.wallet("two").await);
    let tickets = issue(&payer, 10, BITCOIN).await;
    let mut last = None;
    for (hop, network) in [BITCOIN, ETHEREUM, ETHEREUM, BITCOIN, BITCOIN].into_iter().enumerate() {
        let consignment = world.pay(&payer, tickets, &invoice(&payee, network).await, 10).await;
        let receipt = payee.accept(consignment).await.unwrap();
        assert_eq!(
            (receipt.credited, receipt.report.operations, receipt.report.work.transitions),
            (10, hop + 2, 1)
        );
        last = Some(receipt.consignment);
        (payer, payee) = (payee, payer);
    }
    let newcomer = world.penniless("newcomer").await;
    assert_eq!(newcomer.accept(last.unwrap()).await.unwrap().report.work.transitions, 5);
}

#[tokio::test]
async fn a_consignment_stops_at_the_roots_that_the_invoice_names() {
    let (world, _) = World::simulated();
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let tickets = issue(&payer, 10, SIMULATOR).await;
    for _ in 0..3 {
        world.transfer(&payer, &payee, tickets, 1, SIMULATOR).await;
    }
    let (mut request, mut options) = (InvoiceRequest::on(SIMULATOR), SpendOptions::default());
    (request.commitment, request.share_roots, options.out) = (Some(tickets), true, Some(world.path("short")));
    let payment =
        payer.send(tickets, &[(payee.invoice(&request).await.unwrap(), 2)], &options).await.unwrap();
    assert_eq!(world.finish(&payer, &payment).await.steps().len(), 4);

    let short = std::fs::read(world.path("short")).unwrap();
    let receipt =
        payee.accept(semel_core::Consignment::read(&short, &Default::default()).unwrap()).await.unwrap();
    let work = receipt.report.work;
    assert_eq!(
        (receipt.credited, receipt.consignment.steps().len(), work.transitions, work.closings),
        (2, 1, 1, 1)
    );
    assert_eq!(payee.export(receipt.rights[0].id).await.unwrap().steps().len(), 4);
}

#[tokio::test]
async fn a_history_that_leaves_no_room_is_neither_sent_nor_held() {
    let (world, _) = World::simulated();
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let (tickets, options) = (issue(&payer, 10, SIMULATOR).await, SpendOptions::default());
    let strict = async |name| world.reopen(name, |config| config.limits.operations = 20).await;
    let (strict_payer, strict_payee) = (strict("payer").await, strict("payee").await);
    // Each split and merge doubles the stored bound, so only an exact count shows that these fit.
    for amount in [4, 10].repeat(8) {
        world
            .finish(&payer, &strict_payer.relocate(tickets, amount, SIMULATOR, &options).await.unwrap())
            .await;
    }
    world.transfer(&strict_payer, &strict_payee, tickets, 1, SIMULATOR).await;

    let to = invoice(&payee, SIMULATOR).await;
    assert_eq!(code(send(&strict_payer, tickets, &to, 2).await), "no-room");
    let receipt = strict_payee.accept(world.pay(&payer, tickets, &to, 2).await).await.unwrap();
    assert_eq!((receipt.refusal.unwrap().code.as_str(), totals(&payee, tickets).await), ("no-room", (1, 2)));
    let challenge = payee.challenge(&ChallengeRequest::new(tickets, 7)).await.unwrap();
    world.finish(&payer, &strict_payer.redeem(&challenge, &options).await.unwrap()).await;
}
