//! The header chain on disk.
//!
//! The file only ever loses or gains a tail, under a lock, and every header is checked again when it is
//! read. So a crash or a damaged disk leaves a shorter chain, never a wrong one.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use semel_core::{codec::Writer, tagged_hash};
use semel_engine::adapter::NodeError;

use crate::verify::{HEADER_BYTES, HeaderChain};

const MAGIC: &[u8] = b"semel bitcoin headers\n";
const VERSION: u8 = 1;

#[derive(Clone)]
pub(super) struct Store(PathBuf);

impl Store {
    /// Each network and checkpoint has a file of its own.
    pub(super) fn new(folder: &Path, start: &HeaderChain) -> Self {
        let (params, checkpoint) = (start.params(), start.checkpoint());
        let key = params.id().write(&mut Writer::new()).raw(checkpoint.hash.as_ref()).finish();
        let key = tagged_hash("semel/bitcoin-headers", &[&key]);
        Self(folder.join(format!("bitcoin-{}-{}-{key:.16}.headers", params.name(), checkpoint.height)))
    }

    /// Extends the empty chain `start` with the stored headers, as far as they are valid.
    pub(super) fn load(&self, mut start: HeaderChain) -> Result<HeaderChain, NodeError> {
        let mut read = || -> io::Result<()> {
            let mut file = match File::open(&self.0) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
                file => file?,
            };
            file.lock_shared()?;
            // Whatever follows a bad header is fetched again.
            let _ = start.extend(&read_headers(&mut file)?);
            Ok(())
        };
        read().map_err(file_error(&self.0))?;
        Ok(start)
    }

    /// Stores `chain`, unless another process has stored one with at least as much work.
    pub(super) fn save(&self, chain: &HeaderChain) -> Result<(), NodeError> {
        let write = || {
            let mut file = open_locked(&self.0)?;
            let stored = read_headers(&mut file)?;
            let pairs = stored.chunks(HEADER_BYTES).zip(chain.as_bytes().chunks(HEADER_BYTES));
            let shared = pairs.take_while(|(stored, new)| stored == new).count();
            let kept = shared * HEADER_BYTES;
            if kept < stored.len() {
                let mut rival = chain.below(chain.checkpoint().height + shared as u32);
                let _ = rival.extend(&stored[kept..]);
                if !chain.outweighs(&rival) {
                    return Ok(());
                }
            }
            file.rewind()?;
            file.write_all(&[MAGIC, &[VERSION]].concat())?;
            let end = file.seek(SeekFrom::Current(kept as i64))?;
            file.set_len(end)?;
            file.write_all(&chain.as_bytes()[kept..])?;
            file.sync_data()
        };
        write().map_err(file_error(&self.0))
    }
}

fn read_headers(file: &mut File) -> io::Result<Vec<u8>> {
    let (mut preamble, mut headers) = (Vec::new(), Vec::new());
    Read::by_ref(file).take(MAGIC.len() as u64 + 1).read_to_end(&mut preamble)?;
    match preamble.strip_prefix(MAGIC) {
        Some([VERSION]) => file.read_to_end(&mut headers).map(|_| headers),
        Some([newer]) if *newer > VERSION => {
            Err(io::Error::other(format!("it has the newer format version {newer}; upgrade Semel")))
        }
        _ => Ok(headers),
    }
}

/// Opens or makes a file, and waits until no one else has it. Dropping it lets the next one in.
pub(super) fn open_locked(path: &Path) -> io::Result<File> {
    path.parent().map(fs::create_dir_all).transpose()?;
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    file.lock()?;
    Ok(file)
}

pub(super) fn file_error<E: ToString>(path: &Path) -> impl Fn(E) -> NodeError {
    move |error| NodeError::Local(format!("cannot use {}: {}", path.display(), error.to_string()))
}
