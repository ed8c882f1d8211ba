//! The Ethereum adapter and registry, against anvil.
#![cfg(feature = "ethereum")]

use std::sync::Arc;

use semel_devnet::{conformance, ethereum::Anvil};

#[tokio::test]
#[ignore = "needs anvil"]
async fn the_adapter_conforms() {
    conformance::check(Arc::new(Anvil::start().await.unwrap())).await.unwrap();
}
