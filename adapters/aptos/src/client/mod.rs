//! The adapter: settings, nodes and the wallet's account.

mod attesters;
mod closing;
mod followed;
mod network;
mod package;
mod proof_source;
mod rest;
mod sealer;
mod settings;

use std::sync::Arc;

use semel_core::NetworkId;
use semel_engine::{
    adapter::{Adapter, Context, Network},
    settings::{NetworkSettings, SettingsError},
};

use crate::deployment::CHAIN;

const MAINNET: u8 = 1;

/// The [`Adapter`] for Aptos.
#[derive(Debug, Clone, Copy, Default)]
pub struct AptosAdapter;

impl Adapter for AptosAdapter {
    fn chain(&self) -> &'static str {
        CHAIN
    }

    fn is_production(&self, network: &NetworkId) -> bool {
        network.parameters().first() == Some(&MAINNET)
    }

    fn open(&self, settings: &NetworkSettings, context: &Context) -> Result<Arc<dyn Network>, SettingsError> {
        Ok(Arc::new(settings::open(settings, context)?))
    }
}
