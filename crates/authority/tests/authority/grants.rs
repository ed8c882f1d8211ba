use semel_authority::{DenialCode::*, Place::Link, *};
use semel_core::{SecretKey, SignatureScheme, codec::DecodeError};

use crate::support::*;

fn three() -> [Policy; 3] {
    [scoped("write:/a/** read:/b"), Policy::inherit(), scoped("read:/a/x")]
}

#[test]
fn a_chain_permits_what_its_links_share() {
    let grant: Grant = chain(&three()).to_string().parse().unwrap();
    assert_eq!((grant.depth(), grant.audience()), (2, key(3).public_key()));
    assert_eq!(verify(&grant).unwrap().scopes().to_string(), "read:/a/x");
    assert_eq!(allowed(decide(&grant, &asking("read:/a/x"), "")).expires_at(), Some(LATER));
    assert_eq!(denied(decide(&grant, &asking("read:/a/x read:/b"), "")), (Link(2), OutOfScope));
    assert_eq!(denied(decide(&grant, &asking("read:/c"), "")), (Link(0), OutOfScope));
}

#[test]
fn an_empty_scope_grants_nothing_and_an_empty_request_gets_nothing() {
    let empty = chain(&[scoped("a"), Scopes::default().into()]);
    for request in [asking("a"), Request::AllGranted] {
        assert_eq!(denied(decide(&empty, &request, "")), (Link(1), OutOfScope));
    }
    for request in [Request::Unstated, Request::Scopes(Scopes::default())] {
        assert_eq!(denied(decide(&chain(&[scoped("a")]), &request, "")), (Link(0), OutOfScope));
    }
}

