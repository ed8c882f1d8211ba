use semel_authority::{DenialCode::*, issuer::*, *};

use crate::support::*;

pub(crate) const POLICY: &str = r#"
[subjects."agent:al"]
can_delegate = true
capabilities = [
  { target = "tool:search", operations = ["invoke"] },
  { target = "tool:email", operations = ["invoke"] },
  { target = "data:patients", operations = ["read"] },
  { target = "service:db", operations = ["read", "drop"], anchor = { principal = "service:gateway" } },
  { target = "service:own", operations = ["read"], anchor = "subject" },
]

[subjects."agent:al:helper"]
capabilities = [{ target = "tool:email", operations = ["invoke"] }, { target = "tool:search", operations = ["invoke"] }]

[classifications]
"data:patients" = ["PII:health"]

[[exposure_rules]]
labels = ["PII:*"]
blocks = ["tool:email"]
"#;

pub(crate) const SCHEMA: &str = "[targets.'service:db']\nread = { required_designations = ['tenant'] }";

fn issuer() -> Issuer<CapabilityList> {
    Issuer::new(POLICY.parse().unwrap(), key(0)).with_schemas(Schemas::default().load(SCHEMA).unwrap())
}

fn name(text: &str) -> Name {
    text.parse().unwrap()
}

fn by(subject: &str, operation: &str, target: &str) -> Mint {
    Mint::new(name(subject), key(1).public_key(), name(target), operation)
}

fn al(operation: &str, target: &str) -> Mint {
    by("agent:al", operation, target)
}

fn present(issuer: &Issuer<CapabilityList>, grant: &Grant, scope: &str, context: &str) -> Decision {
    let signed = asking(scope).sign(grant, b"challenge", &key(grant.depth() + 1));
    issuer.authorize(grant, (&signed, b"challenge"), NOW, context.parse().unwrap(), &Revocations::new())
}

#[test]
fn it_mints_what_the_policy_lists_and_issues_what_it_is_told() {
    let mut issuer = issuer();
    let grant = issuer.mint(al("invoke", "tool:search"), None, NOW, &mut rng()).unwrap().grant;
    assert_eq!(allowed(present(&issuer, &grant, "invoke:tool:search", "")).expires_at(), Some(NOW + 300));
    assert_eq!(denied(present(&issuer, &grant, "invoke:tool:email", "")).1, OutOfScope);
    for mint in
        [al("delete", "tool:search"), al("invoke", "tool:shell"), by("agent:eve", "invoke", "tool:search")]
    {
        assert!(matches!(
            issuer.mint(mint.clone(), None, NOW, &mut rng()),
            Err(IssueError::NotGranted { .. })
        ));
        issuer.issue(&mint, NOW, &mut rng()).unwrap();
    }
    assert_eq!(
        ["agent:al", "agent:eve"].map(|subject| issuer.policy().list_grants(&name(subject)).len()),
        [5, 0]
    );
}

#[test]
fn only_some_subjects_delegate() {
    let mut issuer = issuer();
    for (subject, depth) in [("agent:al", 10), ("agent:al:helper", 0)] {
        let grant = issuer.mint(by(subject, "invoke", "tool:search"), None, NOW, &mut rng()).unwrap().grant;
        let identity =
            issuer.mint_identity(IdentitySpec::new(name(subject), NOW, LATER), &mut rng()).unwrap();
        assert_eq!([grant.links(), identity.links()].map(|links| links[0].remaining_depth()), [depth; 2]);
    }
}

#[test]
fn designations_and_anchors_bind_the_verifier() {
    let (mut issuer, mut mint) = (issuer(), al("read", "service:db"));
    assert_eq!(issuer.issue(&mint, NOW, &mut rng()), Err(IssueError::MissingDesignation("tenant".into())));
    assert!(matches!(
        issuer.issue(&al("drop", "service:db"), NOW, &mut rng()),
        Err(IssueError::UnknownOperation { .. })
    ));
    mint.designations.insert("tenant".into(), "acme".into());
    mint.anchor = Some(name("service:chosen-by-the-caller"));
    let grant = issuer.mint(mint, None, NOW, &mut rng()).unwrap().grant;
    let one_row = extend(grant.clone(), &[designate([("row".into(), "7".into())].into()).unwrap()]);
    let own = issuer.mint(al("read", "service:own"), None, NOW, &mut rng()).unwrap().grant;

    let ask = |grant, labels: &str| {
        present(&issuer, grant, "read:service:db", &format!("designations = {{ {labels} }}"))
    };
    allowed(ask(&grant, "tenant = 'acme', anchor = 'service:gateway'"));
    allowed(ask(&one_row, "tenant = 'acme', anchor = 'service:gateway', row = '7'"));
    assert_eq!(denied(ask(&grant, "tenant = 'other', anchor = 'service:gateway'")).1, ConditionFailed);
    assert_eq!(denied(ask(&grant, "tenant = 'acme', anchor = 'service:other'")).1, ConditionFailed);
    assert_eq!(
        denied(ask(&one_row, "tenant = 'acme', anchor = 'service:gateway'")),
        (Place::Link(1), MissingContext)
    );
    allowed(present(&issuer, &own, "read:service:own", "designations.anchor = 'agent:al'"));
    assert_eq!(denied(present(&issuer, &own, "read:service:own", "")).1, MissingContext);
}

