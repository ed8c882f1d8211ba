//! Keeps two of a wallet's transactions from naming one fee coin, which can lock it until the epoch ends.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Read, Seek, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use semel_core::Hash;
use semel_engine::adapter::NodeError;
use tokio::{
    sync::{Mutex, MutexGuard},
    time::{Instant, sleep},
};

const PATIENCE: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(100);

/// Orders tasks, and processes too where there is a state folder. Its content is the transaction that the
/// last holder sent and got no answer to, if any.
#[derive(Default)]
pub(super) struct FeeLock {
    unanswered: Mutex<Vec<u8>>,
    path: Option<PathBuf>,
}

pub(super) struct Turn<'a> {
    unanswered: MutexGuard<'a, Vec<u8>>,
    file: Option<(&'a Path, File)>,
}

impl FeeLock {
    pub(super) fn new(state_dir: Option<&Path>, genesis: &Hash) -> Self {
        Self {
            path: state_dir.map(|folder| folder.join(format!("sui-{genesis:.16}.lock"))),
            ..Self::default()
        }
    }

    pub(super) async fn take_turn(&self) -> Result<Turn<'_>, NodeError> {
        let mut unanswered = self.unanswered.lock().await;
        let Some(path) = &self.path else { return Ok(Turn { unanswered, file: None }) };
        let mut file = open_locked(path).await.map_err(unusable(path))?;
        unanswered.clear();
        file.read_to_end(&mut unanswered).map_err(unusable(path))?;
        Ok(Turn { unanswered, file: Some((path, file)) })
    }
}

impl Turn<'_> {
    pub(super) fn unanswered(&self) -> &[u8] {
        &self.unanswered
    }

    pub(super) fn set_unanswered(&mut self, transaction: Vec<u8>) -> Result<(), NodeError> {
        if let Some((path, file)) = &mut self.file {
            let written =
                file.set_len(0).and_then(|()| file.rewind()).and_then(|()| file.write_all(&transaction));
            written.map_err(unusable(path))?;
        }
        *self.unanswered = transaction;
        Ok(())
    }
}

async fn open_locked(path: &Path) -> io::Result<File> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    let deadline = Instant::now() + PATIENCE;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => sleep(POLL).await,
            Err(error) => return Err(error.into()),
        }
    }
}

fn unusable(path: &Path) -> impl Fn(io::Error) -> NodeError {
    move |error| NodeError::Local(format!("{}: {error}", path.display()))
}
