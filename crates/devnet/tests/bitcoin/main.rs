//! Bitcoin seals on a real Bitcoin Core node.
#![cfg(feature = "bitcoin")]
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a panic is how a test fails")]

mod by_hand;
mod clients;
mod esplora;
mod forgeries;
mod histories;
mod psbt;
mod reorgs;
mod sealer;
mod synthetic;
mod world;
