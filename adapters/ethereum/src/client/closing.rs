//! What the bytes of a `SignedClosing` hold.

use semel_core::{
    Limit,
    codec::{DecodeError, Reader, Writer},
};

use super::Registration;
use crate::Registry;

const VERSION: u64 = 1;
const REGISTRATIONS: Limit = Limit::new("registrations in one closing", 1 << 20);

/// Registrations for one registry. It holds no transaction, so it never expires and anyone can pay for it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Closing {
    /// Where they are to be registered.
    pub registry: Registry,
    /// One for each right.
    pub registrations: Vec<Registration>,
    /// The tip that the signer asked for, in gwei.
    pub(super) tip: Option<u64>,
    /// How many stuck closings came before it.
    pub(super) replacements: u64,
}

impl Closing {
    /// A closing at the node's own estimate of the fee.
    pub fn new(registry: Registry, registrations: Vec<Registration>) -> Self {
        Self { registry, registrations, tip: None, replacements: 0 }
    }

    /// The bytes of a `SignedClosing`.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer::new();
        out.number(VERSION).number(self.registry.chain_id()).raw(self.registry.address().as_slice());
        out.option(self.tip, Writer::number).number(self.replacements);
        out.list(&self.registrations, |out, registration| out.raw(&registration.to_bytes())).finish()
    }

    /// Reads the bytes of a `SignedClosing`. It does not check the signatures.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        Reader::whole(bytes, |input| {
            input.version(VERSION)?;
            Ok(Self {
                registry: Registry::new(input.number()?, input.array::<20>()?.into()),
                tip: input.option(Reader::number)?,
                replacements: input.number()?,
                registrations: input.list(REGISTRATIONS, Registration::read)?,
            })
        })
    }
}
