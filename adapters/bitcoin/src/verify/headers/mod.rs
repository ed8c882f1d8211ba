//! A chain of headers in which every one has passed its network's rules.

mod rules;
#[cfg(test)]
mod tests;

use std::fmt;

use bitcoin::{BlockHash, CompactTarget, Target, Work, hashes::Hash as _};

use super::{Params, sha256d};

/// The size of one header.
pub const HEADER_BYTES: usize = 80;

type RawHeader = [u8; HEADER_BYTES];

/// The fields of a header, read in place.
trait Fields {
    fn field<const N: usize>(&self, offset: usize) -> &[u8; N];

    fn version(&self) -> i32 {
        i32::from_le_bytes(*self.field(0))
    }

    fn previous(&self) -> BlockHash {
        BlockHash::from_byte_array(*self.field(4))
    }

    fn merkle_root(&self) -> &[u8; 32] {
        self.field(36)
    }

    fn time(&self) -> u32 {
        u32::from_le_bytes(*self.field(68))
    }

    fn bits(&self) -> CompactTarget {
        CompactTarget::from_consensus(u32::from_le_bytes(*self.field(72)))
    }
}

impl Fields for RawHeader {
    fn field<const N: usize>(&self, offset: usize) -> &[u8; N] {
        &self[offset..].as_chunks().0[0]
    }
}

/// The block that a chain of headers starts with, which is taken on trust.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Checkpoint {
    /// Its height.
    pub height: u32,
    /// Its hash.
    pub hash: BlockHash,
}

/// A header that was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the header at height {height} {fault}")]
#[non_exhaustive]
pub struct HeaderError {
    /// Its height.
    pub height: u32,
    /// The rule that it breaks.
    pub fault: HeaderFault,
}

/// What is wrong with a header.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says it")]
pub enum HeaderFault {
    #[error("is cut short")]
    Truncated,
    #[error("cannot be a checkpoint, whose height must be a multiple of 2016 below 2^31")]
    UnfitCheckpoint,
    #[error("should be the block {expected}")]
    NotTheCheckpoint { expected: BlockHash },
    #[error("does not follow the block before it, {expected}")]
    Gap { expected: BlockHash },
    #[error("has the difficulty bits {found:08x}, where the rules give {expected:08x}")]
    WrongDifficulty { found: u32, expected: u32 },
    #[error("has a time that is not after the median of the 11 blocks before it")]
    TimeBeforeMedian,
    #[error("starts a difficulty period more than 10 minutes before the last one ended")]
    TimeWarp,
    #[error("has a version below {least}")]
    ObsoleteVersion { least: i32 },
    #[error("lacks the proof of work that its difficulty asks for")]
    InsufficientWork,
}

/// Consecutive headers from a checkpoint on. Their links, work, difficulty, times and versions are checked.
#[derive(Clone)]
pub struct HeaderChain {
    params: Params,
    checkpoint: Checkpoint,
    headers: Vec<RawHeader>,
    /// The hash of the last header. Each other's is in the header after it.
    tip: BlockHash,
}

impl HeaderChain {
    /// An empty chain, whose first header must be the genesis block's.
    pub fn from_genesis(params: Params) -> Self {
        let checkpoint = params.genesis();
        Self { params, checkpoint, headers: Vec::new(), tip: checkpoint.hash }
    }

    /// An empty chain, whose first header must be the checkpoint's. Except on regtest that must start a
    /// difficulty period, or the next difficulty could not be worked out.
    pub fn from_checkpoint(params: Params, checkpoint: Checkpoint) -> Result<Self, HeaderError> {
        if !rules::can_start_at(params.network(), checkpoint.height) {
            return Err(HeaderError { height: checkpoint.height, fault: HeaderFault::UnfitCheckpoint });
        }
        Ok(Self { checkpoint, ..Self::from_genesis(params) })
    }

    /// Appends raw headers. On an error, those before the one refused stay.
    pub fn extend(&mut self, raw: &[u8]) -> Result<(), HeaderError> {
        let (headers, rest) = raw.as_chunks();
        self.headers.reserve(headers.len());
        let pushed = headers.iter().try_for_each(|header| self.push(header));
        pushed
            .and(if rest.is_empty() { Ok(()) } else { Err(HeaderFault::Truncated) })
            .map_err(|fault| HeaderError { height: self.end(), fault })
    }

