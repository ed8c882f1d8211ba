//! What a chain provides.
//!
//! A [`Verifier`] is pure, and is all that offline validation needs. A [`Node`] fetches for it, and a
//! [`Sealer`] opens and closes a wallet's seals. An [`Adapter`] builds them from settings.

mod node;
mod sealer;
mod verifier;

use std::{path::PathBuf, sync::Arc};

pub use async_trait::async_trait;
pub use node::{Node, NodeError, Wanted};
pub use sealer::{
    ClosingRequest, Funds, NewSeal, RelativeOutput, SealKey, SealStatus, SealedRight, Sealer, SignedClosing,
};
use semel_core::NetworkId;
pub use verifier::{Anchor, Claim, Closure, Enforcement, EvidenceLevel, Verifier};

use crate::settings::{NetworkSettings, SettingsError};

/// One chain. A program lists the adapters it supports, and hands them to [`Networks`](crate::Networks).
pub trait Adapter: Send + Sync {
    /// The `chain` key of its settings, and the [`NetworkId::chain`] of its networks.
    fn chain(&self) -> &'static str;

    /// Whether a network of this chain is known to hold real value. All others count as test networks.
    fn is_production(&self, network: &NetworkId) -> bool;

    /// Reads one network's settings. It contacts no node.
    fn open(&self, settings: &NetworkSettings, context: &Context) -> Result<Arc<dyn Network>, SettingsError>;
}

/// One configured network.
pub trait Network: Send + Sync {
    /// Its id, as terms list it.
    fn id(&self) -> &NetworkId;

    /// A verifier with only the anchors in the settings and on disk.
    fn offline_verifier(&self) -> Result<Box<dyn Verifier>, NodeError>;

    /// The user's node, if the settings name one.
    fn node(&self) -> Option<&dyn Node>;
}

/// What an adapter needs from the program that runs it.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Context {
    /// What relative paths in the settings are relative to.
    pub settings_dir: PathBuf,
    /// Where headers and committees are kept between runs, under names that include the network.
    /// With none they are kept in memory.
    pub state_dir: Option<PathBuf>,
    /// Told of slow work and reorgs.
    pub observer: Option<Observer>,
}

/// Receives an adapter's [`Event`]s.
pub type Observer = Arc<dyn Fn(Event) + Send + Sync>;

impl Context {
    /// A context with no state folder and no observer.
    pub fn new(settings_dir: impl Into<PathBuf>) -> Self {
        Self { settings_dir: settings_dir.into(), ..Self::default() }
    }

    /// Tells the observer, if there is one.
    pub fn notify(&self, event: Event) {
        if let Some(observer) = &self.observer {
            observer(event);
        }
    }
}

/// Something a person may want to see while an adapter works.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A long task moved on. It has ended when `done` equals `total`.
    Progress {
        /// What is counted, as in "bitcoin headers".
        task: String,
        /// How many are done.
        done: u64,
        /// How many there are.
        total: u64,
    },
    /// The best chain left blocks behind.
    Reorg {
        /// The network's name in the settings.
        network: String,
        /// The height of the last block that stayed.
        fork_height: u64,
        /// How many blocks were dropped.
        dropped: u64,
    },
}
