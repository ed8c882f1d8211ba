use std::{collections::BTreeMap, fs, os::unix::fs::PermissionsExt, path::Path};

use semel_wallet::Wallet;

use crate::world::*;

fn files_in(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let files =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    files.map(|path| (path.display().to_string(), fs::read(path).unwrap())).collect()
}

#[tokio::test]
#[ignore = "needs anvil and bitcoind"]
async fn a_backup_restored_into_an_empty_folder_can_spend() {
    let world = World::start(&[BITCOIN, ETHEREUM]).await;
    let (issuer, holder) = (world.wallet("issuer").await, world.wallet("holder").await);
    let tickets = issue(&issuer, 10, BITCOIN).await;
    world.transfer(&issuer, &holder, tickets, 3, BITCOIN).await;
    let unpaid = invoice(&holder, ETHEREUM).await;
    holder.backup(&world.path("backup")).await.unwrap();
    let after_backup = invoice(&holder, ETHEREUM).await;
    fs::remove_dir_all(world.path("holder")).unwrap();

    let backup = fs::read(world.path("backup")).unwrap();
    let restored = Wallet::restore(world.config("restored"), PASSPHRASE, &backup).await.unwrap();
    assert_ne!(invoice(&restored, ETHEREUM).await.payee.owner, after_backup.payee.owner);
    assert_eq!(restored.accept(world.pay(&issuer, tickets, &unpaid, 4).await).await.unwrap().credited, 4);
    world.transfer(&restored, &issuer, tickets, 4, ETHEREUM).await;
    world.transfer(&restored, &issuer, tickets, 3, ETHEREUM).await;
}

#[tokio::test]
async fn a_wrong_passphrase_or_a_damaged_backup_changes_nothing() {
    let (world, _) = World::simulated();
    let wallet = world.wallet("wallet").await;
    issue(&wallet, 10, SIMULATOR).await;
    wallet.backup(&world.path("backup")).await.unwrap();
    let (backup, before) = (fs::read(world.path("backup")).unwrap(), files_in(&world.path("wallet")));
    let restore = async |name, passphrase, backup: &[u8]| {
        code(Wallet::restore(world.config(name), passphrase, backup).await)
    };

    assert_eq!(code(Wallet::open(world.config("wallet"), "wrong").await), "wrong-passphrase");
    assert_eq!(restore("empty", "wrong", &backup).await, "wrong-passphrase");
    assert_eq!(restore("empty", PASSPHRASE, &backup[..backup.len() - 1]).await, "unreadable");
    assert_eq!(restore("empty", PASSPHRASE, b"something else").await, "unreadable");
    assert_eq!(
        restore("empty", PASSPHRASE, &[&backup[..8], &[2], &backup[9..]].concat()).await,
        "newer-version"
    );
    assert_eq!(restore("wallet", PASSPHRASE, &backup).await, "wallet-exists");
    assert_eq!(code(Wallet::create(world.config("wallet"), "new", &world.settings()).await), "wallet-exists");
    assert_eq!(code(Wallet::create(world.config("empty"), "", &world.settings()).await), "bad-request");
    assert_eq!(code(wallet.backup(&world.path("wallet/wallet.db")).await), "file-failed");
    assert!(!world.path("empty").exists());
    assert_eq!(files_in(&world.path("wallet")), before);
}

#[tokio::test]
async fn no_wallet_is_made_beside_the_journal_of_another() {
    let (world, _) = World::simulated();
    world.wallet("wallet").await.backup(&world.path("backup")).await.unwrap();
    let backup = fs::read(world.path("backup")).unwrap();
    fs::create_dir(world.path("crashed")).unwrap();
    fs::write(world.path("crashed/wallet.db-journal"), "old pages").unwrap();

    assert_eq!(code(Wallet::restore(world.config("crashed"), PASSPHRASE, &backup).await), "file-failed");
    assert!(!Wallet::exists(&world.path("crashed")));
    fs::remove_file(world.path("crashed/wallet.db-journal")).unwrap();
    Wallet::restore(world.config("crashed"), PASSPHRASE, &backup).await.unwrap();
}

#[tokio::test]
async fn files_are_private_and_hold_no_secret_in_the_clear() {
    let (world, _) = World::simulated();
    let wallet = world.wallet("wallet").await;
    let tickets = issue(&wallet, 10, SIMULATOR).await;
    wallet.backup(&world.path("wallet/backup")).await.unwrap();
    let files = files_in(&world.path("wallet"));

    let spent = world.pay(&wallet, tickets, &invoice(&wallet, SIMULATOR).await, 1).await;
    let seal = &spent.steps()[0].spends()[0].seal;
    let entropy = bip39::Mnemonic::parse(wallet.seed_phrase().as_str()).unwrap().to_entropy();
    let secrets =
        [&seal.secret.as_bytes()[..], &seal.locator, &entropy, &wallet.identity_key().to_bytes()[..]]
            .map(Vec::from);
    assert_eq!(files.len(), 4);
    for (path, content) in &files {
        assert_eq!(fs::metadata(path).unwrap().permissions().mode() & 0o777, 0o600, "{path}");
        assert!(secrets.iter().all(|secret| content.windows(32).all(|window| window != secret)), "{path}");
    }
    assert_eq!(fs::metadata(world.path("wallet")).unwrap().permissions().mode() & 0o777, 0o700);
}

#[tokio::test]
async fn the_seed_outlives_a_change_of_passphrase_and_a_lost_folder() {
    let (world, _) = World::simulated();
    let wallet = world.wallet("wallet").await;
    wallet.change_passphrase("caf\u{e9}").await.unwrap();
    assert_eq!(code(Wallet::open(world.config("wallet"), PASSPHRASE).await), "wrong-passphrase");
    assert_eq!(
        Wallet::open(world.config("wallet"), "cafe\u{301}").await.unwrap().identity(),
        wallet.identity()
    );

    let (phrase, settings) = (wallet.seed_phrase().to_uppercase().replace(' ', "\r\n"), world.settings());
    let recovered = Wallet::recover(world.config("again"), PASSPHRASE, &settings, &phrase).await.unwrap();
    assert_eq!(recovered.identity(), wallet.identity());
    assert_eq!(
        code(Wallet::recover(world.config("never"), PASSPHRASE, &settings, "one two").await),
        "bad-request"
    );
}

#[tokio::test]
async fn a_newer_database_or_a_misspelt_setting_is_named() {
    let (world, _) = World::simulated();
    world.wallet("wallet").await;
    let settings = fs::read_to_string(world.path("wallet/networks.toml")).unwrap();
    fs::write(world.path("wallet/networks.toml"), format!("{settings}\n[wallet]\nmailbx = ''\n")).unwrap();
    let error = Wallet::open(world.config("wallet"), PASSPHRASE).await.err().unwrap();
    assert!(error.to_string().contains("mailbx"), "{error}");

    run_sql(&world.path("wallet"), "PRAGMA user_version = 1000").await;
    assert_eq!(code(Wallet::open(world.config("wallet"), PASSPHRASE).await), "newer-version");
}
