//! The chains and the proof system that this build supports.

use std::sync::Arc;

use semel_engine::{Options, adapter::Adapter};

pub(crate) fn adapters() -> Vec<Arc<dyn Adapter>> {
    vec![
        Arc::new(semel_bitcoin::BitcoinAdapter),
        Arc::new(semel_ethereum::EthereumAdapter),
        Arc::new(semel_sui::SuiAdapter),
        Arc::new(semel_aptos::AptosAdapter),
    ]
}

/// The default options, with execution proofs checked.
pub(crate) fn options() -> Options {
    Options::default().with_proof_system(semel_groth16::Groth16)
}
