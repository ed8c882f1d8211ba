use std::{fs, net::TcpStream, path::Path};

use semel_engine::settings::Settings;
use semel_http::Url;

use crate::{json, semel, text};

fn ports(settings: &Path) -> Vec<u16> {
    let networks = Settings::parse(&fs::read(settings).unwrap()).unwrap().networks;
    let urls = networks.iter().flat_map(|network| {
        network.keys.values().filter_map(toml::Value::as_str).chain(network.faucet.as_deref())
    });
    let urls = urls.flat_map(Url::parse).filter(|url| url.scheme() == "http");
    urls.inspect(|url| assert_eq!(url.host_str(), Some("127.0.0.1"))).flat_map(|url| url.port()).collect()
}

#[test]
#[ignore = "needs anvil and bitcoind"]
fn up_starts_every_chain_and_down_stops_them() {
    let scratch = tempfile::tempdir().unwrap();
    let (status, started) = json(scratch.path(), "devnet up --dir net");
    assert_eq!(
        (status, &started["chains"]),
        (0, &serde_json::json!(["bitcoin", "ethereum", "sui", "aptos"]))
    );
    let ports = ports(&scratch.path().join("net/networks.toml"));
    let listening = || ports.iter().filter(|port| TcpStream::connect(("127.0.0.1", **port)).is_ok()).count();
    assert!(ports.len() >= 7 && listening() == ports.len());

    assert_eq!(json(scratch.path(), "devnet up --dir net").1["error"]["code"], "devnet-running");
    assert_eq!(json(scratch.path(), "devnet down --dir net"), (0, serde_json::json!({ "stopped": true })));
    assert_eq!(listening(), 0);
    assert_eq!(json(scratch.path(), "devnet down --dir net"), (0, serde_json::json!({ "stopped": false })));
}

#[test]
fn up_says_how_to_get_a_missing_node() {
    let scratch = tempfile::tempdir().unwrap();
    for (chain, tool) in [("ethereum", "anvil"), ("bitcoin", "bitcoind")] {
        let mut command = semel(scratch.path(), ["devnet", "up", "--dir", "net", "--chain", chain]);
        let output = command.env("PATH", "").env("SEMEL_CACHE", scratch.path()).output().unwrap();
        let shown = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1) && shown.contains(tool) && shown.contains("nstall"),
            "{shown}"
        );
    }
}

#[test]
fn up_leaves_other_settings_alone() {
    let scratch = tempfile::tempdir().unwrap();
    let settings = scratch.path().join("networks.toml");
    fs::write(&settings, "version = 1\n").unwrap();
    assert_eq!(text(scratch.path(), "devnet up --dir . --chain sui").0, 2);
    assert_eq!(fs::read_to_string(settings).unwrap(), "version = 1\n");
}

#[test]
fn a_synthetic_history_verifies() {
    let scratch = tempfile::tempdir().unwrap();
    assert_eq!(text(scratch.path(), "devnet history --hops 40 --out .").0, 0);
    let (status, report) = json(scratch.path(), "verify history.consignment --trust trust.toml --offline");
    assert_eq!((status, &report["operations"], &report["checked"]["closings"]), (0, &41.into(), &40.into()));
}
