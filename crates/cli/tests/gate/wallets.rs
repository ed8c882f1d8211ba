//! The commands of the manual, with real wallets on a devnet.

use std::{fs, os::unix::fs::PermissionsExt};

use semel_core::{Consignment, Limits};
use serde_json::Value;

use crate::{
    circuit::{Circuit, script},
    running::{Home, json_of, path_text},
};

/// `semel devnet up`, until it is dropped.
struct Devnet(Home);

struct Wallet(Home);

impl Devnet {
    fn up(flags: &[&str]) -> Self {
        let devnet = Self(Home::new());
        let (status, json) = devnet.0.run(&[&["devnet", "up", "--dir", "net"], flags].concat());
        assert_eq!(status, 0, "{json}");
        devnet
    }

    fn wallet(&self) -> Wallet {
        let wallet = Wallet(Home::new());
        wallet.done(&format!("init --from {}", path_text(&self.0.file("net/networks.toml"))));
        wallet
    }
}

impl Drop for Devnet {
    fn drop(&mut self) {
        self.0.run(&["devnet", "down", "--dir", "net"]);
    }
}

impl Wallet {
    fn run(&self, line: &str) -> (i32, Value) {
        json_of(self.0.command().env("SEMEL_PASSPHRASE", "a test passphrase").args(line.split(' ')))
    }

    #[track_caller]
    fn done(&self, line: &str) -> Value {
        let (status, json) = self.run(line);
        assert_eq!(status, 0, "{line}: {json}");
        json
    }

    #[track_caller]
    fn text(&self, line: &str, member: &str) -> String {
        self.done(line)[member].as_str().unwrap().into()
    }

    /// The exit status, and the code of the error or of the verdict's reason.
    fn fails(&self, line: &str) -> String {
        let (status, json) = self.run(line);
        let code = json["error"]["code"].as_str().or(json["reason"]["code"].as_str());
        format!("{status} {}", code.unwrap_or("none"))
    }

    fn units_held(&self) -> u64 {
        let listed = self.done("right list");
        let held = listed["rights"].as_array().unwrap().iter().filter(|right| right["status"] == "held");
        held.map(|right| right["amount"].as_u64().unwrap()).sum()
    }
}

