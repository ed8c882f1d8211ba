//! One right through all four chains, from the command line. It records the fixture `four-chains`.

use std::fs;

use semel_devnet::{CHAINS, Devnet, Fixture, start_chains};
use semel_engine::settings::Settings;
use semel_test_support::recording_folder;

use crate::Desk;

const ROUTE: [&str; 4] = ["bitcoin", "sui", "aptos", "ethereum"];

impl Desk {
    /// A copy of a wallet's folder, which will not learn of what the wallet does next.
    fn stale_copy(&self, wallet: &str) -> String {
        let copy = format!("stale-{wallet}");
        let status = self.program("cp").args(["-Rp", wallet, &copy]).status().unwrap();
        assert!(status.success());
        copy
    }
}

#[test]
#[ignore = "needs anvil and bitcoind"]
fn a_right_goes_through_four_chains_and_is_spent_once_on_each() {
    let (desk, runtime) = (Desk::new(), tokio::runtime::Runtime::new().unwrap());
    let chains = runtime.block_on(start_chains(CHAINS)).unwrap();
    let devnet = runtime.block_on(Devnet::run(&chains)).unwrap();
    fs::write(desk.path("networks.toml"), devnet.settings().to_toml().unwrap()).unwrap();
    // Each holder is named after the chain it keeps the right on.
    for wallet in ROUTE.into_iter().chain(["door"]) {
        desk.ok(wallet, "init --from networks.toml");
    }

    let ticket = desk.get("bitcoin", "right issue --name Ticket --amount 1 --on bitcoin", "commitment");
    let send = |payee: &str, network: &str| {
        let invoice = desk.invoice(payee, &format!("--on {network}"));
        format!("right send {ticket} --to {invoice} --amount 1 --out to-{payee} --timeout 5m")
    };
    let mut stale = Vec::new();
    for (payer, payee) in ROUTE.into_iter().zip(ROUTE.into_iter().skip(1)) {
        stale.push(desk.stale_copy(payer));
        desk.ok(payer, &send(payee, payee));
        assert_eq!(desk.ok(payee, &format!("right accept to-{payee}"))["credited"], 1);
    }
    stale.push(desk.stale_copy("ethereum"));
    let challenge = desk.get("door", &format!("redemption challenge {ticket} --amount 1"), "challenge");
    desk.ok("ethereum", &format!("right redeem {ticket} --amount 1 --challenge {challenge} --out redeemed"));
    assert_eq!(desk.ok("door", "redemption accept redeemed")["operations"], 5);

    for wallet in stale {
        assert_eq!(desk.held(&wallet), 1);
        assert_eq!(desk.fails(&wallet, &send("door", "ethereum")), "1 seal-closed", "{wallet}");
        assert!(!desk.path("to-door").exists());
    }

    drop(devnet);
    let folder = recording_folder(desk.0.path(), "four-chains");
    fs::create_dir_all(&folder).unwrap();
    let anchors = chains.iter().map(|chain| runtime.block_on(chain.trust(&folder)).unwrap());
    let mut trust = Settings::new(anchors.collect());
    trust.networks.sort_by_key(|network| ROUTE.iter().position(|name| *name == network.name));
    let recorded_on = Vec::from_iter(chains.iter().map(|chain| chain.recorded_on())).join("; ");
    let adapters = Vec::from_iter(chains.iter().map(|chain| chain.adapter()));
    let history = fs::read(desk.path("redeemed")).unwrap();
    let fixture = Fixture::write(&folder, history, trust, &recorded_on, &adapters).unwrap();
    assert_eq!((fixture.expected.verdict.as_str(), fixture.expected.reason_code), ("accepted", None));
}
