use std::time::Duration;

use semel_engine::settings::NetworkSettings;
use semel_ethereum::{Address, Client, Key, Registry};
use semel_http::{Endpoint, JsonRpc};

use crate::server::{ServerError, Settings};

/// A node that hangs must be left well within a lease.
const NODE_TIME: Duration = Duration::from_secs(15);

/// The nodes that a replica sends through, and the key that pays.
pub struct Chain {
    pub(super) nodes: Vec<Client>,
    pub(super) key: Key,
}

impl Chain {
    /// Takes clients of one registry, the preferred one first. Nothing else should spend from `key`.
    pub fn new(nodes: Vec<Client>, key: Key) -> Self {
        Self { nodes, key }
    }

    /// Uses an Ethereum network's node, and then the relayer's fallbacks.
    pub fn from_settings(
        network: &NetworkSettings,
        settings: &Settings,
        key: Key,
    ) -> Result<Self, ServerError> {
        let client =
            Client::from_settings(network).map_err(|error| ServerError::Settings(error.to_string()))?;
        let own = network.keys.get("rpc_url").and_then(toml::Value::as_str);
        let nodes = own.into_iter().chain(settings.fallback_rpc_urls.iter().map(String::as_str)).map(|url| {
            let endpoint = Endpoint::with_client(url, |http| http.timeout(NODE_TIME));
            let endpoint =
                endpoint.map_err(|error| ServerError::Settings(format!("`fallback_rpc_urls`: {error}")))?;
            Ok(Client::new(*client.registry(), JsonRpc::new(endpoint)))
        });
        Ok(Self::new(nodes.collect::<Result<_, ServerError>>()?, key))
    }

    /// The account that pays for gas.
    pub fn account(&self) -> Address {
        self.key.address()
    }

    pub(crate) fn registry(&self) -> Result<Registry, ServerError> {
        let first = self.nodes.first().map(|node| *node.registry());
        first.filter(|first| self.nodes.iter().all(|node| node.registry() == first)).ok_or_else(|| {
            ServerError::Settings("a relayer needs one or more nodes, all for one registry".into())
        })
    }
}
