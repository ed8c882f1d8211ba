//! A key and a proof that snarkjs made, and each way of spoiling them.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use ark_bn254::{Fq, Fq2, G2Affine};
use ark_ff::{BigInt, BigInteger, PrimeField};
use semel_core::{Commitment, OpId, codec::DecodeError};
use semel_engine::{ProofSystem, reason};
use semel_groth16::{Groth16, Groth16Error, PointFault, Proof, PublicInputs, VerifyingKey};
use serde_json::{Value, json};

fn text(name: &str) -> String {
    std::fs::read_to_string(semel_test_support::fixture("execution-snarkjs").join(name)).unwrap()
}

fn altered(name: &str, pointer: &str, value: Value) -> String {
    let mut json: Value = serde_json::from_str(&text(name)).unwrap();
    *json.pointer_mut(pointer).unwrap() = value;
    json.to_string()
}

fn member(name: &str, pointer: &str) -> Value {
    serde_json::from_str::<Value>(&text(name)).unwrap().pointer(pointer).unwrap().clone()
}

fn key() -> VerifyingKey {
    VerifyingKey::from_snarkjs(&text("verification_key.json")).unwrap()
}

fn proof() -> Proof {
    Proof::from_snarkjs(&text("proof.json")).unwrap()
}

/// The proven commitment and transition, once `alter` has changed their 64 bytes.
fn subject(alter: impl FnOnce(&mut [u8; 64])) -> (Commitment, OpId) {
    let mut bytes = std::array::from_fn(|position| 0xc0 + position as u8);
    alter(&mut bytes);
    let halves = bytes.as_chunks::<32>().0;
    (halves[0].into(), halves[1].into())
}

fn fault(name: &'static str, fault: PointFault) -> Groth16Error {
    Groth16Error::Point { name, fault }
}

fn outside_the_subgroup() -> G2Affine {
    let mut on_curve = (1u64..).filter_map(|x| G2Affine::get_point_from_x_unchecked(Fq2::from(x), true));
    on_curve.find(|point| !point.is_in_correct_subgroup_assuming_on_curve()).unwrap()
}

/// Another spelling of the same field element.
fn plus_modulus(decimal: &Value) -> BigInt<4> {
    let mut number: BigInt<4> = decimal.as_str().unwrap().parse().unwrap();
    assert!(!number.add_with_carry(&Fq::MODULUS));
    number
}

#[test]
fn a_proof_by_snarkjs_passes_in_both_encodings() {
    let (commitment, transition) = subject(|_| ());
    let inputs = PublicInputs::new(&commitment, &transition);
    assert_eq!(inputs.to_json(), text("inputs.json").trim());
    assert_eq!(key().verify(&inputs, &proof()), Ok(()));

    let (key_bytes, proof_bytes) = (key().to_bytes(), proof().to_bytes());
    assert_eq!((key_bytes.len(), proof_bytes.len()), (769, 256));
    assert_eq!(VerifyingKey::from_bytes(&key_bytes), Ok(key()));
    assert_eq!(Groth16.check(&key_bytes, &commitment, &[(transition, &proof_bytes)]), [Ok(())]);
}

#[test]
fn each_public_input_is_bound() {
    let (key, proof) = (key(), proof());
    let ends_of_each_half = [0, 15, 16, 31, 32, 47, 48, 63];
    let flipped = ends_of_each_half.map(|position| subject(|bytes| bytes[position] ^= 1));
    for (commitment, transition) in flipped.into_iter().chain([subject(|bytes| bytes.rotate_left(32))]) {
        let inputs = PublicInputs::new(&commitment, &transition);
        assert_eq!(key.verify(&inputs, &proof), Err(Groth16Error::NotProven));
    }
}

