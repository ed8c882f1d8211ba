//! Bitcoin Core on regtest, and synthetic histories that need no node.

mod faucet;
mod regtest;
mod synthetic;

use std::{fs, path::Path};

pub use regtest::Regtest;
use semel_engine::settings::NetworkSettings;
pub use synthetic::{SyntheticHistory, synthetic_history};

use crate::DevnetError;

const HEADERS_FILE: &str = "bitcoin.headers";

/// Regtest settings with these further keys.
fn settings(confirmations: u32, mut keys: toml::Table) -> Result<NetworkSettings, DevnetError> {
    keys.extend(toml::toml! {
        chain = "bitcoin"
        network = "regtest"
        confirmations = confirmations
    });
    Ok(NetworkSettings::from_table(semel_bitcoin::CHAIN, keys)?)
}

/// Writes raw headers into `folder`, and returns the key that names the file.
fn write_headers(folder: &Path, headers: &[u8]) -> Result<toml::Table, DevnetError> {
    let path = folder.join(HEADERS_FILE);
    fs::create_dir_all(folder).and_then(|()| fs::write(&path, headers)).map_err(DevnetError::file(&path))?;
    Ok(toml::toml! { headers_file = HEADERS_FILE })
}
