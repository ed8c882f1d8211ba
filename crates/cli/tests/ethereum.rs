//! `semel contract deploy` and `semel verify`, against anvil.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::{fs, process::Command, sync::Arc};

use semel_devnet::{LocalChain, Stage, ethereum::Anvil};
use semel_engine::settings::Settings;
use semel_ethereum::{CHAIN, Key};
use serde_json::Value;
use tempfile::TempDir;

/// A folder with the node's settings in `node.toml`, and no wallet.
struct User(TempDir);

impl User {
    fn of(anvil: &Anvil) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("node.toml"), Settings::new(vec![anvil.settings()]).to_toml().unwrap())
            .unwrap();
        Self(folder)
    }

    /// The exit status and the JSON.
    fn run(&self, arguments: &str, funding_key: Option<&str>) -> (i32, Value) {
        let output = Command::new(env!("CARGO_BIN_EXE_semel"))
            .args(arguments.split(' ').chain(["--json"]))
            .current_dir(self.0.path())
            .env_clear()
            .env("SEMEL_HOME", "no-wallet")
            .envs(funding_key.map(|key| ("SEMEL_FUNDING_KEY", key)))
            .output()
            .unwrap();
        (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs anvil"]
async fn the_registry_is_deployed_once() {
    let anvil = Arc::new(Anvil::start_bare(7).await.unwrap());
    let (user, payer) = (User::of(&anvil), Key::generate());
    let (deploy, key) =
        ("contract deploy --on ethereum --networks node.toml", hex::encode(*payer.to_bytes()));
    let mistakes = [
        ("contract deploy --on ethereum", None, 2, "--networks"),
        ("contract deploy --on mars --trust node.toml", None, 2, "the settings have ethereum"),
        (deploy, None, 2, "set SEMEL_FUNDING_KEY"),
        (deploy, Some(&key[2..]), 2, "64 hex digits"),
        (deploy, Some(&key[..]), 1, &payer.address().to_string()),
    ];
    for (arguments, funding_key, expected, advice) in mistakes {
        let (status, json) = user.run(arguments, funding_key);
        let message = json["error"]["message"].as_str().unwrap();
        assert!(status == expected && message.contains(advice) && !message.contains(&key[2..]), "{json}");
    }

    anvil.fund(&payer.address().to_string()).await.unwrap();
    let (status, json) = user.run(&format!("{deploy} --wait 0"), Some(&key));
    assert_eq!((status, &json["status"]), (3, &"pending".into()));
    anvil.reorg(anvil.height().await.unwrap()).await.unwrap();

    let node = anvil.clone();
    let miner = tokio::spawn(async move {
        while node.tick().await.is_ok() {
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        }
    });
    for (funding_key, outcome) in [(Some(&key[..]), "deployed"), (None, "already-deployed")] {
        let (status, json) = user.run(deploy, funding_key);
        assert_eq!((status, &json["status"]), (0, &outcome.into()));
        assert_eq!(json["registry"], anvil.registry().address().to_string());
    }
    miner.abort();
    anvil.client().check().await.unwrap();
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn verify_accepts_a_spend_and_rejects_its_rival() {
    let anvil = Arc::new(Anvil::start().await.unwrap());
    let user = User::of(&anvil);
    let mut stage = Stage::new(&[anvil as Arc<dyn LocalChain>]).await.unwrap();
    let ticket = stage.issue("Ticket", CHAIN, 1).await.unwrap();
    let mut spends = Vec::new();
    for file in ["first", "second"] {
        let transfer = stage.transfer(&[&ticket], &[(CHAIN, 1)]).await.unwrap();
        let spend = stage.prepare(&[transfer]).await.unwrap();
        fs::write(user.0.path().join(file), stage.consignment(&spend.outputs[0]).unwrap().to_bytes())
            .unwrap();
        spends.push(spend);
    }
    let verify = |file: &str| {
        let (status, json) = user.run(&format!("verify {file} --trust node.toml"), None);
        (status, json["reason"]["code"].clone())
    };

    assert_eq!(verify("first"), (3, "seal-open".into()));
    stage.close(&spends[0]).await.unwrap();
    assert_eq!(verify("first"), (0, Value::Null));
    assert_eq!(verify("second"), (1, "seal-closed-otherwise".into()));
}
