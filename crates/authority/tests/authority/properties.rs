use std::sync::LazyLock;

use proptest::{prelude::*, sample::Index, test_runner::TestRunner};
use semel_authority::{issuer::*, *};
use semel_core::{Hash, text};

use crate::{
    conditions::only_if,
    format::{sample_mandate, sample_policy},
    issuer::{POLICY, SCHEMA},
    support::*,
};

const SCOPES: &[&str] =
    &["admin:/**", "write:/**", "write:/a/*", "read:/**", "read:/a/*", "read:/*/x", "read:/a/x"];
const ASKED: &[&str] = &["read:/a/x", "read:/a/y", "write:/a/x", "read:/b"];

fn leaves(mask: u8) -> Vec<Hash> {
    (0..)
        .zip(ASKED)
        .filter(|(bit, _)| mask >> bit & 1 == 1)
        .map(|(_, action)| Intent::new(*action).hash())
        .collect()
}

fn scopes(choices: &'static [&'static str]) -> impl Strategy<Value = Scopes> {
    prop::sample::subsequence(choices, 1..4).prop_map(|scopes| scopes.join(" ").parse().unwrap())
}

/// Sets of intents are masks over `ASKED`.
fn extent() -> impl Strategy<Value = Extent> {
    let set = || prop::sample::select(&[0b1111u8, 0b0011, 0b0101][..]);
    let subset = |(all, some): (u8, u8)| {
        SubScopeProof::build(&IntentTree::new(leaves(all)).unwrap(), &leaves(all & some)).unwrap()
    };
    prop_oneof![
        5 => scopes(SCOPES).prop_map(Extent::Scopes),
        2 => set().prop_map(|mask| Extent::Intents(IntentTree::new(leaves(mask)).unwrap().root())),
        2 => (set(), set()).prop_map(subset).prop_map(Extent::SubIntents),
        2 => Just(Extent::Inherit),
    ]
}

fn policy() -> impl Strategy<Value = Policy> {
    let written =
        "{ type = 'max_transaction_value', max = 5 }, { type = 'step_up_auth', required_level = 2 }";
    let conditions = prop::sample::subsequence(only_if(written).unwrap().conditions().to_vec(), 0..2);
    (extent(), conditions).prop_map(|(extent, conditions)| Policy::new(extent, conditions).unwrap())
}

fn request() -> impl Strategy<Value = Request> {
    // With every path that exists, so that only the links decide.
    let intent = |action: &str| {
        let intent = Intent::new(action);
        let paths =
            (1..16).filter_map(|mask| IntentTree::new(leaves(mask)).unwrap().path(&intent.hash())).collect();
        Request::Intent { intent, paths }
    };
    prop_oneof![
        scopes(ASKED).prop_map(Request::Scopes),
        prop::sample::select(ASKED).prop_map(intent),
        Just(Request::AllGranted)
    ]
}

/// The links are signed by dishonest delegates, who widen scopes and windows as they please.
#[test]
fn no_delegation_permits_what_an_ancestor_denies() {
    type Case = ((Policy, Vec<(Policy, u64)>), (Request, u64, u8));
    let links = prop::collection::vec((policy(), NOW..NOW + 12), 2..5);
    let facts = (request(), 0..7u64, 1..5u8);
    let permitted = std::cell::Cell::new(0);
    let property = |((top, links), (request, value, level)): Case| {
        let mut raw = raw_links(&links.iter().map(|(policy, _)| policy.clone()).collect::<Vec<_>>());
        raw.iter_mut().zip(&links).for_each(|(link, (_, end))| link.spec.expires_at = *end);
        let mut context = Context::default();
        (context.value, context.auth_level) = (Some(value), Some(level));
        let decide = |length: usize| {
            let grant = (length > 0).then(|| Grant::from_bytes(&forge(1, &raw[..length])).unwrap());
            check_use(&terms(&top), grant.as_ref(), &request, NOW, &context, &Revocations::new())
        };
        let Decision::Allow(last) = decide(raw.len()) else { return Ok(()) };
        permitted.set(permitted.get() + 1);
        for length in 0..raw.len() {
            let ancestor = allowed(decide(length));
            prop_assert!(ancestor.scopes().has_all(last.scopes()));
            prop_assert!(ancestor.expires_at().is_none_or(|end| Some(end) >= last.expires_at()));
        }
        Ok(())
    };
    TestRunner::new(seeded(3000)).run(&((policy(), links), facts), property).unwrap();
    assert!(permitted.get() > 100, "only {} chains permitted anything", permitted.get());
}

static SAMPLES: LazyLock<[Vec<u8>; 8]> = LazyLock::new(|| {
    let frozen =
        |name: &str| std::fs::read(semel_test_support::fixture(&format!("format-v1/grant-{name}"))).unwrap();
    let payload = |kind: &'static str| {
        text::from_line(kind, &text::from_file(&frozen(&format!("{kind}.txt")))).unwrap()
    };
    [
        sample_mandate().to_bytes(),
        sample_policy().to_bytes(),
        payload("identity"),
        payload("context"),
        frozen("revocations.toml"),
        serde_json::to_vec(&sample_policy()).unwrap(),
        POLICY.into(),
        SCHEMA.into(),
    ]
});

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damaged_input_never_panics_and_has_one_encoding(
        sample in any::<Index>(),
        edits in prop::collection::vec((any::<Index>(), 0..3usize, prop::collection::vec(any::<u8>(), 0..3)), 1..4),
    ) {
        let mut bytes = sample.get(&*SAMPLES).clone();
        for (place, removed, added) in edits {
            let start = place.index(bytes.len() - removed);
            bytes.splice(start..start + removed, added);
        }
        if let Ok(grant) = Grant::from_bytes(&bytes) {
            prop_assert_eq!(&grant.to_bytes(), &bytes);
        }
        if let Ok(policy) = Policy::from_bytes(&bytes) {
            prop_assert_eq!(&policy.to_bytes(), &bytes);
        }
        let [identity, context] = ["identity", "context"].map(|kind| text::to_line(kind, &bytes));
        prop_assert!(identity.parse::<IdentityToken>().map_or(true, |token| *token.reveal() == identity));
        prop_assert!(context.parse::<ContextToken>().map_or(true, |token| token.to_string() == context));

        let text = String::from_utf8_lossy(&bytes);
        prop_assert!(text.parse::<Policy>().map_or(true, |policy| Policy::from_bytes(&policy.to_bytes()) == Ok(policy)));
        prop_assert!(text.parse::<Revocations>().map_or(true, |list| list.to_toml().parse() == Ok(list)));
        let _ = (text.parse::<CapabilityList>(), text.parse::<Context>(), Schemas::default().load(&text));
    }

    #[test]
    fn short_texts_read_back_as_they_print(text in "[a-c*/:. %2eé\"]{0,12}", seconds in 0..1u64 << 37) {
        prop_assert!(text.parse::<Scopes>().map_or(true, |scopes| scopes.to_string().parse() == Ok(scopes)));
        prop_assert!(text.parse::<Name>().map_or(true, |name| name.as_str() == text));
        prop_assert_eq!(Timestamp(seconds).to_string().parse(), Ok(Timestamp(seconds)));
    }
}
