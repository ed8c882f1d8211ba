use std::process::Stdio;

use crate::{Desk, json_of};

/// Asks `redeemer` for a challenge as the delegate in this mandate.
fn challenge_line(credit: &str, mandate: &str, scope: &str) -> String {
    format!("redemption challenge {credit} --amount 3 --terms terms --grant {mandate} --scope {scope}")
}

#[test]
#[ignore = "needs anvil"]
fn two_agents_redeem_one_right_at_two_redeemers_and_one_succeeds() {
    let desk = Desk::with(&["ethereum"], &["owner", "one", "two", "shop", "hotel"]);
    let credit = desk.issue("owner", "--on ethereum --scope book:/**");
    let [one, two] = ["one", "two"].map(|agent| desk.get(agent, "whoami", "identity"));
    let grant = format!("right grant {credit} --amount 3 --scope book:/rooms/* --to {one} --out one.mandate");
    desk.ok("owner", &format!("{grant} --to {two} --out two.mandate"));
    desk.ok("owner", &format!("right export {credit} --out terms"));
    assert_eq!(
        desk.fails("shop", &challenge_line(&credit, "one.mandate", "book:/flights/1")),
        "1 out-of-scope"
    );
    let to = desk.invoice("shop", "--on ethereum");
    assert_eq!(desk.fails("one", &format!("right send {credit} --to {to} --amount 3")), "1 unknown-issuance");

    let redeem = |agent: &str, redeemer: &str| {
        let challenge = desk.get(
            redeemer,
            &challenge_line(&credit, &format!("{agent}.mandate"), "book:/rooms/1"),
            "challenge",
        );
        format!(
            "right redeem {credit} --amount 3 --mandate {agent}.mandate --challenge {challenge} --out {redeemer}.redemption"
        )
    };
    let pairs = [("one", "shop"), ("two", "hotel")];
    let lines = pairs.map(|(agent, redeemer)| (agent, redeem(agent, redeemer)));
    let agents = lines.map(|(agent, line)| {
        desk.semel(agent, &line).arg("--json").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
    });
    let redeemed = agents.map(|agent| json_of(agent.wait_with_output().unwrap()).0 == 0);
    let honoured = pairs
        .map(|(_, redeemer)| desk.json(redeemer, &format!("redemption accept {redeemer}.redemption")).0 == 0);
    assert!(redeemed == honoured && honoured[0] != honoured[1], "{redeemed:?} {honoured:?}");
    assert_eq!(desk.fails("one", &format!("right send {credit} --to {to} --amount 3")), "1 too-little");
    desk.ok("owner", "sync");
    assert_eq!(desk.held("owner"), 7);

    let right = desk.get("owner", &grant, "right");
    desk.ok("owner", &format!("right move {credit} --right {right} --amount 3 --on ethereum"));
    assert_eq!(desk.fails("one", &redeem("one", "shop")), "1 seal-closed");
    assert_eq!(desk.held("owner"), 7);
}
