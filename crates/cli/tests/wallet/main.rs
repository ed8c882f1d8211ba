//! The wallet's commands, run as a user runs them.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod delegating;
mod documents;
mod four_chains;
mod paying;
mod relaying;
mod scripting;
mod setting_up;

use std::{
    path::{Path, PathBuf},
    process::{Command, Output},
};

use serde_json::Value;
use tempfile::TempDir;

const PASSPHRASE: &str = "correct horse";

/// A folder for wallets and files. A devnet that was started in it stops when it is dropped.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a devnet of these chains, and a funded wallet for each name.
    fn with(chains: &[&str], wallets: &[&str]) -> Self {
        let desk = Self::new();
        desk.ok("nobody", &format!("devnet up --dir devnet --chain {}", chains.join(" --chain ")));
        for wallet in wallets {
            assert_eq!(
                desk.ok(wallet, "init --from devnet/networks.toml")["funded"].as_array().unwrap().len(),
                chains.len()
            );
        }
        desk
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SEMEL_"))
        {
            if name != "SEMEL_CACHE" {
                command.env_remove(name);
            }
        }
        command.current_dir(self.0.path()).stdin(std::process::Stdio::null());
        command
    }

    /// The words of `line` are the arguments.
    fn semel(&self, wallet: &str, line: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_semel"));
        command
            .args(line.split(' '))
            .env("SEMEL_HOME", self.path(wallet))
            .env("SEMEL_PASSPHRASE", PASSPHRASE);
        command
    }

    fn json(&self, wallet: &str, line: &str) -> (i32, Value) {
        json_of(self.semel(wallet, line).arg("--json").output().unwrap())
    }

    #[track_caller]
    fn ok(&self, wallet: &str, line: &str) -> Value {
        let (status, json) = self.json(wallet, line);
        assert_eq!(status, 0, "{line}: {json}");
        json
    }

    /// One text field of a command that succeeds.
    #[track_caller]
    fn get(&self, wallet: &str, line: &str, field: &str) -> String {
        self.ok(wallet, line)[field].as_str().unwrap().into()
    }

    /// The exit status, and the code of the error or of the verdict's reason.
    fn fails(&self, wallet: &str, line: &str) -> String {
        let (status, json) = self.json(wallet, line);
        let code = json["error"]["code"].as_str().or(json["reason"]["code"].as_str());
        format!("{status} {}", code.unwrap_or("none"))
    }

    fn issue(&self, wallet: &str, options: &str) -> String {
        self.get(wallet, &format!("right issue --name Tickets --amount 10 {options}"), "commitment")
    }

    fn invoice(&self, wallet: &str, options: &str) -> String {
        self.get(wallet, &format!("invoice create {options}"), "invoice")
    }

    fn held(&self, wallet: &str) -> u64 {
        let listed = self.ok(wallet, "right list");
        let held = listed["rights"].as_array().unwrap().iter().filter(|right| right["status"] == "held");
        held.map(|right| right["amount"].as_u64().unwrap()).sum()
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        if self.path("devnet").exists() {
            let _ = self.semel("nobody", "devnet down --dir devnet").output();
        }
    }
}

fn json_of(output: Output) -> (i32, Value) {
    let json = serde_json::from_slice(&output.stdout);
    assert!(json.is_ok(), "{output:?}");
    (output.status.code().unwrap(), json.unwrap())
}
