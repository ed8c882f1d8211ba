//! Processes that die, disks that fail, and copies that compete.

use std::{env, process::Command, sync::Arc};

use semel_engine::adapter::Adapter;
use semel_wallet::{Config, Error, Event, PaymentStatus, SpendOptions, Stage, Wallet};

use crate::world::*;

const STAGES: [Stage; 6] =
    [Stage::Validated, Stage::Stored, Stage::Signed, Stage::Committed, Stage::Broadcast, Stage::Final];
/// Makes the test's own binary the payer: the stage to die at, the folder, the commitment and the invoice.
const PAYER: &str = "SEMEL_TEST_PAYER";

/// Pays 1, and is killed on reaching a stage.
async fn pay_and_die(orders: &str) {
    let [stage, home, issuance, to] = orders.lines().collect::<Vec<_>>()[..] else { panic!("{orders}") };
    let adapters: Vec<Arc<dyn Adapter>> =
        vec![Arc::new(semel_bitcoin::BitcoinAdapter), Arc::new(semel_ethereum::EthereumAdapter)];
    let (mut config, fatal) = (Config::new(home, adapters), STAGES[stage.parse::<usize>().unwrap()]);
    config.observer = Some(Arc::new(move |event| {
        if matches!(event, Event::Reached { stage, .. } if stage == fatal) {
            Command::new("kill").args(["-KILL", &std::process::id().to_string()]).status().unwrap();
            loop {
                std::thread::park();
            }
        }
    }));
    let wallet = Wallet::open(config, PASSPHRASE).await.unwrap();
    let mut options = SpendOptions::default();
    options.out = Some(wallet.outbox().unwrap());
    let payment =
        wallet.send(issuance.parse().unwrap(), &[(to.parse().unwrap(), 1)], &options).await.unwrap();
    wallet.wait(payment.id, Some(std::time::Duration::from_secs(300))).await.unwrap();
}

