//! The networked half: settings, a gRPC client, and a wallet's seals.

mod closing;
mod epochs;
mod fee_lock;
mod gather;
mod keys;
mod package;
mod payer;
mod rpc;
mod sealer;
mod settings;
mod transactions;

use std::sync::Arc;

use epochs::Epochs;
use fee_lock::FeeLock;
pub use package::Publisher;
use payer::Payer;
use rpc::Rpc;
use sealer::SuiSealer;
use semel_core::{NetworkId, Record};
use semel_engine::{
    adapter::{Adapter, Claim, Context, Network, Node, NodeError, Sealer, Verifier, Wanted, async_trait},
    settings::{NetworkSettings, SettingsError},
};
use sui_sdk_types::Digest;

use crate::{
    Deployment,
    deployment::CHAIN,
    verify::{self, SuiVerifier},
};

const MAINNET: Digest = Digest::from_static("4btiuiMPvEENsttpZC7CZ53DruC3MAgfznDbASZ7DR6S");

/// The adapter for `chain = "sui"`.
#[derive(Debug, Clone, Copy, Default)]
pub struct SuiAdapter;

impl Adapter for SuiAdapter {
    fn chain(&self) -> &'static str {
        CHAIN
    }

    fn is_production(&self, network: &NetworkId) -> bool {
        network.chain() == CHAIN && network.parameters().starts_with(MAINNET.as_bytes())
    }

    fn open(&self, settings: &NetworkSettings, context: &Context) -> Result<Arc<dyn Network>, SettingsError> {
        let keys: settings::Keys = settings.parse()?;
        let invalid = |problem: String| settings.error(problem);
        let deployment = keys.deployment().map_err(invalid)?;
        let epochs = Arc::new(Epochs::open(&deployment, keys.committee(context).map_err(invalid)?, context));
        for path in keys.handover_files(context) {
            epochs.import(&path).map_err(|problem| invalid(format!("`handovers`: {problem}")))?;
        }
        let rpc = keys.rpc().map_err(invalid)?;
        let node = rpc.map(|rpc| SuiNode {
            deployment,
            rpc: Arc::new(rpc),
            epochs: epochs.clone(),
            fee_lock: Arc::new(FeeLock::new(context.state_dir.as_deref(), &deployment.genesis)),
        });
        Ok(Arc::new(SuiNetwork { id: deployment.network_id(), deployment, epochs, node }))
    }
}

struct SuiNetwork {
    id: NetworkId,
    deployment: Deployment,
    epochs: Arc<Epochs>,
    node: Option<SuiNode>,
}

impl Network for SuiNetwork {
    fn id(&self) -> &NetworkId {
        &self.id
    }

    fn offline_verifier(&self) -> Result<Box<dyn Verifier>, NodeError> {
        Ok(Box::new(SuiVerifier::new(&self.deployment, self.epochs.committees())))
    }

    fn node(&self) -> Option<&dyn Node> {
        self.node.as_ref().map(|node| node as _)
    }
}

struct SuiNode {
    deployment: Deployment,
    rpc: Arc<Rpc>,
    epochs: Arc<Epochs>,
    fee_lock: Arc<FeeLock>,
}

impl SuiNode {
    /// A verifier that knows the committees up to `epoch`, which the node must have reached.
    async fn verifier_through(&self, epoch: u64) -> Result<SuiVerifier, NodeError> {
        self.epochs.follow(&self.rpc, epoch).await?;
        Ok(SuiVerifier::new(&self.deployment, self.epochs.committees()))
    }
}

#[async_trait]
impl Node for SuiNode {
    async fn check_network(&self) -> Result<(), NodeError> {
        self.rpc.tip_of(&self.deployment).await?;
        package::check(&self.rpc, &self.deployment).await?;
        self.epochs.compare(&self.rpc).await
    }

    async fn verifier(&self, wanted: &Wanted<'_>) -> Result<Box<dyn Verifier>, NodeError> {
        let tip = self.rpc.tip_of(&self.deployment).await?;
        let claimed = wanted.claims.iter().filter_map(|claim| verify::claimed_epoch(claim.evidence.first()?));
        let needed = claimed.chain(wanted.anchors.iter().map(|anchor| anchor.height)).max();
        Ok(Box::new(self.verifier_through(needed.unwrap_or(tip.epoch).min(tip.epoch)).await?))
    }

    async fn gather(&self, claims: &[Claim<'_>]) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
        gather::gather(self, claims).await
    }

    fn sealer(&self, seed: &[u8; 64]) -> Result<Box<dyn Sealer>, NodeError> {
        let payer = Payer::new(self.rpc.clone(), seed, self.fee_lock.clone());
        Ok(Box::new(SuiSealer::new(self.deployment, payer, seed)))
    }
}