#[test]
fn each_forgery_is_refused_at_its_link() {
    type Forgery = (&'static str, fn(&mut [RawLink]), usize, DenialCode);
    let forgeries: [Forgery; 9] = [
        ("a stranger signs the root", |links| links[0].signer = 9, 0, BadSignature),
        ("a stranger signs the middle", |links| links[1].signer = 9, 1, BadSignature),
        ("the grandparent signs", |links| links[2].signer = 1, 2, BadSignature),
        ("the parent is not delegable", |links| links[1].spec.depth = 0, 2, TooDeep),
        ("the depth does not fall", |links| links[1].spec.depth = 10, 1, TooDeep),
        ("the root is too deep", |links| links[0].spec.depth = 11, 0, TooDeep),
        ("the root inherits", |links| links[0].spec.policy = Policy::inherit(), 0, BrokenChain),
        ("an ancestor has expired", |links| links[1].spec.expires_at = NOW, 1, Expired),
        ("an ancestor has not started", |links| links[0].spec.not_before = NOW + 1, 0, NotYetValid),
    ];
    verify(&forged(&raw_links(&three()))).unwrap();
    for (name, alter, link, code) in forgeries {
        let mut links = raw_links(&three());
        alter(&mut links);
        assert_eq!(refused(verify(&forged(&links))), (Link(link), code), "{name}");
    }
}

#[test]
fn a_link_cannot_be_moved_under_another_parent() {
    let [narrow, wide] =
        [scoped("r:/a"), scoped("r:/*")].map(|root| forge(0, &raw_links(&[root, Policy::inherit()])));
    let root_ends = forge(0, &raw_links(&[scoped("r:/*")])).len();
    let spliced = [&wide[..root_ends], &narrow[root_ends..]].concat();
    assert_eq!(refused(verify(&Grant::from_bytes(&spliced).unwrap())), (Link(1), BadSignature));
}

#[test]
fn the_verifier_sets_issuer_depth_and_audience() {
    let (grant, issuers) = (chain(&three()), [key(9).public_key(), key(0).public_key()]);
    let verifier = Verifier::new(&issuers, NOW);
    verifier.max_depth(2).audience(key(3).public_key()).verify(&grant).unwrap();
    assert_eq!(refused(Verifier::new(&issuers[..1], NOW).verify(&grant)), (Link(0), UntrustedIssuer));
    assert_eq!(refused(verifier.max_depth(1).verify(&grant)), (Link(2), TooDeep));
    assert_eq!(refused(verifier.audience(key(2).public_key()).verify(&grant)), (Link(2), WrongAudience));
}

#[test]
fn a_request_is_signed_by_the_last_audience_for_this_grant_and_challenge() {
    let (grant, issuers) = (chain(&[scoped("a b"), Policy::inherit()]), [key(0).public_key()]);
    let authorize = |grant: &Grant, signed: &SignedRequest| {
        Verifier::new(&issuers, NOW).authorize(grant, signed, b"fresh", &Context::default())
    };
    let good = asking("a").sign(&grant, b"fresh", &key(2));
    allowed(authorize(&grant, &good));
    for bad in [
        asking("a").sign(&grant, b"fresh", &key(1)),
        asking("a").sign(&grant, b"stale", &key(2)),
        asking("a").sign(&chain(&[scoped("a"), Policy::inherit()]), b"fresh", &key(2)),
        SignedRequest { request: asking("b"), ..good },
    ] {
        assert_eq!(denied(authorize(&grant, &bad)), (Link(1), WrongAudience));
    }
    let once = mandate(&[scoped("a")]);
    assert_eq!(denied(authorize(&once, &asking("a").sign(&once, b"fresh", &key(1)))), (Link(0), WrongRight));
}

#[test]
fn revocation_is_by_id_by_date_and_by_spending() {
    let (grant, issuers) = (mandate(&three()), [key(0).public_key()]);
    let check = |change: &dyn Fn(&mut Revocations)| {
        let mut list = Revocations::new();
        change(&mut list);
        assert_eq!(list.to_toml().parse().as_ref(), Ok(&list));
        Verifier::new(&issuers, NOW).revocations(&list).verify(&grant).map(drop)
    };
    assert_eq!(refused(check(&|list| list.revoke(grant.links()[1].id()))), (Link(1), Revoked));
    assert_eq!(refused(check(&|list| list.mark_spent(right()))), (Link(0), Revoked));
    let moved_back = |list: &mut Revocations| {
        list.revoke_issued_before(key(2).public_key(), NOW + 1);
        list.revoke_issued_before(key(2).public_key(), 1);
    };
    assert_eq!(refused(check(&moved_back)), (Link(2), Revoked));
    check(&|list| list.revoke_issued_before(key(2).public_key(), NOW)).unwrap();
    check(&|list| list.revoke_issued_before(key(9).public_key(), u64::MAX)).unwrap();
    check(&|list| list.revoke(extend(grant.clone(), &[Policy::inherit()]).id())).unwrap();
    assert!("version = 2".parse::<Revocations>().is_err());
}

#[test]
fn mistakes_are_refused_before_signing() {
    let parent = chain(&[scoped("read:/a/*"), Policy::inherit()]);
    let delegate = |signer, spec| parent.delegate(&key(signer), spec, &mut rng());
    assert_eq!(delegate(1, spec(3, Policy::inherit())), Err(GrantError::NotTheAudience(key(2).public_key())));
    assert_eq!(
        delegate(2, spec(3, scoped("read:/a/**"))),
        Err(GrantError::WiderScope("read:/a/**".parse().unwrap()))
    );
    let at = |now, expires_at| GrantSpec::new(key(3).public_key(), Policy::inherit(), now, expires_at);
    assert_eq!(delegate(2, at(LATER, LATER + 9)), Err(GrantError::EmptyWindow));
    let last = delegate(2, at(NOW, LATER + 9)).unwrap();
    assert_eq!(last.links()[2].expires_at(), LATER);
    assert_eq!(last.delegate(&key(3), at(NOW, LATER), &mut rng()), Err(GrantError::NotDelegable));
    assert_eq!(Grant::issue(&key(0), at(NOW, LATER), &mut rng()), Err(GrantError::NothingToInherit));
}

#[test]
fn a_chain_is_delegated_at_most_ten_times() {
    let deepest = chain(&vec![scoped("a"); 11]);
    assert_eq!(verify(&deepest).unwrap().grant().depth(), 10);
    assert_eq!(deepest.delegate(&key(11), spec(12, scoped("a")), &mut rng()), Err(GrantError::NotDelegable));
    let deeper = Grant::from_bytes(&forge(0, &raw_links(&vec![scoped("a"); 12])));
    assert!(matches!(deeper, Err(DecodeError::TooLarge { found: 12, .. })));
}

#[test]
fn keys_of_both_schemes_mix() {
    let owner = SecretKey::generate(SignatureScheme::Secp256k1, &mut rng());
    let root = Grant::for_right(&owner, right(), spec(1, Policy::inherit()), &mut rng()).unwrap();
    let grant = Grant::from_bytes(&extend(root, &[scoped("a")]).to_bytes()).unwrap();
    assert_eq!(grant.check_right(&owner.public_key(), &right()), Ok(key(2).public_key()));
    assert_eq!(refused(grant.check_right(&key(0).public_key(), &right())), (Link(0), UntrustedIssuer));
    assert_eq!(refused(grant.check_right(&owner.public_key(), &[1; 32].into())), (Link(0), WrongRight));
}
