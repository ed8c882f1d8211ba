//! Version 1 of each format, as it was first written. These files never change.

use std::fs;

use semel_authority::{issuer::*, *};
use semel_core::{codec::DecodeError, text};

use crate::{conditions, issuer::POLICY, support::*};

/// Returns the frozen text, after checking that today's code would write the same.
fn frozen(name: &str, today: &str) -> String {
    let path = semel_test_support::fixture(&format!("format-v1/{name}"));
    if semel_test_support::is_recording() && !path.exists() {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, format!("{}\n", today.trim_end())).unwrap();
    }
    let frozen = fs::read_to_string(path).unwrap();
    assert_eq!(frozen.trim_end(), today.trim_end(), "{name}");
    frozen
}

/// Has every kind of extent.
pub(crate) fn sample_mandate() -> Grant {
    let intents =
        "[{ action = 'book:/flights/lisbon', params = { seats = '1' } }, { action = 'book:/flights/oslo' }]";
    let policies = [
        "scopes = ['book:/flights/**', 'openid']".into(),
        "inherit = true\nconditions = [{ type = 'max_transaction_value', max = 400, deny_reason = 'too dear' }]".into(),
        format!("intents = {intents}"),
        format!("intents = [{{ action = 'book:/flights/oslo' }}]\nparent_intents = {intents}"),
    ];
    mandate(&policies.map(|text: String| text.parse().unwrap()))
}

/// Has every type of condition.
pub(crate) fn sample_policy() -> Policy {
    serde_json::from_str(include_str!("every-condition.json")).unwrap()
}

#[test]
fn a_mandate_opens() {
    let grant: Grant = frozen("grant-mandate.txt", &sample_mandate().to_string()).parse().unwrap();
    assert_eq!(grant.check_right(&key(0).public_key(), &right()), Ok(key(4).public_key()));
    let request = Request::Intent { intent: Intent::new("book:/flights/oslo"), paths: Vec::new() };
    let context: Context = "value = 400".parse().unwrap();
    allowed(check_use(
        &terms(&Policy::inherit()),
        Some(&grant),
        &request,
        NOW,
        &context,
        &Revocations::new(),
    ));
}

#[test]
fn a_grant_with_every_condition_opens() {
    let grant: Grant =
        frozen("grant-conditions.txt", &chain(&[sample_policy()]).to_string()).parse().unwrap();
    let policy = verify(&grant).unwrap().grant().links()[0].policy();
    assert_eq!(*policy, sample_policy());
    assert_eq!(
        policy.conditions().iter().map(|condition| condition.rule.name()).collect::<Vec<_>>(),
        Rule::NAMES
    );
}

#[test]
fn a_policy_an_identity_a_context_and_a_revocation_list_open() {
    let policy = conditions::only_if("{ type = 'rate_limit', max = 300, window_secs = 60 }").unwrap();
    assert_eq!(policy.to_bytes(), [1, 0, 1, 26, 0xac, 2, 60, 0]);

    let spec = |name: &str| IdentitySpec::new(name.parse().unwrap(), NOW, LATER);
    let rng = &mut rng();
    let agent =
        IdentityToken::issue(&key(0), spec("acme"), rng).unwrap().delegate(spec("acme:agent"), rng).unwrap();
    let agent = frozen("grant-identity.txt", &agent.reveal()).parse().unwrap();
    assert_eq!(
        Verifier::new(&[key(0).public_key()], NOW).verify_identity(&agent).unwrap().name().as_str(),
        "acme:agent"
    );

    let mut issuer = Issuer::new(POLICY.parse::<CapabilityList>().unwrap(), key(0));
    let context = issuer.mint_context("agent:al".parse().unwrap(), LATER, rng).unwrap();
    let context = issuer.expose(&context, &"data:patients".parse().unwrap(), NOW).unwrap();
    assert_eq!(frozen("grant-context.txt", &context.to_string()).parse(), Ok(context));

    let mut list = Revocations::new();
    list.revoke(sample_mandate().id());
    list.mark_spent(right());
    list.revoke_issued_before(key(0).public_key(), NOW);
    assert_eq!(frozen("grant-revocations.toml", &list.to_toml()).parse(), Ok(list));
}

#[test]
fn no_byte_of_a_chain_goes_unchecked() {
    let (bytes, owner) = (sample_mandate().to_bytes(), key(0).public_key());
    let passes = |bytes: &[u8]| {
        Grant::from_bytes(bytes).is_ok_and(|grant| grant.check_right(&owner, &right()).is_ok())
    };
    assert!(passes(&bytes) && !passes(&[&bytes[..], &[0]].concat()));
    for position in 0..bytes.len() {
        assert!(!passes(&bytes[..position]));
        for bit in [1, 0x80] {
            let mut changed = bytes.clone();
            changed[position] ^= bit;
            assert!(!passes(&changed), "byte {position}");
        }
    }
}

#[test]
fn limits_and_spelling_are_checked_as_bytes_are_read() {
    let too_many = Policy::from_bytes(&[1, 1, 0x81, 2]);
    assert_eq!(too_many, Err(DecodeError::TooLarge { limit: limits::SCOPES, found: 257 }));
    assert!(matches!(Grant::from_bytes(&vec![1; limits::BYTES.most + 1]), Err(DecodeError::TooLarge { .. })));
    for scopes in [b"\x01b\x01a", b"\x01a\x01a"] {
        assert!(matches!(
            Policy::from_bytes(&[&[1, 1, 2], &scopes[..], &[0]].concat()),
            Err(DecodeError::NonCanonical(_))
        ));
    }
    assert_eq!(Policy::from_bytes(&[1, 0, 1, 12, 5, 0]), Err(DecodeError::Invalid("condition")));
    assert!(Grant::from_bytes(&forge(0, &[])).is_err());
    assert!(matches!(text::to_line("grant", &[2]).parse::<Grant>(), Err(DecodeError::NewerVersion { .. })));
}
