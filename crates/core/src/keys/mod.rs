//! Owner keys and signatures, in both schemes.

mod batch;
mod ed25519;
mod public;
mod secp256k1;
mod secret;

pub use batch::SignatureCheck;
pub use public::PublicKey;
pub use secret::SecretKey;
use serde::{Deserialize, Serialize};

/// How an owner signs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SignatureScheme {
    /// ECDSA with a low S, over the 32 bytes as the digest.
    Secp256k1,
    /// Ed25519, verified by the rules of ZIP-215.
    Ed25519,
}

impl SignatureScheme {
    pub(crate) fn tag(self) -> u8 {
        match self {
            Self::Secp256k1 => 1,
            Self::Ed25519 => 2,
        }
    }

    pub(crate) fn from_tag(tag: u8) -> Option<Self> {
        [Self::Secp256k1, Self::Ed25519].into_iter().find(|scheme| scheme.tag() == tag)
    }
}

/// A signature in either scheme: `R ‖ s` for Ed25519, `r ‖ s` for ECDSA.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Signature(pub [u8; 64]);

/// Why bytes are not a usable key.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The length, prefix or field element is not the canonical one.
    #[error("the key is not 32 bytes of canonical Ed25519 or 33 bytes of compressed secp256k1")]
    Encoding,
    /// Anyone could sign for it.
    #[error("the key has small order, so anyone could sign for it")]
    SmallOrder,
    /// Nobody could sign for it.
    #[error("the key is not a point on its curve")]
    OffCurve,
    /// A secp256k1 secret must be above zero and below the group order.
    #[error("the secret key is out of range")]
    SecretOutOfRange,
}
