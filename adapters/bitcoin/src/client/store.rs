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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::verify::{Params, tests::regtest_chain};

    fn start() -> HeaderChain {
        HeaderChain::from_genesis(Params::regtest())
    }

    fn stored(store: &Store) -> Vec<u8> {
        store.load(start()).unwrap().as_bytes().into()
    }

    #[test]
    fn a_write_cut_at_any_byte_leaves_a_valid_prefix_that_the_next_write_completes() {
        let folder = tempfile::tempdir().unwrap();
        let (store, chain) = (Store::new(folder.path(), &start()), regtest_chain(&[1, 2]));
        store.save(&chain).unwrap();
        let whole = fs::read(&store.0).unwrap();
        for length in 0..whole.len() {
            fs::write(&store.0, &whole[..length]).unwrap();
            let complete = length.saturating_sub(MAGIC.len() + 1) / HEADER_BYTES;
            assert_eq!(stored(&store), chain.as_bytes()[..complete * HEADER_BYTES]);
            store.save(&chain).unwrap();
            assert_eq!(fs::read(&store.0).unwrap(), whole);
        }
    }

    #[test]
    fn a_damaged_header_is_dropped_with_those_after_it_and_then_repaired() {
        let folder = tempfile::tempdir().unwrap();
        let (store, chain) = (Store::new(folder.path(), &start()), regtest_chain(&[1, 2, 3, 4]));
        store.save(&chain).unwrap();
        let mut file = fs::read(&store.0).unwrap();
        file[MAGIC.len() + 1 + 2 * HEADER_BYTES + 10] ^= 1;
        fs::write(&store.0, file).unwrap();
        assert_eq!(stored(&store), chain.as_bytes()[..2 * HEADER_BYTES]);
        store.save(&chain).unwrap();
        assert_eq!(stored(&store), chain.as_bytes());
    }

    #[test]
    fn of_rival_chains_saved_at_once_the_one_with_most_work_stays() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::new(folder.path(), &start());
        let rivals = [9, 3, 12, 1, 11, 7].map(|length: u8| regtest_chain(&vec![length; length.into()]));
        std::thread::scope(|scope| {
            for rival in &rivals {
                scope.spawn(|| store.save(rival).unwrap());
            }
        });
        assert_eq!(stored(&store), rivals[2].as_bytes());
        store.save(&regtest_chain(&[0; 12])).unwrap();
        assert_eq!(stored(&store), rivals[2].as_bytes(), "on equal work the first seen stays");
    }

    #[test]
    fn a_newer_file_is_refused_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let (store, newer) = (Store::new(folder.path(), &start()), [MAGIC, &[VERSION + 1, 7]].concat());
        fs::write(&store.0, &newer).unwrap();
        assert!(store.load(start()).unwrap_err().to_string().contains("newer format version 2"));
        assert!(store.save(&regtest_chain(&[1])).is_err());
        assert_eq!(fs::read(&store.0).unwrap(), newer);
    }
}
