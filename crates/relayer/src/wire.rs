//! The bodies of version 1 of the HTTP API, as `openapi.json` describes them.

use semel_core::{Message, text};
use semel_ethereum::{Address, B256, Registration};
use serde::{Deserialize, Serialize};

use crate::{LetterId, Status};

/// The most closings in one request.
pub(crate) const MOST_CLOSINGS: usize = 1000;
/// Carries the payee's signature.
pub(crate) const PROOF_HEADER: &str = "semel-mailbox-proof";
pub(crate) const UNKNOWN_MAILBOX: &str = "unknown-mailbox";
pub(crate) const UNKNOWN_LETTER: &str = "unknown-letter";

/// Bytes as hex. `0x` is optional on reading.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Hex<const N: usize>(pub(crate) [u8; N]);

impl<const N: usize> From<Hex<N>> for String {
    fn from(bytes: Hex<N>) -> Self {
        hex::encode(bytes.0)
    }
}

impl<const N: usize> TryFrom<String> for Hex<N> {
    type Error = String;

    fn try_from(digits: String) -> Result<Self, String> {
        let bytes = text::from_hex(&digits).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or_else(|| format!("expected {} hex digits", 2 * N))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Problem {
    pub(crate) error: String,
    pub(crate) error_description: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Description {
    /// None if the relayer only holds letters.
    pub(crate) network: Option<Network>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Network {
    pub(crate) chain_id: u64,
    pub(crate) registry: Address,
}

/// A request about closings, or its reply, which keeps their order.
#[derive(Serialize, Deserialize)]
pub(crate) struct Closings<T> {
    pub(crate) closings: Vec<T>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Entry {
    signer: Address,
    nullifier: B256,
    message: Message,
    signature: Hex<64>,
}

impl From<&Registration> for Entry {
    fn from(&Registration { signer, nullifier, message, signature }: &Registration) -> Self {
        Self { signer, nullifier, message, signature: Hex(signature) }
    }
}

impl From<Entry> for Registration {
    fn from(Entry { signer, nullifier, message, signature }: Entry) -> Self {
        Self { signer, nullifier, message, signature: signature.0 }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Question {
    pub(crate) slot: B256,
    pub(crate) message: Message,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Answer {
    Known {
        slot: B256,
        #[serde(flatten)]
        status: Status,
    },
    Refused(Problem),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct MailboxState {
    /// The largest encrypted letter that it takes.
    pub(crate) max_bytes: u64,
    pub(crate) expires_at: i64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Letters {
    pub(crate) letters: Vec<LetterId>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// The payee's signature, once there is one.
    pub(crate) signature: Option<Hex<64>>,
}