#[tokio::test]
#[ignore = "needs anvil and bitcoind"]
async fn right_redeem_prints_a_token_on_every_chain() {
    let devnet = Devnet::up(&[]);
    let wallet = devnet.wallet();
    let commitment =
        wallet.text("right issue --name Pass --amount 9 --on bitcoin --scope read:/**", "commitment");
    let gate = wallet.0.serve_with(&["--accept", &commitment]).await;
    let redeem = format!("right redeem {commitment} --amount 1 --gate {} --timeout 5m", gate.url);

    for (next, left) in [(Some("ethereum"), 8), (Some("sui"), 7), (Some("aptos"), 6), (None, 5)] {
        let redeemed = wallet.done(&format!("{redeem} --scope read:/a --receipt"));
        let (token, payment) =
            (redeemed["access_token"].as_str().unwrap(), redeemed["payment"].as_str().unwrap());
        let claims = gate.verify(token, &gate.url).await.unwrap();
        assert_eq!((claims.scopes, claims.redemption.unwrap().amount), (vec!["read:/a".to_owned()], 1));
        assert!(redeemed["receipt"]["mac"].is_string());
        assert_eq!(wallet.text(&format!("payment token {payment}"), "access_token"), token);
        assert_eq!(wallet.units_held(), left);
        if let Some(network) = next {
            wallet.done(&format!("right move {commitment} --amount {left} --on {network} --timeout 5m"));
        }
    }
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_refusal_costs_nothing_and_a_token_can_be_collected_later_or_by_a_delegate() {
    let devnet = Devnet::up(&["--chain", "ethereum"]);
    let (holder, agent, operator) = (devnet.wallet(), devnet.wallet(), devnet.wallet());
    let commitment =
        holder.text("right issue --name Calls --amount 9 --on ethereum --scope read:/**", "commitment");
    let gate = operator.0.serve_with(&["--accept", &commitment]).await;
    let redeem_at = |url: &str| format!("right redeem {commitment} --amount 1 --gate {url}");
    let redeem = redeem_at(&gate.url);

    // This gate follows no network, so it could never accept the answer.
    let blind = Home::new().serve_with(&["--accept", &commitment]).await;
    assert_eq!(holder.fails(&redeem_at("ftp://127.0.0.1")), "2 gate-url");
    assert_eq!(holder.fails(&redeem_at(&blind.url)), "1 gate-refused");
    assert_eq!(holder.fails(&format!("{redeem} --scope write:/a")), "1 gate-refused");
    assert_eq!(holder.units_held(), 9);

    let collect = format!("payment token {}", holder.text(&format!("{redeem} --no-wait"), "payment"));
    assert_eq!(holder.run("sync").0, 3);
    assert_eq!(holder.done(&collect)["repeat"], false);
    assert_eq!(holder.done(&collect)["repeat"], true);
    holder.done("sync");

    let (identity, mandate) = (agent.text("whoami", "identity"), agent.0.file("mandate"));
    let grant = format!("right grant {commitment} --amount 1 --scope read:/b --to {identity}");
    holder.done(&format!("{grant} --out {}", mandate.display()));
    assert_eq!(agent.text(&format!("{redeem} --mandate mandate"), "scope"), "read:/b");
    holder.done("sync");
    assert_eq!(holder.units_held(), 7);
}

#[tokio::test]
#[ignore = "needs anvil and snarkjs"]
async fn a_pinned_key_lets_only_those_who_know_the_secret_send_and_redeem() {
    let (circuit, devnet) = (Circuit::set_up(), Devnet::up(&["--chain", "ethereum"]));
    let (issuer, holder) = (devnet.wallet(), devnet.wallet());
    let prover = circuit.file("prover");
    let (folder, prove) = (circuit.file(""), script("prove.js"));
    // It also fails if the wallet shows it the passphrase.
    let wrapper = format!(
        "#!/bin/sh\ntest -z \"$SEMEL_PASSPHRASE\" && CIRCUIT='{}' exec snarkjs-node '{}'\n",
        folder.display(),
        prove.display()
    );
    fs::write(&prover, wrapper).unwrap();
    fs::set_permissions(&prover, fs::Permissions::from_mode(0o700)).unwrap();
    let (prover, key, file) =
        (prover.display(), circuit.file("verification_key.json"), holder.0.file("sent"));

    let issue =
        format!("right issue --name Riddle --amount 2 --on ethereum --verifying-key {}", key.display());
    let commitment = issuer.text(&format!("{issue} --prove transitions"), "commitment");
    let invoice = holder.text("invoice create --on ethereum", "invoice");
    let send =
        format!("right send {commitment} --to {invoice} --amount 2 --out {} --timeout 5m", file.display());
    assert_eq!(issuer.fails(&send), "1 execution-proof-missing");
    assert_eq!(issuer.fails(&format!("{send} --prover false")), "1 prover-failed");
    issuer.done(&format!("{send} --prover {prover}"));
    assert_eq!(holder.text("verify sent", "verdict"), "accepted");
    holder.done("right accept sent");
    let sent = Consignment::read(fs::read(&file).unwrap(), &Limits::default()).unwrap();
    let proof = hex::encode(sent.steps()[0].execution_proof().unwrap());
    assert_eq!(holder.done(&format!("right show {commitment}"))["right"]["execution_proof"], proof);

    let gate = issuer.0.serve_with(&["--accept", &commitment]).await;
    let redeem =
        format!("right redeem {commitment} --amount 1 --gate {} --prover {prover} --timeout 5m", gate.url);
    let secret = fs::read(circuit.file("secret.txt")).unwrap();
    fs::write(circuit.file("secret.txt"), "12345").unwrap();
    assert_eq!((holder.run(&redeem).0, holder.units_held()), (1, 2));
    fs::write(circuit.file("secret.txt"), secret).unwrap();
    gate.verify(&holder.text(&redeem, "access_token"), &gate.url).await.unwrap();

    let challenge = issuer.text(&format!("redemption challenge {commitment} --amount 1"), "challenge");
    let answer = format!("right redeem {commitment} --amount 1 --challenge {challenge} --prover {prover}");
    holder.done(&format!("{answer} --out {}", issuer.0.file("used").display()));
    issuer.done("redemption accept used");
    assert_eq!(holder.units_held(), 0);
}
