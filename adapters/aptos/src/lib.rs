//! Semel seals as Aptos resources.
//!
//! A seal is a Move value that can be neither copied nor dropped. Destroying it writes its message into a
//! table whose entries never change. A closing counts as *proven* only if a quorum of a validator set that
//! the receiver trusts signed a ledger whose state holds that entry, in the table of the network's own
//! module. It counts as *attested* only if the receiver opted in, enough of its own nodes report the entry,
//! and none reports another. [`verify`] does no I/O; the feature `client` adds the adapter.

#[cfg(feature = "client")]
mod client;
mod deployment;
pub mod reason;
pub mod verify;
pub mod wire;

#[cfg(feature = "client")]
pub use client::AptosAdapter;
pub use deployment::{Deployment, SealId};
