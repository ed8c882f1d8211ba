use std::sync::Arc;

use semel_core::NetworkId;
use semel_engine::{
    adapter::{Adapter, Context, Network, Node, NodeError, Verifier},
    settings::{NetworkSettings, SettingsError},
};

use super::{Client, settings::Configured};
use crate::{CHAIN, EthereumVerifier, Registry};

/// Ethereum, OP Mainnet, BNB Smart Chain, Gnosis, Polygon, Base, Arbitrum One and Avalanche.
const PRODUCTION_CHAINS: [u64; 8] = [1, 10, 56, 100, 137, 8453, 42161, 43114];

/// Ethereum, and chains with the same headers and state trie.
#[derive(Debug, Clone, Copy, Default)]
pub struct EthereumAdapter;

impl Adapter for EthereumAdapter {
    fn chain(&self) -> &'static str {
        CHAIN
    }

    fn is_production(&self, network: &NetworkId) -> bool {
        Registry::from_network_id(network)
            .is_some_and(|registry| PRODUCTION_CHAINS.contains(&registry.chain_id()))
    }

    fn open(&self, settings: &NetworkSettings, _: &Context) -> Result<Arc<dyn Network>, SettingsError> {
        let Configured { registry, final_blocks, client } = Configured::read(settings)?;
        let offline = EthereumVerifier::new(registry, final_blocks, "final blocks listed in the settings");
        Ok(Arc::new(EthereumNetwork { offline, client }))
    }
}

struct EthereumNetwork {
    offline: EthereumVerifier,
    client: Option<Client>,
}

impl Network for EthereumNetwork {
    fn id(&self) -> &NetworkId {
        self.offline.network()
    }

    fn offline_verifier(&self) -> Result<Box<dyn Verifier>, NodeError> {
        Ok(Box::new(self.offline.clone()))
    }

    fn node(&self) -> Option<&dyn Node> {
        self.client.as_ref().map(|client| client as &dyn Node)
    }
}
