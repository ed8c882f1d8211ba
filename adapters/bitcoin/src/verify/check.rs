//! From records to a verdict on each claim.

use std::{
    collections::HashMap,
    hash::{Hash, Hasher},
    ptr,
    sync::Arc,
};

use bitcoin::{OutPoint, Txid};
use semel_core::{OpId, Record};
use semel_engine::{
    Reason,
    adapter::{Anchor, Claim, Closure, EvidenceLevel},
    reason::{EVIDENCE_MISSING, INVALID_LOCATOR, MALFORMED_EVIDENCE, NOT_FINAL},
};

use super::{
    BitcoinVerifier, Locator,
    evidence::{Closing, Summit, read_block, read_position},
};
use crate::reason::*;

/// Evidence that agrees with itself. Whether its block is the receiver's is another question.
pub(crate) struct Examined {
    pub(crate) closing: Arc<Closing>,
    /// The height and Merkle root of the block that it says it is in.
    pub(crate) block: Option<(u32, [u8; 32])>,
}

/// A record as a key, by its address. A decoded file has each record once, so hashing its bytes would gain
/// nothing. Holding it keeps the address from being used again.
struct Shared(Record);

impl PartialEq for Shared {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0.bytes(), other.0.bytes())
    }
}

impl Eq for Shared {}

impl Hash for Shared {
    fn hash<H: Hasher>(&self, state: &mut H) {
        ptr::hash(self.0.bytes(), state);
    }
}

/// Examines evidence, each record once.
pub(crate) struct Examiner {
    closings: HashMap<Shared, Result<Arc<Closing>, Reason>>,
    positions: HashMap<(Txid, Shared), Result<Summit, Reason>>,
    blocks: HashMap<Shared, Result<(u32, Summit), Reason>>,
}

impl Examiner {
    pub(crate) fn with_capacity(claims: usize) -> Self {
        Self {
            closings: HashMap::with_capacity(claims),
            positions: HashMap::with_capacity(claims),
            blocks: HashMap::with_capacity(claims),
        }
    }

    pub(crate) fn examine(&mut self, evidence: &[Record]) -> Result<Examined, Reason> {
        let (transaction, inclusion) = match evidence {
            [] => return Err(EVIDENCE_MISSING.because("no Bitcoin transaction is known to spend the seal")),
            [transaction] => (transaction, None),
            [transaction, position, block] => (transaction, Some((position, block))),
            _ => {
                let count = evidence.len();
                return Err(MALFORMED_EVIDENCE.because(format!("expected 1 or 3 records, found {count}")));
            }
        };
        let closing = self.closings.entry(Shared(transaction.clone()));
        let closing = closing.or_insert_with(|| Closing::read(transaction).map(Arc::new)).clone()?;
        let block = inclusion.map(|(position, block)| self.include(closing.txid, position, block));
        Ok(Examined { block: block.transpose()?, closing })
    }

    fn include(&mut self, txid: Txid, position: &Record, block: &Record) -> Result<(u32, [u8; 32]), Reason> {
        let (height, tree) =
            self.blocks.entry(Shared(block.clone())).or_insert_with(|| read_block(block)).clone()?;
        let reached = self.positions.entry((txid, Shared(position.clone())));
        let reached = reached.or_insert_with(|| read_position(position, txid)).clone()?;
        if reached.depth != tree.depth {
            return Err(WRONG_DEPTH.because(format!(
                "the branch of {txid} is {} deep, and should be {} deep as the coinbase's is",
                reached.depth, tree.depth
            )));
        }
        if reached.root != tree.root {
            return Err(BAD_BRANCH.because(format!(
                "the index and branch of {txid} should lead to the same root as the coinbase of block {height}"
            )));
        }
        Ok((height, tree.root))
    }
}

