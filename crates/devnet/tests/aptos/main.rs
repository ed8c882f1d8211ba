//! The Aptos adapter against the simulator. With `SEMEL_APTOS_URL` set, `scenarios` runs on that node instead.
#![cfg(feature = "aptos")]
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod attestation;
mod epochs;
mod forgeries;
mod mempool;
mod node;
mod running_node;
mod scenarios;
mod support;
