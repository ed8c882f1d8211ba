//! Aptos's formats against others' data, the fixtures and the settings. Node tests are in semel-devnet.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

#[cfg(feature = "client")]
mod fixtures;
mod public_data;
#[cfg(feature = "client")]
mod settings;
mod vectors;
