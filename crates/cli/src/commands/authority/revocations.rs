//! The list of what this machine no longer honours.

use std::{fs::File, path::PathBuf};

use semel_authority::Revocations;

use super::{args::parse_file, keys::private_folder};
use crate::{files, output::Failure, shell::Shell};

const FILE: &str = "revocations.toml";

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct List {
    /// The list of revoked grants [default: revocations.toml in the wallet's folder]
    #[arg(long, env = "SEMEL_REVOCATIONS", value_name = "FILE")]
    revocations: Option<PathBuf>,
}

impl List {
    /// Only the default list may be absent: a misspelt path must not bring revoked grants back.
    pub(super) fn read(&self, shell: &Shell) -> Result<Revocations, Failure> {
        let default = shell.home().ok().map(|home| home.join(FILE));
        let path =
            self.revocations.clone().or(default.filter(|path| !matches!(path.try_exists(), Ok(false))));
        path.map_or_else(|| Ok(Revocations::new()), |path| parse_file(&path))
    }

    /// Changes the list under a lock, so that two commands at once lose nothing. Returns its path.
    pub(super) fn update(
        &self,
        shell: &Shell,
        change: impl FnOnce(&mut Revocations),
    ) -> Result<PathBuf, Failure> {
        let path = match &self.revocations {
            Some(path) => path.clone(),
            None => private_folder(shell.home()?)?.join(FILE),
        };
        let _lock = File::create(path.with_added_extension("lock"))
            .and_then(|lock| lock.lock().map(|()| lock))
            .map_err(|error| {
                Failure::new("write-failed", format!("cannot lock {}: {error}", path.display()))
            })?;
        let mut list = if path.exists() { parse_file(&path)? } else { Revocations::new() };
        change(&mut list);
        files::write(&path, list.to_toml().as_bytes()).map(|()| path)
    }
}
