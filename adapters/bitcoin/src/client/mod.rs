//! The adapter: settings, header syncing, Bitcoin Core and Esplora clients, and the sealer.

mod backend;
mod core;
mod esplora;
mod gather;
mod sealer;
mod settings;
mod store;
mod sync;

use std::{num::NonZeroU32, sync::Arc};

pub use sealer::{BitcoinSealer, PsbtError, finish_closing};
use semel_core::{NetworkId, Record};
use semel_engine::{
    adapter::{Adapter, Claim, Context, Network, Node, NodeError, Sealer, Verifier, Wanted, async_trait},
    settings::{NetworkSettings, SettingsError},
};

use self::{backend::Backend, sealer::Spending, settings::Config, sync::Headers};
use crate::verify::{BitcoinVerifier, Params};

/// Opens the networks whose `chain` is `bitcoin`.
#[derive(Debug, Clone, Copy, Default)]
pub struct BitcoinAdapter;

impl Adapter for BitcoinAdapter {
    fn chain(&self) -> &'static str {
        crate::CHAIN
    }

    fn is_production(&self, network: &NetworkId) -> bool {
        network == Params::mainnet().id()
    }

    fn open(&self, settings: &NetworkSettings, context: &Context) -> Result<Arc<dyn Network>, SettingsError> {
        Ok(Arc::new(BitcoinNetwork::open(settings, context)?))
    }
}

/// One configured Bitcoin network.
pub struct BitcoinNetwork {
    headers: Arc<Headers>,
    confirmations: NonZeroU32,
    node: Option<BitcoinNode>,
}

impl BitcoinNetwork {
    /// Reads one network's settings. It contacts no node.
    pub fn open(settings: &NetworkSettings, context: &Context) -> Result<Self, SettingsError> {
        let Config { start, headers_file, confirmations, backend, max_fee_rate } =
            Config::read(settings, context)?;
        let spending = Arc::new(Spending::new(start.params(), max_fee_rate, context));
        let headers = Arc::new(Headers::new(&settings.name, start, headers_file, context));
        let node =
            backend.map(|backend| BitcoinNode { backend, headers: headers.clone(), confirmations, spending });
        Ok(Self { headers, confirmations, node })
    }

    /// The sealer of [`Node::sealer`] as its own type, which also deals in PSBTs.
    pub fn sealer(&self, seed: &[u8; 64]) -> Result<BitcoinSealer, NodeError> {
        let no_node = || NodeError::Local("the settings name no node; set `rpc_url` or `esplora_url`".into());
        self.node.as_ref().ok_or_else(no_node)?.bitcoin_sealer(seed)
    }
}

impl Network for BitcoinNetwork {
    fn id(&self) -> &NetworkId {
        self.headers.params().id()
    }

    fn offline_verifier(&self) -> Result<Box<dyn Verifier>, NodeError> {
        let (chain, source) = (self.headers.offline()?, self.headers.offline_source());
        Ok(Box::new(BitcoinVerifier::new(chain, self.confirmations, source)))
    }

    fn node(&self) -> Option<&dyn Node> {
        self.node.as_ref().map(|node| node as _)
    }
}

struct BitcoinNode {
    backend: Arc<dyn Backend>,
    headers: Arc<Headers>,
    confirmations: NonZeroU32,
    spending: Arc<Spending>,
}

impl BitcoinNode {
    fn bitcoin_sealer(&self, seed: &[u8; 64]) -> Result<BitcoinSealer, NodeError> {
        BitcoinSealer::new(self.backend.clone(), self.spending.clone(), self.headers.params().network(), seed)
    }
}

#[async_trait]
impl Node for BitcoinNode {
    async fn check_network(&self) -> Result<(), NodeError> {
        self.backend.tip().await.map(drop)
    }

    async fn verifier(&self, _: &Wanted<'_>) -> Result<Box<dyn Verifier>, NodeError> {
        let synced = self.headers.sync(&*self.backend).await?;
        let caveat = if synced.node_lags { " (whose chain has less work than one seen before)" } else { "" };
        let source = format!("{}{caveat}", self.backend.describe());
        Ok(Box::new(BitcoinVerifier::new(synced.agreed, self.confirmations, source)))
    }

    async fn gather(&self, claims: &[Claim<'_>]) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
        gather::gather(&*self.backend, &self.headers, claims).await
    }

    fn sealer(&self, seed: &[u8; 64]) -> Result<Box<dyn Sealer>, NodeError> {
        Ok(Box::new(self.bitcoin_sealer(seed)?))
    }
}

/// Runs work that waits for the disk or a file lock.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, NodeError> + Send + 'static,
) -> Result<T, NodeError> {
    tokio::task::spawn_blocking(work).await.map_err(|error| NodeError::Local(error.to_string()))?
}
