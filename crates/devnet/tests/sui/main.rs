//! The Sui adapter against the simulator.
#![cfg(feature = "sui")]
#[tokio::test]
async fn passes_the_conformance_suite() {
    let chain = semel_devnet::sui::SuiSimulator::start().await.unwrap();
    semel_devnet::conformance::check(std::sync::Arc::new(chain)).await.unwrap();
}
