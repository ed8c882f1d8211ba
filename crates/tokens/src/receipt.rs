//! Lets a service act on another's verdict, with a shared key in place of the whole chain.
//!
//! The MAC and the JSON are those of the crate a1-ai 2.8.0. A receipt can be shown again until it is too
//! old, so a service that must act once remembers its fingerprint for that long.

use std::fmt;

use semel_core::Hash;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

/// How many seconds the signer's clock may be ahead of the verifier's.
pub const CLOCK_SKEW: u64 = 30;

/// The secret that the two services share. Wiped on drop and never printed.
#[derive(Clone)]
pub struct ReceiptKey(Zeroizing<[u8; 32]>);

impl ReceiptKey {
    /// Takes 32 random bytes.
    pub fn new(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }
}

impl fmt::Debug for ReceiptKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ReceiptKey")
    }
}

/// What a verifier found.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Receipt {
    /// How long the chain was.
    pub chain_depth: u64,
    /// The root of the intents that it grants.
    #[serde(rename = "verified_scope_root")]
    pub scope_root: Hash,
    /// The hash of the intent allowed.
    pub intent: Hash,
    /// When, in Unix time.
    #[serde(rename = "verified_at_unix")]
    pub verified_at: u64,
    /// Names the chain.
    pub chain_fingerprint: Hash,
    /// The tenant, if there are several. An empty one is the same as none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub namespace: Option<String>,
}

impl Receipt {
    /// Adds the MAC.
    pub fn sign(&self, key: &ReceiptKey) -> SignedReceipt {
        SignedReceipt { receipt: self.clone(), mac: self.mac(key).to_string() }
    }

    fn mac(&self, key: &ReceiptKey) -> blake3::Hash {
        let namespace = self.namespace.as_deref().unwrap_or_default();
        blake3::Hasher::new_keyed(&key.0)
            .update(b"a1_dyolo_v2.8.0:")
            .update(&self.chain_depth.to_be_bytes())
            .update(self.scope_root.as_bytes())
            .update(self.intent.as_bytes())
            .update(&self.verified_at.to_be_bytes())
            .update(self.chain_fingerprint.as_bytes())
            .update(&(namespace.len() as u64).to_be_bytes())
            .update(namespace.as_bytes())
            .finalize()
    }
}

/// A receipt as it travels, in JSON. Its content is reached only by verifying it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SignedReceipt {
    receipt: Receipt,
    mac: String,
}

impl SignedReceipt {
    /// Checks the MAC in constant time, and that the receipt is at most `max_age` seconds old.
    pub fn verify(&self, key: &ReceiptKey, now: u64, max_age: u64) -> Result<VerifiedReceipt, ReceiptError> {
        // blake3's hashes compare in constant time.
        if !blake3::Hash::from_hex(&self.mac).is_ok_and(|mac| mac == self.receipt.mac(key)) {
            return Err(ReceiptError::BadMac);
        }
        if self.receipt.verified_at > now.saturating_add(CLOCK_SKEW) {
            return Err(ReceiptError::FromTheFuture);
        }
        let age = now.saturating_sub(self.receipt.verified_at);
        if age > max_age {
            return Err(ReceiptError::TooOld { age, max_age });
        }
        let mut receipt = self.receipt.clone();
        // The MAC does not tell these two apart, so neither may the caller.
        receipt.namespace.take_if(|namespace| namespace.is_empty());
        Ok(VerifiedReceipt(receipt))
    }
}

/// A receipt whose MAC and age were checked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VerifiedReceipt(Receipt);

impl VerifiedReceipt {
    /// What the verifier found.
    pub fn receipt(&self) -> &Receipt {
        &self.0
    }
}

/// Why a receipt is refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReceiptError {
    /// It was changed, or made with another key.
    #[error("the receipt's MAC does not match")]
    BadMac,
    /// It is past the age allowed.
    #[error("the receipt is {age} seconds old, past the limit of {max_age}")]
    TooOld {
        /// Its age in seconds.
        age: u64,
        /// The age allowed.
        max_age: u64,
    },
    /// Its time has not come, so its age would mean nothing.
    #[error("the receipt is dated in the future")]
    FromTheFuture,
}
