//! How far a closing has come.

use semel_core::Message;
use serde::{Deserialize, Serialize};

/// What a relayer says of a closing. It is no proof: only a consignment's evidence is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The relayer never had it, or has forgotten it since it became final.
    Unknown,
    /// Stored, and waiting for a batch.
    Queued,
    /// In a transaction that is in no block.
    Submitted,
    /// In a block that is not final.
    Included,
    /// In a final block.
    Final,
    /// Another message came first for the same slot.
    Conflict {
        /// That message.
        winner: Message,
        /// Whether it is in a final block. Until then, someone else could still register this closing.
        #[serde(rename = "final")]
        is_final: bool,
    },
}

impl Status {
    /// The worse of two, which is the status of a closing that needs both.
    pub(crate) fn and(self, other: Self) -> Self {
        std::cmp::min_by_key(self, other, |status| match status {
            Self::Conflict { is_final: true, .. } => 0,
            Self::Conflict { is_final: false, .. } => 1,
            Self::Unknown => 2,
            Self::Queued => 3,
            Self::Submitted => 4,
            Self::Included => 5,
            Self::Final => 6,
        })
    }
}