    fn push(&mut self, header: &RawHeader) -> Result<(), HeaderFault> {
        let (hash, network) = (BlockHash::from_byte_array(sha256d(header)), self.params.network());
        if self.headers.is_empty() {
            if hash != self.checkpoint.hash {
                return Err(HeaderFault::NotTheCheckpoint { expected: self.checkpoint.hash });
            }
            rules::check_first(network, header)?;
        } else {
            if header.previous() != self.tip {
                return Err(HeaderFault::Gap { expected: self.tip });
            }
            rules::check_next(network, &self.headers, self.end(), header)?;
        }
        if !Target::from_compact(header.bits()).is_met_by(hash) {
            return Err(HeaderFault::InsufficientWork);
        }
        self.headers.push(*header);
        self.tip = hash;
        Ok(())
    }

    /// Its network.
    pub fn params(&self) -> &Params {
        &self.params
    }

    /// Where it starts.
    pub fn checkpoint(&self) -> Checkpoint {
        self.checkpoint
    }

    /// The height of its last header, if it has any.
    pub fn tip_height(&self) -> Option<u32> {
        (!self.headers.is_empty()).then(|| self.end() - 1)
    }

    /// The hash of the block at `height`.
    pub fn hash_at(&self, height: u32) -> Option<BlockHash> {
        self.header_at(height)?;
        Some(self.header_at(height + 1).map_or(self.tip, Fields::previous))
    }

    /// The raw headers, as [`extend`](Self::extend) takes them.
    pub fn as_bytes(&self) -> &[u8] {
        self.headers.as_flattened()
    }

    /// The work of all its headers.
    pub fn work(&self) -> Work {
        work_of(&self.headers)
    }

    /// Whether it has more work than another chain from the same checkpoint.
    pub fn outweighs(&self, other: &Self) -> bool {
        let shared = self.shared_count(other);
        work_of(&self.headers[shared..]) > work_of(&other.headers[shared..])
    }

    /// The height that the next header would have.
    pub(crate) fn end(&self) -> u32 {
        self.checkpoint.height + self.headers.len() as u32
    }

    pub(crate) fn merkle_root_at(&self, height: u32) -> Option<&[u8; 32]> {
        self.header_at(height).map(Fields::merkle_root)
    }

    /// The lowest height that is not the same block in both.
    #[cfg(feature = "client")]
    pub(crate) fn shared_end(&self, other: &Self) -> u32 {
        self.checkpoint.height + self.shared_count(other) as u32
    }

    /// The part of it below the height `end`.
    #[cfg(feature = "client")]
    pub(crate) fn below(&self, end: u32) -> Self {
        let count = self.headers.len().min(end.saturating_sub(self.checkpoint.height) as usize);
        Self {
            params: self.params.clone(),
            checkpoint: self.checkpoint,
            headers: self.headers[..count].to_vec(),
            tip: self.headers.get(count).map_or(self.tip, Fields::previous),
        }
    }

    fn shared_count(&self, other: &Self) -> usize {
        let last = self.headers.iter().zip(&other.headers).rposition(|(ours, theirs)| ours == theirs);
        last.map_or(0, |last| last + 1)
    }

    fn header_at(&self, height: u32) -> Option<&RawHeader> {
        self.headers.get(height.checked_sub(self.checkpoint.height)? as usize)
    }
}

impl fmt::Debug for HeaderChain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HeaderChain({}, {:?})", self.params.name(), self.checkpoint.height..self.end())
    }
}

fn work_of(headers: &[RawHeader]) -> Work {
    // Work is a long division, so it is done once for each run of one difficulty.
    let runs = headers.chunk_by(|earlier, later| earlier.bits() == later.bits());
    runs.flat_map(|run| std::iter::repeat_n(Target::from_compact(run[0].bits()).to_work(), run.len()))
        .fold(Work::from_le_bytes([0; 32]), |sum, work| sum + work)
}
