//! A wallet's two Sui accounts, derived by SLIP-10 as other Sui wallets derive them.

use hkdf::Hkdf;
use semel_engine::adapter::NodeError;
use sha2::Sha512;
use sui_crypto::{SuiSigner, ed25519::Ed25519PrivateKey};
use sui_sdk_types::{Address, Transaction, UserSignature};
use zeroize::{Zeroize, Zeroizing};

const HARDENED: u32 = 1 << 31;

pub(super) struct Account {
    key: Ed25519PrivateKey,
    pub(super) address: Address,
}

impl Account {
    /// The first account of any Sui wallet with this seed, so that its coins can be recovered there.
    pub(super) fn for_fees(seed: &[u8; 64]) -> Self {
        Self::numbered(seed, 0)
    }

    /// One key owns all seals, since a transaction has one sender and a closing is one transaction.
    pub(super) fn for_seals(seed: &[u8; 64]) -> Self {
        Self::numbered(seed, 1)
    }

    fn numbered(seed: &[u8; 64], account: u32) -> Self {
        let key = Ed25519PrivateKey::new(*derive(seed, &[44, 784, account, 0, 0]));
        Self { address: key.public_key().derive_address(), key }
    }

    pub(super) fn sign(&self, transaction: &Transaction) -> Result<UserSignature, NodeError> {
        self.key
            .sign_transaction(transaction)
            .map_err(|error| NodeError::Local(format!("cannot sign: {error}")))
    }
}

fn derive(seed: &[u8], path: &[u32]) -> Zeroizing<[u8; 32]> {
    let mut node = hmac(b"ed25519 seed", seed);
    for index in path {
        let [key, chain_code] = &*node;
        let data = Zeroizing::new([&[0], key.as_slice(), &(index | HARDENED).to_be_bytes()].concat());
        node = hmac(chain_code, &data);
    }
    Zeroizing::new(node[0])
}

/// The two halves of HMAC-SHA512, which is HKDF's first step.
fn hmac(key: &[u8], data: &[u8]) -> Zeroizing<[[u8; 32]; 2]> {
    let (mut output, _) = Hkdf::<Sha512>::extract(Some(key), data);
    let mut halves = Zeroizing::new([[0; 32]; 2]);
    halves.as_flattened_mut().copy_from_slice(&output);
    output.as_mut_slice().zeroize();
    halves
}

#[cfg(test)]
mod tests {
    #[test]
    fn derivation_matches_the_first_slip10_vector() {
        let seed: Vec<u8> = (0..16).collect();
        assert_eq!(
            hex::encode(*super::derive(&seed, &[0, 1, 2, 2, 1_000_000_000])),
            "8f94d394a8e8fd6b1bc2f3f49f5c47e385281d5c17e65324b0f62483e37e8793"
        );
    }
}
