//! Semel seals as nullifiers in an Ethereum registry.
//!
//! A seal is the address of a one-time key. It closes when that key's signature puts a message in the
//! registry's slot for the right's nullifier, and the registry writes each slot once. [`EthereumVerifier`]
//! reports a message only if a storage proof leads from that slot, through an account with exactly the
//! registry's code, to a block that the receiver holds to be final. It does no I/O. The feature `client`
//! adds the adapter, which signs, registers and gathers proofs through the user's node.

#[cfg(feature = "client")]
mod client;
pub mod reason;
mod registry;
mod verify;

pub use alloy_primitives::{Address, B256};
#[cfg(feature = "client")]
pub use client::{
    Block, Client, Closing, EthereumAdapter, Fees, InvalidKey, Key, Registration, RegistrationError,
    SignedTransaction, Transaction,
};
pub use registry::Registry;
pub use verify::EthereumVerifier;

/// The `chain` key of an Ethereum network's settings.
pub const CHAIN: &str = "ethereum";
