//! Each rule of the access-token profile, broken alone in a token that is properly signed.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use ed25519_dalek::Signer;
use jsonwebtoken::{Algorithm, EncodingKey};
use semel_tokens::jwt::{AccountType, Claims, JwtError, KeySet, Provider, SigningKey, Verifier};
use serde_json::{Value, json};

const SEED: [u8; 32] = [3; 32];
const ISSUER: &str = "https://gate.example";
const AUDIENCE: &str = "https://api.example";
const NOW: u64 = 1_000_000;

fn key() -> SigningKey {
    SigningKey::from_seed(&SEED).unwrap()
}

fn header() -> Value {
    json!({ "typ": "at+jwt", "alg": "EdDSA", "kid": key().id() })
}

fn claims() -> Value {
    json!({
        "iss": ISSUER, "sub": "alice", "aud": AUDIENCE, "iat": NOW - 10, "exp": NOW + 10,
        "jti": "1", "client_id": "shop", "sid": "session",
    })
}

/// `object` with the members of `changes`, where null removes one.
fn with(mut object: Value, changes: &Value) -> String {
    let members = object.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    object.to_string()
}

fn unsigned(header: &str, claims: &str) -> String {
    [header, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".")
}

fn signed(header: &str, claims: &str) -> String {
    let message = unsigned(header, claims);
    let signature = ed25519_dalek::SigningKey::from_bytes(&SEED).sign(message.as_bytes());
    format!("{message}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature.to_bytes()))
}

fn verify(token: &str) -> Result<Claims, JwtError> {
    let keys = KeySet::of([&SigningKey::from_seed(&[4; 32]).unwrap(), &key()]);
    let is_active = |subject: &str, session: &str| (subject, session) == ("alice", "session");
    let verifier = Verifier::new(ISSUER, AUDIENCE, &keys).admin_band(Some(100..=199)).sessions(&is_active);
    verifier.verify(token, NOW).map(|verified| verified.claims().clone())
}

fn verify_claims(changes: &Value) -> Result<Claims, JwtError> {
    verify(&signed(&header().to_string(), &with(claims(), changes)))
}

fn scopes(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("s{number}")).collect()
}

#[test]
fn a_signed_token_reads_back_through_its_published_keys() {
    let mut claims = Claims::new(ISSUER, "alice", AUDIENCE, NOW, NOW + 60);
    (claims.jti, claims.client_id) = ("1".into(), "shop".into());
    (claims.scopes, claims.caps, claims.account_type) = (scopes(2), scopes(1), Some(AccountType::AiAgent));
    let token = key().sign(&claims).unwrap();

    let keys: KeySet = KeySet::of([&key()]).to_json().parse().unwrap();
    assert_eq!(Verifier::new(ISSUER, AUDIENCE, &keys).verify(&token, NOW).unwrap().claims(), &claims);
    let part = |number| {
        let json = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(number).unwrap()).unwrap();
        serde_json::from_slice::<Value>(&json).unwrap()
    };
    assert_eq!(part(0), header());
    assert_eq!(
        [&part(1)["scope"], &part(1)["account_type"], &part(1)["aud"]],
        ["s0 s1", "ai_agent", AUDIENCE]
    );

    claims.exp = NOW + 86_401;
    assert_eq!(key().sign(&claims), Err(JwtError::Lifetime));
}

#[test]
fn the_key_id_is_the_thumbprint_of_rfc_8037() {
    let seed = BASE64_URL_SAFE_NO_PAD.decode("nWGxne_9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A").unwrap();
    let key = SigningKey::from_seed(&seed.try_into().unwrap()).unwrap();
    assert_eq!(key.id(), "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k");
}

#[test]
fn claims_at_each_bound_pass() {
    let cases = [
        json!({ "exp": NOW + 1 }),
        json!({ "iat": NOW, "exp": NOW + 86_400 }),
        json!({ "iat": NOW + 60, "nbf": NOW + 60, "exp": NOW + 70 }),
        json!({ "aud": ["other", AUDIENCE] }),
        json!({ "scopes": scopes(256) }),
        json!({ "dlg_depth": 4 }),
        json!({ "admin": true, "active_ppnum": "199" }),
        json!({ "sub": "machine", "sid": null }),
        json!({ "account_type": "programmable", "caps": [] }),
    ];
    for changes in cases {
        assert_eq!(verify_claims(&changes).err(), None, "{changes}");
    }
    assert_eq!(verify_claims(&json!({ "scope": "a b" })).unwrap().scopes, ["a", "b"]);
}

