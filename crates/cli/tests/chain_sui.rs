//! `semel chain verify sui`.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::{fs, path::PathBuf, process::Command};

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
