//! Finds what a test needs from outside the repository.
//!
//! A test that needs a node or public data is marked `#[ignore = "needs …"]`. Plain `cargo test` then
//! reports it as skipped, while `tests/run` includes it and it fails if the thing is missing.
#![allow(clippy::expect_used, reason = "a panic is how a test fails")]

use std::{
    env, fs,
    path::{Path, PathBuf},
};

/// The root of the repository.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("the crate is two folders deep")
}

/// A path under `fixtures/`.
pub fn fixture(relative: &str) -> PathBuf {
    repository().join("fixtures").join(relative)
}

/// Whether `SEMEL_RECORD` asks the tests to rewrite the committed fixtures.
pub fn is_recording() -> bool {
    env::var_os("SEMEL_RECORD").is_some()
}

/// Where a test records a fixture: under `fixtures/` when recording, and otherwise under `scratch`.
pub fn recording_folder(scratch: &Path, name: &str) -> PathBuf {
    if is_recording() { fixture(name) } else { scratch.join(name) }
}

/// A path under `SEMEL_PUBLIC_DATA`. Tests that use it have `public_data` in their names.
pub fn public_data(relative: &str) -> PathBuf {
    let root = env::var_os("SEMEL_PUBLIC_DATA")
        .expect("SEMEL_PUBLIC_DATA should name the folder of public chain data");
    repository().join(root).join(relative)
}

/// The content of a file under `SEMEL_PUBLIC_DATA`.
pub fn read_public_data(relative: &str) -> Vec<u8> {
    fs::read(public_data(relative)).expect(relative)
}
