use std::{fs, os::unix::fs::PermissionsExt};

use serde_json::{Value, json};

use crate::Desk;

/// Writes `root.grant` and `child.grant`. Returns the keys of the issuer, the agent and the helper.
fn two_links(desk: &Desk) -> [String; 3] {
    let [issuer, agent, helper] = ["issuer", "agent", "helper"].map(|name| desk.key(name));
    desk.write("cheap.toml", "[[conditions]]\ntype = 'max_transaction_value'\nmax = 400");
    desk.text(
        0,
        &format!(
            "grant create --key issuer.key --to {agent} --scope book:/flights/** --depth 1 --out root.grant"
        ),
    );
    desk.text(0, &format!("grant delegate root.grant --key agent.key --to {helper} --inherit --policy cheap.toml --out child.grant"));
    [issuer, agent, helper]
}

fn reason(answer: &Value) -> Value {
    json!([answer["reason"]["link"], answer["reason"]["code"]])
}

#[test]
fn a_denial_names_the_link_and_the_condition() {
    let desk = Desk::new();
    let [issuer, agent, helper] = two_links(&desk);
    desk.write("fair.json", r#"{ "value": 400 }"#);
    desk.write("dear.toml", "value = 401");
    let verify = format!("token verify child.grant --issuer {issuer}");
    let book = format!("{verify} --scope book:/flights/oslo");

    assert_eq!(desk.json(0, &format!("{verify} --audience {helper}"))["valid"], true);
    assert_eq!(desk.json(0, &format!("{book} --context fair.json"))["scopes"], json!(["book:/flights/oslo"]));
    assert_eq!(
        desk.text(1, &format!("{book} --context dear.toml")),
        "denied by link 1, condition max_transaction_value: the value is 401, above the limit of 400 (condition-failed)"
    );
    for (line, link, code) in [
        (book, 1, "missing-context"),
        (format!("{verify} --scope book:/hotels/oslo"), 0, "out-of-scope"),
        (format!("{verify} --max-depth 0"), 1, "too-deep"),
        (format!("{verify} --audience {agent}"), 1, "wrong-audience"),
        (format!("{verify} --at 2200-01-01T00:00:00Z"), 0, "expired"),
        (format!("token verify child.grant --issuer {agent}"), 0, "untrusted-issuer"),
    ] {
        assert_eq!(reason(&desk.json(1, &line)), json!([link, code]), "{line}");
    }
    assert_eq!(desk.json(0, "token inspect child.grant")["links"][1]["policy"]["conditions"][0]["max"], 400);
}

#[test]
fn unreadable_tokens_exit_with_1_and_wrong_usage_with_2() {
    let desk = Desk::new();
    let [issuer, ..] = two_links(&desk);
    for (status, line, code) in [
        (1, format!("nonsense --issuer {issuer}"), "malformed-token"),
        (1, format!("cap_AAAA --issuer {issuer}"), "malformed-token"),
        (2, format!("child.grant --issuer {issuer} --ancestor root.grant"), "usage"),
        (2, format!("child.grant --issuer {issuer} --max-depth many"), "usage"),
        (2, "child.grant --issuer zz".to_owned(), "usage"),
        (2, "child.grant".to_owned(), "usage"),
    ] {
        assert_eq!(desk.json(status, &format!("token verify {line}"))["error"]["code"], code, "{line}");
    }
}

#[test]
fn what_cannot_be_granted_is_explained() {
    let desk = Desk::new();
    let [issuer, ..] = two_links(&desk);
    for (status, line, complaint) in [
        (1, "delegate root.grant --key agent.key --scope book:/**", "wider than the parent's"),
        (1, "delegate root.grant --key helper.key --inherit", "only that key can delegate"),
        (1, "delegate child.grant --key helper.key --inherit", "no further delegation"),
        (1, "delegate absent.grant --key agent.key --inherit", "nor a file"),
        (1, "create --key issuer.key --inherit", "nothing to inherit"),
        (2, "create --key issuer.key", "--scope"),
        (2, "create --scope a", "semel grant key"),
        (2, "create --key issuer.key --policy cheap.toml", "inherit = true"),
        (2, "create --key issuer.key --scope a --expires-in soon", "like 90s"),
        (2, "create --key root.grant --scope a", "not a Semel key"),
        (2, "create --key issuer.key --scope a:/b --policy cheap.toml --cap", "cannot carry"),
    ] {
        let printed = desk.text(status, &format!("grant {line} --to {issuer}"));
        assert!(printed.contains(complaint), "{line}: {printed}");
    }
}

#[test]
fn revoking_a_link_ends_its_delegations() {
    let desk = Desk::new();
    let [issuer, agent, _] = two_links(&desk);
    let verify = |name: &str| format!("token verify {name}.grant --issuer {issuer}");

    desk.text(
        0,
        &format!("grant revoke --signer {agent} --issued-before 2200-01-01T00:00:00Z --revocations own.toml"),
    );
    assert_eq!(reason(&desk.json(1, &(verify("child") + " --revocations own.toml"))), json!([1, "revoked"]));
    desk.text(0, &(verify("root") + " --revocations own.toml"));
    desk.text(2, &(verify("child") + " --revocations misspelt.toml"));

    desk.text(0, &verify("child"));
    desk.text(0, "grant revoke root.grant");
    assert_eq!(reason(&desk.json(1, &verify("child"))), json!([0, "revoked"]));
}

#[test]
fn revocations_made_at_once_are_all_kept_and_a_damaged_list_is_left_alone() {
    let desk = Desk::new();
    let ids: Vec<String> = (0..8).map(|digit| digit.to_string().repeat(64)).collect();
    std::thread::scope(|threads| {
        for id in &ids {
            threads.spawn(|| desk.text(0, &format!("grant revoke {}", *id)));
        }
    });
    let list = || fs::read_to_string(desk.path("home/revocations.toml")).unwrap();
    assert!(ids.iter().all(|id| list().contains(id)));

    desk.write("home/revocations.toml", "grants = [");
    desk.text(2, &format!("grant revoke {}", ids[0]));
    assert_eq!(list(), "grants = [");
}

#[test]
fn a_key_file_is_private_and_never_replaced() {
    let desk = Desk::new();
    let key = desk.key("a");
    desk.text(1, "grant key --out a.key");
    for (status, out) in [(1, "a.key"), (0, "g"), (0, "g")] {
        desk.text(status, &format!("grant create --key a.key --to {key} --scope a --out {out}"));
    }
    assert_eq!(desk.text(0, "grant key --show a.key --quiet"), key);
    assert_eq!(desk.path("a.key").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    desk.write("seed", &"01".repeat(32));
    let public = "8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c";
    assert_eq!(desk.text(0, "grant key --out b.key --import seed --quiet"), public);
    let frozen = semel_test_support::fixture("format-v1/grant-key.txt");
    fs::copy(frozen, desk.path("frozen.key")).unwrap();
    assert_eq!(desk.text(0, "grant key --show frozen.key --quiet"), public);
}

#[test]
fn a_key_in_the_wrong_place_is_not_printed() {
    let desk = Desk::new();
    let public = desk.key("a");
    let line = fs::read_to_string(desk.path("a.key")).unwrap();
    let secret = line.trim().strip_prefix("semel:key:").unwrap();
    for (mistake, complaint) in [
        ("policy check a.key".to_owned(), "line 1"),
        (format!("grant create --key a.key --to {public} --policy a.key"), "line 1"),
        (format!("grant create --key semel:key:{secret} --to {public} --scope a"), "is a secret"),
    ] {
        let printed = desk.text(2, &mistake);
        assert!(printed.contains(complaint) && !printed.contains(secret), "{printed}");
    }
}

#[test]
fn recorded_cap_tokens_exit_by_the_sound_verdict() {
    let desk = Desk::new();
    let vectors = fs::read(semel_test_support::fixture("vectors/cap-tokens.json")).unwrap();
    let vectors: Value = serde_json::from_slice(&vectors).unwrap();
    let issuer = vectors["validator"]["trust_anchors_hex"][0].as_str().unwrap();
    for case in vectors["tokens"].as_array().unwrap() {
        let mut line =
            format!("token verify {} --issuer {issuer} --max-depth 5", case["token"].as_str().unwrap());
        for ancestor in case["ancestor_tokens"].as_array().unwrap() {
            line += &format!(" --ancestor {}", ancestor.as_str().unwrap());
        }
        desk.json(i32::from(case["should_accept"] == false), &line);
    }
}

#[test]
fn cap_tokens_are_written_delegated_and_revoked() {
    let desk = Desk::new();
    let [issuer, agent] = ["issuer", "agent"].map(|name| desk.key(name));
    desk.text(
        0,
        &format!("grant create --cap --key issuer.key --to {agent} --scope write:/a/** --out root.cap"),
    );
    let child = desk
        .text(0, &format!("grant delegate root.cap --key agent.key --to {agent} --scope read:/a/b --quiet"));
    let verify = format!("token verify {child} --issuer {issuer} --ancestor root.cap");

    assert_eq!(desk.text(0, &format!("{verify} --scope read:/a/b --quiet")), "allow");
    assert_eq!(reason(&desk.json(1, &format!("{verify} --scope write:/a/b"))), json!([1, "out-of-scope"]));
    assert_eq!(reason(&desk.json(1, &format!("{verify} --audience {issuer}"))), json!([1, "wrong-audience"]));
    desk.text(0, "grant revoke root.cap");
    assert_eq!(reason(&desk.json(1, &verify)), json!([0, "revoked"]));
}

#[test]
fn an_intent_is_shown_to_be_in_its_set() {
    let desk = Desk::new();
    let issuer = desk.key("issuer");
    desk.write("trades.toml", "intents = [{ action = 'buy', params = { n = '1' } }, { action = 'sell' }]");
    desk.text(0, &format!("grant create --key issuer.key --to {issuer} --policy trades.toml --out g"));
    let buy = format!("token verify g --issuer {issuer} --intent-set trades.toml --intent buy --param");
    desk.text(0, &format!("{buy} n=1"));
    desk.text(1, &format!("{buy} n=2"));
}

#[test]
fn with_no_key_file_the_wallet_signs() {
    let desk = Desk::new();
    let agent = desk.key("agent");
    desk.text(0, &format!("grant revoke {}", "0".repeat(64)));
    desk.text(0, "init --quiet");
    let grant = desk.text(0, &format!("grant create --to {agent} --scope a --quiet"));
    desk.text(0, &format!("token verify {grant} --issuer {}", desk.text(0, "whoami --quiet")));
}

#[test]
fn extracting_a_grant_leaves_the_rest_of_its_file_behind() {
    let desk = Desk::new();
    two_links(&desk);
    let [grant, secret] =
        ["root.grant", "agent.key"].map(|name| fs::read_to_string(desk.path(name)).unwrap());
    desk.write("both", &format!("{secret}{grant}{secret}"));
    assert_eq!(desk.text(0, "grant extract both"), grant.trim());
}
