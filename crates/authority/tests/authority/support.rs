use proptest::test_runner::{Config, RngSeed};
use rand_chacha::ChaCha20Rng;
use rand_core::SeedableRng;
use semel_authority::*;
use semel_core::{RightId, SecretKey, UseRules, codec::Writer, tagged_hash};

/// Friday 2027-01-15, 08:00 UTC.
pub(crate) const NOW: u64 = 1_800_000_000;
pub(crate) const LATER: u64 = NOW + 3600;

pub(crate) fn rng() -> ChaCha20Rng {
    ChaCha20Rng::from_seed([7; 32])
}

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Key 0 issues, and link `n` is given to key `n + 1`.
pub(crate) fn key(number: u8) -> SecretKey {
    SecretKey::ed25519(&[number; 32])
}

pub(crate) fn right() -> RightId {
    RightId::from([9; 32])
}

pub(crate) fn vectors(name: &str) -> serde_json::Value {
    let path = semel_test_support::fixture(&format!("vectors/{name}.json"));
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

pub(crate) fn scoped(scopes: &str) -> Policy {
    scopes.parse::<Scopes>().unwrap().into()
}

pub(crate) fn asking(scopes: &str) -> Request {
    Request::Scopes(scopes.parse().unwrap())
}

pub(crate) fn spec(audience: u8, policy: Policy) -> GrantSpec {
    let mut spec = GrantSpec::new(key(audience).public_key(), policy, NOW, LATER);
    spec.depth = limits::DEPTH;
    spec
}

pub(crate) fn extend(root: Grant, policies: &[Policy]) -> Grant {
    policies.iter().fold(root, |grant, policy| {
        let holder = grant.depth() + 1;
        grant.delegate(&key(holder), spec(holder + 1, policy.clone()), &mut rng()).unwrap()
    })
}

pub(crate) fn chain(policies: &[Policy]) -> Grant {
    extend(Grant::issue(&key(0), spec(1, policies[0].clone()), &mut rng()).unwrap(), &policies[1..])
}

pub(crate) fn mandate(policies: &[Policy]) -> Grant {
    extend(
        Grant::for_right(&key(0), right(), spec(1, policies[0].clone()), &mut rng()).unwrap(),
        &policies[1..],
    )
}

pub(crate) fn terms(policy: &Policy) -> UseRules {
    let mut rules = UseRules::default();
    rules.policy = policy.to_bytes();
    rules
}

pub(crate) fn verify(grant: &Grant) -> Result<VerifiedGrant<'_>, Denial> {
    Verifier::new(&[key(0).public_key()], NOW).verify(grant)
}

pub(crate) fn decide(grant: &Grant, request: &Request, context: &str) -> Decision {
    verify(grant).unwrap().evaluate(request, &context.parse().unwrap())
}

#[track_caller]
pub(crate) fn allowed(decision: Decision) -> Allowed {
    match decision {
        Decision::Allow(allowed) => allowed,
        other => panic!("should be allowed: {other:?}"),
    }
}

#[track_caller]
pub(crate) fn denied(decision: Decision) -> (Place, DenialCode) {
    match decision {
        Decision::Deny(denial) => (denial.place, denial.code),
        other => panic!("should be denied: {other:?}"),
    }
}

#[track_caller]
pub(crate) fn refused<T: std::fmt::Debug>(result: Result<T, Denial>) -> (Place, DenialCode) {
    denied(Decision::Deny(result.unwrap_err()))
}

/// A link as a dishonest signer might write it.
#[derive(Clone)]
pub(crate) struct RawLink {
    pub(crate) signer: u8,
    pub(crate) spec: GrantSpec,
    pub(crate) name: Option<&'static str>,
}

/// Honest links with these policies, for a test to alter.
pub(crate) fn raw_links(policies: &[Policy]) -> Vec<RawLink> {
    let link = |(signer, policy): (u8, &Policy)| {
        let mut spec = spec(signer + 1, policy.clone());
        spec.depth = limits::DEPTH.saturating_sub(signer);
        RawLink { signer, spec, name: None }
    };
    (0..).zip(policies).map(link).collect()
}

/// A second encoder, written from the protocol's description. It keeps no rule. `origin` is 0, 1 or 2.
pub(crate) fn forge(origin: u8, links: &[RawLink]) -> Vec<u8> {
    let mut header = [&[1, 2], key(0).public_key().as_bytes(), &[origin]].concat();
    header.extend(right().as_bytes().iter().filter(|_| origin == 1));
    let mut parent = tagged_hash("semel/grant-origin", &[&header]);
    let mut out = Writer::new();
    out.raw(&header).number(links.len() as u64);
    for RawLink { signer, spec, name } in links {
        let mut body = Writer::new();
        body.raw(&[2]).raw(spec.audience.as_bytes()).number(spec.issued_at).number(spec.not_before);
        body.number(spec.expires_at).raw(&[spec.depth]).raw(&[0; 16]).raw(&spec.policy.to_bytes()[1..]);
        if let Some(name) = name {
            body.bytes(name);
        }
        let body = body.finish();
        parent = tagged_hash("semel/grant", &[parent.as_bytes(), &body]);
        out.bytes(&body).raw(&key(*signer).sign(&parent).0);
    }
    out.finish()
}

pub(crate) fn forged(links: &[RawLink]) -> Grant {
    Grant::from_bytes(&forge(0, links)).unwrap()
}
