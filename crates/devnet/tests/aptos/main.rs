//! The Aptos adapter against the simulator.
#![cfg(feature = "aptos")]
#[tokio::test]
async fn conforms() {
    let chain = semel_devnet::aptos::AptosSimulator::start().await.unwrap();
    semel_devnet::conformance::check(std::sync::Arc::new(chain)).await.unwrap();
}
