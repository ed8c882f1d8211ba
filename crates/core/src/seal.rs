use alloc::vec::Vec;
use core::fmt;

use rand_core::CryptoRng;
use zeroize::Zeroize;

use crate::{
    ConcealedSeal, Limits, NetworkId,
    codec::{DecodeError, Reader, Writer},
    hash::Tag,
};

static SEAL: Tag = Tag::new("semel/seal");

/// The random bytes that hide a seal until its right is spent. Wiped on drop and never printed.
#[derive(Clone, PartialEq, Eq)]
pub struct SealSecret([u8; 32]);

impl SealSecret {
    /// Wraps bytes that must be random.
    pub const fn new(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// A fresh secret.
    pub fn generate(rng: &mut impl CryptoRng) -> Self {
        let mut secret = Self([0; 32]);
        rng.fill_bytes(&mut secret.0);
        secret
    }

    /// The secret's bytes.
    pub const fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl Drop for SealSecret {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for SealSecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealSecret(..)")
    }
}

/// A seal in the open: where it is on its chain, and the secret that concealed it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Seal {
    /// Where the seal is, in its adapter's encoding.
    pub locator: Vec<u8>,
    /// What hides the locator from the payer.
    pub secret: SealSecret,
}

impl Seal {
    /// The seal at `locator`, under a fresh secret.
    pub fn generate(locator: impl Into<Vec<u8>>, rng: &mut impl CryptoRng) -> Self {
        Self { locator: locator.into(), secret: SealSecret::generate(rng) }
    }

    /// The hash that an assignment to this seal on `network` holds.
    pub fn conceal(&self, network: &NetworkId) -> ConcealedSeal {
        let place = network.write(&mut Writer::new()).bytes(&self.locator).finish();
        ConcealedSeal(SEAL.hash(&[&place, self.secret.as_bytes()]))
    }

    /// Appends the canonical form, secret included.
    pub fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.bytes(&self.locator).raw(self.secret.as_bytes())
    }

    /// Reads the canonical form.
    pub fn read(input: &mut Reader, limits: &Limits) -> Result<Self, DecodeError> {
        Ok(Self { locator: input.bytes(limits.text())?.into(), secret: SealSecret(input.array()?) })
    }
}
