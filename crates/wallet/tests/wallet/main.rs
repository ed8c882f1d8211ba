//! The wallet against anvil and bitcoind, and against a simulator for what they cannot be made to do.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a panic is how a test fails")]

mod backups;
mod crashes;
mod delegates;
mod formats;
mod histories;
mod invoices;
mod paying;
mod proofs;
mod receiving;
mod redeeming;
mod reorgs;
mod shared_seals;
mod simulator;
mod world;
