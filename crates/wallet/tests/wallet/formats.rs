//! Files that the first release wrote, which every later one must open. They are never recorded again.

use std::{fs, path::PathBuf, sync::Arc};

use semel_authority::{GrantSpec, Policy};
use semel_engine::adapter::Adapter;
use semel_wallet::{
    ChallengeRequest, Config, Invoice, InvoiceStatus, Mandate, PaymentStatus, RightStatus, SpendOptions,
    Wallet,
};

use crate::{invoices::sample, redeeming::verdict, world::*};

/// The time on the wallet's clock when it was recorded.
const THEN: u64 = 1_800_000_000;

fn path(name: &str) -> PathBuf {
    semel_test_support::fixture(&format!("format-v1/wallet-{name}"))
}

fn read<T: std::str::FromStr<Err: std::fmt::Debug>>(name: &str) -> T {
    fs::read_to_string(path(name)).unwrap().parse().unwrap()
}

fn config(world: &World, name: &str) -> Config {
    let adapters: Vec<Arc<dyn Adapter>> = vec![Arc::new(semel_ethereum::EthereumAdapter)];
    let mut config = Config::new(world.path(name), adapters);
    config.clock = Arc::new(|| THEN);
    config
}

/// A wallet with a final payment, an unfinished one, an open invoice, a challenge and a granted right.
async fn record(world: &World) {
    let wallet = Wallet::create(config(world, "recorded"), PASSPHRASE, &world.settings()).await.unwrap();
    world.fund(&wallet).await;
    let (tickets, options) = (issue(&wallet, 10, ETHEREUM).await, SpendOptions::default());
    let aside = wallet.set_aside(tickets, 3, None, &options).await.unwrap();
    world.finish(&wallet, &aside).await;
    let spec = GrantSpec::new(wallet.identity(), Policy::inherit(), THEN, THEN + 3600);
    let mandate = wallet.mandate(aside.id.output(0).right_id(&tickets), spec).await.unwrap();
    invoice(&wallet, ETHEREUM).await;
    let challenge = wallet.challenge(&ChallengeRequest::new(tickets, 1)).await.unwrap();
    wallet.redeem(&challenge, &options).await.unwrap();

    wallet.backup(&path("backup.bin")).await.unwrap();
    fs::copy(world.path("recorded/wallet.db"), path("database.db")).unwrap();
    fs::copy(world.path("recorded/networks.toml"), path("networks.toml")).unwrap();
    fs::write(path("mandate.txt"), format!("{mandate}\n")).unwrap();
    fs::write(path("invoice.txt"), format!("{}\n", sample())).unwrap();
}

async fn open(world: &World, settings: &[u8]) -> Wallet {
    fs::create_dir(world.path("opened")).unwrap();
    fs::copy(path("database.db"), world.path("opened/wallet.db")).unwrap();
    fs::write(world.path("opened/networks.toml"), settings).unwrap();
    Wallet::open(config(world, "opened"), PASSPHRASE).await.unwrap()
}

#[test]
fn the_invoice_and_the_mandate_read_and_write_as_they_did() {
    assert_eq!(read::<Invoice>("invoice.txt"), sample());
    assert_eq!(format!("{}\n", sample()), read::<String>("invoice.txt"));
    assert_eq!(format!("{}\n", read::<Mandate>("mandate.txt")), read::<String>("mandate.txt"));
}

#[tokio::test]
async fn the_wallet_and_its_backup_open() {
    let (world, backup) = (World::of(Vec::new()), fs::read(path("backup.bin")).unwrap());
    let restored = Wallet::restore(config(&world, "restored"), PASSPHRASE, &backup).await.unwrap();
    for wallet in [open(&world, &fs::read(path("networks.toml")).unwrap()).await, restored] {
        let (rights, payments) = (wallet.rights().await.unwrap(), wallet.payments().await.unwrap());
        let listed: Vec<_> = rights.iter().map(|right| (right.amount, right.status)).collect();
        use RightStatus::{Held, Pending, Spent};
        assert_eq!(listed, [(10, Spent), (3, Held), (7, Spent), (6, Pending)]);
        assert_eq!(rights[0].issuer, wallet.identity());
        assert_eq!(&wallet.export(rights[1].id).await.unwrap(), read::<Mandate>("mandate.txt").history());
        assert_eq!((payments[0].status, payments[1].status), (PaymentStatus::Final, PaymentStatus::Closing));
        assert_eq!(wallet.invoices().await.unwrap()[0].status, InvoiceStatus::Open);
    }
}

/// A new chain looks like one long reorg, so the wallet sends its stored closings again.
#[tokio::test]
#[ignore = "needs anvil"]
async fn the_wallet_still_finishes_its_payments_and_spends() {
    if semel_test_support::is_recording() && !path("database.db").exists() {
        record(&World::start(&[ETHEREUM]).await).await;
    }
    let world = World::start(&[ETHEREUM]).await;
    let wallet = open(&world, world.settings().to_toml().unwrap().as_bytes()).await;
    world.fund(&wallet).await;
    assert!(!is_synced(&wallet).await);
    world.finalize().await;
    assert!(is_synced(&wallet).await);

    let redemption = wallet.payments().await.unwrap().remove(1);
    assert_eq!(verdict(&wallet, &wallet.consignment(redemption.id).await.unwrap()).await, "honoured");
    let (tickets, mut options) = (redemption.commitment, SpendOptions::default());
    let paid = world.pay(&wallet, tickets, &wallet.invoices().await.unwrap()[0].invoice, 6).await;
    assert_eq!(wallet.accept(paid).await.unwrap().credited, 6);
    assert_eq!(totals(&wallet, tickets).await, (9, 0));

    let (mandate, mut asked) = (read::<Mandate>("mandate.txt"), ChallengeRequest::new(tickets, 3));
    (asked.grant, options.mandate) = (Some(mandate.grant.clone()), Some(mandate));
    let challenge = wallet.challenge(&asked).await.unwrap();
    let redemption = world.finish(&wallet, &wallet.redeem(&challenge, &options).await.unwrap()).await;
    assert_eq!(verdict(&wallet, &redemption).await, "honoured");
}
