//! The accumulator of transactions, and the validators' certificates of it.

use semel_aptos::wire::{
    ACCUMULATOR_PLACEHOLDER, LedgerInfo, SignedLedgerInfo, StateKey, StateProofs, Success, TransactionFacts,
    TransactionInfo, TransactionProof, accumulator_node,
};
use semel_core::Hash;

use super::{tree::Tree, validators::Validators};

#[derive(Clone)]
pub(super) struct Ledger {
    pub(super) validators: Validators,
    pub(super) epoch: u64,
    pub(super) round: u64,
    /// The last ledger info of each epoch, from epoch 1.
    pub(super) endings: Vec<SignedLedgerInfo>,
    /// How many transactions there are.
    pub(super) length: u64,
    /// The roots of the accumulator's full subtrees, largest first: one for each set bit of the length.
    peaks: Vec<Hash>,
    certified: Option<(SignedLedgerInfo, TransactionProof, Tree)>,
}

impl Ledger {
    pub(super) fn new(state: &Tree) -> Self {
        let validators = Validators::generate();
        let mut ledger = Self {
            validators,
            epoch: 1,
            round: 0,
            endings: Vec::new(),
            length: 0,
            peaks: Vec::new(),
            certified: None,
        };
        ledger.certify(state, 0, false);
        ledger
    }

    pub(super) fn append(&mut self, transaction: Hash) {
        self.push(self.info(transaction, None).hash());
    }

    /// Ends a block with a state checkpoint, and has a quorum sign it.
    pub(super) fn certify(&mut self, state: &Tree, timestamp_usecs: u64, ends_epoch: bool) {
        let block_id = Hash::new(rand::random());
        let checkpoint = self.next_proof(self.info(block_id, Some(state.root())));
        self.push(checkpoint.info.hash());
        self.round += 1;
        let info = LedgerInfo {
            epoch: self.epoch,
            round: self.round,
            block_id,
            accumulator_root: checkpoint.root().unwrap_or(ACCUMULATOR_PLACEHOLDER),
            version: checkpoint.version,
            timestamp_usecs,
            next_epoch_state: ends_epoch.then(|| self.validators.of(self.epoch + 1)),
            consensus_data_hash: Hash::new(rand::random()),
        };
        let signed = self.validators.sign(info, self.epoch, &[0, 1]);
        if ends_epoch {
            self.endings.push(signed.clone());
            (self.epoch, self.round) = (self.epoch + 1, 0);
        }
        self.certified = Some((signed, checkpoint, state.clone()));
    }

    /// Proofs in the state that was certified last.
    pub(super) fn prove(&self, keys: &[StateKey]) -> Option<StateProofs> {
        let (ledger, transaction, state) = self.certified.clone()?;
        Some(StateProofs {
            ledger,
            transaction,
            values: keys.iter().map(|key| state.prove(key.hash())).collect(),
        })
    }

    /// Even epochs use the newer version, so that clients meet both.
    fn info(&self, transaction_hash: Hash, state_checkpoint_hash: Option<Hash>) -> TransactionInfo {
        let facts = TransactionFacts {
            gas_used: 0,
            status: Success::Success,
            transaction_hash,
            event_root_hash: ACCUMULATOR_PLACEHOLDER,
            state_change_hash: Hash::new(rand::random()),
            state_checkpoint_hash,
        };
        if self.epoch.is_multiple_of(2) {
            TransactionInfo::V1(facts, Box::default())
        } else {
            TransactionInfo::V0(facts, None)
        }
    }

    /// The path of the next leaf has a full subtree on its left, or nothing on its right.
    fn next_proof(&self, info: TransactionInfo) -> TransactionProof {
        let (version, mut peaks) = (self.length, self.peaks.iter().rev());
        let sibling = |level| {
            (version >> level & 1 == 1)
                .then(|| peaks.next())
                .flatten()
                .copied()
                .unwrap_or(ACCUMULATOR_PLACEHOLDER)
        };
        TransactionProof {
            siblings: (0..u64::BITS - version.leading_zeros()).map(sibling).collect(),
            info,
            version,
        }
    }

    fn push(&mut self, leaf: Hash) {
        let merged = self.peaks.split_off(self.peaks.len() - self.length.trailing_ones() as usize);
        self.peaks.push(merged.iter().rfold(leaf, |right, left| accumulator_node(left, &right)));
        self.length += 1;
    }
}
