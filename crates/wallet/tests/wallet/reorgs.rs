use semel_engine::{Known, Options};
use semel_wallet::PaymentStatus;

use crate::world::*;

/// The reorg undoes a right's own closing and its parent's, both of which were final.
async fn recover_from_a_reorg(network: &str) {
    let world = World::start(&[network]).await;
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let (tickets, chain) = (issue(&payer, 10, network).await, &world.chains[0]);
    let (first, second) = (invoice(&payee, network).await, invoice(&payee, network).await);
    world.finalize().await;
    let mark = chain.mark().await.unwrap().unwrap();
    for (to, amount) in [(&first, 3), (&second, 4)] {
        assert_eq!(
            payee.accept(world.pay(&payer, tickets, to, amount).await).await.unwrap().credited,
            amount
        );
    }
    let right = payee.rights().await.unwrap()[1].id;
    let before = payee.export(right).await.unwrap();

    chain.reorg(mark).await.unwrap();
    assert_eq!(payee.sync().await.unwrap().changed.len(), 2);
    assert_eq!(totals(&payee, tickets).await, (0, 7));
    assert_eq!(code(send(&payee, tickets, &first, 1).await), "too-little");
    let synced = payer.sync().await.unwrap();
    assert_eq!(
        Vec::from_iter(synced.payments.iter().map(|payment| payment.status)),
        [PaymentStatus::Closing; 2]
    );
    assert_eq!(totals(&payer, tickets).await, (0, 3));

    for _ in 0..2 {
        world.finalize().await;
        let _ = payer.sync().await.unwrap();
    }
    assert!(is_synced(&payer).await && is_synced(&payee).await);
    assert_eq!((totals(&payer, tickets).await, totals(&payee, tickets).await), ((3, 0), (7, 0)));

    let mut trust = world.settings();
    trust.networks = vec![chain.trust(&world.path("")).await.unwrap()];
    let context = semel_engine::adapter::Context::new(world.path(""));
    let offline = semel_engine::Networks::open(&trust, &[chain.adapter()], &context).unwrap();
    let verdict =
        |history| offline.validate_offline(history, &Known::new(), &Options::default()).verdict.as_str();
    let repaired = payee.export(right).await.unwrap();
    assert_eq!((verdict(&before), verdict(&repaired)), ("pending", "accepted"));
    world.transfer(&payee, &payer, tickets, 7, network).await;
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn sync_demotes_and_repairs_after_a_reorg_on_bitcoin() {
    recover_from_a_reorg(BITCOIN).await;
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn sync_demotes_and_repairs_after_a_reorg_on_ethereum() {
    recover_from_a_reorg(ETHEREUM).await;
}

#[tokio::test]
#[ignore = "needs anvil and bitcoind"]
async fn a_right_is_lost_when_a_rival_wins_its_ancestor_on_another_chain() {
    let world = World::start(&[BITCOIN, ETHEREUM]).await;
    let (issuer, holder) = (world.wallet("issuer").await, world.wallet("holder").await);
    let tickets = issue(&issuer, 10, BITCOIN).await;
    world.finalize().await;
    let (rival, mark) = (world.copy("issuer", "rival").await, world.chains[0].mark().await.unwrap().unwrap());
    world.transfer(&issuer, &holder, tickets, 10, ETHEREUM).await;
    world.finish(&holder, &holder.relocate(tickets, 10, ETHEREUM, &Default::default()).await.unwrap()).await;

    world.chains[0].reorg(mark).await.unwrap();
    assert_eq!(code(send(&holder, tickets, &invoice(&issuer, ETHEREUM).await, 1).await), "unknown-anchor");
    assert_eq!(totals(&holder, tickets).await, (0, 10));
    world.pay(&rival, tickets, &invoice(&rival, ETHEREUM).await, 10).await;
    let _ = holder.sync().await.unwrap();
    assert_eq!(totals(&holder, tickets).await, (0, 0));
}
