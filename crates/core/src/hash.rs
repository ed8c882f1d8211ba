use core::{fmt, str::FromStr};

use once_cell::race::OnceBox;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// A 32-byte digest. It prints as hex, and parses from hex in either case, with or without `0x`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Hash([u8; 32]);

impl Hash {
    /// The all-zero hash.
    pub const ZERO: Self = Self([0; 32]);

    /// Wraps a digest.
    pub const fn new(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The digest's bytes.
    pub const fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

/// `SHA256(t ‖ t ‖ parts)`, where `t = SHA256("urn:lnp-bp:csv:" ‖ name)`.
///
/// The parts are joined with nothing between them, so the caller keeps their borders unambiguous.
pub fn tagged_hash(name: &str, parts: &[&[u8]]) -> Hash {
    finish(tagged_hasher(name), parts)
}

pub(crate) fn tagged_hasher(name: &str) -> Sha256 {
    let tag = Sha256::new().chain_update("urn:lnp-bp:csv:").chain_update(name).finalize();
    Sha256::new().chain_update(tag).chain_update(tag)
}

fn finish(mut hasher: Sha256, parts: &[&[u8]]) -> Hash {
    parts.iter().for_each(|part| hasher.update(part));
    Hash(hasher.finalize().into())
}

/// [`tagged_hash`] for a name that every hop uses. Its prefix is hashed once, which halves a short hash.
pub(crate) struct Tag(&'static str, OnceBox<Sha256>);

impl Tag {
    pub(crate) const fn new(name: &'static str) -> Self {
        Self(name, OnceBox::new())
    }

    pub(crate) fn hash(&self, parts: &[&[u8]]) -> Hash {
        finish(self.1.get_or_init(|| tagged_hasher(self.0).into()).clone(), parts)
    }
}

/// Text that should have been hex.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HexError {
    /// A character that is no hex digit, or an odd number of digits.
    #[error("expected pairs of hex digits")]
    NotHex,
    /// Valid hex of the wrong length.
    #[error("expected {} hex digits, found {}", expected * 2, found * 2)]
    Length {
        /// The bytes wanted.
        expected: usize,
        /// The bytes given.
        found: usize,
    },
}

impl FromStr for Hash {
    type Err = HexError;

    fn from_str(text: &str) -> Result<Self, HexError> {
        let bytes = crate::text::from_hex(text)?;
        let found = bytes.len();
        bytes.try_into().map(Self).map_err(|_| HexError::Length { expected: 32, found })
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
