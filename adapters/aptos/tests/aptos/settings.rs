//! Opening settings contacts no node, so none of these URLs is ever used.

use semel_aptos::{
    AptosAdapter,
    wire::{Address, EpochState, Validator},
};
use semel_engine::{
    adapter::{Adapter, Context},
    settings::Settings,
};

fn open(keys: &str) -> Result<bool, String> {
    let file = format!("[networks.aptos]\nchain = 'aptos'\n{keys}");
    let settings = Settings::parse(file.as_bytes()).unwrap();
    let network =
        AptosAdapter.open(&settings.networks[0], &Context::default()).map_err(|error| error.to_string())?;
    Ok(AptosAdapter.is_production(network.id()))
}

fn validators(epoch: u64, public_key: &[u8], voting_power: u64) -> String {
    let validator = Validator { address: Address([1; 32]), public_key: public_key.into(), voting_power };
    hex::encode(bcs::to_bytes(&EpochState { epoch, validators: vec![validator] }).unwrap())
}

#[test]
fn only_mainnet_is_production() {
    assert_eq!(open("chain_id = 1\nmodule = '0xa'"), Ok(true));
    assert_eq!(open("chain_id = 2\nmodule = '0xa'"), Ok(false));
}

#[test]
fn wrong_settings_are_named() {
    let key = blst::min_pk::SecretKey::key_gen(&[1; 32], &[]).unwrap().sk_to_pk().compress();
    let node = "rpc_url = 'http://127.0.0.1:1'";
    let attest = |urls: &str, quorum: u8| format!("{node}\nattest_urls = [{urls}]\nattest_quorum = {quorum}");
    let cases = [
        ("rpc_ulr = 'x'".into(), "rpc_ulr"),
        ("rpc_url = 'localhost'".into(), "`rpc_url`: expected a URL"),
        ("proof_url = 'http://127.0.0.1:1'".into(), "need an `rpc_url`"),
        (format!("{node}\nproof_url = 'http://127.0.0.1:2'"), "needs `validators`"),
        ("validators = ['00']".into(), "EpochState"),
        (format!("validators = ['{}']", validators(1, &[0; 48], 1)), "no valid key"),
        (format!("validators = ['{}']", validators(1, &key, 0)), "can sign nothing"),
        (format!("validators = ['{}']", validators(0, &key, 1)), "can sign nothing"),
        (
            format!("validators = ['{}', '{}']", validators(1, &key, 1), validators(1, &key, 2)),
            "two different",
        ),
        (attest("'http://127.0.0.1:1'", 0), "from 1 to"),
        (attest("'http://127.0.0.1:1'", 2), "from 1 to"),
        (attest("'http://127.0.0.1:1', 'http://127.0.0.1:1'", 2), "twice"),
        (attest("'http://127.0.0.1:1/v1/', 'HTTP://user@LOCALHOST:1/other'", 2), "twice"),
        (attest("'http://node.invalid', 'https://node.invalid.:443/v1'", 1), "twice"),
    ];
    for (keys, expected) in cases {
        let error = open(&format!("chain_id = 4\nmodule = '0xa'\n{keys}")).unwrap_err();
        assert!(error.contains(expected), "{keys}: {error}");
    }
    assert!(open("chain_id = 4\nmodule = 'seal'").unwrap_err().contains("`module`"));
}
