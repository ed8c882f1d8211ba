//! What the fuzz targets share. Each starts from the fixtures, so no corpus is committed.
#![allow(clippy::unwrap_used, reason = "a panic is how a fuzz target reports")]

mod evidence;

use std::{fs, path::PathBuf};

pub use evidence::EvidenceFuzzer;
use semel_core::{Consignment, Limits, tagged_hash};
use semel_test_support::fixture;

/// Adds an input to the corpus that `SEMEL_CORPUS` names.
pub fn seed(input: impl AsRef<[u8]>) {
    if let Some(corpus) = std::env::var_os("SEMEL_CORPUS") {
        let name = tagged_hash("semel/fuzz", &[input.as_ref()]).to_string();
        fs::write(PathBuf::from(corpus).join(name), input).unwrap();
    }
}

/// Every fixture whose history decodes, with its folder.
pub fn histories() -> Vec<(PathBuf, Consignment)> {
    let folders = ["", "rules"].into_iter().flat_map(|parent| fs::read_dir(fixture(parent)).unwrap());
    let read = |folder: PathBuf| {
        let history =
            Consignment::read(fs::read(folder.join("history.consignment")).ok()?, &Limits::default());
        Some((folder, history.ok()?))
    };
    let mut histories: Vec<_> = folders.filter_map(|entry| read(entry.unwrap().path())).collect();
    histories.sort_by(|(first, _), (second, _)| first.cmp(second));
    histories
}

/// Every quoted string in a file under `fixtures/`.
pub fn strings_in(relative: &str) -> Vec<String> {
    fs::read_to_string(fixture(relative)).unwrap().split('"').skip(1).step_by(2).map(String::from).collect()
}

/// The TOML examples on a page under `docs/`.
pub fn examples_in(page: &str) -> Vec<String> {
    let page = fs::read_to_string(semel_test_support::repository().join("docs").join(page)).unwrap();
    page.split("```").filter_map(|block| block.strip_prefix("toml")).map(String::from).collect()
}
