//! A backup is the locked seed, then the settings and the database under a key that derives from the seed.

use std::{fs, path::Path};

use semel_core::{
    Limit,
    codec::{DecodeError, Reader, Writer},
};
use semel_engine::settings::Settings;

use crate::{
    Config, Error, Wallet,
    error::Result,
    files::{self, Staged},
    store, vault,
    wallet::stage_database,
};

const MAGIC: &[u8; 8] = b"\x89SEMELB\n";
const VERSION: u64 = 1;
const WHAT: &str = "the backup";
const PURPOSE: &str = "backup";

impl Wallet {
    /// Writes the seed, the settings, every history and every secret to one file, under the wallet's
    /// passphrase. It covers only the invoices and payments made so far.
    pub async fn backup(&self, path: &Path) -> Result<()> {
        let home = &self.config.home;
        let path = files::resolve_output(home, path)?;
        let mut session = self.session().await?;
        let snapshot = Staged::new(&home.join(files::DATABASE), &[])?;
        store::snapshot(&mut session.db, snapshot.path()).await?;
        let read = |path: &Path| fs::read(path).map_err(Error::file(path));
        let content =
            Writer::new().bytes(read(&home.join(files::SETTINGS))?).raw(&read(snapshot.path())?).finish();

        let header = header(&store::vault(&mut session.db).await?);
        let encrypted = self.keys.cipher(PURPOSE).encrypt(&content, &header)?;
        Staged::new(&path, &[header, encrypted].concat())?.commit()
    }

    /// Makes a wallet from a backup, in a folder that has none. Nothing is written unless the whole backup
    /// decrypts. [`sync`](Self::sync) then finds out what has been spent since.
    pub async fn restore(config: Config, passphrase: &str, backup: &[u8]) -> Result<Self> {
        let unreadable = |cause| Error::Unreadable { what: WHAT, cause };
        let anything = Limit::new("bytes in a backup", usize::MAX);
        let (locked, encrypted) = Reader::whole(backup, |input| {
            if input.array().ok() != Some(*MAGIC) {
                return Err(DecodeError::Foreign("wallet backup"));
            }
            input.version(VERSION)?;
            Ok((input.bytes(anything)?, input.rest()))
        })
        .map_err(unreadable)?;
        let keys = crate::keys::Keys::new(vault::unlock(locked, passphrase, WHAT)?);
        let content = keys.cipher(PURPOSE).decrypt(encrypted, &header(locked));
        let content = content.ok_or(unreadable(DecodeError::Invalid("content, damaged or cut short")))?;
        let (settings, database) =
            Reader::whole(&content, |input| Ok((input.bytes(anything)?, input.rest())))
                .map_err(unreadable)?;

        let (lock, database) = stage_database(&config.home, database).await?;
        store::upgrade(database.path()).await?;
        Staged::new(&config.home.join(files::SETTINGS), settings)?.commit()?;
        database.commit()?;
        drop(lock);
        // Settings that do not fit this machine can be edited now, and must not keep the rights from it.
        Self::assemble(config, &Settings::parse(settings)?, keys.mnemonic)
    }
}

fn header(locked_seed: &[u8]) -> Vec<u8> {
    Writer::new().raw(MAGIC).number(VERSION).bytes(locked_seed).finish()
}
