use std::{fs, net::TcpStream, os::unix::fs::PermissionsExt, process::Command};

use semel_devnet::{Process, free_port};

use crate::Desk;

/// A gate that follows the networks of this wallet, and its URL.
async fn gate(desk: &Desk, wallet: &str, issuance: &str) -> (Process, String) {
    let address = format!("127.0.0.1:{}", free_port().unwrap());
    let mut command = desk.semel(wallet, &format!("gate serve --listen {address} --accept {issuance}"));
    let mut process = Process::spawn(&mut command, &desk.path(format!("{wallet}.log"))).unwrap();
    process.wait_until(|| async { TcpStream::connect(&address).ok() }).await.unwrap();
    (process, format!("http://{address}"))
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_token_is_bought_once_and_a_refusal_costs_nothing() {
    let desk = Desk::with(&["ethereum"], &["holder", "agent", "operator"]);
    let calls = desk.issue("holder", "--on ethereum --scope read:/**");
    let (_gate, url) = gate(&desk, "operator", &calls).await;
    let redeem = format!("right redeem {calls} --amount 1 --gate {url}");
    assert_eq!(desk.fails("holder", &format!("{redeem} --scope write:/x")), "1 gate-refused");
    assert_eq!(desk.held("holder"), 10);

    let bought = desk.ok("holder", &format!("{redeem} --scope read:/x"));
    let again = desk.ok("holder", &format!("payment token {}", bought["payment"].as_str().unwrap()));
    assert_eq!((&bought["scope"], &again["repeat"]), (&"read:/x".into(), &true.into()));
    assert_eq!(bought["access_token"].as_str().unwrap(), again["access_token"]);

    let payment = desk.get("holder", &format!("{redeem} --no-wait"), "payment");
    assert_eq!(desk.json("holder", "sync").0, 3);
    assert_eq!(desk.ok("holder", &format!("payment token {payment}"))["repeat"], false);
    desk.ok("holder", "sync");

    let agent = desk.get("agent", "whoami", "identity");
    desk.ok("holder", &format!("right grant {calls} --amount 1 --scope read:/y --to {agent} --out mandate"));
    assert_eq!(desk.ok("agent", &format!("{redeem} --mandate mandate"))["scope"], "read:/y");
    desk.ok("holder", "sync");
    assert_eq!(desk.held("holder"), 7);

    // This gate follows no network, so it could never accept the answer.
    desk.ok("blind", "init");
    let (_blind, url) = gate(&desk, "blind", &calls).await;
    assert_eq!(
        desk.fails("holder", &format!("right redeem {calls} --amount 1 --gate {url}")),
        "1 gate-refused"
    );
    assert_eq!(desk.held("holder"), 7);
}

#[test]
#[ignore = "needs anvil and snarkjs"]
fn a_prover_is_run_without_the_passphrase_and_its_proof_is_in_the_right() {
    let desk = Desk::with(&["ethereum"], &["a", "b"]);
    let scripts = semel_test_support::repository().join("examples/secret-knowledge");
    fs::create_dir(desk.path("circuit")).unwrap();
    let set_up = Command::new("snarkjs-node")
        .arg(scripts.join("setup.js"))
        .arg(desk.path("circuit"))
        .output()
        .unwrap();
    assert!(set_up.status.success(), "{set_up:?}");
    let prover = format!(
        "#!/bin/sh\ntest -z \"$SEMEL_PASSPHRASE\" && CIRCUIT='{}' exec snarkjs-node '{}'\n",
        desk.path("circuit").display(),
        scripts.join("prove.js").display()
    );
    fs::write(desk.path("prover"), prover).unwrap();
    fs::set_permissions(desk.path("prover"), fs::Permissions::from_mode(0o700)).unwrap();

    let riddle =
        desk.issue("a", "--on ethereum --verifying-key circuit/verification_key.json --prove transitions");
    let send =
        format!("right send {riddle} --to {} --amount 1 --out sent", desk.invoice("b", "--on ethereum"));
    assert_eq!(desk.fails("a", &send), "1 execution-proof-missing");
    assert_eq!(desk.fails("a", &format!("{send} --prover false")), "1 prover-failed");
    desk.ok("a", &format!("{send} --prover ./prover"));
    desk.ok("b", "right accept sent");
    let sent =
        semel_core::Consignment::read(&fs::read(desk.path("sent")).unwrap(), &Default::default()).unwrap();
    let proof = hex::encode(sent.steps()[0].execution_proof().unwrap());
    assert_eq!(desk.ok("b", &format!("right show {riddle}"))["right"]["execution_proof"], proof);

    let challenge = desk.get("a", &format!("redemption challenge {riddle} --amount 1"), "challenge");
    desk.ok(
        "b",
        &format!("right redeem {riddle} --amount 1 --challenge {challenge} --out used --prover ./prover"),
    );
    desk.ok("a", "redemption accept used");
}
