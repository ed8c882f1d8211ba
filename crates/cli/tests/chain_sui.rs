//! `semel chain verify sui`, and `semel contract deploy` on the Sui simulator.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::{fs, path::PathBuf, process::Command};

use semel_devnet::{LocalChain, sui::SuiSimulator};
use semel_test_support::{fixture, public_data};
use serde_json::Value;

fn verify(files: &[PathBuf]) -> (i32, Value) {
    let mut semel = Command::new(env!("CARGO_BIN_EXE_semel"));
    let output = semel.args(["--json", "chain", "verify", "sui"]).args(files).output().unwrap();
    (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
}

fn epoch_reached(files: &[PathBuf]) -> Value {
    let (status, mut json) = verify(files);
    assert_eq!(status, 0, "{json}");
    json["epoch"].take()
}

fn refusal(files: &[PathBuf]) -> Value {
    let (status, mut json) = verify(files);
    assert_eq!(status, 1, "{json}");
    json["reason"]["code"].take()
}

fn simulated(epoch: u64) -> PathBuf {
    fixture(&format!("sui-lifecycle/sui-epoch-{epoch}.summary.bcs"))
}

#[test]
fn follows_handovers_in_order_only() {
    assert_eq!(epoch_reached(&[0, 1, 2].map(simulated)), 2);
    assert_eq!(refusal(&[0, 2].map(simulated)), "sui-skipped-epoch");
    assert_eq!(refusal(&[1, 0].map(simulated)), "sui-wrong-epoch");
}

#[test]
fn names_a_file_that_is_missing_cut_short_or_altered() {
    let folder = tempfile::tempdir().unwrap();
    let files = [simulated(0), folder.path().join("next")];
    let (status, json) = verify(&files);
    assert_eq!(status, 2);
    assert!(json["error"]["message"].as_str().unwrap().contains("next"));

    let mut bytes = fs::read(simulated(1)).unwrap();
    fs::write(&files[1], &bytes[..100]).unwrap();
    assert_eq!(refusal(&files), "malformed");
    bytes[8] ^= 1;
    fs::write(&files[1], bytes).unwrap();
    assert_eq!(refusal(&files), "sui-bad-signature");
    assert_eq!(verify(&files).1["file"], files[1].to_str().unwrap());
}

/// The exit status and the JSON of `contract deploy`, on a Sui network with these keys.
fn deploy(keys: &str, phrase: Option<&str>) -> (i32, Value) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("node.toml"), format!("[networks.local]\nchain = 'sui'\n{keys}\n")).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_semel"))
        .args(["--json", "contract", "deploy", "--on", "local", "--networks", "node.toml"])
        .current_dir(folder.path())
        .env_clear()
        .env("SEMEL_HOME", "no-wallet")
        .envs(phrase.map(|phrase| ("SEMEL_FUNDING_PHRASE", phrase)))
        .output()
        .unwrap();
    (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn the_package_is_published_once_and_only_on_the_chain_named() {
    let simulator = SuiSimulator::start().await.unwrap();
    let url = simulator.settings().keys["rpc_url"].as_str().unwrap().replace("//", "//user:hunter2@");
    let (node, words) = (format!("rpc_url = '{url}'"), format!("{}about", "abandon ".repeat(11)));
    let phrase = Some(words.as_str());
    let complaint = |keys: &str, phrase: Option<&str>, expected: i32| {
        let (status, json) = deploy(keys, phrase);
        assert_eq!(status, expected, "{json}");
        json["error"]["message"].as_str().unwrap().to_owned()
    };
    assert!(complaint(&node, None, 2).contains("set SEMEL_FUNDING_PHRASE"));
    assert!(complaint(&node, Some("abandon"), 2).contains("seed phrase is not valid"));
    assert!(complaint("", phrase, 2).contains("`rpc_url`"));
    let unfunded = complaint(&node, phrase, 1);
    simulator.fund(unfunded.rsplit_once("send funds to ").unwrap().1).await.unwrap();
    let elsewhere = format!("{node}\ngenesis = '{}'", "07".repeat(32));
    assert!(complaint(&elsewhere, phrase, 1).contains("its genesis"));

    let (status, published) = deploy(&node, phrase);
    assert_eq!((status, published["status"].as_str()), (0, Some("deployed")), "{published}");
    assert!(!published.to_string().contains("hunter2"));
    simulator.tick().await.unwrap();
    let (status, again) = deploy(&format!("{node}\n{}", published["settings"].as_str().unwrap()), None);
    assert_eq!((status, again["status"].as_str()), (0, Some("already-deployed")), "{again}");
    assert_eq!(again["package"], published["package"]);
}

#[test]
#[ignore = "needs public data"]
fn public_data_mainnet_pairs_verify() {
    let mainnet = |names: [&str; 2]| names.map(|name| public_data(&format!("sui/mainnet/{name}")));
    assert_eq!(epoch_reached(&mainnet(["15918264.chk", "16005062.chk"])), 189);
    assert_eq!(epoch_reached(&mainnet(["20873329.summary.bcs", "20958462.chk"])), 246);
    assert_eq!(refusal(&mainnet(["15918264.chk", "20958462.chk"])), "sui-skipped-epoch");
    assert_eq!(refusal(&mainnet(["100000017.chk", "243618560.chk"])), "sui-not-end-of-epoch");
}

#[test]
#[ignore = "needs public data"]
fn public_data_testnet_handovers_verify() {
    let listed = fs::read_dir(public_data("sui/testnet-epochs")).unwrap();
    let mut files: Vec<_> = listed.map(|file| file.unwrap().path()).collect();
    files.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
    let (status, json) = verify(&files);
    assert_eq!((status, &json["handovers"]), (0, &59.into()), "{json}");
}
