//! The canonical encoding that every Semel format is built from.
//!
//! A number is an unsigned LEB128 of at most 64 bits in its shortest form. A byte string or list is its
//! length, then its content. A flag is one byte, 0 or 1. [`Reader`] refuses every other spelling.

use alloc::{string::String, vec::Vec};

use crate::{Hash, Limit};

/// Why bytes could not be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// There are no bytes at all.
    #[error("it is empty")]
    Empty,
    /// The bytes are of some other format.
    #[error("it is not a Semel {0}")]
    Foreign(&'static str),
    /// A later release wrote it.
    #[error("it has the newer format version {found}, and this release reads up to version {supported}")]
    NewerVersion {
        /// The version it states.
        found: u64,
        /// The newest that this release reads.
        supported: u64,
    },
    /// The bytes stop in the middle of a value.
    #[error("it is cut short")]
    Truncated,
    /// A value that could be understood is not spelt in the one allowed way.
    #[error("its encoding is not canonical: {0}")]
    NonCanonical(&'static str),
    /// A field holds a value that means nothing.
    #[error("it has an invalid {0}")]
    Invalid(&'static str),
    /// An owner or issuer key is of small order or badly encoded.
    #[error("it has a key that is weak or badly encoded")]
    InvalidKey,
    /// Pasted text does not match its checksum.
    #[error("its text is damaged (the checksum does not match); copy it again")]
    Checksum,
    /// A length is past a local limit.
    #[error("it has {found} {}, past the limit of {}", limit.of, limit.most)]
    TooLarge {
        /// The limit passed.
        limit: Limit,
        /// The length stated.
        found: u64,
    },
}

impl Limit {
    /// Returns `found` if it is within the limit.
    pub fn check(self, found: u64) -> Result<usize, DecodeError> {
        usize::try_from(found)
            .ok()
            .filter(|count| *count <= self.most)
            .ok_or(DecodeError::TooLarge { limit: self, found })
    }
}

/// Builds canonical bytes.
#[derive(Default)]
pub struct Writer(Vec<u8>);

impl Writer {
    /// An empty writer.
    pub fn new() -> Self {
        // Room for most values, so that building one allocates once.
        Self(Vec::with_capacity(192))
    }

    /// Appends bytes whose length the reader knows.
    pub fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    /// Appends a number.
    pub fn number(&mut self, mut value: u64) -> &mut Self {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.raw(&[value as u8])
    }

    /// Appends a flag.
    pub fn flag(&mut self, value: bool) -> &mut Self {
        self.raw(&[value.into()])
    }

    /// Appends a byte string or text, with its length.
    pub fn bytes(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        let bytes = bytes.as_ref();
        self.number(bytes.len() as u64).raw(bytes)
    }

    /// Appends a flag, then the value if there is one.
    pub fn option<T>(
        &mut self,
        value: Option<T>,
        write: impl FnOnce(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        self.flag(value.is_some());
        match value {
            Some(value) => write(self, value),
            None => self,
        }
    }

    /// Appends a count, then each item.
    pub fn list<T>(
        &mut self,
        items: &[T],
        mut write: impl for<'w> FnMut(&'w mut Self, &T) -> &'w mut Self,
    ) -> &mut Self {
        self.number(items.len() as u64);
        for item in items {
            write(self, item);
        }
        self
    }

    /// Takes the bytes written.
    pub fn finish(&mut self) -> Vec<u8> {
        core::mem::take(&mut self.0)
    }
}

/// Reads canonical bytes.
#[derive(Clone)]
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Reads one value that must use up all of `bytes`.
    pub fn whole<T>(
        bytes: &'a [u8],
        read: impl FnOnce(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<T, DecodeError> {
        let mut reader = Self(bytes);
        let value = read(&mut reader)?;
        if reader.0.is_empty() { Ok(value) } else { Err(DecodeError::NonCanonical("bytes follow the end")) }
    }

    /// Reads `length` bytes.
    pub fn raw(&mut self, length: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..length).ok_or(DecodeError::Truncated)
    }

    /// Reads all that is left.
    pub fn rest(&mut self) -> &'a [u8] {
        core::mem::take(&mut self.0)
    }

    /// Reads `N` bytes.
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(DecodeError::Truncated)?;
        self.0 = rest;
        Ok(*head)
    }

    /// Reads 32 bytes.
    pub fn hash(&mut self) -> Result<Hash, DecodeError> {
        self.array().map(Hash::new)
    }

    /// Reads a number.
    pub fn number(&mut self) -> Result<u64, DecodeError> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let [byte] = self.array()?;
            if shift == 63 && byte > 1 {
                break;
            }
            if byte == 0 && shift > 0 {
                return Err(DecodeError::NonCanonical("a number is padded"));
            }
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(DecodeError::Invalid("number of more than 64 bits"))
    }

    /// Reads a number that must fit 32 bits.
    pub fn index(&mut self) -> Result<u32, DecodeError> {
        self.number()?.try_into().map_err(|_| DecodeError::Invalid("index of more than 32 bits"))
    }

    /// Reads a format version from 1 to `supported`.
    pub fn version(&mut self, supported: u64) -> Result<u64, DecodeError> {
        match self.number()? {
            0 => Err(DecodeError::Invalid("format version")),
            found if found > supported => Err(DecodeError::NewerVersion { found, supported }),
            found => Ok(found),
        }
    }

    /// Reads a flag.
    pub fn flag(&mut self) -> Result<bool, DecodeError> {
        match self.array()? {
            [0] => Ok(false),
            [1] => Ok(true),
            _ => Err(DecodeError::NonCanonical("a flag is above 1")),
        }
    }

    /// Reads the length of something whose items take at least a byte each.
    pub fn count(&mut self, limit: Limit) -> Result<usize, DecodeError> {
        let count = limit.check(self.number()?)?;
        if count > self.0.len() { Err(DecodeError::Truncated) } else { Ok(count) }
    }

    /// Reads a byte string.
    pub fn bytes(&mut self, limit: Limit) -> Result<&'a [u8], DecodeError> {
        let length = self.count(limit)?;
        self.raw(length)
    }

    /// Reads UTF-8 text.
    pub fn text(&mut self, limit: Limit) -> Result<String, DecodeError> {
        str::from_utf8(self.bytes(limit)?).map(String::from).map_err(|_| DecodeError::Invalid("UTF-8 text"))
    }

    /// Reads a flag, then the value if there is one.
    pub fn option<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Option<T>, DecodeError> {
        if self.flag()? { read(self).map(Some) } else { Ok(None) }
    }

    /// Reads a count, then that many items.
    pub fn list<T>(
        &mut self,
        limit: Limit,
        mut read: impl FnMut(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        let count = self.count(limit)?;
        // The count is the sender's word, so memory grows with what is really there.
        let mut items = Vec::with_capacity(count.min(1024));
        for _ in 0..count {
            items.push(read(self)?);
        }
        Ok(items)
    }
}
