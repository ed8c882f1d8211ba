//! What can be shown with no node: real mainnet data, and settings.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod mainnet;
#[cfg(feature = "client")]
mod settings;
