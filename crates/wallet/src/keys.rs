//! Everything that derives from the seed, by HKDF-SHA256.

use bip39::Mnemonic;
use hkdf::Hkdf;
use semel_core::SecretKey;
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::vault::Cipher;

/// Which of the wallet's keys owns a right.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyPath {
    /// The key that issues and is granted to.
    Identity,
    /// A one-time key. A counter in place of the nonce would repeat after a restore.
    Fresh([u8; 32]),
}

impl KeyPath {
    pub(crate) fn fresh() -> Self {
        Self::Fresh(rand::random())
    }
}

pub(crate) struct Keys {
    pub(crate) mnemonic: Mnemonic,
    pub(crate) seed: Zeroizing<[u8; 64]>,
}

impl Keys {
    pub(crate) fn new(mnemonic: Mnemonic) -> Self {
        Self { seed: Zeroizing::new(mnemonic.to_seed("")), mnemonic }
    }

    pub(crate) fn owner(&self, path: KeyPath) -> SecretKey {
        let seed = match path {
            KeyPath::Identity => self.derive("identity", &[]),
            KeyPath::Fresh(nonce) => self.derive("owner", &nonce),
        };
        SecretKey::ed25519(&seed)
    }

    pub(crate) fn cipher(&self, purpose: &str) -> Cipher {
        Cipher::new(&self.derive(purpose, &[]))
    }

    pub(crate) fn derive(&self, purpose: &str, nonce: &[u8]) -> Zeroizing<[u8; 32]> {
        let mut key = Zeroizing::new([0; 32]);
        let expanded = Hkdf::<Sha256>::new(Some(b"semel/wallet"), &*self.seed)
            .expand_multi_info(&[purpose.as_bytes(), b":", nonce], &mut *key);
        assert!(expanded.is_ok(), "HKDF-SHA256 gives up to 8160 bytes");
        key
    }
}
