use semel_wallet::{Bump, Error, InvoiceRequest, Issue, SpendOptions, Wallet};

use crate::world::*;

#[tokio::test]
#[ignore = "needs anvil and bitcoind"]
async fn pays_several_payees_across_chains_and_merges_what_is_scattered() {
    let world = World::start(&[BITCOIN, ETHEREUM]).await;
    let (issuer, holder, other) =
        (world.wallet("issuer").await, world.wallet("holder").await, world.penniless("other").await);
    let (tickets, options) = (issue(&issuer, 100, BITCOIN).await, SpendOptions::default());
    let payees = [
        (invoice(&holder, BITCOIN).await, 6),
        (invoice(&other, BITCOIN).await, 1),
        (invoice(&holder, ETHEREUM).await, 7),
    ];
    let consignment = world.finish(&issuer, &issuer.send(tickets, &payees, &options).await.unwrap()).await;
    assert_eq!(holder.accept(consignment.clone()).await.unwrap().credited, 13);
    assert_eq!(other.accept(consignment).await.unwrap().credited, 1);
    assert_eq!(totals(&issuer, tickets).await, (86, 0));

    let to = invoice(&other, ETHEREUM).await;
    assert_eq!(code(send(&holder, tickets, &to, 14).await), "too-little");
    let error = send(&holder, tickets, &to, 10).await.unwrap_err();
    assert!(
        matches!(&error, Error::Scattered { holdings, .. } if holdings == &["6 on bitcoin", "7 on ethereum"])
    );
    world.finish(&holder, &holder.relocate(tickets, 4, ETHEREUM, &options).await.unwrap()).await;
    let merged = world.pay(&holder, tickets, &to, 10).await;
    assert_eq!(merged.steps().last().unwrap().transition().inputs.len(), 2);
    assert_eq!(other.accept(merged).await.unwrap().credited, 10);
    assert_eq!(totals(&holder, tickets).await, (3, 0));
}

#[tokio::test]
#[ignore = "needs anvil and bitcoind"]
async fn sealed_coins_never_pay_the_fee() {
    let world = World::start(&[BITCOIN, ETHEREUM]).await;
    let (issuer, poor) = (world.wallet("issuer").await, world.penniless("poor").await);
    let tickets = issue(&issuer, 10, BITCOIN).await;
    for network in [BITCOIN, ETHEREUM] {
        world.transfer(&issuer, &poor, tickets, 2, network).await;
        let mut options = SpendOptions::default();
        options.from = Some(network.into());
        let error = poor.relocate(tickets, 2, ETHEREUM, &options).await.unwrap_err();
        assert_eq!(error.code(), "needs-funds");
        assert!(error.to_string().contains(&poor.funds(network).await.unwrap().address), "{error}");
    }
    assert_eq!((totals(&poor, tickets).await, poor.payments().await.unwrap()), ((4, 0), vec![]));
    world.fund(&poor).await;
    world.transfer(&poor, &issuer, tickets, 2, BITCOIN).await;
    world.transfer(&poor, &issuer, tickets, 2, BITCOIN).await;
}

#[tokio::test]
#[ignore = "needs anvil and bitcoind"]
async fn a_relative_seal_is_paid_only_from_its_own_network_and_survives_a_bump() {
    let world = World::start(&[BITCOIN, ETHEREUM]).await;
    let (payer, payee) = (world.wallet("payer").await, world.penniless("payee").await);
    let (elsewhere, tickets) = (issue(&payer, 10, ETHEREUM).await, issue(&payer, 10, BITCOIN).await);
    let (to, twin) = (invoice(&payee, BITCOIN).await, invoice(&payee, BITCOIN).await);
    assert!(to.relative.is_some());
    assert_eq!(code(send(&payer, elsewhere, &to, 1).await), "scattered");
    let clash = [(to.clone(), 1), (twin, 1)];
    assert_eq!(code(payer.send(tickets, &clash, &SpendOptions::default()).await), "invoice-mismatch");

    let payment = send(&payer, tickets, &to, 4).await.unwrap();
    let (before_bump, funds) =
        (payer.consignment(payment.id).await.unwrap(), payer.funds(BITCOIN).await.unwrap());
    let mut bump = Bump::default();
    bump.fee_rate = Some(50);
    payer.bump(payment.id, &bump).await.unwrap();
    let after_bump = world.finish(&payer, &payment).await;
    assert!(payer.funds(BITCOIN).await.unwrap().spendable < funds.spendable);
    assert_ne!(before_bump.steps()[0].spends()[0].evidence[0], after_bump.steps()[0].spends()[0].evidence[0]);
    assert_eq!(payee.accept(before_bump).await.unwrap().credited, 4);
    assert_eq!(code(payer.bump(payment.id, &bump).await), "bad-request");
    world.transfer(&payer, &payee, tickets, 6, BITCOIN).await;
}

