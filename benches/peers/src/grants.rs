//! Parse, verify and authorize a token delegated five times, in Semel and in biscuit-auth 6.
//!
//! Both tokens have a root and five links. Each link narrows the path, has an expiry and caps the value.
//! Both start from bytes, and check all six link signatures. Semel also verifies the holder's signature
//! over the request, where Biscuit checks the secret that its token carries.

use std::{error::Error, hint::black_box, time::Duration};

use biscuit_auth::{
    AuthorizerLimits, Biscuit, KeyPair,
    builder::{AuthorizerBuilder, BlockBuilder},
};
use semel_authority::{Context, Decision, Grant, GrantSpec, Policy, Request, SignedRequest, Verifier};
use semel_core::SecretKey;

type Outcome<T> = Result<T, Box<dyn Error>>;

const DEPTH: u8 = 5;
const CHECKS: u32 = 100;
const NOW: u64 = 1_800_000_000;
const RESOURCE: &str = "/files/1/2/3/4/5/report";

/// The folder that link `depth` allows: `/files/`, `/files/1/` and so on.
fn folder(depth: u8) -> &'static str {
    &RESOURCE[.."/files/".len() + 2 * usize::from(depth)]
}

/// Returns a check of a request for `resource`, worth `value`.
fn semel(resource: &str, value: u64) -> Outcome<impl Fn() -> Outcome<bool> + use<>> {
    let key = |number: u8| SecretKey::ed25519(&[number; 32]);
    let spec = |depth: u8| -> Outcome<GrantSpec> {
        let policy: Policy = format!(
            "scopes = ['read:{}**']\nconditions = [{{ type = 'max_transaction_value', max = {} }}]",
            folder(depth),
            100 - depth
        )
        .parse()?;
        let mut spec = GrantSpec::new(key(depth + 1).public_key(), policy, NOW, NOW + 3600);
        spec.depth = DEPTH - depth;
        Ok(spec)
    };
    let mut grant = Grant::issue(&key(0), spec(0)?, &mut rand::rng())?;
    for depth in 1..=DEPTH {
        grant = grant.delegate(&key(depth), spec(depth)?, &mut rand::rng())?;
    }
    let scope = format!("read:{resource}");
    let signature = Request::Scopes(scope.parse()?).sign(&grant, b"challenge", &key(DEPTH + 1)).signature;
    let (bytes, issuers) = (grant.to_bytes(), [key(0).public_key()]);

    Ok(move || {
        let grant = Grant::from_bytes(black_box(&bytes))?;
        let signed = SignedRequest { request: Request::Scopes(scope.parse()?), signature };
        let mut context = Context::default();
        context.value = Some(value);
        let decision = Verifier::new(&issuers, NOW).authorize(&grant, &signed, b"challenge", &context);
        Ok(matches!(decision, Decision::Allow(_)))
    })
}

fn biscuit(resource: &str, value: u64) -> Outcome<impl Fn() -> Outcome<bool> + use<>> {
    let checks = |depth: u8| {
        format!(
            r#"check if operation("read"), resource($r), $r.starts_with("{}");
               check if time($t), $t < 2027-01-15T09:00:00Z;
               check if value($v), $v <= {};"#,
            folder(depth),
            100 - depth
        )
    };
    let root = KeyPair::new();
    let mut token = Biscuit::builder().code(checks(0))?.build(&root)?;
    for depth in 1..=DEPTH {
        token = token.append(BlockBuilder::new().code(checks(depth))?)?;
    }
    let (bytes, root) = (token.to_vec()?, root.public());
    // Its Datalog is parsed once, outside the timing. The default limit of 1 ms could fail a slow round.
    let facts = format!(
        r#"operation("read"); resource("{resource}"); time(2027-01-15T08:00:00Z); value({value}); allow if true;"#
    );
    let limits = AuthorizerLimits { max_time: Duration::from_secs(1), ..AuthorizerLimits::default() };
    let authorizer = AuthorizerBuilder::new().code(facts)?.set_limits(limits);

    Ok(move || {
        let token = Biscuit::from(black_box(&bytes), root)?;
        Ok(authorizer.clone().build(&token)?.authorize().is_ok())
    })
}

pub(crate) fn compare() -> Outcome<()> {
    // Only the last link refuses these, so both sides are seen to reach it.
    for (resource, value) in [("/files/1/2/3/4/other", 1), (RESOURCE, 96)] {
        assert!(!semel(resource, value)?()? && !biscuit(resource, value)?()?);
    }
    let (ours, theirs) = (semel(RESOURCE, 95)?, biscuit(RESOURCE, 95)?);
    let repeat =
        |check: &dyn Fn() -> Outcome<bool>| assert!((0..CHECKS).all(|_| matches!(check(), Ok(true))));
    let [ours, theirs] =
        crate::race(&(), [&|()| repeat(&ours), &|()| repeat(&theirs)]).map(|ms| ms * 1e3 / f64::from(CHECKS));
    println!(
        "a grant of depth {DEPTH}: Semel {ours:.0} µs, biscuit-auth {theirs:.0} µs, ratio {:.2}",
        theirs / ours
    );
    Ok(())
}
