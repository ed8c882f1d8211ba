//! The recorded inputs, damaged at random from a fixed seed.

use std::sync::LazyLock;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use proptest::{
    prelude::*,
    sample::Index,
    test_runner::{Config, RngSeed},
};
use semel_authority::Revocations;
use semel_tokens::{
    aif::Aif,
    cap::CapToken,
    receipt::{ReceiptKey, SignedReceipt},
};

use crate::{bytes, text, vectors};

fn damaged(original: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    let edit = (any::<Index>(), 0..3usize, prop::collection::vec(any::<u8>(), 0..3));
    prop::collection::vec(edit, 1..3).prop_map(move |edits| {
        let mut bytes = original.clone();
        for (place, removed, added) in edits {
            let start = place.index(bytes.len() - removed);
            bytes.splice(start..start + removed, added);
        }
        bytes
    })
}

/// A root, and the token delegated from it.
static CAPS: LazyLock<[String; 2]> = LazyLock::new(|| {
    let case = &vectors("cap-tokens", "tokens")[3];
    [case["ancestor_tokens"][0].as_str().unwrap().into(), text(case, "token").into()]
});

proptest! {
    #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn only_the_undamaged_cap_token_verifies(packed in damaged(URL_SAFE_NO_PAD.decode(&CAPS[1][4..]).unwrap())) {
        let written = format!("cap_{}", URL_SAFE_NO_PAD.encode(packed));
        let verified = written.parse::<CapToken>().is_ok_and(|token| {
            let root: CapToken = CAPS[0].parse().unwrap();
            let issuers = [root.issuer()];
            token.verify(&[root], &issuers, 5, 2000, &Revocations::new()).is_ok()
        });
        prop_assert_eq!(verified, written == CAPS[1]);
    }

    #[test]
    fn aif_that_is_read_can_be_written(
        cbor in damaged(bytes(&vectors("scopes", "aif")[1], "cbor_hex")),
        json in damaged(text(&vectors("scopes", "aif")[1], "json").into()),
    ) {
        for aif in [Aif::from_cbor(&cbor), Aif::from_json(&String::from_utf8_lossy(&json))].into_iter().flatten() {
            prop_assert_eq!(Aif::from_json(&aif.to_json()), Ok(aif.clone()));
            prop_assert_eq!(Aif::from_cbor(&aif.to_cbor()), Ok(aif));
        }
    }

    #[test]
    fn a_receipt_that_verifies_says_the_same(
        json in damaged(text(&vectors("intents", "verified_tokens")[1], "token_json").into()),
    ) {
        let key = ReceiptKey::new([9; 32]);
        let read = serde_json::from_slice::<SignedReceipt>(&json).ok();
        if let Some(verified) = read.and_then(|signed| signed.verify(&key, 1_700_000_000, u64::MAX).ok()) {
            let written = serde_json::to_string(&verified.receipt().sign(&key)).unwrap();
            prop_assert_eq!(&vectors("intents", "verified_tokens")[1]["token_json"], &written);
        }
    }
}
