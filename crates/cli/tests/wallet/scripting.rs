//! The values, keys and exit statuses that scripts rely on.

use std::net::TcpStream;

use semel_devnet::{Process, free_port};

use crate::Desk;

/// All that a command which succeeds prints with `--quiet`.
#[track_caller]
fn quiet(desk: &Desk, wallet: &str, line: &str) -> String {
    let output = desk.semel(wallet, line).arg("--quiet").output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    String::from_utf8(output.stdout).unwrap().trim_end().into()
}

#[test]
#[ignore = "needs anvil"]
fn a_script_pays_and_redeems_by_values_and_statuses_alone() {
    let desk = Desk::with(&["ethereum"], &["venue", "fan"]);
    let tickets = quiet(&desk, "venue", "right issue --name Tickets --amount 10 --on ethereum");
    desk.ok("venue", "backup saved");
    let to = quiet(&desk, "fan", "invoice create --on ethereum");
    let file = quiet(&desk, "venue", &format!("right send {tickets} --to {to} --amount 3"));
    assert_eq!(quiet(&desk, "fan", &format!("right accept {file}")), "accepted");
    assert_eq!(quiet(&desk, "fan", "right list"), format!("{tickets} 3"));
    assert_eq!(quiet(&desk, "venue", "sync"), "finished");
    let listed = desk.ok("fan", "right list");
    assert_eq!(listed["rights"][0]["commitment"], tickets);
    assert_eq!(listed["rights"][0]["network"], "ethereum");

    let challenge = quiet(&desk, "venue", &format!("redemption challenge {tickets} --amount 1"));
    let redeem = format!("right redeem {tickets} --challenge {challenge} --out used --amount");
    assert_eq!(desk.fails("fan", &format!("{redeem} 2")), "1 challenge-mismatch");
    assert_eq!(desk.fails("fan", &format!("{redeem} 1 --mandate semel:mandate:text")), "2 usage");
    desk.ok("fan", &format!("{redeem} 1"));
    assert_eq!(desk.fails("fan", "redemption accept used"), "1 unknown-challenge");
    let honoured = desk.ok("venue", "redemption accept used");
    assert_eq!(honoured["verdict"], "accepted");
    assert_eq!(honoured["operations"], 3);
    assert!(honoured["reason"].is_null() && honoured["networks"].is_array(), "{honoured}");
    assert_eq!(desk.fails("venue", "redemption accept used"), "1 already-redeemed");

    let send = format!("right send {tickets} --to {} --amount 1", desk.invoice("fan", "--on ethereum"));
    desk.ok("stale", "restore saved");
    assert_eq!(desk.fails("stale", &send), "1 seal-closed");
    assert_eq!(desk.ok("stale", "right list")["rights"][0]["status"], "spent");

    desk.ok("venue", &format!("{send} --out late"));
    desk.ok("nobody", "devnet down --dir devnet");
    assert_eq!(desk.json("fan", "right accept late").0, 3);
    assert_eq!((desk.json("fan", "sync").0, desk.held("fan")), (3, 2));
    let listed = desk.ok("fan", "right list");
    let late = listed["rights"].as_array().unwrap().last().unwrap();
    assert_eq!(late["status"], "pending");
    desk.ok("fan", &format!("right abandon {}", late["id"].as_str().unwrap()));
    let invoice = desk.get("fan", &format!("invoice decode {to}"), "id");
    assert_eq!(quiet(&desk, "fan", &format!("invoice cancel {invoice:.8}")), invoice);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn the_relayer_flag_pays_the_fee() {
    let desk = Desk::with(&["ethereum"], &["payee"]);
    let address = format!("127.0.0.1:{}", free_port().unwrap());
    let serve = format!("relayer serve --listen {address} --database sqlite:relayer.db --devnet devnet");
    let mut relayer = Process::spawn(&mut desk.semel("relayer", &serve), &desk.path("relayer.log")).unwrap();
    relayer.wait_until(|| async { TcpStream::connect(&address).ok() }).await.unwrap();

    desk.ok("payer", "init --from devnet/networks.toml --no-fund");
    let (tickets, to) = (desk.issue("payer", "--on ethereum"), desk.invoice("payee", "--on ethereum"));
    let send = format!("right send {tickets} --to {to} --amount 4 --out sent --timeout 5m");
    assert_eq!(desk.fails("payer", &send), "1 needs-funds");
    let payment = desk.get("payer", &format!("{send} --relayer http://{address}"), "payment");
    assert_eq!(desk.ok("payer", "payment list")["payments"][0]["status"], "final");
    assert_eq!(desk.fails("payer", &format!("payment bump {payment}")), "1 bad-request");
    assert_eq!(desk.ok("payee", "right accept sent")["credited"], 4);
}
