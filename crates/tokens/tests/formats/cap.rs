use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use clasp_caps::{CapabilityToken, CapabilityValidator};
use clasp_core::security::{TokenValidator, ValidationResult};
use ed25519_dalek::{Signer, SigningKey};
use rand_chacha::ChaCha20Rng;
use rand_core::SeedableRng;
use semel_authority::{DenialCode, Place, Revocations};
use semel_core::SecretKey;
use semel_tokens::cap::{self, CapError, CapSpec, CapToken};

use crate::{bytes, text, vectors};

const NOW: u64 = 1_800_000_000;
const END: u64 = 4_102_444_800;

fn key(number: u8) -> SecretKey {
    SecretKey::ed25519(&[number; 32])
}

fn rng() -> ChaCha20Rng {
    ChaCha20Rng::from_seed([7; 32])
}

fn spec(scopes: &str, audience: Option<u8>) -> CapSpec {
    CapSpec {
        scopes: scopes.parse().unwrap(),
        expires_at: END,
        audience: audience.map(|n| key(n).public_key()),
    }
}

fn three() -> [CapToken; 3] {
    let root = CapToken::issue(&key(1), spec("write:/lights/** read:/audio/*", Some(2)), &mut rng()).unwrap();
    let child = root.delegate(&key(2), spec("write:/lights/hall/*", None), &mut rng()).unwrap();
    let leaf = child.delegate(&key(3), spec("read:/lights/hall/1", Some(4)), &mut rng()).unwrap();
    [root, child, leaf]
}

fn refusal(token: &CapToken, ancestors: &[CapToken], now: u64) -> Option<(Place, DenialCode)> {
    let verified = token.verify(ancestors, &[key(1).public_key()], 5, now, &Revocations::new());
    verified.err().map(|denial| (denial.place, denial.code))
}

/// Changes a token with the other crate's type, and signs it again.
fn resigned(token: &CapToken, signer: u8, change: impl FnOnce(&mut CapabilityToken)) -> CapToken {
    let mut theirs = CapabilityToken::decode(&token.to_string()).unwrap();
    change(&mut theirs);
    let unsigned: CapToken = theirs.encode().unwrap().parse().unwrap();
    theirs.signature = SigningKey::from_bytes(&[signer; 32]).sign(&unsigned.signed_bytes()).to_vec();
    theirs.encode().unwrap().parse().unwrap()
}

#[test]
fn recorded_tokens_get_the_sound_verdict() {
    for case in vectors("cap-tokens", "tokens") {
        let ancestors: Vec<String> = serde_json::from_value(case["ancestor_tokens"].clone()).unwrap();
        let ancestors: Vec<CapToken> = ancestors.iter().map(|token| token.parse().unwrap()).collect();
        let verdict = text(&case, "token").parse::<CapToken>().ok().map(|token| {
            assert_eq!(token.to_string(), case["token"]);
            assert_eq!(token.signed_bytes(), bytes(&case, "signed_payload_hex"));
            refusal(&token, &ancestors, NOW).map(|(_, code)| code)
        });
        assert_eq!(verdict == Some(None), case["should_accept"], "{}", case["name"]);
        let code = match text(&case, "name") {
            "delegated_depth_6" => Some(DenialCode::TooDeep),
            "expired" | "expires_at_zero" => Some(DenialCode::Expired),
            "untrusted_root" => Some(DenialCode::UntrustedIssuer),
            "bad_leaf_signature" | "scopes_edited_not_resigned" => Some(DenialCode::BadSignature),
            "leaf_wider_than_link" => Some(DenialCode::OutOfScope),
            "child_not_parent_audience" => Some(DenialCode::WrongAudience),
            "link_never_issued" => Some(DenialCode::BrokenChain),
            _ => None,
        };
        assert_eq!(verdict.flatten(), code, "{}", case["name"]);
    }
}

#[test]
fn narrowing_is_as_recorded_except_where_that_widens() {
    for case in vectors("cap-tokens", "scope_subsets") {
        let [parent, child] = ["parent", "child"].map(|key| text(&case, key).parse().unwrap());
        let sound = case["oracle_subset"] == true && case["widening_witness"].is_null();
        assert_eq!(cap::narrows(&parent, &child), sound, "{case}");
    }
}

