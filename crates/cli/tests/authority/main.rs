//! `semel grant`, `token`, `identity` and `policy`, run as a user runs them.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod documents;
mod grants;
mod identities;
mod policies;

use std::{fs, path::PathBuf, process::Command};

use serde_json::Value;
use tempfile::TempDir;

/// An empty folder to work in, with no wallet.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: &str) {
        fs::write(self.path(name), content).unwrap();
    }

    /// No argument has a space in it.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_semel"));
        command
            .env_clear()
            .env("SEMEL_HOME", self.path("home"))
            .current_dir(&self.0)
            .args(line.split_whitespace());
        command.env("SEMEL_PASSPHRASE", "correct horse battery staple");
        command
    }

    #[track_caller]
    fn text(&self, status: i32, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}\n{printed}");
        printed.trim_end().into()
    }

    #[track_caller]
    fn json(&self, status: i32, line: &str) -> Value {
        serde_json::from_str(&self.text(status, &format!("{line} --json"))).unwrap()
    }

    /// Makes `NAME.key`, and returns its public key.
    fn key(&self, name: &str) -> String {
        self.text(0, &format!("grant key --out {name}.key --quiet"))
    }
}
