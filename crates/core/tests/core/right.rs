use semel_core::{text::from_hex, *};
use serde_json::Value;

fn cases() -> Vec<Value> {
    let file = std::fs::read(semel_test_support::fixture("vectors/right.json")).unwrap();
    serde_json::from_slice::<Value>(&file).unwrap()["cases"].as_array().unwrap().clone()
}

fn bytes(value: &Value) -> Option<Vec<u8>> {
    value.as_str().map(|text| from_hex(text).unwrap())
}

fn hash(value: &Value) -> Option<Hash> {
    value.as_str().map(|text| text.parse().unwrap())
}

fn owner(value: &Value) -> OwnershipProof {
    OwnershipProof {
        proof: bytes(&value["proof"]).unwrap(),
        owner: bytes(&value["owner"]).unwrap(),
        scheme: serde_json::from_value(value["scheme"].clone()).unwrap(),
    }
}

fn right(value: &Value) -> Right {
    Right {
        id: RightId(hash(&value["id"]).unwrap()),
        commitment: hash(&value["commitment"]).unwrap(),
        owner: owner(&value["owner"]),
        salt: bytes(&value["salt"]).unwrap(),
        nullifier: hash(&value["nullifier"]),
        state_root: hash(&value["state_root"]),
        execution_proof: bytes(&value["execution_proof"]),
    }
}

/// The resulting right, and the nullifier that `consume` returned.
fn run(case: &Value) -> Result<(Right, Option<Hash>), RightError> {
    let input = &case["input"];
    let salt = || bytes(&input["salt"]).unwrap();
    Ok(match case["op"].as_str().unwrap() {
        "new" => (Right::new(hash(&input["commitment"]).unwrap(), owner(&input["owner"]), &salt()), None),
        "transfer" => (right(&input["right"]).transfer(owner(&input["owner"]), &salt()), None),
        "decode" => (Right::from_canonical_bytes(&bytes(&input["bytes"]).unwrap())?, None),
        "consume" => {
            let (mut right, context) = (right(&input["right"]), hash(&input["context"]));
            let nullifier =
                right.consume(bytes(&input["secret"]).as_deref(), context.as_ref().map(Hash::as_bytes));
            (right, nullifier)
        }
        _ => (right(&input["right"]), None),
    })
}

/// Where the recorded crate accepts a proof that we refuse.
const REFUSED_PROOFS: [&str; 6] = [
    "new_empty_salt",
    "new_300_byte_salt",
    "verify_no_scheme_any_bytes",
    "verify_ed25519_small_order_key",
    "verify_secp256k1_hybrid_key",
    "verify_secp256k1_65_bytes_any_prefix",
];

#[test]
fn vectors_pass_with_the_documented_differences() {
    let cases = cases();
    assert_eq!(cases.len(), 49);
    for case in &cases {
        let (name, expected) = (case["name"].as_str().unwrap(), &case["output"]);
        match (name, run(case)) {
            ("decode_trailing_bytes" | "decode_flag_byte_2", result) => {
                assert_eq!(result, Err(RightError::InvalidEncoding), "{name}");
            }
            ("consume_twice", result) => {
                let before = right(&case["input"]["right"]);
                assert_eq!(result, Ok((before.clone(), before.nullifier)));
            }
            ("transfer_consumed", result) => {
                let nullifier = right(&case["input"]["right"]).nullifier;
                assert!(nullifier.is_some());
                assert_eq!(result, Ok((Right { nullifier, ..right(&expected["right"]) }, None)));
            }
            (_, Err(error)) => assert_eq!(format!("{error:?}"), expected["error"], "{name}"),
            (_, Ok((result, nullifier))) => {
                assert_eq!(result, right(&expected["right"]), "{name}");
                assert_eq!(nullifier, hash(&expected["returned_nullifier"]), "{name}");
                assert_eq!(Some(result.to_canonical_bytes()), bytes(&expected["canonical"]), "{name}");
                assert_eq!(serde_json::to_string(&result).unwrap(), expected["serde_json"], "{name}");
                assert_eq!(result.is_consumed(), expected["is_consumed"], "{name}");
                assert_eq!(result.requires_nullifier(), expected["requires_nullifier"], "{name}");
                let verdict = result.verify().map_or_else(|error| format!("{error:?}"), |()| "Ok".into());
                let refused = REFUSED_PROOFS.contains(&name).then_some("InvalidOwnershipProof");
                assert_eq!(Some(verdict.as_str()), refused.or(expected["verify"].as_str()), "{name}");
            }
        }
    }
}

fn every_right() -> Vec<Right> {
    cases().iter().flat_map(run).map(|(right, _)| right).collect()
}

#[test]
fn json_and_bincode_round_trip() {
    let config = bincode::config::standard();
    for right in every_right() {
        assert_eq!(serde_json::from_str::<Right>(&serde_json::to_string(&right).unwrap()).unwrap(), right);
        let stored = bincode::serde::encode_to_vec(&right, config).unwrap();
        assert_eq!(bincode::serde::decode_from_slice(&stored, config).unwrap(), (right, stored.len()));
    }
}

#[test]
fn a_batch_gives_each_right_its_own_verdict() {
    let mixed = every_right();
    let valid: Vec<_> = mixed.iter().filter(|right| right.verify().is_ok()).cloned().collect();
    for rights in [mixed, valid] {
        assert_eq!(Right::verify_batch(&rights), rights.iter().map(Right::verify).collect::<Vec<_>>());
    }
}
