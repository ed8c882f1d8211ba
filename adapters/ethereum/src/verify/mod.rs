//! Judges evidence against the blocks that the receiver holds to be final.

pub(crate) mod evidence;
pub(crate) mod state;
#[cfg(test)]
mod tests;
pub(crate) mod trie;

use std::collections::BTreeMap;

use alloy_primitives::B256;
use semel_core::{Hash, NetworkId};
use semel_engine::{
    Reason,
    adapter::{Anchor, Claim, Closure, Enforcement, EvidenceLevel, Verifier},
    reason::{INVALID_LOCATOR, NOT_FINAL, SEAL_OPEN, UNKNOWN_ANCHOR},
};

use self::{
    evidence::{Checker, Reading},
    state::Header,
};
use crate::Registry;

/// Checks storage proofs of one registry.
#[derive(Debug, Clone)]
pub struct EthereumVerifier {
    registry: Registry,
    network: NetworkId,
    final_blocks: BTreeMap<u64, B256>,
    source: String,
}

impl EthereumVerifier {
    /// Trusts these hashes, by block number, to be final. `source` says where they came from.
    pub fn new(registry: Registry, final_blocks: BTreeMap<u64, B256>, source: impl Into<String>) -> Self {
        Self { registry, network: registry.network_id(), final_blocks, source: source.into() }
    }

    fn closure(&self, checker: &mut Checker, claim: &Claim) -> Result<Closure, Reason> {
        let slot = self.registry.slot(&claim.right, claim.seal).ok_or_else(|| {
            INVALID_LOCATOR.because("an Ethereum locator should be an address of 20 bytes, not all zero")
        })?;
        let Reading { block, message } = checker.read(slot, claim.evidence)?;
        let message = message.ok_or_else(|| {
            SEAL_OPEN.because(format!(
                "the nullifier was not registered as of block {}; the payer or a relayer has yet to send it",
                block.number
            ))
        })?;
        Ok(Closure::new(Some(message), self.anchor(block)?, EvidenceLevel::Proven))
    }

    fn anchor(&self, Header { number, hash, .. }: Header) -> Result<Anchor, Reason> {
        match (self.final_blocks.get(&number), self.final_blocks.last_key_value()) {
            (Some(trusted), _) if *trusted == hash => Ok(Anchor { height: number, id: Hash::new(hash.0) }),
            (Some(trusted), _) => Err(UNKNOWN_ANCHOR.because(format!(
                "the proof is under {hash}, and the final block {number} is {trusted}; a new proof would settle it"
            ))),
            (None, Some((newest, _))) if *newest < number => Err(NOT_FINAL.because(format!(
                "the proof is under block {number} ({hash}), and the newest block known to be final is {newest}; \
                 validate again once it is final"
            ))),
            (None, _) => Err(UNKNOWN_ANCHOR.because(format!(
                "the proof is under block {number} ({hash}), which the trust settings do not know; \
                 validate with a node, or check that block and add it to `final_blocks`"
            ))),
        }
    }
}

impl Verifier for EthereumVerifier {
    fn network(&self) -> &NetworkId {
        &self.network
    }

    fn enforcement(&self) -> Enforcement {
        Enforcement::Cryptographic
    }

    fn anchor_source(&self) -> String {
        self.source.clone()
    }

    fn check(&self, claims: &[Claim]) -> Vec<Result<Closure, Reason>> {
        let mut checker = Checker::new(&self.registry);
        claims.iter().map(|claim| self.closure(&mut checker, claim)).collect()
    }

    fn still_trusts(&self, anchor: &Anchor, _level: EvidenceLevel) -> bool {
        self.final_blocks.get(&anchor.height).is_some_and(|hash| hash.0 == *anchor.id.as_bytes())
    }
}
