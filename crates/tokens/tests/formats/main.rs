//! `cap_` tokens, AIF and receipts, against recorded vectors and the crates that define them.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod aif;
mod cap;
mod damage;
mod receipt;

use serde_json::Value;

fn vectors(file: &str, list: &str) -> Vec<Value> {
    let path = semel_test_support::fixture(&format!("vectors/{file}.json"));
    let all: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    all[list].as_array().unwrap().clone()
}

fn text<'a>(case: &'a Value, key: &str) -> &'a str {
    case[key].as_str().unwrap()
}

fn bytes(case: &Value, key: &str) -> Vec<u8> {
    hex::decode(text(case, key)).unwrap()
}