pub(super) fn claims(verifier: &BitcoinVerifier, claims: &[Claim]) -> Vec<Result<Closure, Reason>> {
    let mut judge = Judge { verifier, examiner: Examiner::with_capacity(claims.len()), closed_by: None };
    claims.iter().map(|claim| judge.claim(claim)).collect()
}

struct Judge<'a> {
    verifier: &'a BitcoinVerifier,
    examiner: Examiner,
    /// The latest transition seen to be closed, and by which transaction.
    closed_by: Option<(OpId, Txid)>,
}

impl Judge<'_> {
    fn claim(&mut self, claim: &Claim) -> Result<Closure, Reason> {
        let examined = match (Locator::from_bytes(&claim.seal.locator)?, claim.origin) {
            (Locator::Outpoint(seal), _) => {
                let examined = self.examiner.examine(claim.evidence)?;
                if !examined.closing.spends(&seal) {
                    return Err(not_spent(&examined, seal));
                }
                examined
            }
            (Locator::Relative(output), Some(origin)) => self.relative(claim, output, origin)?,
            (Locator::Relative(_), None) => {
                return Err(INVALID_LOCATOR
                    .because("a relative seal must be assigned by a transition closed on the same network"));
            }
        };
        let (anchor, Closing { txid, message, .. }) = (self.anchor(&examined)?, &*examined.closing);
        if *message == Some(claim.message) {
            self.check_one_transaction(claim.operation, *txid)?;
        }
        Ok(Closure::new(*message, anchor, EvidenceLevel::Proven))
    }

    /// A fee bump or a reorg can replace either transaction, so only two final ones can be at odds.
    fn relative(&mut self, claim: &Claim, output: u32, origin: &[Record]) -> Result<Examined, Reason> {
        let examined = self.examiner.examine(claim.evidence)?;
        let unsettled = || {
            NOT_FINAL.because(format!(
                "the seal is output {output} of the closing before it; wait until that one is final"
            ))
        };
        let origin = self.examiner.examine(origin).map_err(|_| unsettled())?;
        let seal = OutPoint::new(origin.closing.txid, output);
        if examined.closing.spends(&seal) {
            return Ok(examined);
        }
        self.anchor(&origin).map_err(|_| unsettled())?;
        self.anchor(&examined)?;
        Err(not_spent(&examined, seal))
    }

    fn anchor(&self, examined: &Examined) -> Result<Anchor, Reason> {
        let (height, root) = examined.block.as_ref().ok_or_else(|| {
            let txid = examined.closing.txid;
            NOT_FINAL.because(format!("the closing {txid} is in no block yet; wait until it is mined"))
        })?;
        self.verifier.anchor(*height, root)
    }

    /// Otherwise "output n of the closing" would name two outputs, and a relative seal could close twice.
    fn check_one_transaction(&mut self, operation: OpId, txid: Txid) -> Result<(), Reason> {
        match self.closed_by {
            Some((closed, first)) if closed == operation && first != txid => {
                Err(SPLIT_CLOSING.because(format!(
                    "one transaction must close all inputs, but {first} closed one and {txid} closed this one"
                )))
            }
            _ => {
                self.closed_by = Some((operation, txid));
                Ok(())
            }
        }
    }
}

fn not_spent(examined: &Examined, seal: OutPoint) -> Reason {
    SEAL_NOT_SPENT.because(format!("the transaction {} should spend the seal {seal}", examined.closing.txid))
}

#[cfg(test)]
mod tests {
    use std::hash::{BuildHasher, RandomState};

    use super::*;

    #[test]
    fn only_clones_of_a_record_share_a_result() {
        let (record, hasher) = (Record::new([1]), RandomState::new());
        let [first, clone, other] = [record.clone(), record, Record::new([2])].map(Shared);
        assert!(first == clone && first != other);
        assert_eq!(hasher.hash_one(&first), hasher.hash_one(&clone));
        assert_ne!(hasher.hash_one(&first), hasher.hash_one(&other));
    }
}