async fn survive_a_kill_at_each_stage(test: &str, network: &str) {
    use std::os::unix::process::ExitStatusExt;
    if let Ok(orders) = env::var(PAYER) {
        return pay_and_die(&orders).await;
    }
    let world = World::start(&[network]).await;
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let tickets = issue(&payer, 10, network).await;
    let mut paid = 0;
    for (number, stage) in STAGES.into_iter().enumerate() {
        let to = invoice(&payee, network).await;
        let orders = format!("{number}\n{}\n{tickets}\n{to}", world.path("payer").display());
        let mut child = Command::new(env::current_exe().unwrap());
        child
            .args(["--exact", test, "--include-ignored"])
            .env(PAYER, orders)
            .stdout(std::process::Stdio::null());
        let mut child = child.spawn().unwrap();
        while child.try_wait().unwrap().is_none() {
            if stage == Stage::Final {
                world.chains[0].tick().await.unwrap();
            }
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        }
        assert_eq!(child.wait().unwrap().signal(), Some(9), "{stage:?}");

        let _ = payer.sync().await.unwrap();
        world.finalize().await;
        assert!(is_synced(&payer).await, "{stage:?}");
        let last = payer.payments().await.unwrap().pop();
        if stage >= Stage::Committed {
            let file = std::fs::read(last.unwrap().file.unwrap()).unwrap();
            let consignment = semel_core::Consignment::read(&file, &Default::default()).unwrap();
            assert_eq!(payee.accept(consignment).await.unwrap().credited, 1, "{stage:?}");
            assert_eq!(code(send(&payer, tickets, &to, 1).await), "already-answered");
            paid += 1;
        } else {
            assert_eq!(
                last.map(|payment| payment.status),
                (stage > Stage::Validated).then_some(PaymentStatus::Cancelled)
            );
        }
        assert_eq!(
            (totals(&payer, tickets).await, totals(&payee, tickets).await),
            ((10 - paid, 0), (paid, 0))
        );
    }
    world.transfer(&payer, &payee, tickets, 10 - paid, network).await;
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_kill_at_each_stage_loses_nothing_on_bitcoin() {
    survive_a_kill_at_each_stage("crashes::a_kill_at_each_stage_loses_nothing_on_bitcoin", BITCOIN).await;
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_kill_at_each_stage_loses_nothing_on_ethereum() {
    survive_a_kill_at_each_stage("crashes::a_kill_at_each_stage_loses_nothing_on_ethereum", ETHEREUM).await;
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_write_that_fails_closes_no_seal() {
    let world = World::start(&[BITCOIN]).await;
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let (tickets, to) = (issue(&payer, 10, BITCOIN).await, invoice(&payee, BITCOIN).await);
    let unspent = async || {
        world.finalize().await;
        assert!(is_synced(&payer).await);
        assert_eq!(totals(&payer, tickets).await, (10, 0));
    };
    for fails in [
        "CREATE TRIGGER full BEFORE INSERT ON seals BEGIN SELECT RAISE(FAIL, 'disk is full'); END",
        "CREATE TRIGGER full BEFORE UPDATE ON payments BEGIN SELECT RAISE(FAIL, 'disk is full'); END",
    ] {
        run_sql(&world.path("payer"), fails).await;
        assert_eq!(code(send(&payer, tickets, &to, 4).await), "storage-failed");
        run_sql(&world.path("payer"), "DROP TRIGGER full").await;
        unspent().await;
    }
    for out in [world.path("missing/file"), world.path("payer/wallet.db")] {
        let mut options = SpendOptions::default();
        options.out = Some(out);
        assert_eq!(code(payer.send(tickets, &[(to.clone(), 4)], &options).await), "file-failed");
    }
    unspent().await;
    assert_eq!(payee.accept(world.pay(&payer, tickets, &to, 4).await).await.unwrap().credited, 4);
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn two_sends_at_once_spend_no_right_twice() {
    let world = World::start(&[BITCOIN]).await;
    let (one, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let (two, tickets) = (world.reopen("payer", |_| ()).await, issue(&one, 10, BITCOIN).await);
    let (first, second) = (invoice(&payee, BITCOIN).await, invoice(&payee, BITCOIN).await);

    let (made, refused, unpaid) =
        match tokio::join!(send(&one, tickets, &first, 4), send(&two, tickets, &second, 4)) {
            (Ok(made), Err(refused)) => (made, refused, second),
            (Err(refused), Ok(made)) => (made, refused, first),
            both => panic!("{both:?}"),
        };
    assert!(matches!(refused, Error::AwaitsChange { payment, .. } if payment == made.id));
    assert_eq!(payee.accept(world.finish(&one, &made).await).await.unwrap().credited, 4);
    assert_eq!(payee.accept(world.pay(&two, tickets, &unpaid, 4).await).await.unwrap().credited, 4);
    assert_eq!(totals(&one, tickets).await, (2, 0));
}

async fn refuse_a_stale_copy(world: World, network: &str) {
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let tickets = issue(&payer, 10, network).await;
    let stale = world.copy("payer", "stale").await;
    world.transfer(&payer, &payee, tickets, 10, network).await;

    let error = send(&stale, tickets, &invoice(&payee, network).await, 10).await.unwrap_err();
    assert_eq!(error.code(), "seal-closed", "{error}");
    assert!(error.to_string().contains("another copy of the wallet has spent it"), "{error}");
    assert_eq!((totals(&stale, tickets).await, stale.payments().await.unwrap()), ((0, 0), vec![]));
    assert!(is_synced(&stale).await);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_stale_copy_cannot_pay_again_on_ethereum() {
    refuse_a_stale_copy(World::start(&[ETHEREUM]).await, ETHEREUM).await;
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_stale_copy_cannot_pay_again_on_a_bitcoin_node_that_forgets_spent_outputs() {
    let node = semel_devnet::bitcoin::Regtest::start_without_indexes().await.unwrap();
    refuse_a_stale_copy(World::of(vec![Arc::new(node)]), BITCOIN).await;
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn the_loser_of_a_race_between_copies_gets_its_other_input_back() {
    let world = World::start(&[BITCOIN]).await;
    let (issuer, holder) = (world.wallet("issuer").await, world.wallet("holder").await);
    let tickets = issue(&issuer, 10, BITCOIN).await;
    world.transfer(&issuer, &holder, tickets, 3, BITCOIN).await;
    world.transfer(&issuer, &holder, tickets, 7, BITCOIN).await;
    let (first, second) = (invoice(&issuer, BITCOIN).await, invoice(&issuer, BITCOIN).await);
    world.finalize().await;
    let (rival, mark) = (world.copy("holder", "rival").await, world.chains[0].mark().await.unwrap().unwrap());

    let lost = send(&holder, tickets, &first, 9).await.unwrap();
    world.chains[0].tick().await.unwrap();
    world.chains[0].reorg(mark).await.unwrap();
    world.pay(&rival, tickets, &second, 3).await;

    let synced = holder.sync().await.unwrap();
    assert_eq!(
        synced.payments.iter().map(|payment| (payment.id, payment.status)).next_back(),
        Some((lost.id, PaymentStatus::Failed))
    );
    assert_eq!(totals(&holder, tickets).await, (7, 0));
    assert_eq!(issuer.accept(world.pay(&holder, tickets, &first, 7).await).await.unwrap().credited, 7);
}

#[tokio::test]
async fn a_silent_node_changes_no_right() {
    let (world, simulator) = World::simulated();
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let tickets = issue(&payer, 10, SIMULATOR).await;
    world.transfer(&payer, &payee, tickets, 4, SIMULATOR).await;
    let to = invoice(&payee, SIMULATOR).await;

    simulator.ledger().is_down = true;
    let synced = payer.sync().await.unwrap();
    assert!(!synced.is_finished() && synced.changed.is_empty() && synced.payments.is_empty());
    assert_eq!(code(send(&payer, tickets, &to, 1).await), "node-unavailable");
    assert_eq!(totals(&payer, tickets).await, (6, 0));
    simulator.ledger().is_down = false;
    assert!(is_synced(&payer).await);
}

#[tokio::test]
async fn a_closing_that_could_not_be_sent_is_sent_by_sync() {
    let (world, simulator) = World::simulated();
    let (payer, payee) = (world.wallet("payer").await, world.wallet("payee").await);
    let (tickets, to) = (issue(&payer, 10, SIMULATOR).await, invoice(&payee, SIMULATOR).await);
    let node = simulator.clone();
    let cut_off =
        move |event| node.ledger().is_down |= matches!(event, Event::Reached { stage: Stage::Committed, .. });
    let unlucky = world.reopen("payer", |config| config.observer = Some(Arc::new(cut_off))).await;

    let payment = send(&unlucky, tickets, &to, 4).await.unwrap();
    assert!(payment.stuck && !is_synced(&payer).await && simulator.ledger().closed.is_empty());
    assert_eq!(totals(&payer, tickets).await, (0, 6));
    simulator.ledger().is_down = false;
    let _ = payer.sync().await.unwrap();
    assert!(is_synced(&payer).await);
    assert_eq!(payee.accept(payer.consignment(payment.id).await.unwrap()).await.unwrap().credited, 4);
}