#[test]
fn clasp_accepts_what_we_write() {
    let theirs = |issuer| CapabilityValidator::new(vec![key(issuer).public_key().as_bytes().to_vec()], 5);
    let tokens = three();
    for (depth, token) in tokens.iter().enumerate() {
        assert!(matches!(theirs(1).validate(&token.to_string()), ValidationResult::Valid(_)));
        assert!(matches!(theirs(9).validate(&token.to_string()), ValidationResult::Invalid(_)));
        assert_eq!(refusal(token, &tokens[..depth], NOW), None);
    }
}

#[test]
fn a_verified_token_gives_its_root_its_audience_and_its_scopes() {
    let [root, child, leaf] = three();
    let issuers = [key(9).public_key(), key(1).public_key()];
    let verified = leaf.verify(&[root, child], &issuers, 5, NOW, &Revocations::new()).unwrap();
    assert_eq!(verified.root_issuer(), key(1).public_key());
    assert_eq!(verified.audience(), Some(key(4).public_key()));
    assert_eq!(verified.scopes().to_string(), "read:/lights/hall/1");
}

#[test]
fn every_ancestor_is_checked() {
    let [root, child, leaf] = three();
    let broken = |link| Some((Place::Link(link), DenialCode::BrokenChain));
    assert_eq!(refusal(&leaf, &[child.clone(), root.clone()], END), None);
    assert_eq!(
        refusal(&leaf, &[root.clone(), child.clone()], END + 1),
        Some((Place::Link(0), DenialCode::Expired))
    );
    assert_eq!(refusal(&leaf, &[], NOW), broken(2));
    assert_eq!(refusal(&leaf, &[root.clone(), root.clone()], NOW), broken(1));
    assert_eq!(refusal(&leaf, &[child.clone(), child.clone()], NOW), broken(0));

    let other_root = resigned(&root, 1, |token| token.nonce.push('x'));
    assert_eq!(refusal(&child, &[other_root], NOW), broken(1));
    let outliving = resigned(&child, 2, |token| token.expires_at += 1);
    assert_eq!(refusal(&outliving, std::slice::from_ref(&root), NOW), broken(1));
    let never_issued = resigned(&root, 9, |_| ());
    let its_child = never_issued.delegate(&key(2), spec("read:/audio/a", None), &mut rng()).unwrap();
    assert_eq!(refusal(&its_child, &[never_issued], NOW), Some((Place::Link(0), DenialCode::BadSignature)));

    let mut revocations = Revocations::new();
    revocations.revoke(child.id());
    let denial = leaf.verify(&[root, child], &[key(1).public_key()], 5, NOW, &revocations).unwrap_err();
    assert_eq!((denial.place, denial.code), (Place::Link(1), DenialCode::Revoked));
}

#[test]
fn mistakes_are_refused_before_signing() {
    let [root, ..] = three();
    let delegate = |signer, scopes| root.delegate(&key(signer), spec(scopes, None), &mut rng());
    assert!(matches!(delegate(3, "read:/audio/a"), Err(CapError::NotTheAudience(_))));
    assert!(matches!(delegate(2, "write:/lights"), Err(CapError::WiderScope(_))));
    assert!(matches!(CapToken::issue(&key(1), spec("openid", None), &mut rng()), Err(CapError::NotAPath(_))));
    let longer = CapSpec { expires_at: END + 1, ..spec("read:/audio/a", None) };
    assert_eq!(root.delegate(&key(2), longer, &mut rng()).unwrap().expires_at(), END);
}

#[test]
fn a_token_has_one_spelling() {
    let mut packed = URL_SAFE_NO_PAD.decode(&three()[0].to_string()[4..]).unwrap();
    let read = |packed: &[u8]| format!("cap_{}", URL_SAFE_NO_PAD.encode(packed)).parse::<CapToken>();
    assert!(read(&packed).is_ok());
    packed.extend(b"\xa1x\xc0");
    assert!(matches!(read(&packed), Err(CapError::Malformed(_))), "trailing bytes");
    packed[0] += 1;
    assert!(matches!(read(&packed), Err(CapError::Malformed(_))), "an unsigned field");
    assert!(
        matches!(read(&[b"\x81\xa1x", &[0x91; 60_000][..]].concat()), Err(CapError::Malformed(_))),
        "deep nesting"
    );
}
