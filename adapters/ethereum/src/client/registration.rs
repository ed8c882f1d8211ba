//! A seal key's signature over a nullifier and a message.

use alloy_primitives::{Address, B256, Signature};
use alloy_sol_types::{SolCall, SolStruct};
use semel_core::{
    Message,
    codec::{DecodeError, Reader},
};

use super::{Key, abi, key};
use crate::{Registry, registry};

const GAS_PER_TRANSACTION: u64 = 30_000;
const GAS_PER_ENTRY: u64 = 30_000;

/// What closes one seal. Anyone may submit it. Call [`verify`](Self::verify) on one from a stranger.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Registration {
    /// The seal's locator. The registry is not sent it, but recovers it from the signature.
    pub signer: Address,
    /// The right's nullifier.
    pub nullifier: B256,
    /// What the seal closes over.
    pub message: Message,
    /// The EIP-712 signature, in the compact form of EIP-2098.
    pub signature: [u8; 64],
}

/// Why the registry would not write a registration to its slot.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RegistrationError {
    /// The message is all zero, which is how an open slot reads.
    #[error("the message is zero")]
    ZeroMessage,
    /// The signature is invalid, or is for another signer, message, chain or registry.
    #[error("the signature is not that of {0} for this nullifier, message, chain and registry")]
    BadSignature(Address),
}

impl Registration {
    /// The most entries in one transaction, which keeps it under the gas cap of EIP-7825.
    pub const MAX_BATCH: usize = 500;

    /// Signs with a seal's key.
    pub fn sign(registry: &Registry, key: &Key, nullifier: B256, message: Message) -> Self {
        let signature = key.sign(digest(registry, nullifier, message)).as_erc2098();
        Self { signer: key.address(), nullifier, message, signature }
    }

    /// Whom the registry would take for the signer, if anyone.
    pub fn recover(&self, registry: &Registry) -> Option<Address> {
        let signature = Signature::from_erc2098(&self.signature);
        key::recover(digest(registry, self.nullifier, self.message), &signature)
    }

    /// Checks that the registry would write the message to [`slot`](Self::slot), if that is open.
    pub fn verify(&self, registry: &Registry) -> Result<(), RegistrationError> {
        if *self.message.as_bytes() == [0; 32] {
            Err(RegistrationError::ZeroMessage)
        } else if self.recover(registry) != Some(self.signer) {
            Err(RegistrationError::BadSignature(self.signer))
        } else {
            Ok(())
        }
    }

    /// The registry's slot for this nullifier and signer.
    pub fn slot(&self) -> B256 {
        registry::slot(self.nullifier, self.signer)
    }

    /// Signer, nullifier, message and signature: 148 bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        [self.signer.as_slice(), self.nullifier.as_slice(), self.message.as_bytes(), &self.signature].concat()
    }

    /// Reads [`to_bytes`](Self::to_bytes). It does not check the signature.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        Reader::whole(bytes, Self::read)
    }

    pub(super) fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        Ok(Self {
            signer: input.array::<20>()?.into(),
            nullifier: input.array::<32>()?.into(),
            message: Message(input.hash()?),
            signature: input.array()?,
        })
    }

    /// The calldata that registers a batch.
    pub fn calldata(batch: &[Self]) -> Vec<u8> {
        let entries = batch.iter().map(|registration| abi::Entry {
            nullifier: registration.nullifier,
            message: registration.message.as_bytes().into(),
            r: B256::from_slice(&registration.signature[..32]),
            y_parity_and_s: B256::from_slice(&registration.signature[32..]),
        });
        abi::registerCall { entries: entries.collect() }.abi_encode()
    }

    /// Enough gas, at Prague's prices, for a batch of up to [`MAX_BATCH`](Self::MAX_BATCH) open slots.
    pub const fn gas_bound(entries: usize) -> u64 {
        GAS_PER_ENTRY.saturating_mul(entries as u64).saturating_add(GAS_PER_TRANSACTION)
    }
}

fn digest(registry: &Registry, nullifier: B256, message: Message) -> B256 {
    let domain = registry::domain(registry.chain_id(), registry.address());
    abi::Registration { nullifier, message: message.as_bytes().into() }.eip712_signing_hash(&domain)
}
