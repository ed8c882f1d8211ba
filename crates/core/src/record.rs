use alloc::{boxed::Box, sync::Arc, vec::Vec};
use core::fmt;

use crate::{Hash, tagged_hash};

/// One piece of chain evidence, such as a transaction, a header or a trie node.
///
/// Inputs that rest on the same bytes share one record, so it is sent, stored and checked once. Cloning
/// is cheap, and [`digest`](Self::digest) is the key to cache it by.
#[derive(Clone)]
pub struct Record(Arc<(Hash, Box<[u8]>)>);

impl Record {
    /// Wraps bytes that an adapter defines.
    pub fn new(bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = bytes.into();
        Self(Arc::new((tagged_hash("semel/record", &[&bytes]), bytes.into())))
    }

    /// The adapter's bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.0.1
    }

    /// A hash of the bytes.
    pub fn digest(&self) -> Hash {
        self.0.0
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
