use std::{
    fs,
    io::{BufRead, BufReader},
    process::Stdio,
};

use crate::{Desk, PASSPHRASE, json_of};

#[test]
#[ignore = "needs anvil and bitcoind"]
fn a_right_crosses_all_four_chains() {
    let desk = Desk::with(&["bitcoin", "ethereum", "sui", "aptos"], &["a", "b"]);
    let tickets = desk.issue("a", "--on sui");
    let hops =
        [("a", "b", "aptos", 9), ("b", "a", "bitcoin", 8), ("a", "b", "ethereum", 7), ("b", "a", "sui", 6)];
    for (payer, payee, network, amount) in hops {
        let to = desk.invoice(payee, &format!("--on {network} --for {tickets} --amount {amount}"));
        let file = desk.get(payer, &format!("right send {tickets:.8} --to {to} --timeout 5m"), "file");
        assert_eq!(desk.ok(payee, &format!("right accept {file}"))["credited"], amount);
    }
    assert_eq!((desk.held("a"), desk.held("b")), (8, 2));
    assert_eq!(
        desk.fails("b", &format!("right send {tickets} --to {} --amount 2", desk.invoice("a", "--on sui"))),
        "1 scattered"
    );
    desk.ok("b", &format!("right move {tickets} --amount 1 --from ethereum --on aptos"));
    desk.ok("b", &format!("right move {tickets} --amount 2 --on sui"));
    assert_eq!((desk.ok("b", "sync")["finished"].as_bool(), desk.held("b")), (Some(true), 2));
}

#[test]
#[ignore = "needs anvil"]
fn what_people_paste_and_mail_works_and_names_stay_text() {
    let desk = Desk::with(&["ethereum"], &["a", "b"]);
    let tickets =
        desk.get("a", "right issue --name Gig\u{1b}[2J\naccepted --amount 10 --on ETHEREUM", "commitment");
    let mailed = |name: &str, text: &str| {
        let mail = format!("\u{feff}Hello,\n\n{text}\n\nRegards\n").replace('\n', "\r\n> ");
        fs::write(desk.path(name), Vec::from_iter(mail.encode_utf16().flat_map(u16::to_le_bytes))).unwrap();
    };
    let drawn =
        String::from_utf8(desk.semel("b", "invoice create --on ethereum --qr").output().unwrap().stdout)
            .unwrap();
    assert!(drawn.contains('█'));
    let invoice = drawn.lines().last().unwrap().to_uppercase();
    mailed("invoice.txt", &format!("{}\n{}", &invoice[..70], &invoice[70..]));

    let send =
        format!("right send 0x{} --to invoice.txt --amount 4 --out sent --armour", tickets.to_uppercase());
    let sent = desk.ok("a", &format!("{send} --no-wait"));
    assert_eq!((&sent["status"], desk.held("a")), (&"closing".into(), 0));
    assert_eq!(desk.fails("a", &send), "1 already-answered");
    desk.ok("a", "sync --wait --timeout 5m");
    mailed("consignment.txt", &fs::read_to_string(desk.path("sent")).unwrap());
    assert_eq!(desk.fails("a", "right accept consignment.txt"), "1 not-ours");
    assert_eq!(desk.ok("b", "right accept consignment.txt")["credited"], 4);
    let again = desk.ok("b", "right accept sent");
    assert_eq!((&again["credited"], &again["repeat"], desk.held("b")), (&0.into(), &true.into(), 4));
    assert_eq!(desk.ok("b", "invoice list")["invoices"][0]["status"], "paid");

    let issuer = desk.get("a", "whoami", "identity");
    for line in ["right list".into(), format!("right show {tickets}"), "right accept sent".into()] {
        let shown = String::from_utf8(desk.semel("b", &line).output().unwrap().stdout).unwrap();
        assert!(shown.contains(&issuer) && shown.contains(r"Gig\u{1b}[2J\naccepted"), "{shown}");
    }
    let shown = desk.ok("b", &format!("right show {tickets}"));
    assert_eq!(
        desk.ok("nobody", &format!("right decode {}", shown["bytes"].as_str().unwrap()))["id"],
        shown["id"]
    );
    desk.ok("b", &format!("right export {tickets} --out exported"));
    desk.ok("a", &format!("payment export {} --out again", sent["payment"].as_str().unwrap()));
    assert_eq!(desk.ok("b", "verify exported")["state_root"], desk.ok("b", "verify again")["state_root"]);
}

#[test]
#[ignore = "needs bitcoind"]
fn sends_that_race_are_killed_or_fill_the_disk_conserve_the_total() {
    let desk = Desk::with(&["bitcoin"], &["a"]);
    desk.ok("b", "init --from devnet/networks.toml --no-fund");
    let tickets = desk.issue("a", "--on bitcoin");
    let send = |out: &str| {
        format!("right send {tickets} --to {} --amount 2 --out {out}", desk.invoice("b", "--on bitcoin"))
    };

    let racers = [send("one"), send("two")]
        .map(|line| desk.semel("a", &line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    assert_eq!(racers.map(|mut racer| racer.wait().unwrap().code()), [Some(0); 2]);

    let mut victim =
        desk.semel("a", &send("three")).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = BufReader::new(victim.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().contains("closing stored")));
    victim.kill().unwrap();
    victim.wait().unwrap();
    desk.ok("a", "sync --wait --timeout 5m");

    // No file may grow past a few kilobytes, which leaves room for a consignment but not for a commit.
    let mut cramped = desk.program("sh");
    cramped.args([
        "-c",
        "trap '' XFSZ; ulimit -f 24; exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_semel"),
        "--json",
    ]);
    cramped
        .args(send("four").split(' '))
        .env("SEMEL_HOME", desk.path("a"))
        .env("SEMEL_PASSPHRASE", PASSPHRASE);
    let (status, json) = json_of(cramped.output().unwrap());
    assert_eq!(status, 1, "{json}");
    desk.ok("a", "sync");

    for file in ["one", "two", "three"] {
        desk.ok("b", &format!("right accept {file}"));
    }
    assert_eq!((desk.held("a"), desk.held("b"), desk.path("four").exists()), (4, 6, false));
    let (status, json) = desk.json("b", &format!("right move {tickets} --amount 2 --on bitcoin"));
    let address = desk.ok("b", "funds")["funds"][0]["address"].as_str().unwrap().to_owned();
    assert!(status == 1 && json["error"]["message"].as_str().unwrap().contains(&address), "{json}");
    desk.ok("b", "funds --request");
    desk.ok("b", &format!("right move {tickets} --amount 6 --on bitcoin"));
}
