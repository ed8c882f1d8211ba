//! Checks closings against a chain of headers, with no I/O and no clock.

pub(crate) mod check;
pub mod evidence;
mod headers;
mod locator;
mod merkle;
mod params;
#[cfg(test)]
pub(crate) mod tests;

use std::{num::NonZeroU32, sync::Arc};

use bitcoin::{BlockHash, hashes::Hash as _};
pub use headers::{Checkpoint, HEADER_BYTES, HeaderChain, HeaderError, HeaderFault};
pub use locator::Locator;
pub use merkle::{Branch, MerkleTree};
pub use params::Params;
use semel_core::{Hash, NetworkId};
use semel_engine::{
    Reason,
    adapter::{Anchor, Claim, Closure, Enforcement, EvidenceLevel, Verifier},
    reason::{NOT_FINAL, UNKNOWN_ANCHOR},
};
use sha2::{Digest, Sha256};

/// Judges Bitcoin evidence by the receiver's headers.
#[derive(Debug, Clone)]
pub struct BitcoinVerifier {
    headers: Arc<HeaderChain>,
    confirmations: NonZeroU32,
    source: String,
}

impl BitcoinVerifier {
    /// Counts a block as final once it has `confirmations`, itself included. `source` says for the report
    /// where the headers came from.
    pub fn new(headers: Arc<HeaderChain>, confirmations: NonZeroU32, source: impl Into<String>) -> Self {
        Self { headers, confirmations, source: source.into() }
    }

    /// The anchor of the block at `height`, if that block has this Merkle root and is final.
    fn anchor(&self, height: u32, root: &[u8; 32]) -> Result<Anchor, Reason> {
        let (headers, start) = (&self.headers, self.headers.checkpoint().height);
        let unknown =
            |why: String| UNKNOWN_ANCHOR.because(format!("the closing is in block {height}, {why}"));
        let Some(hash) = headers.hash_at(height) else {
            return Err(unknown(if height < start {
                format!("before the checkpoint at {start}; set an earlier checkpoint")
            } else {
                "past the last header known here; sync the headers".into()
            }));
        };
        if headers.merkle_root_at(height) != Some(root) {
            return Err(unknown(
                "but on another branch; it needs new evidence once it is mined again".into(),
            ));
        }
        let (found, needed) = (headers.end() - height, self.confirmations);
        if found < needed.get() {
            return Err(NOT_FINAL.because(format!(
                "the closing in block {height} has {found} of {needed} confirmations; wait for more blocks"
            )));
        }
        Ok(Anchor { height: height.into(), id: as_shown(hash) })
    }
}

impl Verifier for BitcoinVerifier {
    fn network(&self) -> &NetworkId {
        self.headers.params().id()
    }

    fn enforcement(&self) -> Enforcement {
        Enforcement::Structural
    }

    fn anchor_source(&self) -> String {
        let (name, source) = (self.headers.params().name(), &self.source);
        match self.headers.tip_height() {
            None => format!("no {name} headers from {source}"),
            Some(tip) => format!(
                "{name} headers {} to {tip} from {source}, final at depth {}",
                self.headers.checkpoint().height,
                self.confirmations
            ),
        }
    }

    fn check(&self, claims: &[Claim]) -> Vec<Result<Closure, Reason>> {
        check::claims(self, claims)
    }

    fn still_trusts(&self, anchor: &Anchor, level: EvidenceLevel) -> bool {
        let current = u32::try_from(anchor.height)
            .ok()
            .and_then(|height| self.anchor(height, self.headers.merkle_root_at(height)?).ok());
        level == EvidenceLevel::Proven && current == Some(*anchor)
    }
}

/// A block hash in the byte order that nodes and explorers print.
fn as_shown(hash: BlockHash) -> Hash {
    let mut bytes = hash.to_byte_array();
    bytes.reverse();
    Hash::new(bytes)
}

/// Bitcoin's double SHA-256, through the `sha2` crate because that uses the processor's own instructions.
fn sha256d(bytes: &[u8]) -> [u8; 32] {
    Sha256::digest(Sha256::digest(bytes)).into()
}
