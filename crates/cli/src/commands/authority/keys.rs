//! Key files, for issuers and agents that have no wallet.

use std::{
    fs::{DirBuilder, OpenOptions},
    io::Write,
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
};

use semel_core::{SecretKey, SignatureScheme, codec::Reader, text};
use semel_wallet::Wallet;
use serde_json::json;
use zeroize::Zeroizing;

use super::args::faulty;
use crate::{
    commands::wallet::identity_key,
    files,
    output::{CommandResult, Failure, Outcome},
    shell::Shell,
};

const KIND: &str = "key";
const VERSION: u8 = 1;

#[derive(clap::Args)]
pub(crate) struct Signer {
    /// The signing key, from `semel grant key` [default: the wallet's identity key]
    #[arg(long, env = "SEMEL_KEY_FILE", value_name = "FILE")]
    key: Option<PathBuf>,
}

impl Signer {
    pub(crate) async fn key(&self, shell: &Shell) -> Result<SecretKey, Failure> {
        match &self.key {
            Some(path) => read(path),
            None if Wallet::exists(&shell.home()?) => identity_key(shell).await,
            None => Err(Failure::usage(
                "there is no key to sign with; run `semel init`, or `semel grant key --out FILE` and give --key FILE",
            )),
        }
    }
}

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// Where to write a new secret key; an existing file is never replaced
    #[arg(long, value_name = "FILE", required_unless_present = "show")]
    out: Option<PathBuf>,
    /// Take the key from this file, which has an Ed25519 seed in hex
    #[arg(long, value_name = "FILE", requires = "out")]
    import: Option<PathBuf>,
    /// Print the public key of this key file
    #[arg(long, value_name = "FILE", conflicts_with = "out")]
    show: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self) -> CommandResult {
        let key = match (&self.show, &self.import) {
            (Some(path), _) => read(path)?,
            (_, Some(path)) => {
                let hex = Zeroizing::new(files::read_text(path)?);
                let seed = Zeroizing::new(text::from_hex(&hex).map_err(faulty(path))?);
                SecretKey::ed25519(
                    seed.as_slice().try_into().map_err(|_| faulty(path)("expected 64 hex digits"))?,
                )
            }
            _ => SecretKey::generate(SignatureScheme::Ed25519, &mut rand::rng()),
        };
        if let Some(path) = &self.out {
            create(path, &key)?;
        }
        let public = key.public_key();
        Ok(Outcome::done(json!({ "public_key": public }), format!("Public key: {public}"), public))
    }
}

fn read(path: &Path) -> Result<SecretKey, Failure> {
    // The complaint about a missing file would repeat the key.
    if path.to_string_lossy().to_ascii_lowercase().contains("semel:key:") {
        return Err(Failure::usage("a key is a secret; give the file that holds it"));
    }
    let line = Zeroizing::new(files::read_text(path)?);
    let bytes = Zeroizing::new(text::from_line(KIND, &line).map_err(faulty(path))?);
    let key = Reader::whole(&bytes, |input| {
        input.version(VERSION.into())?;
        Ok(SecretKey::ed25519(&Zeroizing::new(input.array()?)))
    });
    key.map_err(faulty(path))
}

fn create(path: &Path, key: &SecretKey) -> Result<(), Failure> {
    let bytes = Zeroizing::new([&[VERSION], key.to_bytes().as_slice()].concat());
    let line = Zeroizing::new(text::to_line(KIND, &bytes));
    let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path);
    file.and_then(|mut file| writeln!(file, "{}", *line).and_then(|()| file.sync_all()))
        .map_err(|error| Failure::new("write-failed", format!("cannot create {}: {error}", path.display())))
}

/// Makes a folder that only the user can open, unless it exists.
pub(super) fn private_folder(path: PathBuf) -> Result<PathBuf, Failure> {
    match DirBuilder::new().recursive(true).mode(0o700).create(&path) {
        Ok(()) => Ok(path),
        Err(error) => Err(Failure::new("write-failed", format!("cannot create {}: {error}", path.display()))),
    }
}
