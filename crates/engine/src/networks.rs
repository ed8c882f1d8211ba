use std::sync::Arc;

use semel_core::NetworkId;

use crate::{
    Trust,
    adapter::{Adapter, Context, Network},
    settings::{NetworkSettings, Settings, SettingsError},
};

/// The networks that a user follows.
#[derive(Clone, Default)]
pub struct Networks {
    followed: Vec<Followed>,
    adapters: Vec<Arc<dyn Adapter>>,
}

/// One followed network.
#[derive(Clone)]
#[non_exhaustive]
pub struct Followed {
    /// Its settings, with its name.
    pub settings: NetworkSettings,
    /// What its adapter made of them.
    pub network: Arc<dyn Network>,
}

impl Networks {
    /// Opens each network of `settings` with its chain's adapter. It contacts no node.
    pub fn open(
        settings: &Settings,
        adapters: &[Arc<dyn Adapter>],
        context: &Context,
    ) -> Result<Self, SettingsError> {
        let mut networks = Self { followed: Vec::new(), adapters: adapters.into() };
        for settings in &settings.networks {
            let adapter = networks.adapter(&settings.chain).ok_or_else(|| {
                let chains: Vec<_> = adapters.iter().map(|adapter| adapter.chain()).collect();
                settings.error(format!(
                    "unknown chain `{}`; the chains are {}",
                    settings.chain,
                    chains.join(", ")
                ))
            })?;
            let network = adapter.open(settings, context)?;
            if let Some(twin) = networks.get(network.id()) {
                return Err(settings.error(format!("it is the same network as `{}`", twin.settings.name)));
            }
            networks.followed.push(Followed { settings: settings.clone(), network });
        }
        Ok(networks)
    }

    fn adapter(&self, chain: &str) -> Option<&Arc<dyn Adapter>> {
        self.adapters.iter().find(|adapter| adapter.chain() == chain)
    }

    /// All of them.
    pub fn all(&self) -> &[Followed] {
        &self.followed
    }

    /// The one with this id.
    pub fn get(&self, id: &NetworkId) -> Option<&Followed> {
        self.followed.iter().find(|followed| followed.network.id() == id)
    }

    /// The one with this name, in any letter case.
    pub fn named(&self, name: &str) -> Option<&Followed> {
        self.followed.iter().find(|followed| followed.settings.name.eq_ignore_ascii_case(name))
    }

    /// Whether a network, followed or not, holds real value. Unknown for a chain with no adapter here.
    pub fn is_production(&self, id: &NetworkId) -> Option<bool> {
        let stated = self.get(id).and_then(|followed| followed.settings.production);
        stated.or_else(|| Some(self.adapter(id.chain())?.is_production(id)))
    }

    /// The anchors in the settings and on disk, with no node asked.
    pub fn offline_trust(&self) -> Trust {
        let mut trust = Trust::new();
        for Followed { network, .. } in &self.followed {
            trust.set(network.id(), network.offline_verifier());
        }
        trust
    }
}
