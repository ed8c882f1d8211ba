use std::{
    fs,
    io::{BufRead, BufReader},
    process::{Child, Stdio},
};

use serde_json::Value;

use crate::Desk;

struct Relayer(Child, String);

impl Relayer {
    fn start(desk: &Desk, address: &str, database: &str) -> Self {
        let line = format!("relayer serve --listen {address} --database sqlite:{database} --devnet devnet");
        let mut child =
            desk.semel("relayer", &line).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
        let address =
            log.find_map(|line| Some(serde_json::from_str::<Value>(&line).ok()?["address"].as_str()?.into()));
        std::thread::spawn(move || log.count());
        Self(child, address.unwrap())
    }
}

impl Drop for Relayer {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs anvil"]
fn a_holder_with_no_ether_pays_a_payee_who_is_offline() {
    let desk = Desk::with(&["ethereum"], &[]);
    let relayer = Relayer::start(&desk, "127.0.0.1:0", "first.db");
    let (address, url) = (relayer.1.clone(), format!("http://{}", relayer.1));
    for wallet in ["payer", "payee"] {
        desk.ok(wallet, "init --from devnet/networks.toml --no-fund");
    }
    let tickets = desk.issue("payer", "--on ethereum");
    let send = format!(
        "right send {tickets} --to {} --amount 4",
        desk.invoice("payee", &format!("--on ethereum --mailbox {url}"))
    );
    assert_eq!(desk.fails("payer", &format!("{send} --no-mailbox")), "1 needs-funds");
    assert_eq!(desk.fails("payer", &format!("{send} --relayer {url}")), "1 mailbox-refused");

    let settings = fs::read_to_string(desk.path("payer/networks.toml")).unwrap();
    let settings = format!("{settings}relayer = '{url}'\n[wallet]\nallow_private_mailboxes = true\n");
    fs::write(desk.path("payer/networks.toml"), settings).unwrap();
    let sent = desk.ok("payer", &format!("{send} --timeout 5m"));
    assert_eq!(
        (&sent["status"], &sent["undelivered"], &sent["file"]),
        (&"final".into(), &true.into(), &Value::Null)
    );
    assert_eq!(desk.json("payer", "sync").0, 3);

    // The relayer loses everything, and the payer's next sync after the payee's makes up for it.
    drop(relayer);
    assert_eq!(desk.json("payee", "sync").0, 3);
    let _relayer = Relayer::start(&desk, &address, "second.db");
    assert_eq!(desk.ok("payee", "sync")["received"], serde_json::json!([]));
    assert_eq!(desk.json("payer", "sync").0, 3);
    assert_eq!(desk.ok("payee", "sync")["received"][0]["credited"], 4);
    assert_eq!(desk.ok("payer", "sync")["payments"][0]["undelivered"], false);
    assert_eq!((desk.held("payer"), desk.held("payee")), (6, 4));

    let unread = desk.invoice("payee", &format!("--on ethereum --mailbox {url}"));
    let payment =
        desk.get("payer", &format!("right send {tickets} --to {unread} --amount 1 --timeout 5m"), "payment");
    desk.ok("payer", &format!("payment dismiss {payment}"));
    assert_eq!(desk.ok("payer", "sync")["finished"], true);
}
