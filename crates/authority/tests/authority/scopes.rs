use proptest::prelude::*;
use semel_authority::*;

use crate::support::*;

fn covers(parent: &str, child: &str) -> bool {
    parent.parse::<Scope>().unwrap().covers(&child.parse().unwrap())
}

#[test]
fn text_scopes_follow_rfc_6749() {
    for case in vectors("scopes")["text"].as_array().unwrap() {
        let parsed = case["text"].as_str().unwrap().parse::<Scopes>();
        assert_eq!(parsed.is_ok(), case["rfc6749_valid"], "{case}");
        if let Ok(scopes) = parsed {
            assert_eq!(scopes, serde_json::from_value(case["elements"].clone()).unwrap());
            assert_eq!(scopes.to_string().parse(), Ok(scopes));
        }
    }
}

#[test]
fn patterns_match_as_recorded() {
    for case in vectors("cap-tokens")["pattern_matches"].as_array().unwrap() {
        let [pattern, address] =
            ["pattern", "address"].map(|key| format!("read:{}", case[key].as_str().unwrap()));
        assert_eq!(covers(&pattern, &address), case["oracle_matches"], "{case}");
    }
}

#[test]
fn actions_imply_others_only_on_paths() {
    assert!(
        covers("admin:/**", "delete:/a") && covers("write:/a", "read:/a") && covers("email:*", "email:read")
    );
    for (parent, child) in [
        ("read:/a", "write:/a"),
        ("write:/a", "admin:/a"),
        ("admin:read", "email:read"),
        ("admin:**", "openid"),
        ("*", "openid"),
        ("*:/a", "read:/a"),
        ("read:/A", "read:/a"),
    ] {
        assert!(!covers(parent, child), "{parent} {child}");
    }
}

#[test]
fn no_scope_climbs_out_of_a_pattern() {
    for text in
        ["read:/a/../b", "read:/a/./b", "read:/a/%2E%2e/b", "read:/a/..%2fb", "read:/a/..?x", "read:/a**"]
    {
        assert!(text.parse::<Scope>().is_err(), "{text}");
    }
    assert!(covers("read:/a/*", "read:/a/..b.txt"));
}

#[test]
fn an_exact_scope_has_no_wildcard() {
    assert_eq!(Scope::exact("GET", "/a b/*/é").unwrap().as_str(), "GET:/a%20b/%2A/%C3%A9");
    assert!(Scope::exact("a:b", "/c").is_err());
}

#[test]
fn has_any_and_all() {
    let set = |text: &str| text.parse::<Scopes>().unwrap();
    let held = set("email:read files:*");
    assert!(held.has(&"files:write".parse().unwrap()) && !held.has(&"email:send".parse().unwrap()));
    assert!(held.has_any(&set("email:send files:read")) && !held.has_any(&set("email:send openid")));
    assert!(held.has_all(&set("email:read files:read")) && !held.has_all(&set("email:read email:send")));
    assert_eq!(held.intersection(&set("email:* files:read openid")), set("email:read files:read"));
}

#[test]
fn a_set_has_at_most_256_scopes() {
    let text = |count: usize| (0..count).map(|n| format!("s{n}")).collect::<Vec<_>>().join(" ");
    assert_eq!(text(256).parse::<Scopes>().unwrap().len(), 256);
    assert_eq!(text(257).parse::<Scopes>(), Err(RuleError::TooLarge { limit: limits::SCOPES, found: 257 }));
}

/// A matcher that tried every split would need more than 10^40 steps for each of these.
#[test]
fn matching_has_no_exponential_case() {
    let pairs = [
        (format!("r:/{}b", "a*".repeat(120)), format!("r:/{}", "a".repeat(500))),
        (format!("r:{}/b", "/**/a".repeat(80)), format!("r:{}", "/a".repeat(250))),
        (format!("r:{}/b", "/**/*a*a".repeat(40)), format!("r:{}", "/aa".repeat(160))),
    ];
    for (pattern, path) in pairs {
        assert!(!covers(&pattern, &path));
        assert!(covers(&pattern, &format!("{path}{}b", if pattern.contains("**") { "/" } else { "" })));
    }
}

#[test]
fn a_request_that_would_take_billions_of_steps_is_denied_unmatched() {
    let numbered = |count: usize, template: &str| {
        (0..count).map(|n| template.replace('#', &n.to_string())).collect::<Vec<_>>().join(" ")
    };
    let costly = scoped(&format!("{} r:/z/** r:/a*", numbered(120, &format!("r:/*{}b#", "a".repeat(250)))));
    let long = numbered(50, &format!("r:/{}#", "a".repeat(500)));
    let (one, two) = (chain(std::slice::from_ref(&costly)), forged(&raw_links(&[costly, scoped(&long)])));

    allowed(decide(&one, &asking("r:/z/1"), ""));
    assert_eq!(denied(decide(&one, &asking(&long), "")), (Place::Link(0), DenialCode::OutOfScope));
    assert_eq!(denied(decide(&two, &Request::AllGranted, "")), (Place::Link(1), DenialCode::OutOfScope));

    // Stars at the end are free, in sets of any size.
    let plain = chain(&[scoped(&numbered(256, "r:/#/**"))]);
    allowed(decide(&plain, &asking(&numbered(256, &format!("r:/#/{}", "a".repeat(500)))), ""));
}

/// The rule, stated as plainly as it can be.
fn naive(pattern: &[&str], path: &[&str]) -> bool {
    fn glob(pattern: &str, text: &str) -> bool {
        match pattern.split_once('*') {
            None => pattern == text,
            Some((head, rest)) => {
                text.strip_prefix(head).is_some_and(|text| (0..=text.len()).any(|n| glob(rest, &text[n..])))
            }
        }
    }
    match (pattern, path) {
        ([], _) => path.is_empty(),
        (["**"], _) => !path.is_empty(),
        (["**", rest @ ..], _) => (0..=path.len()).any(|n| naive(rest, &path[n..])),
        ([first, rest @ ..], [found, others @ ..]) => {
            glob(first, found) && found.is_empty() == first.is_empty() && naive(rest, others)
        }
        _ => false,
    }
}

fn segments(choices: &'static [&'static str]) -> impl Strategy<Value = Vec<&'static str>> {
    prop::collection::vec(prop::sample::select(choices), 1..5)
}

const PATTERNS: &[&str] = &["a", "ab", "", "*", "*", "**", "**", "a*", "*b"];
const PATHS: &[&str] = &["a", "b", "ab", ""];

proptest! {
    #![proptest_config(seeded(8000))]

    #[test]
    fn matching_is_the_plain_rule_and_covering_never_widens(
        parent in segments(PATTERNS), child in segments(PATTERNS), path in segments(PATHS),
    ) {
        let scope = |segments: &[&str]| format!("r:/{}", segments.join("/"));
        prop_assert_eq!(covers(&scope(&parent), &scope(&path)), naive(&parent, &path));
        prop_assert!(covers(&scope(&parent), &scope(&parent)));
        if covers(&scope(&parent), &scope(&child)) && naive(&child, &path) {
            prop_assert!(naive(&parent, &path));
        }
    }
}
