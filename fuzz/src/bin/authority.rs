//! Grants and policies have one encoding, and no text that describes authority panics.
#![no_main]

use semel_authority::{
    Context, Grant, IdentityToken, Policy, Request, Revocations, Scopes, Timestamp, check_use,
    issuer::{CapabilityList, ContextToken, Schemas},
};
use semel_core::{UseRules, text};

const POLICY: &str = r#"scopes = ["book:/flights/**", "read"]
conditions = [{ type = "max_transaction_value", max = 400 }]"#;

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| run(input));

fn seed() {
    for (_, history) in semel_fuzz::histories() {
        let spends = history.steps().iter().flat_map(|step| step.spends());
        spends.filter_map(|spend| spend.authorization.grants()).for_each(semel_fuzz::seed);
    }
    POLICY.parse().iter().map(Policy::to_bytes).for_each(semel_fuzz::seed);
    semel_fuzz::examples_in("delegation.md").into_iter().chain([POLICY.into()]).for_each(semel_fuzz::seed);
    semel_fuzz::strings_in("vectors/scopes.json").iter().for_each(semel_fuzz::seed);
}

fn run(input: &[u8]) {
    let (mut rules, typed) = (UseRules::default(), text::from_file(input));
    let grant = Grant::from_bytes(input).ok();
    if let Some(grant) = &grant {
        assert_eq!(grant.to_bytes(), input);
    }
    if let Ok(policy) = Policy::from_bytes(input) {
        assert_eq!(policy.to_bytes(), input);
        rules.policy = input.into();
    }
    if let Ok(policy) = typed.parse::<Policy>() {
        rules.policy = policy.to_bytes();
        assert!(Policy::from_bytes(&rules.policy).is_ok());
    }
    let (context, revocations) =
        (typed.parse::<Context>().unwrap_or_default(), typed.parse::<Revocations>().unwrap_or_default());
    let _ = check_use(&rules, grant.as_ref(), &Request::AllGranted, 1_800_000_000, &context, &revocations);

    if let Ok(scopes) = typed.parse::<Scopes>() {
        assert!(scopes.has_all(&scopes.intersection(&scopes)));
    }
    let _ = text::to_line("identity", input).parse::<IdentityToken>();
    let _ = text::to_line("context", input).parse::<ContextToken>();
    let _ = (typed.parse::<Timestamp>(), typed.parse::<CapabilityList>(), Schemas::default().load(&typed));
}
