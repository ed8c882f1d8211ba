//! The key that pays for gas.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use semel_engine::settings::NetworkSettings;
use semel_ethereum::{Address, Client, Key};
use semel_http::{Endpoint, Method};
use serde_json::json;
use zeroize::Zeroizing;

use crate::{
    files,
    output::{CommandResult, Failure, Outcome},
};

const KEY_VARIABLE: &str = "SEMEL_FUNDING_KEY";
const ETHER: u128 = 10u128.pow(18);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The key's file, which holds 64 hex digits and is not encrypted
    file: PathBuf,
}

impl Args {
    pub(super) fn run(self) -> CommandResult {
        let account = read_or_make(&self.file)?.address();
        let text =
            format!("{account}\nSend it ether, and serve with --funding-key-file {}", self.file.display());
        Ok(Outcome::done(json!({ "account": account }), text, account))
    }
}

/// The key that the operator gave, in a file or else in the environment.
pub(super) fn configured(file: Option<&Path>) -> Result<Option<Key>, Failure> {
    if let Some(file) = file {
        return read(file).map(Some);
    }
    let Some(value) = std::env::var_os(KEY_VARIABLE).filter(|value| !value.is_empty()) else {
        return Ok(None);
    };
    let key = Key::from_hex(&Zeroizing::new(value.into_string().unwrap_or_default()));
    key.map(Some).map_err(|error| Failure::usage(format!("{KEY_VARIABLE}: {error}")))
}

pub(super) fn missing() -> Failure {
    Failure::usage(format!(
        "no funding key; run `semel relayer account FILE` and pass --funding-key-file FILE, or set {KEY_VARIABLE}, \
         or pass --mailboxes-only"
    ))
}

fn read(file: &Path) -> Result<Key, Failure> {
    Key::from_hex(&Zeroizing::new(files::read_text(file)?))
        .map_err(|error| Failure::usage(format!("{}: {error}", file.display())))
}

/// Never replaces a file, even one that another process makes at the same moment.
pub(super) fn read_or_make(file: &Path) -> Result<Key, Failure> {
    let make = || {
        let folder = std::path::absolute(file)?.with_file_name("");
        let mut fresh = tempfile::NamedTempFile::new_in(folder)?;
        fresh.write_all(Zeroizing::new(hex::encode(Key::generate().to_bytes().as_slice())).as_bytes())?;
        fresh.as_file().sync_all()?;
        fresh.persist_noclobber(file).map(drop).map_err(io::Error::from)
    };
    if !file.exists()
        && let Err(error) = make()
        && error.kind() != io::ErrorKind::AlreadyExists
    {
        return Err(Failure::new("write-failed", format!("cannot write {}: {error}", file.display())));
    }
    read(file)
}

/// Asks a devnet's faucet for ether, if the account has less than one.
pub(super) async fn top_up(
    network: &NetworkSettings,
    account: Address,
) -> Result<(), Box<dyn std::error::Error>> {
    let Some(faucet) = &network.faucet else { return Ok(()) };
    let node = Client::from_settings(network)?;
    let balance: String = node.rpc().call("eth_getBalance", json!([account, "latest"])).await?;
    if u128::from_str_radix(balance.trim_start_matches("0x"), 16).is_ok_and(|wei| wei < ETHER) {
        let faucet = Endpoint::new(faucet)?;
        faucet
            .send(faucet.request(Method::POST, &[]).json(&json!({ "address": account })))
            .await?
            .success()?;
    }
    Ok(())
}