#[test]
fn spoiled_proofs_in_json_are_refused() {
    let stray = outside_the_subgroup();
    let pair = |element: Fq2| json!([element.c0.to_string(), element.c1.to_string()]);
    let x = member("proof.json", "/pi_a/0");
    let cases = [
        ("/pi_a/1", json!("5"), fault("pi_a", PointFault::OffCurve)),
        ("/pi_b/0/0", json!("5"), fault("pi_b", PointFault::OffCurve)),
        ("/pi_b", json!([pair(stray.x), pair(stray.y), ["1", "0"]]), fault("pi_b", PointFault::OffSubgroup)),
        ("/pi_c", json!(["0", "1", "0"]), fault("pi_c", PointFault::Infinity)),
        ("/pi_c", json!(["0", "0", "1"]), fault("pi_c", PointFault::Infinity)),
        ("/pi_c/2", json!("2"), fault("pi_c", PointFault::NonCanonical)),
        ("/pi_b/2/1", json!("1"), fault("pi_b", PointFault::NonCanonical)),
    ];
    let digits = x.as_str().unwrap();
    let spellings =
        [plus_modulus(&x).to_string(), format!("0{digits}"), format!("+{digits}"), "9".repeat(78), "".into()];
    let misspelt = spellings.map(|x| ("/pi_a/0", json!(x), fault("pi_a", PointFault::NonCanonical)));
    for (pointer, value, expected) in cases.into_iter().chain(misspelt) {
        let json = altered("proof.json", pointer, value.clone());
        assert_eq!(Proof::from_snarkjs(&json), Err(expected), "{pointer} = {value}");
    }
    for (pointer, value) in [("/protocol", "plonk"), ("/curve", "bls12381"), ("/pi_a", "text")] {
        let refusal = Proof::from_snarkjs(&altered("proof.json", pointer, json!(value)));
        assert!(matches!(refusal, Err(Groth16Error::Json(_))), "{pointer}");
    }
}

#[test]
fn spoiled_proofs_in_bytes_are_rejected() {
    let (key, honest, (commitment, transition)) = (key().to_bytes(), proof().to_bytes(), subject(|_| ()));
    let with = |start: usize, part: &[u8]| [&honest[..start], part, &honest[start + part.len()..]].concat();
    let stray = outside_the_subgroup();
    let stray = [stray.x.c1, stray.x.c0, stray.y.c1, stray.y.c0].map(|part| part.into_bigint().to_bytes_be());
    let overflowing = plus_modulus(&member("proof.json", "/pi_a/0")).to_bytes_be();
    let cases = [
        (with(63, &[honest[63] ^ 1]), fault("pi_a", PointFault::OffCurve)),
        (with(64, &stray.concat()), fault("pi_b", PointFault::OffSubgroup)),
        (with(0, &overflowing), fault("pi_a", PointFault::NonCanonical)),
        (with(192, &[0; 64]), fault("pi_c", PointFault::Infinity)),
        (with(192, &honest[..64]), Groth16Error::NotProven),
        (honest[..255].into(), DecodeError::Truncated.into()),
        ([&honest[..], &[0]].concat(), DecodeError::NonCanonical("bytes follow the end").into()),
    ];
    for (bytes, expected) in cases {
        let results = Groth16.check(&key, &commitment, &[(transition, &bytes), (transition, &honest)]);
        let refusal = reason::EXECUTION_PROOF_INVALID.because(format!("the execution proof: {expected}"));
        assert_eq!(results, [Err(refusal), Ok(())]);
    }
}

#[test]
fn keys_that_would_prove_nothing_are_refused() {
    let part = |pointer| member("verification_key.json", pointer);
    let mut opposite = part("/vk_gamma_2");
    for half in opposite[1].as_array_mut().unwrap() {
        let element: Fq = half.as_str().unwrap().parse().unwrap();
        *half = Value::String((-element).to_string());
    }
    let cases = [
        ("/vk_delta_2", part("/vk_gamma_2"), Groth16Error::Forgeable),
        ("/vk_delta_2", opposite, Groth16Error::Forgeable),
        ("/vk_beta_2", part("/vk_gamma_2"), Groth16Error::Forgeable),
        ("/vk_beta_2", part("/vk_delta_2"), Groth16Error::Forgeable),
        ("/IC/3", json!(["0", "1", "0"]), fault("IC", PointFault::Infinity)),
        ("/vk_alpha_1/0", json!("5"), fault("vk_alpha_1", PointFault::OffCurve)),
        ("/IC", json!(part("/IC").as_array().unwrap()[..4]), Groth16Error::PublicInputCount(3)),
    ];
    for (pointer, value, expected) in cases {
        let json = altered("verification_key.json", pointer, value);
        assert_eq!(VerifyingKey::from_snarkjs(&json).err(), Some(expected), "{pointer}");
    }
}

#[test]
fn a_broken_key_rejects_and_a_newer_one_is_pending() {
    let (honest, proof, (commitment, transition)) = (key().to_bytes(), proof().to_bytes(), subject(|_| ()));
    let code =
        |key: &[u8]| Groth16.check(key, &commitment, &[(transition, &proof)]).remove(0).unwrap_err().code;
    assert_eq!(code(&honest[..honest.len() - 64]), reason::EXECUTION_PROOF_INVALID);
    assert_eq!(code(&[]), reason::EXECUTION_PROOF_INVALID);
    assert_eq!(code(&[&[2], &honest[1..]].concat()), reason::PROOF_SYSTEM_UNAVAILABLE);
}