#[test]
fn reserved_labels_and_faulty_files_are_refused() {
    for label in RESERVED_LABELS {
        let reserved = IssueError::ReservedLabel(label.into());
        let mut mint = al("invoke", "tool:search");
        mint.designations.insert(label.into(), "x".into());
        assert_eq!(Schemas::default().load(&SCHEMA.replace("tenant", label)).unwrap_err(), reserved);
        assert_eq!(issuer().issue(&mint, NOW, &mut rng()).unwrap_err(), reserved);
        assert_eq!(designate(mint.designations).unwrap_err(), reserved);
    }
    assert!(Schemas::default().load(SCHEMA).unwrap().load(SCHEMA).is_err());
    for (from, to, complaint) in [
        ("blocks", "blokcs", "blokcs"),
        (r#"["PII:*"]"#, "[]", "both labels and blocks"),
        (r#""drop""#, r#""read""#, "listed twice"),
    ] {
        let error = POLICY.replace(from, to).parse::<CapabilityList>().unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
}

#[test]
fn a_facet_is_retired_once_with_all_its_delegations() {
    let (mut issuer, rng) = (issuer().with_facets(), &mut rng());
    let [first, second] =
        [(); 2].map(|()| issuer.mint(al("invoke", "tool:search"), None, NOW, rng).unwrap().grant);
    let child = extend(first.clone(), &[Policy::inherit()]);
    allowed(present(&issuer, &child, "invoke:tool:search", ""));
    assert_eq!(denied(decide(&first, &asking("invoke:tool:search"), "")).1, MissingContext);

    assert_eq!([issuer.retire(&child), issuer.retire(&first)], [true, false]);
    assert_eq!(denied(present(&issuer, &first, "invoke:tool:search", "")).1, Revoked);
    allowed(present(&issuer, &second, "invoke:tool:search", ""));
}

#[test]
fn exposure_only_grows_and_a_fork_inherits_it() {
    let (mut issuer, rng) = (issuer(), &mut rng());
    let fresh = issuer.mint_context(name("agent:al"), LATER, rng).unwrap();
    issuer.evaluate(&al("invoke", "tool:email"), Some(&fresh), NOW).unwrap();
    let exposed = issuer.mint(al("read", "data:patients"), Some(&fresh), NOW, rng).unwrap().context.unwrap();
    assert_eq!(exposed.exposure(), &[("PII:health".into(), "data:patients".into())].into());

    let closed = Err(IssueError::Exposed { target: name("tool:email"), labels: vec!["PII:*".into()] });
    assert_eq!(issuer.evaluate(&al("invoke", "tool:email"), Some(&fresh), NOW), closed, "an older token");
    let restarted = self::issuer();
    assert_eq!(
        restarted.evaluate(&al("invoke", "tool:email"), Some(&exposed.to_string().parse().unwrap()), NOW),
        closed
    );
    issuer.evaluate(&al("invoke", "tool:search"), Some(&exposed), NOW).unwrap();

    let fork = issuer.fork_context(&fresh, name("agent:al:helper"), LATER + 9, NOW, rng).unwrap();
    assert_eq!(issuer.evaluate(&by("agent:al:helper", "invoke", "tool:email"), Some(&fork), NOW), closed);
    assert_eq!(fork.expires_at(), LATER);
    let grown = issuer.add_labels(&fresh, ["web".to_owned()], &name("tool:search"), NOW).unwrap();
    assert_eq!(grown.exposure().keys().collect::<Vec<_>>(), ["PII:health", "web"]);
}

#[test]
fn a_context_is_needed_genuine_current_and_the_subjects_own() {
    let (issuer, email) = (issuer(), al("invoke", "tool:email"));
    for mint in [&email, &al("read", "data:patients")] {
        assert_eq!(issuer.evaluate(mint, None, NOW), Err(IssueError::ContextRequired(mint.target.clone())));
    }
    let stranger = Issuer::new(issuer.policy().clone(), key(9));
    for (signer, subject, expires_at, error) in [
        (&stranger, "agent:al", LATER, IssueError::ForgedContext),
        (&issuer, "agent:al", NOW, IssueError::ExpiredContext),
        (&issuer, "agent:eve", LATER, IssueError::ForeignContext(name("agent:eve"))),
    ] {
        let context = signer.mint_context(name(subject), expires_at, &mut rng()).unwrap();
        assert_eq!(issuer.evaluate(&email, Some(&context), NOW), Err(error));
    }
}