#[test]
fn claims_that_break_a_rule_are_refused() {
    let five_actors = (0..4).fold(json!({ "sub": "a" }), |act, _| json!({ "sub": "a", "act": act }));
    let cases = [
        (json!({ "iss": "https://gate.example/" }), JwtError::Issuer),
        (json!({ "aud": "https://other.example" }), JwtError::Audience),
        (json!({ "aud": [] }), JwtError::Audience),
        (json!({ "exp": NOW }), JwtError::Expired),
        (json!({ "nbf": NOW + 61 }), JwtError::NotYetValid),
        (json!({ "iat": NOW + 61, "exp": NOW + 70 }), JwtError::NotYetValid),
        (json!({ "iat": NOW, "exp": NOW + 86_401 }), JwtError::Lifetime),
        (json!({ "iat": NOW + 20 }), JwtError::Lifetime),
        (json!({ "scopes": scopes(257) }), JwtError::TooManyScopes),
        (json!({ "scope": scopes(257).join(" ") }), JwtError::TooManyScopes),
        (json!({ "dlg_depth": 5 }), JwtError::TooDeep),
        (json!({ "act": five_actors }), JwtError::TooDeep),
        (json!({ "admin": true }), JwtError::AdminBand),
        (json!({ "admin": true, "active_ppnum": "200" }), JwtError::AdminBand),
        (json!({ "sid": "ended" }), JwtError::SessionRevoked),
        (json!({ "sub": "bob" }), JwtError::SessionRevoked),
        (json!({ "jti": "x".repeat(64 << 10) }), JwtError::TooLarge),
    ];
    for (changes, expected) in cases {
        assert_eq!(verify_claims(&changes), Err(expected), "{:.100}", changes.to_string());
    }
}

#[test]
fn claims_of_the_wrong_shape_are_refused() {
    let missing = ["iss", "sub", "aud", "exp", "iat", "jti", "client_id"].map(|name| json!({ name: null }));
    let misshapen = [
        json!({ "jti": "" }),
        json!({ "exp": "never" }),
        json!({ "iat": -1 }),
        json!({ "account_type": "robot" }),
        json!({ "caps": "all" }),
        json!({ "scopes": [1] }),
        json!({ "scopes": ["read write"] }),
        json!({ "scopes": ["read"], "scope": "read write" }),
        json!({ "active_ppnum": "+150" }),
    ];
    for changes in missing.into_iter().chain(misshapen) {
        assert!(matches!(verify_claims(&changes), Err(JwtError::Claims(_))), "{changes}");
    }
}

#[test]
fn admin_is_refused_where_no_band_is_set() {
    let token =
        signed(&header().to_string(), &with(claims(), &json!({ "admin": true, "active_ppnum": "150" })));
    let keys = KeySet::of([&key()]);
    assert_eq!(Verifier::new(ISSUER, AUDIENCE, &keys).verify(&token, NOW), Err(JwtError::AdminBand));
}

#[test]
fn headers_that_break_a_rule_are_refused() {
    let other_key = SigningKey::from_seed(&[4; 32]).unwrap();
    let mut cases = vec![
        (json!({ "alg": null }), JwtError::Algorithm(String::new())),
        (json!({ "typ": "JWT" }), JwtError::Type),
        (json!({ "typ": null }), JwtError::Type),
        (json!({ "kid": null }), JwtError::UnknownKey),
        (json!({ "kid": "stranger" }), JwtError::UnknownKey),
        (json!({ "kid": other_key.id() }), JwtError::Signature),
    ];
    let algorithms = ["none", "None", "eddsa", "HS256", "RS256", "ES256"];
    cases.extend(algorithms.map(|name| (json!({ "alg": name }), JwtError::Algorithm(name.into()))));
    let parameters = ["jwk", "jku", "x5u", "crit", "cty", "b64"];
    cases.extend(parameters.map(|name| (json!({ name: "x" }), JwtError::Header(name.into()))));
    for (changes, expected) in cases {
        assert_eq!(
            verify(&signed(&with(header(), &changes), &claims().to_string())),
            Err(expected),
            "{changes}"
        );
    }
}

#[test]
fn unsigned_tokens_and_macs_under_the_public_key_are_refused() {
    let keys = KeySet::of([&key()]);
    let provider = Provider::new(ISSUER, AUDIENCE, keys);
    let message = |algorithm| unsigned(&with(header(), &json!({ "alg": algorithm })), &claims().to_string());
    let public = ed25519_dalek::SigningKey::from_bytes(&SEED).verifying_key().to_bytes();
    let secret = EncodingKey::from_secret(&public).unwrap();
    let mac = jsonwebtoken::crypto::sign(message("HS256").as_bytes(), &secret, Algorithm::HS256).unwrap();
    for (algorithm, signature, expected) in [
        ("none", "", JwtError::Algorithm("none".into())),
        ("HS256", &mac, JwtError::Algorithm("HS256".into())),
        ("EdDSA", "", JwtError::Signature),
    ] {
        let token = format!("{}.{signature}", message(algorithm));
        assert_eq!(verify(&token), Err(expected.clone()));
        assert_eq!(provider.verify(&token, NOW), Err(expected));
    }
}

