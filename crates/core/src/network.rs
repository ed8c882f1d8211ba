use alloc::{string::String, vec::Vec};
use core::{fmt, str::FromStr};

use crate::{
    Limit,
    codec::{DecodeError, Reader, Writer},
    text::{from_hex, serde_as_text},
};

const MAX_CHAIN_NAME: usize = 32;
const MAX_PARAMETER_BYTES: usize = 1024;
/// Both lengths are fixed by the format, so passing one is no matter of a local limit.
const ANY_LENGTH: Limit = Limit::new("bytes in a network id", usize::MAX);

/// One deployment on one chain. Only the chain's adapter understands the parameters.
///
/// As text it is `chain:hex`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NetworkId {
    chain: String,
    parameters: Vec<u8>,
}

impl NetworkId {
    /// The chain's name is 1 to 32 characters from `a-z`, `0-9` and `-`.
    pub fn new(chain: &str, parameters: impl Into<Vec<u8>>) -> Result<Self, DecodeError> {
        let parameters = parameters.into();
        if parameters.len() > MAX_PARAMETER_BYTES {
            return Err(DecodeError::Invalid("network id of more than 1024 bytes"));
        }
        let allowed = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
        if !(1..=MAX_CHAIN_NAME).contains(&chain.len()) || !chain.bytes().all(allowed) {
            return Err(DecodeError::Invalid("chain name"));
        }
        Ok(Self { chain: chain.into(), parameters })
    }

    /// The adapter's name, such as `bitcoin`.
    pub fn chain(&self) -> &str {
        &self.chain
    }

    /// What tells this network from others of its chain.
    pub fn parameters(&self) -> &[u8] {
        &self.parameters
    }

    /// Appends the canonical form.
    pub fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.bytes(&self.chain).bytes(&self.parameters)
    }

    /// Reads the canonical form.
    pub fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        Self::new(&input.text(ANY_LENGTH)?, input.bytes(ANY_LENGTH)?)
    }
}

impl fmt::Display for NetworkId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.chain, hex::encode(&self.parameters))
    }
}

impl FromStr for NetworkId {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        const INVALID: DecodeError = DecodeError::Invalid("network id");
        let (chain, parameters) = text.split_once(':').ok_or(INVALID)?;
        Self::new(chain, from_hex(parameters).map_err(|_| INVALID)?)
    }
}

serde_as_text!(NetworkId);
