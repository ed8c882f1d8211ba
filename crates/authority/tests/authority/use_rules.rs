use semel_authority::{DenialCode::*, *};
use semel_core::UseRules;

use crate::{conditions::only_if, support::*};

fn check(rules: &UseRules, grant: Option<&Grant>, request: Request) -> Decision {
    check_use(rules, grant, &request, NOW, &Context::default(), &Revocations::new())
}

#[test]
fn the_terms_have_a_window() {
    let within = |not_before, expires_at| {
        let mut rules = UseRules::default();
        (rules.not_before, rules.expires_at) = (not_before, expires_at);
        check(&rules, None, Request::Unstated)
    };
    assert_eq!(allowed(within(None, None)).expires_at(), None);
    assert_eq!(allowed(within(Some(NOW), Some(NOW + 1))).expires_at(), Some(NOW + 1));
    assert_eq!(denied(within(Some(NOW + 1), None)), (Place::Terms, NotYetValid));
    assert_eq!(denied(within(None, Some(NOW))), (Place::Terms, Expired));
}

#[test]
fn a_policy_that_cannot_be_read_denies() {
    let mut rules = terms(&Policy::inherit());
    rules.policy[0] = 2;
    assert_eq!(denied(check(&rules, None, Request::Unstated)), (Place::Terms, UnreadablePolicy));
}

#[test]
fn the_terms_and_the_grant_both_bind_a_delegate() {
    let (rules, grant) = (terms(&scoped("read:/a/* read:/b")), mandate(&[scoped("read:/a/x admin:/c")]));
    let check = |request| check(&rules, Some(&grant), request);
    assert_eq!(allowed(check(Request::AllGranted)).scopes().to_string(), "read:/a/x");
    assert_eq!(allowed(check(asking("read:/a/x"))).expires_at(), Some(LATER));
    assert_eq!(denied(check(asking("read:/c"))), (Place::Terms, OutOfScope));
    assert_eq!(denied(check(asking("read:/b"))), (Place::Link(0), OutOfScope));

    let guarded = terms(&only_if("{ type = 'max_transaction_value', max = 5 }").unwrap());
    assert_eq!(
        denied(self::check(&guarded, Some(&grant), asking("read:/a/x"))),
        (Place::Terms, MissingContext)
    );
}

#[test]
fn a_holder_confers_no_scope_that_the_terms_lack() {
    let (rules, grant) = (UseRules::default(), mandate(&[scoped("admin:/**")]));
    assert!(allowed(check(&rules, Some(&grant), asking("admin:/x"))).scopes().is_empty());
    assert!(allowed(check(&rules, None, Request::AllGranted)).scopes().is_empty());
    for request in [Request::AllGranted, Request::Unstated] {
        assert_eq!(denied(check(&rules, Some(&grant), request)), (Place::Link(0), OutOfScope));
    }
}

#[test]
fn the_grant_must_be_genuine_current_and_for_a_right() {
    let rules = UseRules::default();
    let mut links = raw_links(&[Policy::inherit(), Policy::inherit()]);
    let at = |links: &[RawLink], now, revocations: &Revocations| {
        let grant = Grant::from_bytes(&forge(1, links)).unwrap();
        check_use(&rules, Some(&grant), &Request::Unstated, now, &Context::default(), revocations)
    };
    let mut revocations = Revocations::new();
    allowed(at(&links, NOW, &revocations));
    assert_eq!(denied(at(&links, LATER, &revocations)), (Place::Link(0), Expired));
    revocations.mark_spent(right());
    assert_eq!(denied(at(&links, NOW, &revocations)), (Place::Link(0), Revoked));
    links[1].signer = 9;
    assert_eq!(denied(at(&links, NOW, &Revocations::new())), (Place::Link(1), BadSignature));
    assert_eq!(
        denied(check(&rules, Some(&chain(&[scoped("a")])), asking("a"))),
        (Place::Link(0), WrongRight)
    );
}

#[test]
fn a_rights_grant_permits_nothing_without_its_terms() {
    for policy in [Policy::inherit(), scoped("admin:/**")] {
        let decision = decide(&mandate(&[policy]), &asking("admin:/x"), "");
        assert_eq!(denied(decision), (Place::Link(0), WrongRight));
    }
}
