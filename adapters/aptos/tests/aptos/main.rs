//! Aptos's formats against data that others made, and the settings. Tests with a node are in semel-devnet.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod public_data;
#[cfg(feature = "client")]
mod settings;
mod vectors;
