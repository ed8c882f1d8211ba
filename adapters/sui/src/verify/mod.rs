//! Checks Sui evidence, with no I/O.
//!
//! A final closing is two records, a [`checkpoint_record`] and a [`transaction_record`]. Digests are taken
//! over the bytes as they came, never over a re-encoding, so a lenient parser cannot let a byte slip by.

mod checkpoint;
mod committee;
mod file;
#[cfg(test)]
mod tests;
mod transaction;

use std::collections::HashMap;

use checkpoint::Checkpoint;
pub use checkpoint::checkpoint_record;
#[cfg(feature = "client")]
pub(crate) use checkpoint::claimed_epoch;
pub use committee::Committees;
pub use file::SignedCheckpoint;
use semel_core::{Hash, NetworkId, Record};
use semel_engine::{
    Reason,
    adapter::{Anchor, Claim, Closure, Enforcement, EvidenceLevel, Verifier},
    reason::{EVIDENCE_MISSING, INVALID_LOCATOR, MALFORMED_EVIDENCE, NOT_FINAL},
};
use sui_sdk_types::{Address, Digest, StructTag, hash::Hasher};
pub(crate) use transaction::Transaction;
pub use transaction::transaction_record;

use crate::Deployment;

/// The first byte of a record.
pub(crate) mod kind {
    pub(crate) const SENT: u8 = 1;
    pub(crate) const CHECKPOINT: u8 = 2;
    pub(crate) const TRANSACTION: u8 = 3;
}

/// Checks closings of one deployment against the receiver's committees.
#[derive(Debug, Clone)]
pub struct SuiVerifier {
    network: NetworkId,
    closed_event: StructTag,
    committees: Committees,
}

/// What each record turned out to say, by its digest.
#[derive(Default)]
struct Seen {
    checkpoints: HashMap<Hash, Result<Checkpoint, Reason>>,
    transactions: HashMap<Hash, Result<Transaction, Reason>>,
}

impl SuiVerifier {
    /// A verifier that trusts these committees and no others.
    pub fn new(deployment: &Deployment, committees: Committees) -> Self {
        Self { network: deployment.network_id(), closed_event: deployment.type_named("Closed"), committees }
    }

    fn check_claim(&self, claim: &Claim, seen: &mut Seen) -> Result<Closure, Reason> {
        let seal = seal_id(&claim.seal.locator)?;
        let [checkpoint, transaction] = claim.evidence else {
            return Err(why_unproven(claim.evidence));
        };
        let checkpoint = (seen.checkpoints.entry(checkpoint.digest()))
            .or_insert_with(|| Checkpoint::check(checkpoint, &self.committees));
        let checkpoint = checkpoint.as_ref().map_err(Reason::clone)?;
        let transaction = (seen.transactions.entry(transaction.digest()))
            .or_insert_with(|| Transaction::read(transaction, &self.closed_event));
        let transaction = transaction.as_ref().map_err(Reason::clone)?;

        checkpoint.require_effects(&transaction.effects_digest)?;
        let message = transaction.message_of(&seal)?;
        Ok(Closure::new(message, checkpoint.anchor.clone()?, EvidenceLevel::Proven))
    }
}

impl Verifier for SuiVerifier {
    fn network(&self) -> &NetworkId {
        &self.network
    }

    fn enforcement(&self) -> Enforcement {
        Enforcement::Structural
    }

    fn anchor_source(&self) -> String {
        let (first, last) = self.committees.epochs().into_inner();
        format!("the trusted committee of epoch {first}, followed to epoch {last}")
    }

    fn check(&self, claims: &[Claim]) -> Vec<Result<Closure, Reason>> {
        let mut seen = Seen::default();
        claims.iter().map(|claim| self.check_claim(claim, &mut seen)).collect()
    }

    fn still_trusts(&self, anchor: &Anchor, level: EvidenceLevel) -> bool {
        level == EvidenceLevel::Proven && self.committees.anchor(anchor.height) == Some(*anchor)
    }
}

pub(crate) fn seal_id(locator: &[u8]) -> Result<Address, Reason> {
    Address::from_bytes(locator).map_err(|_| {
        INVALID_LOCATOR.because(format!("a Sui locator is an object id of 32 bytes, not {}", locator.len()))
    })
}

/// The transaction that provisional evidence names.
pub(crate) fn sent_digest(evidence: &[Record]) -> Option<Digest> {
    let [record] = evidence else { return None };
    Digest::from_bytes(record.bytes().strip_prefix(&[kind::SENT])?).ok()
}

fn why_unproven(evidence: &[Record]) -> Reason {
    match sent_digest(evidence) {
        Some(digest) => NOT_FINAL.because(format!(
            "no checkpoint is known to hold the transaction {digest}; wait for one, or if it is old, ask a \
             node that has not pruned it"
        )),
        None if evidence.is_empty() => {
            EVIDENCE_MISSING.because("a checkpoint in which the seal's object is deleted would settle it")
        }
        None => MALFORMED_EVIDENCE.because("Sui evidence is a checkpoint record, then a transaction record"),
    }
}

/// Sui's digest of a value of this type.
fn digest_of(type_name: &str, bcs: &[u8]) -> Digest {
    let mut hasher = Hasher::new();
    hasher.update(type_name);
    hasher.update("::");
    hasher.update(bcs);
    hasher.finalize()
}
