//! The gate and execution proofs, through the `semel` binary.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a panic is how a test fails")]

mod chain;
mod challenges;
mod circuit;
mod durability;
mod exchange;
mod execution;
mod identity;
mod operating;
mod providers;
mod redemptions;
mod replies;
mod running;
mod stock;
mod wallets;
