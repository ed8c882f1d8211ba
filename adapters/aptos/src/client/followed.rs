//! The validator sets followed from the trusted one, kept between runs.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use semel_core::{Hash, NetworkId, tagged_hash};
use semel_engine::adapter::{Context, Event, NodeError};

use super::proof_source::ProofSource;
use crate::{
    verify::Epochs,
    wire::{EpochState, encode},
};

const FILE_VERSION: u8 = 1;

pub(super) struct Followed {
    configured: Epochs,
    /// None until the file has been read.
    current: Mutex<Option<Epochs>>,
    file: Option<PathBuf>,
    context: Context,
}

impl Followed {
    pub(super) fn new(configured: Epochs, network: &NetworkId, context: &Context) -> Self {
        // The name covers the set that following starts from, so new settings never inherit old trust.
        let start = configured.range().and_then(|(_, latest)| configured.id(latest));
        let name =
            start.map(|start| tagged_hash("semel/aptos/epochs", &[network.parameters(), start.as_bytes()]));
        let file = context
            .state_dir
            .as_ref()
            .zip(name)
            .map(|(folder, name)| folder.join(format!("aptos-{name}.epochs")));
        Self { configured, current: Mutex::new(None), file, context: context.clone() }
    }

    pub(super) fn epochs(&self) -> Result<Epochs, NodeError> {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        match &*current {
            Some(epochs) => Ok(epochs.clone()),
            None => Ok(current.insert(self.load()?).clone()),
        }
    }

    /// Follows every epoch change that the source has. What was checked is kept even if it then fails.
    pub(super) async fn catch_up(&self, source: &ProofSource) -> Result<(), NodeError> {
        let mut epochs = self.epochs()?;
        let outcome = self.follow(&mut epochs, source).await;
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        if epochs.range() > current.as_ref().and_then(Epochs::range) {
            let epochs = current.insert(epochs);
            if let Some(file) = &self.file {
                save(file, epochs.states().skip(self.configured.states().count()).collect())
                    .map_err(|error| unusable(file, &error))?;
            }
        }
        outcome
    }

    async fn follow(&self, epochs: &mut Epochs, source: &ProofSource) -> Result<(), NodeError> {
        let mut done = 0;
        while let Some((_, latest)) = epochs.range() {
            let changes = source.epoch_changes(latest).await?;
            for ending in &changes.endings {
                epochs.follow(ending).map_err(|reason| NodeError::BadReply(reason.to_string()))?;
                done += 1;
            }
            let more = changes.more && !changes.endings.is_empty();
            if done > 0 {
                self.context.notify(Event::Progress {
                    task: "aptos epochs".into(),
                    done,
                    total: done + u64::from(more),
                });
            }
            if !more {
                break;
            }
        }
        Ok(())
    }

    fn load(&self) -> Result<Epochs, NodeError> {
        let mut epochs = self.configured.clone();
        let Some(file) = &self.file else { return Ok(epochs) };
        let bytes = match fs::read(file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(epochs),
            other => other.map_err(|error| unusable(file, &error))?,
        };
        // A damaged file is followed again from the start.
        let Some((body, _)) =
            bytes.split_last_chunk().filter(|(body, sum)| checksum(body) == Hash::new(**sum))
        else {
            return Ok(epochs);
        };
        let states =
            body.strip_prefix(&[FILE_VERSION]).and_then(|list| bcs::from_bytes::<Vec<EpochState>>(list).ok());
        for state in states.ok_or_else(|| unusable(file, &"a later release wrote it; upgrade Semel"))? {
            epochs.trust(state).map_err(|error| unusable(file, &error))?;
        }
        Ok(epochs)
    }
}

fn save(file: &Path, states: Vec<&EpochState>) -> io::Result<()> {
    let folder = file.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    let body = encode(&(FILE_VERSION, states));
    let mut draft = tempfile::NamedTempFile::new_in(folder)?;
    draft.write_all(&body)?;
    draft.write_all(checksum(&body).as_bytes())?;
    draft.persist(file)?;
    Ok(())
}

fn checksum(body: &[u8]) -> Hash {
    tagged_hash("semel/aptos/epochs-file", &[body])
}

fn unusable(file: &Path, cause: &dyn std::fmt::Display) -> NodeError {
    NodeError::Local(format!("{}: {cause}", file.display()))
}
