use core::fmt;

use ed25519_dalek::Signer;
use k256::ecdsa::signature::hazmat::PrehashSigner;
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::{KeyError, PublicKey, Signature, SignatureScheme, public::Point, secp256k1};
use crate::Hash;

/// A signing key. Wiped on drop and never printed.
#[derive(Clone)]
pub struct SecretKey(Scalar);

#[derive(Clone)]
enum Scalar {
    Secp256k1(k256::ecdsa::SigningKey),
    Ed25519(ed25519_dalek::SigningKey),
}

impl SecretKey {
    /// An Ed25519 seed or a big-endian secp256k1 scalar.
    pub fn from_bytes(scheme: SignatureScheme, bytes: &[u8; 32]) -> Result<Self, KeyError> {
        match scheme {
            SignatureScheme::Ed25519 => Ok(Self::ed25519(bytes)),
            SignatureScheme::Secp256k1 => k256::ecdsa::SigningKey::from_slice(bytes)
                .map(|key| Self(Scalar::Secp256k1(key)))
                .map_err(|_| KeyError::SecretOutOfRange),
        }
    }

    /// The Ed25519 key with this seed.
    pub fn ed25519(seed: &[u8; 32]) -> Self {
        Self(Scalar::Ed25519(ed25519_dalek::SigningKey::from_bytes(seed)))
    }

    /// A fresh key.
    pub fn generate(scheme: SignatureScheme, rng: &mut impl CryptoRng) -> Self {
        let mut bytes = Zeroizing::new([0; 32]);
        loop {
            rng.fill_bytes(&mut *bytes);
            if let Ok(key) = Self::from_bytes(scheme, &bytes) {
                return key;
            }
        }
    }

    /// The bytes that [`from_bytes`](Self::from_bytes) takes.
    pub fn to_bytes(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(match &self.0 {
            Scalar::Secp256k1(key) => key.to_bytes().into(),
            Scalar::Ed25519(key) => key.to_bytes(),
        })
    }

    /// The matching public key.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(match &self.0 {
            Scalar::Secp256k1(key) => Point::Secp256k1(secp256k1::compress(key.verifying_key())),
            Scalar::Ed25519(key) => Point::Ed25519(key.verifying_key().to_bytes()),
        })
    }

    /// Signs deterministically. Sign only a digest you computed yourself: any 32 bytes may be a spend.
    pub fn sign(&self, digest: &Hash) -> Signature {
        Signature(match &self.0 {
            Scalar::Ed25519(key) => key.sign(digest.as_bytes()).to_bytes(),
            Scalar::Secp256k1(key) => {
                // Signing fails only if r or s is zero (chance 2^-255); all zeros then verifies nowhere.
                let signature: Result<k256::ecdsa::Signature, _> = key.sign_prehash(digest.as_bytes());
                signature.map_or([0; 64], |signature| signature.to_bytes().into())
            }
        })
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretKey(for {})", self.public_key())
    }
}
