//! Bitcoin seals on a real Bitcoin Core node.
#![cfg(feature = "bitcoin")]
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a panic is how a test fails")]

use std::sync::Arc;

use semel_devnet::{bitcoin::Regtest, conformance};

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn core_with_indexes_conforms() {
    conformance::check(Arc::new(Regtest::start().await.unwrap())).await.unwrap();
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn core_without_indexes_conforms() {
    conformance::check(Arc::new(Regtest::start_without_indexes().await.unwrap())).await.unwrap();
}
