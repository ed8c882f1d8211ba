use std::{
    path::PathBuf,
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use semel_core::{Limits, OpId};
use semel_engine::{
    Options,
    adapter::{Adapter, Observer},
    settings::{Settings, SettingsError},
};
use serde::Deserialize;
use zeroize::Zeroizing;

/// Where a wallet is, and what the program that runs it provides.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// The wallet's folder.
    pub home: PathBuf,
    /// The chains that the program supports.
    pub adapters: Vec<Arc<dyn Adapter>>,
    /// How histories are judged.
    pub options: Options,
    /// The size limits that a history must leave room under.
    pub limits: Limits,
    /// Told how payments are going.
    pub observer: Option<Arc<dyn Fn(Event) + Send + Sync>>,
    /// Told of the adapters' slow work and of reorgs.
    pub chain_observer: Option<Observer>,
    /// The Unix time, for invoices, challenges and use rules. No history's validity depends on it.
    pub clock: Arc<dyn Fn() -> u64 + Send + Sync>,
    /// The API key for the relayers that the user chose. It is never sent to a mailbox that an invoice names.
    pub relayer_key: Option<Zeroizing<String>>,
}

impl Config {
    /// The defaults, with the system's clock and no observers.
    pub fn new(home: impl Into<PathBuf>, adapters: Vec<Arc<dyn Adapter>>) -> Self {
        Self {
            home: home.into(),
            adapters,
            options: Options::default().with_proof_system(semel_groth16::Groth16),
            limits: Limits::default(),
            observer: None,
            chain_observer: None,
            clock: Arc::new(|| {
                SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
            }),
            relayer_key: None,
        }
    }
}

/// Something a person may want to see while the wallet works.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A payment has passed a stage.
    Reached {
        /// The payment.
        payment: OpId,
        /// The stage.
        stage: Stage,
    },
    /// A payment is not final yet.
    Waiting {
        /// The payment.
        payment: OpId,
        /// What it waits for. It may quote a node.
        reason: String,
    },
    /// Another process is using the wallet, and this one waits its turn.
    Queued,
}

/// The stages of a payment, in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stage {
    /// The consignment-to-be is valid, and its input seals are open.
    Validated,
    /// The transitions, their tree and the secrets of the change are on disk.
    Stored,
    /// The closing is signed, in memory only.
    Signed,
    /// The closing is on disk. From here on the payment cannot be taken back.
    Committed,
    /// A node or a relayer has the closing.
    Broadcast,
    /// The closing is final.
    Final,
}

/// The `[wallet]` table of the settings.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Preferences {
    /// The relayer whose mailbox new invoices name.
    pub(crate) mailbox: Option<String>,
    /// Whether an invoice may send this wallet to a loopback or private address.
    pub(crate) allow_private_mailboxes: bool,
}

impl Preferences {
    pub(crate) fn of(settings: &Settings) -> Result<Self, SettingsError> {
        settings.wallet.clone().try_into().map_err(|error: toml::de::Error| {
            SettingsError::Syntax(format!("in [wallet]: {}", error.to_string().trim().replace('\n', " ")))
        })
    }
}
