//! What validators sign, and the way from there to one transaction.

use std::sync::LazyLock;

use semel_core::Hash;
use serde::{Deserialize, Serialize};

use super::{Address, encode, hash, salt};

/// The BLS cipher suite of validators' signatures.
pub const SIGNATURE_SUITE: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";

/// Stands for an empty subtree of the accumulator.
pub const ACCUMULATOR_PLACEHOLDER: Hash = Hash::new(*b"ACCUMULATOR_PLACEHOLDER_HASH\0\0\0\0");

/// One member of a validator set.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Validator {
    /// Its account.
    pub address: Address,
    /// Its compressed BLS key, of 48 bytes.
    pub public_key: Vec<u8>,
    /// Its stake.
    pub voting_power: u64,
}

/// The validators of one epoch.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct EpochState {
    /// The epoch.
    pub epoch: u64,
    /// Its validators, in the order of signer bitmaps.
    pub validators: Vec<Validator>,
}

/// The ledger after one block.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LedgerInfo {
    /// The block's epoch.
    pub epoch: u64,
    /// Its round of consensus.
    pub round: u64,
    /// Its id.
    pub block_id: Hash,
    /// The root of the accumulator of all transaction infos.
    pub accumulator_root: Hash,
    /// The number of the last transaction.
    pub version: u64,
    /// The block's time.
    pub timestamp_usecs: u64,
    /// The next validators, if the block ends its epoch.
    pub next_epoch_state: Option<EpochState>,
    /// A hash that only consensus reads.
    pub consensus_data_hash: Hash,
}

impl LedgerInfo {
    /// The bytes that validators sign.
    pub fn signing_message(&self) -> Vec<u8> {
        encode(&(salt("LedgerInfo"), self))
    }
}

/// Aptos's `LedgerInfoWithSignatures`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SignedLedgerInfo {
    /// The only version so far.
    V0 {
        /// What is signed.
        info: LedgerInfo,
        /// One bit for each validator, from the high bit of the first byte.
        signers: Vec<u8>,
        /// Their compressed aggregate signature, of 96 bytes.
        signature: Option<Vec<u8>>,
    },
}

impl SignedLedgerInfo {
    /// What is signed.
    pub fn info(&self) -> &LedgerInfo {
        let Self::V0 { info, .. } = self;
        info
    }
}

/// Aptos's `EpochChangeProof`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct EpochChanges {
    /// The last ledger info of each epoch, in order.
    pub endings: Vec<SignedLedgerInfo>,
    /// Whether later epochs have ended too.
    pub more: bool,
}

/// The first variant of Aptos's `ExecutionStatus`. The transaction that ends a block has no other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Success {
    /// It ran to its end.
    Success,
}

/// The fields that both versions of a transaction info start with.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransactionFacts {
    /// The gas it used.
    pub gas_used: u64,
    /// How it ended.
    pub status: Success,
    /// The transaction's hash.
    pub transaction_hash: Hash,
    /// The root of its events.
    pub event_root_hash: Hash,
    /// The hash of what it wrote.
    pub state_change_hash: Hash,
    /// The root of the whole state after it, if it ends a block.
    pub state_checkpoint_hash: Option<Hash>,
}

/// A leaf of the accumulator. The hashes after the facts are covered by the leaf's hash, and not read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TransactionInfo {
    /// With the hash of the auxiliary info.
    V0(TransactionFacts, Option<Hash>),
    /// With the hot state's root, the hash of the auxiliary info, and eight reserved hashes.
    V1(TransactionFacts, Box<[Option<Hash>; 10]>),
}

impl TransactionInfo {
    /// The fields that both versions have.
    pub fn facts(&self) -> &TransactionFacts {
        let (Self::V0(facts, _) | Self::V1(facts, _)) = self;
        facts
    }

    /// Its leaf in the accumulator.
    pub fn hash(&self) -> Hash {
        hash(&salt("TransactionInfo"), &[&encode(self)])
    }
}

/// A transaction info with its place in the accumulator.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransactionProof {
    /// The siblings, from the leaf up.
    pub siblings: Vec<Hash>,
    /// The leaf.
    pub info: TransactionInfo,
    /// Its position.
    pub version: u64,
}

impl TransactionProof {
    /// The root that it leads to. None if it has more than 63 siblings.
    pub fn root(&self) -> Option<Hash> {
        let climb = |node, (level, sibling): (usize, &Hash)| match self.version >> level & 1 {
            0 => accumulator_node(&node, sibling),
            _ => accumulator_node(sibling, &node),
        };
        (self.siblings.len() < 64).then(|| self.siblings.iter().enumerate().fold(self.info.hash(), climb))
    }
}

/// An inner node of the accumulator.
pub fn accumulator_node(left: &Hash, right: &Hash) -> Hash {
    static SALT: LazyLock<[u8; 32]> = LazyLock::new(|| salt("TransactionAccumulator"));
    hash(&SALT, &[left.as_bytes(), right.as_bytes()])
}
