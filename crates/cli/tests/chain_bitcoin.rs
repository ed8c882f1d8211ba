//! `semel chain verify bitcoin`.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::{fs, process::Command};

use semel_devnet::bitcoin::synthetic_history;
use semel_test_support::read_public_data;
use serde_json::Value;

/// The exit status and the JSON.
fn verify(headers: &[u8], arguments: &[&str]) -> (i32, Value) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, headers).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_semel"));
    command.args(["chain", "verify", "bitcoin", "--json"]).args(arguments).arg(file.path());
    let output = command.output().unwrap();
    (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
}

fn assert_refused(headers: &[u8], arguments: &[&str], status: i32, named: &str) {
    let (found, json) = verify(headers, arguments);
    assert!(found == status && json["error"]["message"].as_str().unwrap().contains(named), "{found}: {json}");
}

#[test]
fn headers_are_checked_by_the_rules_of_the_network_named() {
    let chain = synthetic_history(0).unwrap().headers;
    let (headers, regtest) = (chain.as_bytes(), ["--height", "0", "--network", "regtest"]);
    let (status, json) = verify(headers, &regtest);
    assert_eq!((status, json["height"].as_u64(), json["headers"].as_u64()), (0, Some(5), Some(6)));
    assert_eq!(json["hash"], chain.hash_at(5).unwrap().to_string());

    assert_refused(headers, &regtest[..2], 1, "height 0 has the difficulty bits 207fffff");
    assert_refused(headers, &["--height", "5"], 2, "multiple of 2016");
    assert_refused(&headers[..200], &regtest, 1, "height 2 is cut short");
    assert_refused(&headers[..1], &regtest, 1, "height 0 is cut short");
    assert_refused(&[], &regtest, 1, "no headers");
}

#[test]
#[ignore = "needs public data"]
fn public_data_mainnet_headers_verify_and_a_fault_is_named_by_height() {
    let (real, arguments) = (read_public_data("bitcoin/headers-822528-826560.bin"), ["--height", "822528"]);
    let (status, json) = verify(&real, &arguments);
    assert_eq!((status, json["height"].as_u64()), (0, Some(826_560)));

    let offset = |height: usize| (height - 822_528) * 80;
    for (height, field, named) in [
        (823_000, 76, "lacks the proof of work"),
        (824_544, 72, "has the difficulty bits"),
        (825_000, 71, "has a time that is not after the median"),
    ] {
        let mut altered = real.clone();
        altered[offset(height) + field] = altered[offset(height) + field].wrapping_sub(1);
        assert_refused(&altered, &arguments, 1, &format!("height {height} {named}"));
    }
    let gap = [&real[..offset(826_000)], &real[offset(826_001)..]].concat();
    assert_refused(&gap, &arguments, 1, "height 826000 does not follow");
}
