use alloc::{sync::Arc, vec::Vec};
use core::fmt;

use bytes::Bytes;
use once_cell::race::OnceBox;

use crate::{Hash, hash::Tag};

static RECORD: Tag = Tag::new("semel/record");

/// One piece of chain evidence, such as a transaction, a header or a trie node.
///
/// Inputs that rest on the same bytes share one record, so it is sent, stored and checked once. Cloning
/// is cheap, and [`digest`](Self::digest) is the key to cache it by.
#[derive(Clone)]
pub struct Record(Arc<(OnceBox<Hash>, Bytes)>);

impl Record {
    /// Wraps bytes that an adapter defines.
    pub fn new(bytes: impl Into<Vec<u8>>) -> Self {
        Self::within(bytes.into().into_boxed_slice().into())
    }

    /// Wraps a part of a file, which then lives as long as the record.
    pub(crate) fn within(part: Bytes) -> Self {
        Self(Arc::new((OnceBox::new(), part)))
    }

    /// The adapter's bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.0.1
    }

    /// A hash of the bytes, computed on first use.
    pub fn digest(&self) -> Hash {
        *self.0.0.get_or_init(|| RECORD.hash(&[self.bytes()]).into())
    }
}

impl PartialEq for Record {
    fn eq(&self, other: &Self) -> bool {
        self.digest() == other.digest()
    }
}

impl Eq for Record {}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Record({:.8}, {} bytes)", self.digest(), self.bytes().len())
    }
}
