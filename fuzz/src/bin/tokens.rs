//! Other systems' formats: `cap_` tokens, AIF, JWT, and Groth16 keys and proofs.
#![no_main]

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use semel_core::text;
use semel_groth16::{Proof, VerifyingKey};
use semel_tokens::{
    aif::Aif,
    cap::CapToken,
    jwt::{Claims, KeySet, SigningKey, Verifier},
};

static KEYS: std::sync::LazyLock<KeySet> =
    std::sync::LazyLock::new(|| KeySet::of(&SigningKey::from_seed(&[1; 32])));

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| run(input));

fn seed() {
    let tokens = semel_fuzz::strings_in("vectors/cap-tokens.json");
    let packed =
        tokens.iter().filter_map(|token| BASE64_URL_SAFE_NO_PAD.decode(token.strip_prefix("cap_")?).ok());
    packed.for_each(semel_fuzz::seed);
    semel_fuzz::strings_in("vectors/scopes.json")
        .iter()
        .flat_map(|text| text::from_hex(text))
        .for_each(semel_fuzz::seed);
    for name in ["proof.json", "verification_key.json"] {
        let json = std::fs::read_to_string(semel_test_support::fixture("execution-snarkjs").join(name))
            .unwrap_or_default();
        Proof::from_snarkjs(&json).iter().map(Proof::to_bytes).for_each(semel_fuzz::seed);
        VerifyingKey::from_snarkjs(&json).iter().map(VerifyingKey::to_bytes).for_each(semel_fuzz::seed);
        semel_fuzz::seed(json);
    }
    let jwt = SigningKey::from_seed(&[1; 32])
        .and_then(|key| key.sign(&Claims::new("issuer", "subject", "audience", 1, 9)));
    jwt.into_iter().chain([KEYS.to_json(), r#"[["/a",5]]"#.into()]).for_each(semel_fuzz::seed);
}

fn run(input: &[u8]) {
    let typed = text::from_file(input);
    if let Ok(token) = format!("cap_{}", BASE64_URL_SAFE_NO_PAD.encode(input)).parse::<CapToken>() {
        let _ = token.verify(
            std::slice::from_ref(&token),
            &[token.issuer()],
            10,
            0,
            &semel_authority::Revocations::new(),
        );
    }
    for aif in [Aif::from_cbor(input), Aif::from_json(&typed)].iter().flatten() {
        assert!(Aif::from_cbor(&aif.to_cbor()).is_ok_and(|again| again.entries() == aif.entries()));
        let _ = aif.to_scopes();
    }
    let _ = (Verifier::new("issuer", "audience", &KEYS).verify(&typed, 5), typed.parse::<KeySet>());
    let _ = (Proof::from_snarkjs(&typed), VerifyingKey::from_snarkjs(&typed));
    if let Ok(proof) = Proof::from_bytes(input) {
        assert_eq!(proof.to_bytes(), input);
    }
    if let Ok(key) = VerifyingKey::from_bytes(input) {
        assert_eq!(key.to_bytes(), input);
    }
}
