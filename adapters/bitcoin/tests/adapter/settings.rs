use std::{path::Path, sync::Arc};

use semel_bitcoin::{BitcoinAdapter, verify::Params};
use semel_engine::{
    adapter::{Adapter, Context, Network},
    settings::Settings,
};

const GENESIS: &str = "000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f";

fn open_in(folder: &Path, keys: &str) -> Result<Arc<dyn Network>, String> {
    let file = format!("[networks.mine]\nchain = 'bitcoin'\n{}", keys.replace("; ", "\n"));
    let settings = Settings::parse(file.as_bytes()).unwrap();
    BitcoinAdapter.open(&settings.networks[0], &Context::new(folder)).map_err(|error| error.to_string())
}

fn open(keys: &str) -> Result<Arc<dyn Network>, String> {
    open_in(Path::new("."), keys)
}

#[test]
fn each_network_and_each_signet_has_its_own_id_and_only_mainnet_is_production() {
    let names = ["' Mainnet'", "'testnet4'", "'regtest'", "'signet'", "'signet'; signet_challenge = '0x51'"];
    let ids = names.map(|name| open(&format!("network = {name}")).unwrap().id().clone());
    assert_eq!(ids[0].to_string(), format!("bitcoin:{GENESIS}"));
    assert_eq!(std::collections::BTreeSet::from(ids.clone()).len(), names.len());
    assert_eq!(ids.map(|id| BitcoinAdapter.is_production(&id)), [true, false, false, false, false]);
    assert_eq!(Params::signet().signet_challenge().map(<[u8]>::len), Some(71));
}

#[test]
fn no_node_is_assumed() {
    assert!(open("network = 'mainnet'").unwrap().node().is_none());
}

#[test]
fn a_mistake_is_named_and_a_password_is_not() {
    for (keys, named) in [
        ("", "network"),
        ("network = 'testnet3'", "testnet3"),
        ("network = 'mainnet'; confirmation = 3", "`confirmation`"),
        ("network = 'mainnet'; confirmations = 0", "confirmations"),
        ("network = 'mainnet'; signet_challenge = '51'", "only for signet"),
        ("network = 'signet'; signet_challenge = 'xy'", "signet_challenge"),
        ("network = 'mainnet'; checkpoint = { height = 2016, hash = 'ab' }", "checkpoint.hash"),
        (
            &format!("network = 'mainnet'; checkpoint = {{ height = 5, hash = '{GENESIS}' }}"),
            "multiple of 2016",
        ),
        ("network = 'mainnet'; rpc_url = 'me:hunter2@localhost'", "rpc_url"),
        ("network = 'mainnet'; rpc_url = 'http://localhost'; rpc_password = 'hunter2'", "rpc_user"),
        ("network = 'mainnet'; rpc_url = 'http://localhost'; esplora_url = 'http://localhost'", "not both"),
        (
            "network = 'mainnet'; esplora_url = 'http://localhost'; rpc_cookie_file = 'c'",
            "only for `rpc_url`",
        ),
    ] {
        let error = open(keys).err().unwrap();
        assert!(error.contains(named) && !error.contains("hunter2"), "{keys}: {error}");
    }
}

#[test]
fn a_headers_file_must_start_at_the_checkpoint_however_its_hash_is_spelt() {
    let folder = tempfile::tempdir().unwrap();
    let genesis = bitcoin::constants::genesis_block(bitcoin::Network::Bitcoin).header;
    std::fs::write(folder.path().join("headers"), bitcoin::consensus::serialize(&genesis)).unwrap();
    let source = |file: &str, hash: &str| {
        let keys = format!(
            "network = 'mainnet'; headers_file = '{file}'; checkpoint = {{ height = 0, hash = '{hash}' }}"
        );
        let verifier = open_in(folder.path(), &keys).unwrap().offline_verifier();
        verifier.map_or_else(|error| error.to_string(), |verifier| verifier.anchor_source())
    };
    let expected = "mainnet headers 0 to 0 from the headers file, final at depth 6";
    assert_eq!(source("headers", &format!("0x{}", GENESIS.to_uppercase())), expected);
    assert!(source("headers", &GENESIS.replace('f', "e")).contains("height 0 should be the block"));
    assert!(source("absent", GENESIS).contains("absent"));
}
