//! Semel seals as Sui objects.
//!
//! A seal is an owned object, and it closes when a transaction deletes it. A closing counts only if two
//! thirds of a committee that descends from the receiver's trusted one signed a checkpoint, and hashes lead
//! from that checkpoint to the deletion and to the event that carries the message. Every byte of the
//! evidence is under that signature. [`verify`] does no I/O; the feature `client` adds a gRPC client.

#[cfg(feature = "client")]
mod client;
mod deployment;
pub mod reason;
pub mod verify;

#[cfg(feature = "client")]
pub use client::{Publisher, SuiAdapter};
pub use deployment::Deployment;