#[test]
fn repeated_keys_are_refused_wherever_they_are() {
    let (header, claims) = (header().to_string(), claims().to_string());
    let prefixed = |object: &str, members: &str| format!("{{{members},{}", &object[1..]);
    let cases = [
        (prefixed(&header, r#""alg":"none""#), claims.clone(), "alg"),
        (header.clone(), prefixed(&claims, r#""sub":"root""#), "sub"),
        (header.clone(), prefixed(&claims, r#""\u0073ub":"root""#), "sub"),
        (header.clone(), prefixed(&claims, r#""other":[{"deep":1,"deep":2}]"#), "deep"),
    ];
    for (header, claims, key) in cases {
        assert_eq!(verify(&signed(&header, &claims)), Err(JwtError::DuplicateKey(key.into())));
    }
}

#[test]
fn no_changed_cut_or_extended_token_passes() {
    let token = signed(&header().to_string(), &claims().to_string());
    assert_eq!(verify(&token).err(), None);
    for (position, character) in token.char_indices() {
        let other = if character == 'A' { "B" } else { "A" };
        assert!(verify(&[&token[..position], other, &token[position + 1..]].concat()).is_err(), "{position}");
        assert!(verify(&token[..position]).is_err(), "{position}");
    }
    for suffix in ["=", "==", ".", ".AA", " "] {
        assert!(verify(&format!("{token}{suffix}")).is_err(), "{suffix}");
    }
    assert!(matches!(
        verify(&signed(&header().to_string(), &"[".repeat(10_000))),
        Err(JwtError::Malformed(_))
    ));
}

#[test]
fn a_provider_pins_issuer_audience_and_keys() {
    let provider = Provider::new(ISSUER, AUDIENCE, KeySet::of([&key()]));
    let verify = |header: Value, changes: Value| {
        let claims =
            json!({ "iss": ISSUER, "sub": "7", "aud": [AUDIENCE], "exp": NOW + 1, "email": "a@b.example" });
        provider.verify(&signed(&with(json!({ "alg": "EdDSA" }), &header), &with(claims, &changes)), NOW)
    };
    let token = verify(json!({}), json!({})).unwrap();
    assert_eq!((token.subject(), token.expires_at()), ("7", NOW + 1));
    assert_eq!(token.claim("email").unwrap(), "a@b.example");

    assert_eq!(verify(json!({}), json!({ "iss": "other" })), Err(JwtError::Issuer));
    assert_eq!(verify(json!({}), json!({ "aud": "other" })), Err(JwtError::Audience));
    assert_eq!(verify(json!({}), json!({ "exp": NOW })), Err(JwtError::Expired));
    assert_eq!(verify(json!({}), json!({ "nbf": NOW + 61 })), Err(JwtError::NotYetValid));
    assert!(matches!(verify(json!({}), json!({ "sub": "" })), Err(JwtError::Claims(_))));
    assert_eq!(verify(json!({ "kid": "other" }), json!({})), Err(JwtError::UnknownKey));
    assert_eq!(verify(json!({ "alg": "RS256" }), json!({})), Err(JwtError::Algorithm("RS256".into())));
    assert_eq!(verify(json!({ "crit": ["x"] }), json!({})), Err(JwtError::Header("crit".into())));
}

#[test]
fn weak_or_ambiguous_key_sets_are_refused() {
    let good = serde_json::from_str::<Value>(&KeySet::of([&key()]).to_json()).unwrap()["keys"][0].clone();
    let encoded = |bytes: &[u8]| BASE64_URL_SAFE_NO_PAD.encode(bytes);
    let changed = |changes| serde_json::from_str::<Value>(&with(good.clone(), &changes)).unwrap();
    let parse = |keys: &Value| json!({ "keys": keys }).to_string().parse::<KeySet>();
    let cases = [
        json!([]),
        json!([good, good]),
        json!([changed(json!({ "x": encoded(&[1; 31]) }))]),
        json!([changed(json!({ "x": encoded(&[0; 32]) }))]),
        json!([changed(json!({ "use": "enc" }))]),
        json!([changed(json!({ "alg": "RS256" }))]),
        json!([good, { "kty": "oct", "k": encoded(&[1; 32]) }]),
        json!([good, { "kty": "RSA", "n": encoded(&[0xff; 128]), "e": "AQAB" }]),
    ];
    for keys in cases {
        assert!(matches!(parse(&keys), Err(JwtError::Key(_))), "{keys}");
    }
    assert!(parse(&json!([good, changed(json!({ "use": "enc" })), { "kty": "future" }])).is_ok());
}
