use std::fmt;

use async_trait::async_trait;
use semel_core::{Message, Record, RightId, Seal};
use zeroize::Zeroizing;

use super::NodeError;

/// Opens and closes one wallet's seals on one network.
///
/// It keeps nothing that must survive: the wallet stores what these calls return. It never pays a fee
/// with a seal.
#[async_trait]
pub trait Sealer: Send + Sync {
    /// The account that pays fees.
    async fn funds(&self) -> Result<Funds, NodeError>;

    /// Makes a new seal under a key of its own where the chain allows. This may cost a fee.
    async fn mint(&self) -> Result<NewSeal, NodeError>;

    /// A seal that will be output number `output` of the closing that assigns to it, and what that closing
    /// must include. None on a chain without relative locators.
    fn relative_seal(&self, _output: u32) -> Result<Option<(NewSeal, RelativeOutput)>, NodeError> {
        Ok(None)
    }

    /// Names the thing on the chain that closes. Rights with equal places can only be spent together.
    fn place(&self, right: &SealedRight<'_>) -> Result<Vec<u8>, NodeError>;

    /// The state of each right's seal, in order, counting closings that are not final yet.
    async fn status(&self, rights: &[SealedRight<'_>]) -> Result<Vec<SealStatus>, NodeError>;

    /// Signs a closing and sends nothing, so that the wallet can store it first.
    async fn sign(&self, request: &ClosingRequest<'_>) -> Result<SignedClosing, NodeError>;

    /// Sends a closing. Sending one that is already known or included succeeds.
    async fn broadcast(&self, closing: &SignedClosing) -> Result<(), NodeError>;
}

/// What can pay fees.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Funds {
    /// Where to send more, as the chain's users write it.
    pub address: String,
    /// The balance, seals left out.
    pub spendable: u128,
    /// Its unit, as in "sat".
    pub unit: &'static str,
}

impl Funds {
    /// So many of `unit`, at `address`.
    pub fn new(address: String, spendable: u128, unit: &'static str) -> Self {
        Self { address, spendable, unit }
    }
}

/// What an adapter needs, besides the seed, to close a seal. Wiped on drop and never printed.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct SealKey(Zeroizing<Vec<u8>>);

impl SealKey {
    /// Wraps bytes that the adapter defines.
    pub fn new(bytes: impl Into<Vec<u8>>) -> Self {
        Self(Zeroizing::new(bytes.into()))
    }

    /// The adapter's bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for SealKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealKey(..)")
    }
}

/// A seal that no right is on yet.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct NewSeal {
    /// Where it is.
    pub locator: Vec<u8>,
    /// What closes it.
    pub key: SealKey,
}

impl NewSeal {
    /// The seal at `locator`, which `key` closes.
    pub fn new(locator: Vec<u8>, key: SealKey) -> Self {
        Self { locator, key }
    }
}

/// An output that a closing must create, because a relative seal is on it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RelativeOutput {
    /// Its number in the closing transaction.
    pub output: u32,
    /// Its script.
    pub script: Vec<u8>,
}

/// A right on one of the wallet's own seals.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct SealedRight<'a> {
    /// The right.
    pub right: RightId,
    /// Its seal.
    pub seal: &'a Seal,
    /// What closes the seal.
    pub key: &'a SealKey,
    /// As [`Claim::origin`](super::Claim::origin).
    pub origin: Option<&'a [Record]>,
}

impl<'a> SealedRight<'a> {
    /// The right on `seal`, which `key` closes.
    pub fn new(right: RightId, seal: &'a Seal, key: &'a SealKey, origin: Option<&'a [Record]>) -> Self {
        Self { right, seal, key, origin }
    }
}

/// Whether a seal can still be closed by this wallet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SealStatus {
    /// It exists, is the wallet's own and is open.
    Open,
    /// It is closed, or a closing is on its way.
    Closed,
    /// The chain does not have it. A node that keeps no record of closed seals also says this of them.
    Missing,
    /// Someone else can close it.
    Foreign,
}

/// Seals to close over one message, in one transaction where the chain has them.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct ClosingRequest<'a> {
    /// The root of the closing tree.
    pub message: Message,
    /// Every right being moved. Several may share a seal.
    pub rights: &'a [SealedRight<'a>],
    /// The outputs that relative seals need.
    pub outputs: &'a [RelativeOutput],
    /// An earlier closing of the same request that is stuck. The new one pays more, or from other coins.
    /// Where a second transaction could lock the seal, the sealer returns this one again.
    pub replaces: Option<&'a SignedClosing>,
    /// A fee rate in the chain's usual unit, in place of the node's estimate.
    pub fee_rate: Option<u64>,
}

impl<'a> ClosingRequest<'a> {
    /// A first closing, with no relative seals, at the node's estimate of the fee.
    pub fn new(message: Message, rights: &'a [SealedRight<'a>]) -> Self {
        Self { message, rights, outputs: &[], replaces: None, fee_rate: None }
    }
}

/// A closing that is ready to send. Anyone who has it can send it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SignedClosing {
    /// The adapter's encoding of it, which starts with a version.
    pub bytes: Vec<u8>,
    /// Provisional evidence for each input, which helps [`Node::gather`](super::Node::gather) find the
    /// closing. It is judged pending. It may be empty.
    pub evidence: Vec<Record>,
}

impl SignedClosing {
    /// The closing in `bytes`, with its provisional evidence.
    pub fn new(bytes: Vec<u8>, evidence: Vec<Record>) -> Self {
        Self { bytes, evidence }
    }
}
