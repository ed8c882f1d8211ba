//! Aptos's own BCS types and hashes, as far as Semel uses them, and the replies of a proof source.
//!
//! These are plain data for those who serve proofs. Nothing here has been checked.

mod ledger;
mod state;
mod transaction;

use std::{fmt, str::FromStr};

pub use ledger::{
    EpochChanges, EpochState, LedgerInfo, SignedLedgerInfo, Success, TransactionFacts, TransactionInfo,
    TransactionProof, Validator,
};
use semel_core::{Hash, HexError, text};
use serde::{Deserialize, Serialize};
use sha3::{Digest, Sha3_256};
pub use state::{StateKey, StateMetadata, StateProof, StateProofs, StateValue};

// Only the simulator builds trees and reads transactions. These may change in any release.
#[doc(hidden)]
pub use self::{
    ledger::{ACCUMULATOR_PLACEHOLDER, SIGNATURE_SUITE, accumulator_node},
    state::{SPARSE_PLACEHOLDER, key_bit, sparse_leaf, sparse_node, sparse_root},
    transaction::{Authenticator, EntryFunction, Payload, RawTransaction, SignedTransaction, Unsupported},
};

/// An account's address, or a table's handle. As text its leading zeros may be left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Address(pub [u8; 32]);

impl Address {
    /// The account that one Ed25519 key controls from the start.
    pub fn of_ed25519(public_key: &[u8; 32]) -> Self {
        Self(Sha3_256::new().chain_update(public_key).chain_update([0]).finalize().into())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0x{}", hex::encode(self.0))
    }
}

impl FromStr for Address {
    type Err = HexError;

    fn from_str(address: &str) -> Result<Self, HexError> {
        let address = address.trim().to_ascii_lowercase();
        let digits = address.strip_prefix("0x").unwrap_or(&address);
        if digits.is_empty() {
            return Err(HexError::Length { expected: 32, found: 0 });
        }
        let bytes = text::from_hex(&format!("{digits:0>64}"))?;
        let found = bytes.len();
        bytes.try_into().map(Self).map_err(|_| HexError::Length { expected: 32, found })
    }
}

/// The BCS form of a value of this module, or of a list or tuple of them.
#[expect(clippy::expect_used, reason = "BCS refuses only floats, deep nesting and lists of 2^31 items")]
pub(crate) fn encode<T: Serialize + ?Sized>(value: &T) -> Vec<u8> {
    bcs::to_bytes(value).expect("wire types are encodable")
}

/// What Aptos puts before the bytes of a value of this type, to hash or sign it.
fn salt(type_name: &str) -> [u8; 32] {
    Sha3_256::new().chain_update("APTOS::").chain_update(type_name).finalize().into()
}

fn hash(salt: &[u8; 32], parts: &[&[u8]]) -> Hash {
    let hasher =
        parts.iter().fold(Sha3_256::new().chain_update(salt), |hasher, part| hasher.chain_update(part));
    Hash::new(hasher.finalize().into())
}
