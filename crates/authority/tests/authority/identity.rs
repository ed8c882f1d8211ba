use semel_authority::{DenialCode::*, Place::Link, *};
use semel_core::text;

use crate::support::*;

fn named(name: &str) -> IdentitySpec {
    IdentitySpec::new(name.parse().unwrap(), NOW, LATER)
}

fn alice() -> IdentityToken {
    IdentityToken::issue(&key(0), named("acme:alice"), &mut rng()).unwrap()
}

fn verify_at(token: &IdentityToken, now: u64) -> Result<VerifiedIdentity, Denial> {
    Verifier::new(&[key(0).public_key()], now).verify_identity(token)
}

fn written(chain: &[u8], holder: u8) -> String {
    text::to_line("identity", &[chain, &[holder; 32]].concat())
}

fn named_links(names: &[&'static str]) -> Vec<RawLink> {
    let links = raw_links(&vec![Policy::inherit(); names.len()]);
    links.into_iter().zip(names).map(|(link, name)| RawLink { name: Some(name), ..link }).collect()
}

#[test]
fn a_name_is_delegated_downward_offline() {
    let mut longer = named("acme:alice:agent:7");
    longer.expires_at += 99;
    let agent: IdentityToken = alice().delegate(longer, &mut rng()).unwrap().reveal().parse().unwrap();
    let verified = verify_at(&agent, NOW).unwrap();
    assert_eq!(verified.names().map(Name::as_str).collect::<Vec<_>>(), ["acme:alice", "acme:alice:agent:7"]);
    assert_eq!((verified.name(), verified.expires_at()), (agent.name(), LATER));
    assert_eq!(refused(verify_at(&agent, LATER)), (Link(0), Expired));
    assert_eq!(
        refused(Verifier::new(&[key(9).public_key()], NOW).verify_identity(&agent)),
        (Link(0), UntrustedIssuer)
    );

    let mut revocations = Revocations::new();
    revocations.revoke(alice().id());
    let issuers = [key(0).public_key()];
    assert_eq!(
        refused(Verifier::new(&issuers, NOW).revocations(&revocations).verify_identity(&agent)),
        (Link(0), Revoked)
    );
}

#[test]
fn never_upward_or_sideways() {
    let verify_forged =
        |name| verify_at(&written(&forge(2, &named_links(&["acme:alice", name])), 2).parse().unwrap(), NOW);
    verify_forged("acme:alice:x").unwrap();
    for name in ["acme", "acme:alice", "acme:bob", "acme:alice2", "acme:bob:agent"] {
        assert!(
            matches!(alice().delegate(named(name), &mut rng()), Err(GrantError::NotBelow { .. })),
            "{name}"
        );
        assert_eq!(refused(verify_forged(name)), (Link(1), BrokenChain), "{name}");
    }
    for name in ["", "acme:", "a::b", "a b", "a:*", "/a"] {
        assert!(name.parse::<Name>().is_err(), "{name}");
    }
}

#[test]
fn cutting_a_link_off_does_not_give_the_parent() {
    let parent = forge(2, &named_links(&["acme:alice"]));
    assert!(written(&parent, 1).parse::<IdentityToken>().is_ok());
    assert!(written(&parent, 2).parse::<IdentityToken>().is_err());
}

#[test]
fn an_identity_is_no_grant_and_a_grant_no_identity() {
    assert!(Grant::from_bytes(&forge(2, &named_links(&["a"]))).is_err());
    assert!(written(&chain(&[scoped("a")]).to_bytes(), 1).parse::<IdentityToken>().is_err());
}

#[test]
fn a_restriction_narrows_what_is_granted_elsewhere_and_adds_nothing() {
    let mut reader = named("acme:alice:reader");
    reader.policy = scoped("read:/**");
    let reader = verify_at(&alice().delegate(reader, &mut rng()).unwrap(), NOW).unwrap();
    let limited = reader.limit(&"read:/a delete:/a".parse().unwrap(), &Context::default());
    assert_eq!(allowed(limited).scopes().to_string(), "read:/a");
    assert_eq!(denied(reader.limit(&Scopes::default(), &Context::default())).1, OutOfScope);
}

#[test]
fn only_the_issuer_refreshes_and_only_what_it_issued() {
    let mut restricted = named("acme:alice");
    (restricted.depth, restricted.policy) = (1, scoped("a"));
    let token = IdentityToken::issue(&key(0), restricted, &mut rng()).unwrap();
    let refresh = |token: &IdentityToken, issuer| {
        verify_at(token, NOW).unwrap().refresh(&key(issuer), LATER + 60, &mut rng())
    };

    let fresh = refresh(&token, 0).unwrap();
    verify_at(&fresh, LATER).unwrap();
    assert_eq!((fresh.links()[0].remaining_depth(), fresh.links()[0].policy()), (1, &scoped("a")));
    assert_eq!(refresh(&token, 9).unwrap_err(), GrantError::NotRefreshable);
    let agent = token.delegate(named("acme:alice:agent"), &mut rng()).unwrap();
    assert_eq!(refresh(&agent, 0).unwrap_err(), GrantError::NotRefreshable);
}
