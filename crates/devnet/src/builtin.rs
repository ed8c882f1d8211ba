use std::sync::Arc;

use futures_util::future::try_join_all;

use crate::{DevnetError, LocalChain};

/// The chains that this build can start.
pub const CHAINS: &[&str] = &[
    #[cfg(feature = "bitcoin")]
    "bitcoin",
    #[cfg(feature = "ethereum")]
    "ethereum",
    #[cfg(feature = "sui")]
    "sui",
    #[cfg(feature = "aptos")]
    "aptos",
];

/// Starts a fresh chain for each of these names from [`CHAINS`].
pub async fn start_chains(names: &[&str]) -> Result<Vec<Arc<dyn LocalChain>>, DevnetError> {
    try_join_all(names.iter().map(|name| start(name))).await
}

async fn start(name: &str) -> Result<Arc<dyn LocalChain>, DevnetError> {
    match name {
        #[cfg(feature = "bitcoin")]
        "bitcoin" => Ok(Arc::new(crate::bitcoin::Regtest::start().await?)),
        #[cfg(feature = "ethereum")]
        "ethereum" => Ok(Arc::new(crate::ethereum::Anvil::start().await?)),
        #[cfg(feature = "sui")]
        "sui" => Ok(Arc::new(crate::sui::SuiSimulator::start().await?)),
        #[cfg(feature = "aptos")]
        "aptos" => Ok(Arc::new(crate::aptos::AptosSimulator::start().await?)),
        _ => Err(DevnetError::Scenario(format!(
            "there is no chain `{name}`; the chains are {}",
            CHAINS.join(", ")
        ))),
    }
}
