use std::collections::BTreeMap;

use semel_core::NetworkId;

use crate::{
    Reason,
    adapter::{NodeError, Verifier},
    reason::{NETWORK_NOT_FOLLOWED, NODE_UNAVAILABLE},
};

/// The receiver's anchors: one [`Verifier`] for each network it follows.
#[derive(Default)]
pub struct Trust(BTreeMap<NetworkId, Result<Box<dyn Verifier>, NodeError>>);

impl Trust {
    /// Trust in no network.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a network, in place of any earlier verifier for it.
    pub fn with(mut self, verifier: impl Verifier + 'static) -> Self {
        self.set(&verifier.network().clone(), Ok(Box::new(verifier)));
        self
    }

    pub(crate) fn set(&mut self, network: &NetworkId, verifier: Result<Box<dyn Verifier>, NodeError>) {
        self.0.insert(network.clone(), verifier);
    }

    pub(crate) fn verifier(&self, network: &NetworkId) -> Result<&dyn Verifier, Reason> {
        match self.0.get(network) {
            Some(Ok(verifier)) => Ok(verifier.as_ref()),
            Some(Err(error)) => Err(node_failure(network, error)),
            None => Err(NETWORK_NOT_FOLLOWED.because(format!(
                "the history passes through the network {network}; add it to the trust settings"
            ))),
        }
    }
}

pub(crate) fn node_failure(network: &NetworkId, error: &NodeError) -> Reason {
    let remedy = if error.is_transient() {
        "try again when the node answers"
    } else {
        "check the node and its settings"
    };
    NODE_UNAVAILABLE.because(format!("{}: {error}; {remedy}", network.chain()))
}
