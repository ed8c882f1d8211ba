use async_trait::async_trait;
use semel_core::Record;

use super::{Anchor, Claim, Sealer, Verifier};

/// The user's own view of a network. Look-ups are batched: never one round trip for each claim.
#[async_trait]
pub trait Node: Send + Sync {
    /// Checks that the node is on the configured network, and that its contract can never change.
    async fn check_network(&self) -> Result<(), NodeError>;

    /// A verifier whose anchors are current, and cover what is wanted as far as the chain does.
    async fn verifier(&self, wanted: &Wanted<'_>) -> Result<Box<dyn Verifier>, NodeError>;

    /// For each claim, in order, the best evidence there now is of its seal, or none if there is nothing new.
    ///
    /// That is evidence of whatever closed the seal, even a rival spend. It must be checked here first:
    /// a node's bad proof is a [`NodeError`], since it says nothing about the consignment.
    async fn gather(&self, claims: &[Claim<'_>]) -> Result<Vec<Option<Vec<Record>>>, NodeError>;

    /// A sealer whose accounts derive from this BIP-39 seed. Closing a seal may take its
    /// [`SealKey`](super::SealKey) too, which the seed does not bring back.
    fn sealer(&self, seed: &[u8; 64]) -> Result<Box<dyn Sealer>, NodeError>;
}

/// What a plan must know about one network.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Wanted<'a> {
    /// The closings to check.
    pub claims: Vec<Claim<'a>>,
    /// The anchors of operations validated earlier.
    pub anchors: Vec<Anchor>,
}

impl<'a> Wanted<'a> {
    /// These closings and these earlier anchors.
    pub fn new(claims: Vec<Claim<'a>>, anchors: Vec<Anchor>) -> Self {
        Self { claims, anchors }
    }
}

/// Why a node gave no answer. None of these says anything about a consignment.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NodeError {
    /// No connection, no reply in time, or an overloaded server.
    #[error("cannot reach the node: {0}")]
    Unreachable(String),
    /// It understood the request and said no.
    #[error("the node refused: {message} (code {code})")]
    Refused {
        /// Its HTTP status or RPC error code.
        code: i64,
        /// Its own words. Untrusted text.
        message: String,
    },
    /// Its reply does not parse, or does not verify.
    #[error("the node's reply is not valid: {0}")]
    BadReply(String),
    /// It is on another chain, or the contract there is missing or could be changed.
    #[error("the node does not serve the configured network: {0}")]
    WrongNetwork(String),
    /// It has pruned the data, or never indexed it.
    #[error("the node does not have the data: {0}")]
    Unavailable(String),
    /// The account that pays fees has too little.
    #[error("too little to pay the fee: {shortfall}; send funds to {address}")]
    NeedsFunds {
        /// Where to send them.
        address: String,
        /// What there is and what is needed.
        shortfall: String,
    },
    /// The request cannot be met, or a local file cannot be used.
    #[error("{0}")]
    Local(String),
}

impl NodeError {
    /// Whether the same request could succeed later with nothing changed on our side.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Unreachable(_))
    }
}
