//! The commands that need no wallet, run as a user runs them.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod devnet;
mod explain;
mod fixtures;
mod receiver_state;
mod verify;

use std::{
    ffi::OsStr,
    path::Path,
    process::{Command, Output},
};

use serde_json::Value;

/// `semel`, run in `folder` with no wallet.
fn semel(folder: &Path, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_semel"));
    command
        .current_dir(folder)
        .args(arguments)
        .env("SEMEL_HOME", folder.join("no-wallet"))
        .env_remove("SEMEL_TRUST");
    command
}

/// The exit status, and standard output followed by standard error.
fn text(folder: &Path, line: &str) -> (i32, String) {
    let Output { status, stdout, stderr } = semel(folder, line.split(' ')).output().unwrap();
    (status.code().unwrap(), String::from_utf8([stdout, stderr].concat()).unwrap())
}

fn json(folder: &Path, line: &str) -> (i32, Value) {
    let output = semel(folder, line.split(' ')).arg("--json").output().unwrap();
    (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
}
