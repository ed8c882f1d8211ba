//! Starting the relayer, and being told why not.

use std::{fs, sync::Arc};

use semel_devnet::{Devnet, LocalChain, ethereum::Anvil};
use semel_ethereum::Registry;
use semel_relayer::{
    Status,
    server::{Server, ServerError, Settings},
};
use serde_json::json;

use crate::{
    link::Link,
    rig::{Running, Store, closings, networks},
};

const SERVE: [&str; 3] = ["serve", "--listen", "127.0.0.1:0"];

#[track_caller]
fn assert_fails(store: &Store, arguments: &[&str], status: i32, words: &str) {
    let (found, output) = store.run(arguments);
    assert!(
        found == status && output["error"]["message"].as_str().unwrap().contains(words),
        "{found}: {output}"
    );
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn on_a_devnet_it_needs_no_set_up_and_keeps_its_key() {
    let (store, anvil) = (Store::sqlite(), Arc::new(Anvil::start().await.unwrap()));
    let devnet = Devnet::run(&[anvil.clone() as Arc<dyn LocalChain>]).await.unwrap();
    fs::write(store.path("networks.toml"), devnet.settings().to_toml().unwrap()).unwrap();
    let mut command = store.command(&[&SERVE[..], &["--devnet", "."]].concat());
    command.env_remove("SEMEL_RELAYER_DATABASE");

    let (relayer, closings) = (Running::start(&store, &mut command).await, closings(&anvil.registry(), 2));
    relayer.submit(&closings).await;
    relayer.reaches(Status::Final, &closings).await;
    let account = relayer.health().await["account"].clone();
    relayer.stop().await;

    let relayer = Running::start(&store, &mut command).await;
    assert_eq!(relayer.health().await["account"], account);
    assert_eq!(relayer.statuses(&closings).await, [Status::Final; 2]);
}

/// It asks the check that comes before binding, so that no test listens beyond loopback.
#[tokio::test]
async fn beyond_loopback_it_needs_a_key_in_force() {
    let store = Store::sqlite();
    let server = Server::open(&store.url, Settings::default(), None).await.unwrap();
    let is_refused = async |address: &str| {
        matches!(server.check_address(address.parse().unwrap()).await, Err(ServerError::NeedsKeys(_)))
    };
    assert!(!is_refused("127.0.0.1:0").await && !is_refused("[::1]:0").await);
    assert!(is_refused("0.0.0.0:0").await && is_refused("[::]:0").await);
    store.create_key(&["shop"]);
    assert!(!is_refused("0.0.0.0:0").await);
    store.run(&["key", "revoke", "shop"]);
    assert!(is_refused("0.0.0.0:0").await);
}

#[test]
fn wrong_settings_are_named() {
    let store = Store::sqlite();
    let files = [
        ("batch_sise = 5", "line 1: unknown field `batch_sise`"),
        ("\u{feff}batch_size = 501", "`batch_size` should be at most 500"),
        ("[mailbox]\r\nletters = 0", "`mailbox.letters` should be at least 1"),
        ("version = 2\nnovelty = 1", "upgrade Semel"),
    ];
    for (content, words) in files {
        fs::write(store.path("relayer.toml"), content).unwrap();
        assert_fails(&store, &[&SERVE[..], &["--config", "relayer.toml"]].concat(), 2, words);
    }
    assert_fails(&store, &[&SERVE[..], &["--database", "sqlite::memory:"]].concat(), 2, "sqlite:FILE");
}

#[tokio::test]
async fn it_needs_a_funding_key_and_keeps_to_one_network() {
    let (store, node) = (Store::sqlite(), Link::start(None).await);
    let follow =
        |chain_id| fs::write(store.path("nets"), networks(&Registry::standard(chain_id), &node.url)).unwrap();
    let serve = [&SERVE[..], &["--networks", "nets", "--funding-key-file", "key"]].concat();
    follow(31337);
    assert_fails(&store, &serve[..5], 2, "semel relayer account FILE");
    assert_fails(&store, &[&serve[..], &["--on", "other"]].concat(), 2, "no Ethereum network named `other`");

    let made = store.run(&["account", "key"]);
    assert_eq!(store.run(&["account", "key"]), made);
    let relayer = Running::start(&store, &mut store.command(&serve)).await;
    assert_eq!(relayer.health().await["account"], made.1["account"]);
    relayer.stop().await;

    follow(1337);
    assert_fails(&store, &serve, 2, "on chain 31337; give each network a database of its own");
}

#[test]
fn keys_are_listed_without_their_secrets() {
    let store = Store::sqlite();
    store.create_key(&["shop", "--requests-per-second", "7"]);
    assert_fails(&store, &["key", "create", "shop"], 1, "already exists");
    assert_fails(&store, &["key", "create", "two words"], 2, "letters, digits");
    assert_fails(&store, &["key", "revoke", "nobody"], 1, "semel relayer key list");

    let shop = json!({
        "name": "shop", "requests_per_second": 7, "gas_per_day": 30_000_000, "gas_used_today": 0, "revoked": false,
    });
    assert_eq!(store.run(&["key", "list"]), (0, json!({ "keys": [shop] })));
}
