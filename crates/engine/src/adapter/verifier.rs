use std::fmt;

use semel_core::{Hash, Message, NetworkId, OpId, Record, RightId, Seal};

use crate::Reason;

/// Checks one network's evidence against the receiver's anchors. It does no I/O and reads no clock.
pub trait Verifier: Send + Sync {
    /// The network it checks.
    fn network(&self) -> &NetworkId;

    /// How the chain keeps a seal from closing twice.
    fn enforcement(&self) -> Enforcement;

    /// Where its anchors came from, for the report. No credentials.
    fn anchor_source(&self) -> String;

    /// For each claim, in order, what its seal finally closed over.
    ///
    /// Every byte of every record must be checked, and a record that claims share only once. Faults of the
    /// evidence itself come before the question of its anchor, so that a forgery is rejected rather than
    /// left pending. The engine compares the message.
    fn check(&self, claims: &[Claim]) -> Vec<Result<Closure, Reason>>;

    /// Whether a history accepted earlier would still be: `anchor` is its lowest or highest on this network, and
    /// `level` its weakest.
    fn still_trusts(&self, anchor: &Anchor, level: EvidenceLevel) -> bool;
}

/// A consignment's word that one right's seal closed. Claims of one transition are adjacent, and parents
/// come first. Threads each take a run of whole transitions.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Claim<'a> {
    /// The transition that spends the right.
    pub operation: OpId,
    /// The right.
    pub right: RightId,
    /// Its seal, already checked against the assignment.
    pub seal: &'a Seal,
    /// What the seal should have closed over.
    pub message: Message,
    /// The records offered, which may be none.
    pub evidence: &'a [Record],
    /// If a transition with inputs on this same network made the right, the evidence of its first input.
    /// A relative locator is resolved against it. That evidence is judged as a claim of its own.
    pub origin: Option<&'a [Record]>,
}

impl<'a> Claim<'a> {
    /// A claim with these fields.
    pub fn new(
        operation: OpId,
        right: RightId,
        seal: &'a Seal,
        message: Message,
        evidence: &'a [Record],
        origin: Option<&'a [Record]>,
    ) -> Self {
        Self { operation, right, seal, message, evidence, origin }
    }

    /// The same claim, on other evidence.
    #[must_use]
    pub fn with_evidence(self, evidence: &'a [Record]) -> Self {
        Self { evidence, ..self }
    }
}

/// A seal's final closing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Closure {
    /// What it closed over, if anything.
    pub message: Option<Message>,
    /// What that knowledge rests on.
    pub anchor: Anchor,
    /// How strong it is.
    pub level: EvidenceLevel,
}

impl Closure {
    /// A closing over `message`, known at this anchor and level.
    pub fn new(message: Option<Message>, anchor: Anchor, level: EvidenceLevel) -> Self {
        Self { message, anchor, level }
    }
}

/// A point of a chain that the receiver trusts. Trusting two must imply trusting the chain between them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Anchor {
    /// Its block number, epoch or the like.
    pub height: u64,
    /// The hash of that block or committee.
    pub id: Hash,
}

/// How the receiver knows of a closing, weakest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum EvidenceLevel {
    /// Enough of the receiver's nodes said so.
    Attested,
    /// A proof leads to an anchor.
    Proven,
}

impl fmt::Display for EvidenceLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Attested => "attested",
            Self::Proven => "proven",
        })
    }
}

/// How a chain keeps a seal from closing twice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Enforcement {
    /// The seal is a thing that the ledger lets be consumed once.
    Structural,
    /// The seal is a value that the type system lets be destroyed once.
    TypeEnforced,
    /// Each right has a nullifier that a contract registers once.
    Cryptographic,
}

impl fmt::Display for Enforcement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Structural => "L1 structural",
            Self::TypeEnforced => "L2 type-enforced",
            Self::Cryptographic => "L3 cryptographic",
        })
    }
}
