//! Follows committees from the trusted one, and keeps the handovers between runs.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

use futures_util::future::join_all;
use semel_core::{
    Hash, Limit,
    codec::{DecodeError, Reader, Writer},
    tagged_hash,
};
use semel_engine::{
    Reason,
    adapter::{Context, Event, NodeError},
    reason::MALFORMED,
};

use super::rpc::Rpc;
use crate::{
    Deployment,
    reason::handover::INVALID_COMMITTEE,
    verify::{Committees, SignedCheckpoint},
};

const MAGIC: &[u8] = b"semel-sui-handovers";
const VERSION: u64 = 1;
const EPOCHS_AT_ONCE: usize = 200;

pub(super) struct Epochs {
    known: Mutex<Known>,
    /// None with no state folder, or if a later release wrote the file.
    store: Option<PathBuf>,
    context: Context,
}

struct Known {
    committees: Committees,
    handovers: Vec<Vec<u8>>,
}

impl Known {
    fn latest(&self) -> u64 {
        *self.committees.epochs().end()
    }

    /// Follows a handover. One that is no news must agree with what is known.
    fn take(&mut self, handover: &SignedCheckpoint) -> Result<(), Reason> {
        let next = handover.next_committee()?;
        let (epoch, known) = (next.epoch, self.committees.epochs());
        if epoch > *known.end() {
            let bytes = handover.to_bytes().map_err(|error| MALFORMED.because(error.to_string()))?;
            self.committees.advance(handover)?;
            self.handovers.push(bytes);
        } else if known.contains(&epoch) && !self.committees.includes(next) {
            return Err(INVALID_COMMITTEE.because(format!("another committee is known for epoch {epoch}")));
        }
        Ok(())
    }
}

impl Epochs {
    /// Starts from `trusted` and what earlier runs followed from it. A damaged store is fetched again.
    pub(super) fn open(deployment: &Deployment, trusted: Committees, context: &Context) -> Self {
        let root = trusted.anchor(*trusted.epochs().start()).map_or(Hash::ZERO, |anchor| anchor.id);
        let name = format!("sui-{:.16}-{root:.32}.handovers", deployment.genesis);
        let mut store = context.state_dir.as_ref().map(|folder| folder.join(name));
        let mut known = Known { committees: trusted, handovers: Vec::new() };

        let file = store.as_ref().and_then(|path| fs::read(path).ok()).unwrap_or_default();
        let stored = read_bundle(&file);
        store = store.filter(|_| !matches!(stored, Err(DecodeError::NewerVersion { .. })));
        // The folder is as trusted as the settings. Checking years of signatures again would take seconds.
        for bytes in stored.unwrap_or_default() {
            if SignedCheckpoint::read(bytes).and_then(|handover| known.committees.restore(&handover)).is_err()
            {
                break;
            }
            known.handovers.push(bytes.into());
        }
        Self { known: Mutex::new(known), store, context: context.clone() }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn committees(&self) -> Committees {
        self.known().committees.clone()
    }

    /// Checks and follows a file that is one end-of-epoch checkpoint, or a copy of a store.
    pub(super) fn import(&self, path: &Path) -> Result<(), String> {
        let invalid = |problem: &dyn ToString| format!("{}: {}", path.display(), problem.to_string());
        let file = fs::read(path).map_err(|error| invalid(&error))?;
        let handovers = match read_bundle(&file) {
            Err(DecodeError::Foreign(_)) => vec![file.as_slice()],
            bundle => bundle.map_err(|error| invalid(&error))?,
        };
        let handovers = handovers.into_iter().map(SignedCheckpoint::read);
        self.take_all(handovers).map_err(|reason| invalid(&reason))
    }

    /// Fetches and checks the handovers up to the committee of `epoch`.
    pub(super) async fn follow(&self, rpc: &Rpc, epoch: u64) -> Result<(), NodeError> {
        let start = self.known().latest();
        for first in (start..epoch).step_by(EPOCHS_AT_ONCE) {
            let end = epoch.min(first.saturating_add(EPOCHS_AT_ONCE as u64));
            let mut fetched = join_all((first..end).map(|ended| rpc.handover(ended))).await;
            let failure = fetched.iter().position(Result::is_err).map(|at| fetched.split_off(at).remove(0));
            self.take_all(fetched.into_iter().flatten().map(Ok))
                .map_err(|reason| NodeError::BadReply(format!("its committee handover fails: {reason}")))?;
            failure.transpose()?;
            if self.known().latest() < end {
                return Err(NodeError::BadReply(format!("its handovers do not reach epoch {end}")));
            }
            if epoch - start > EPOCHS_AT_ONCE as u64 {
                let task = "sui committees".into();
                self.context.notify(Event::Progress { task, done: end - start, total: epoch - start });
            }
        }
        Ok(())
    }

    /// Catches a mistyped committee, under which honest closings would look forged.
    pub(super) async fn compare(&self, rpc: &Rpc) -> Result<(), NodeError> {
        let epoch = self.known().latest();
        match rpc.committee(Some(epoch)).await {
            Ok(theirs) if self.known().committees.includes(theirs.clone()) => Ok(()),
            Ok(_) => Err(NodeError::WrongNetwork(format!("it has another committee for epoch {epoch}"))),
            // The committee is the user's word, and needs no node's confirmation.
            Err(NodeError::Unavailable(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Keeps those before the first bad one.
    fn take_all(
        &self,
        handovers: impl IntoIterator<Item = Result<SignedCheckpoint, Reason>>,
    ) -> Result<(), Reason> {
        let mut known = self.known();
        let before = known.latest();
        let outcome = handovers.into_iter().try_for_each(|handover| known.take(&handover?));
        if let Some(path) = self.store.as_ref().filter(|_| known.latest() > before) {
            // A folder that cannot be written costs only the time to check these again.
            let _ = write_bundle(path, &known.handovers);
        }
        outcome
    }
}

fn checksum(body: &[u8]) -> Hash {
    tagged_hash("semel/sui-handovers", &[body])
}

fn read_bundle(file: &[u8]) -> Result<Vec<&[u8]>, DecodeError> {
    const ANY: Limit = Limit::new("bytes", usize::MAX);
    let content = file.strip_prefix(MAGIC).ok_or(DecodeError::Foreign("list of handovers"))?;
    Reader::whole(content, |input| {
        input.version(VERSION)?;
        let (expected, body) = (input.hash()?, input.rest());
        if checksum(body) != expected {
            return Err(DecodeError::Invalid("checksum"));
        }
        Reader::whole(body, |list| list.list(ANY, |item| item.bytes(ANY)))
    })
}

fn write_bundle(path: &Path, handovers: &[Vec<u8>]) -> io::Result<()> {
    let body = Writer::new().list(handovers, |list, handover| list.bytes(handover)).finish();
    let folder = path.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&Writer::new().raw(MAGIC).number(VERSION).raw(checksum(&body).as_bytes()).finish())?;
    file.write_all(&body)?;
    file.persist(path).map(drop).map_err(io::Error::from)
}