async fn refuse_bad_invoices(network: &str) {
    let world = World::start(&[network]).await;
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let (tickets, others) = (issue(&payer, 10, network).await, issue(&payer, 10, network).await);
    let mut request = InvoiceRequest::on(network);
    (request.commitment, request.amount) = (Some(tickets), Some(4));
    let good = payee.invoice(&request).await.unwrap();

    let mut foreign = good.clone();
    foreign.payee.network = "bitcoin:00".parse().unwrap();
    let mut keyless = good.clone();
    keyless.payee.owner = crate::invoices::off_curve_key();
    assert_eq!(code(send(&world.days_later("payer", 1).await, tickets, &good, 4).await), "invoice-expired");
    assert_eq!(code(send(&payer, tickets, &foreign, 4).await), "network-not-allowed");
    assert_eq!(code(send(&payer, tickets, &keyless, 4).await), "invalid-key");
    assert_eq!(code(send(&payer, tickets, &good, 5).await), "invoice-mismatch");
    assert_eq!(code(send(&payer, others, &good, 4).await), "invoice-mismatch");
    let twice = [(good.clone(), 4), (good.clone(), 4)];
    assert_eq!(code(payer.send(tickets, &twice, &SpendOptions::default()).await), "invoice-mismatch");
    assert!(payer.payments().await.unwrap().is_empty() && is_synced(&payer).await);
    assert_eq!(totals(&payer, tickets).await, (10, 0));
    world.pay(&payer, tickets, &good, 4).await;
}

#[tokio::test]
async fn a_bad_invoice_is_refused_before_anything_is_signed() {
    refuse_bad_invoices(SIMULATOR).await;
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_bad_invoice_is_refused_before_anything_is_signed_on_ethereum() {
    refuse_bad_invoices(ETHEREUM).await;
}

#[tokio::test]
async fn the_terms_rules_bind_the_payer() {
    let (world, _) = World::simulated();
    let (issuer, holder) = (world.wallet("issuer").await, world.wallet("holder").await);
    let (mut whole, mut personal) = (Issue::new("Seat", 2, SIMULATOR), Issue::new("Pass", 10, SIMULATOR));
    (whole.rules.divisible, personal.rules.transferable) = (false, false);
    let (whole, personal) = (issuer.issue(&whole).await.unwrap(), issuer.issue(&personal).await.unwrap());

    assert_eq!(code(send(&issuer, whole, &invoice(&holder, SIMULATOR).await, 1).await), "scattered");
    world.transfer(&issuer, &holder, whole, 2, SIMULATOR).await;

    world.transfer(&issuer, &holder, personal, 3, SIMULATOR).await;
    world.transfer(&issuer, &holder, personal, 2, SIMULATOR).await;
    assert_eq!(
        code(send(&holder, personal, &invoice(&issuer, SIMULATOR).await, 1).await),
        "not-transferable"
    );
    let options = SpendOptions::default();
    assert_eq!(code(holder.relocate(personal, 4, SIMULATOR, &options).await), "scattered");
    world.finish(&holder, &holder.relocate(personal, 1, SIMULATOR, &options).await.unwrap()).await;
    assert_eq!(totals(&holder, personal).await, (5, 0));
}

#[tokio::test]
async fn terms_that_mix_production_and_test_networks_are_refused() {
    let (world, _) = World::simulated();
    let ethereum = "[networks.ethereum]\nchain = 'ethereum'\nchain_id = 1\n";
    let mut settings = world.settings();
    settings.networks.extend(semel_engine::settings::Settings::parse(ethereum.as_bytes()).unwrap().networks);
    let open = async |name, settings| {
        let mut config = world.config(name);
        config.adapters.push(std::sync::Arc::new(semel_ethereum::EthereumAdapter));
        Wallet::create(config, PASSPHRASE, &settings).await.unwrap()
    };
    let careful = open("careful", settings.clone()).await;
    settings.networks[1].production = Some(false);
    let careless = open("careless", settings).await;

    let own = issue(&careful, 1, SIMULATOR).await;
    assert_eq!(careful.terms(own).await.unwrap().terms().networks.len(), 1);
    let mut mixed = Issue::new("Mixed", 1, SIMULATOR);
    mixed.allowed = Some(vec![ETHEREUM.into()]);
    assert_eq!(code(careful.issue(&mixed).await), "mixed-networks");
    let mixed = careless.issue(&mixed).await.unwrap();
    let receipt =
        careful.accept(world.pay(&careless, mixed, &invoice(&careful, SIMULATOR).await, 1).await).await;
    assert_eq!(receipt.unwrap().refusal.unwrap().code.as_str(), "mixed-networks");
    assert_eq!(totals(&careful, mixed).await, (0, 0));
}
