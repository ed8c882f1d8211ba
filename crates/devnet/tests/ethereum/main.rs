//! The Ethereum adapter and registry, against anvil.
#![cfg(feature = "ethereum")]
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod accepted;
mod forged;
mod nodes;
mod pending;
mod proxy;
mod registry;
mod round_trips;
mod scene;
mod sealer;
