use semel_tokens::receipt::{CLOCK_SKEW, Receipt, ReceiptError, ReceiptKey, SignedReceipt};
use serde_json::{Value, json};

use crate::{bytes, text, vectors};

const SIGNED_AT: u64 = 1_700_000_000;

fn sample() -> Value {
    serde_json::from_str(text(&vectors("intents", "verified_tokens")[1], "token_json")).unwrap()
}

fn verify(token: Value, key: u8, now: u64) -> Result<Receipt, ReceiptError> {
    let signed: SignedReceipt = serde_json::from_value(token).unwrap();
    signed.verify(&ReceiptKey::new([key; 32]), now, 60).map(|verified| verified.receipt().clone())
}

#[test]
fn recorded_receipts_verify_and_are_written_alike() {
    for case in vectors("intents", "verified_tokens") {
        let key = ReceiptKey::new(bytes(&case, "mac_key_hex").try_into().unwrap());
        let signed: SignedReceipt = serde_json::from_str(text(&case, "token_json")).unwrap();
        let verified = signed.verify(&key, SIGNED_AT, 0).unwrap();
        assert_eq!(serde_json::to_string(&verified.receipt().sign(&key)).unwrap(), case["token_json"]);
    }
}

#[test]
fn every_field_is_under_the_mac() {
    assert_eq!(verify(sample(), 8, SIGNED_AT), Err(ReceiptError::BadMac));
    for (field, value) in [
        ("/receipt/chain_depth", json!(3)),
        ("/receipt/verified_scope_root/0", json!(0)),
        ("/receipt/intent/0", json!(0)),
        ("/receipt/verified_at_unix", json!(SIGNED_AT + 1)),
        ("/receipt/chain_fingerprint/0", json!(0)),
        ("/receipt/namespace", Value::Null),
        ("/mac", json!("")),
        ("/mac", json!(text(&sample(), "mac")[..62])),
    ] {
        let mut token = sample();
        *token.pointer_mut(field).unwrap() = value;
        assert_eq!(verify(token, 9, SIGNED_AT), Err(ReceiptError::BadMac), "{field}");
    }
}

#[test]
fn a_receipt_has_a_maximum_age_and_no_future() {
    verify(sample(), 9, SIGNED_AT + 60).unwrap();
    verify(sample(), 9, SIGNED_AT - CLOCK_SKEW).unwrap();
    assert_eq!(verify(sample(), 9, SIGNED_AT + 61), Err(ReceiptError::TooOld { age: 61, max_age: 60 }));
    assert_eq!(verify(sample(), 9, SIGNED_AT - CLOCK_SKEW - 1), Err(ReceiptError::FromTheFuture));
}
