//! The files of a wallet's folder. Only the user can read them.

use std::{
    fs::{self, DirBuilder, File, OpenOptions, TryLockError},
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use tempfile::NamedTempFile;

use crate::{Error, error::Result};

pub(crate) const DATABASE: &str = "wallet.db";
pub(crate) const JOURNAL: &str = "wallet.db-journal";
pub(crate) const SETTINGS: &str = "networks.toml";
pub(crate) const CHAINS: &str = "chains";
pub(crate) const OUTBOX: &str = "outbox";
const LOCK: &str = "wallet.lock";
const LOCK_POLL: Duration = Duration::from_millis(20);
const POLLS_BEFORE_NOTICE: u32 = 100;

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(Error::file(path))
}

/// Waits until no other task or process is changing the wallet. The system frees the lock of one that dies.
pub(crate) async fn lock(home: &Path, on_long_wait: impl Fn()) -> Result<File> {
    let path = home.join(LOCK);
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.create(true).truncate(false).write(true).open(&path).map_err(Error::file(&path))?;
    let mut polls = 0u32;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(Error::file(&path)(error)),
            Err(TryLockError::WouldBlock) => tokio::time::sleep(LOCK_POLL).await,
        }
        polls = polls.saturating_add(1);
        if polls == POLLS_BEFORE_NOTICE {
            on_long_wait();
        }
    }
}

/// Content on disk beside the file that it is to replace.
pub(crate) struct Staged {
    file: NamedTempFile,
    target: PathBuf,
}

impl Staged {
    pub(crate) fn new(target: &Path, content: &[u8]) -> Result<Self> {
        let stage = || {
            let mut file = NamedTempFile::new_in(folder_of(target))?;
            file.write_all(content)?;
            file.as_file().sync_all()?;
            Ok(Self { file, target: target.into() })
        };
        stage().map_err(Error::file(target))
    }

    pub(crate) fn path(&self) -> &Path {
        self.file.path()
    }

    pub(crate) fn commit(self) -> Result<()> {
        let Self { file, target } = self;
        let commit = || {
            file.persist(&target)?;
            if cfg!(unix) { File::open(folder_of(&target))?.sync_all() } else { Ok(()) }
        };
        commit().map_err(Error::file(&target))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The absolute path of a file that the user asked for, which must be an ordinary one and not the wallet's.
pub(crate) fn resolve_output(home: &Path, path: &Path) -> Result<PathBuf> {
    let resolve = || {
        let resolved = match (fs::canonicalize(path), path.file_name()) {
            (Err(error), Some(name)) if error.kind() == io::ErrorKind::NotFound && !path.is_symlink() => {
                fs::canonicalize(folder_of(path))?.join(name)
            }
            (resolved, _) => resolved?,
        };
        if resolved.exists() && !resolved.is_file() {
            return Err(io::Error::other("it is not an ordinary file"));
        }
        let name = resolved.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        let reserved = name.starts_with(DATABASE) || [LOCK, SETTINGS].contains(&name);
        if reserved && resolved.parent() == Some(&fs::canonicalize(home)?) {
            return Err(io::Error::other("it is one of the wallet's own files"));
        }
        Ok(resolved)
    };
    resolve().map_err(Error::file(path))
}
