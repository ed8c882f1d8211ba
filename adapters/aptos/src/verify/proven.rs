//! The way from validators' signatures down to one table entry.
//!
//! Each record is reduced to a few hashes on its own, once. A claim then only compares those, so sharing a
//! large record between many claims costs nothing.

use std::{cell::OnceCell, collections::HashMap, rc::Rc};

use semel_core::{Hash, Message, Record};
use semel_engine::{
    Reason,
    reason::{MALFORMED_EVIDENCE, NEWER_VERSION},
};
use serde::{Serialize, de::DeserializeOwned};

use super::Epochs;
use crate::{
    SealId,
    deployment::{closings_table, stored_message},
    reason::{BAD_ACCUMULATOR_PROOF, BAD_STATE_PROOF, NO_STATE_CHECKPOINT, WRONG_KEY},
    wire::{LedgerInfo, SignedLedgerInfo, StateProof, TransactionProof, encode, sparse_root},
};

/// A kind of record. Its tag is the first byte, and a changed layout takes a new tag.
trait Kind: Serialize + DeserializeOwned {
    const TAG: u8;
    const NAME: &str;

    fn write(&self) -> Record {
        Record::new(encode(&(Self::TAG, self)))
    }

    fn read(record: &Record) -> Result<Self, Reason> {
        let body = record.bytes().strip_prefix(&[Self::TAG]);
        body.and_then(|body| bcs::from_bytes(body).ok()).ok_or_else(|| {
            MALFORMED_EVIDENCE.because(format!("expected the record of an Aptos {}", Self::NAME))
        })
    }
}

impl Kind for SignedLedgerInfo {
    const TAG: u8 = 1;
    const NAME: &str = "ledger info";
}

impl Kind for TransactionProof {
    const TAG: u8 = 2;
    const NAME: &str = "transaction proof";
}

impl Kind for StateProof {
    const TAG: u8 = 3;
    const NAME: &str = "state proof";
}

/// The four records of a proven closing, unchecked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Evidence {
    /// A signed ledger.
    pub ledger: SignedLedgerInfo,
    /// A transaction of it that holds a state root.
    pub transaction: TransactionProof,
    /// The module's `Registry` under that root, which shows whose table the entry is in.
    pub registry: StateProof,
    /// The seal's entry under that root.
    pub entry: StateProof,
}

impl Evidence {
    /// The records as a consignment holds them.
    pub fn to_records(&self) -> Vec<Record> {
        Self::with_entry(&Self::shared_records(&self.ledger, &self.transaction, &self.registry), &self.entry)
    }

    /// The records that all closings proven in one state have in common.
    pub(crate) fn shared_records(
        ledger: &SignedLedgerInfo,
        transaction: &TransactionProof,
        registry: &StateProof,
    ) -> [Record; 3] {
        [ledger.write(), transaction.write(), registry.write()]
    }

    pub(crate) fn with_entry(shared: &[Record; 3], entry: &StateProof) -> Vec<Record> {
        shared.iter().cloned().chain([entry.write()]).collect()
    }

    /// Reads what [`to_records`](Self::to_records) wrote.
    pub fn from_records(records: &[Record]) -> Result<Self, Reason> {
        let [ledger, transaction, registry, entry] = four(records)?;
        Ok(Self {
            ledger: Kind::read(ledger)?,
            transaction: Kind::read(transaction)?,
            registry: Kind::read(registry)?,
            entry: Kind::read(entry)?,
        })
    }
}

fn four(records: &[Record]) -> Result<&[Record; 4], Reason> {
    let mut tags = records.iter().filter_map(|record| record.bytes().first());
    if let Some(tag) = tags.find(|tag| **tag > StateProof::TAG) {
        return Err(NEWER_VERSION
            .because(format!("the evidence has an Aptos record of the unknown kind {tag}; upgrade Semel")));
    }
    records.try_into().map_err(|_| {
        MALFORMED_EVIDENCE
            .because(format!("an Aptos closing has four records or none, not {}", records.len()))
    })
}

/// A state root that trusted validators vouch for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CertifiedState(Hash);

impl CertifiedState {
    /// Checks that the transaction is in the ledger, and that a quorum signed the ledger.
    pub fn check(
        epochs: &Epochs,
        ledger: &SignedLedgerInfo,
        transaction: &TransactionProof,
    ) -> Result<Self, Reason> {
        let root = Transaction::new(transaction).state_root_in(ledger.info())?;
        epochs.check(ledger).map(|()| Self(root))
    }

    /// The root, to compare with [`sparse_root`].
    pub fn root(&self) -> Hash {
        self.0
    }
}

struct Ledger {
    signed: SignedLedgerInfo,
    quorum: OnceCell<Result<(), Reason>>,
}

#[derive(Clone, Copy)]
struct Transaction {
    version: u64,
    depth: usize,
    accumulator_root: Option<Hash>,
    state_root: Option<Hash>,
}

impl Transaction {
    fn new(proof: &TransactionProof) -> Self {
        Self {
            version: proof.version,
            depth: proof.siblings.len(),
            accumulator_root: proof.root(),
            state_root: proof.info.facts().state_checkpoint_hash,
        }
    }

    fn state_root_in(&self, ledger: &LedgerInfo) -> Result<Hash, Reason> {
        // With the depth and the version both bounded by the ledger's, every bit of the version steers the path.
        let depth = (u64::BITS - ledger.version.leading_zeros()) as usize;
        if self.version > ledger.version
            || self.depth != depth
            || self.accumulator_root != Some(ledger.accumulator_root)
        {
            return Err(BAD_ACCUMULATOR_PROOF.because(format!(
                "transaction {} should lead to the accumulator root {}",
                self.version, ledger.accumulator_root
            )));
        }
        self.state_root.ok_or_else(|| {
            NO_STATE_CHECKPOINT
                .because(format!("transaction {} should end a block and hold a state root", self.version))
        })
    }
}

struct Value {
    key: Hash,
    state_root: Option<Hash>,
    data: Vec<u8>,
}

impl Value {
    fn new(StateProof { key, value, siblings }: StateProof) -> Self {
        Self { key, state_root: sparse_root(&key, &value.hash(), &siblings), data: value.data().into() }
    }

    fn read<T>(&self, root: Hash, key: Hash, what: &str, parse: fn(&[u8]) -> Option<T>) -> Result<T, Reason> {
        if self.state_root != Some(root) {
            Err(BAD_STATE_PROOF.because(format!("the proof of {what} should lead to the state root {root}")))
        } else if self.key != key {
            Err(WRONG_KEY
                .because(format!("the proof is for the key {}, and {what} has the key {key}", self.key)))
        } else {
            parse(&self.data).ok_or_else(|| {
                MALFORMED_EVIDENCE.because(format!("{what} does not have the layout of Semel's module"))
            })
        }
    }
}

struct Cache<T>(HashMap<Hash, Result<Rc<T>, Reason>>);

impl<T> Cache<T> {
    fn get<K: Kind>(&mut self, record: &Record, reduce: impl FnOnce(K) -> T) -> Result<Rc<T>, Reason> {
        self.0.entry(record.digest()).or_insert_with(|| K::read(record).map(reduce).map(Rc::new)).clone()
    }
}

/// Checks the closings of one consignment.
pub(super) struct Checker<'a> {
    epochs: &'a Epochs,
    registry_key: Hash,
    ledgers: Cache<Ledger>,
    transactions: Cache<Transaction>,
    values: Cache<Value>,
}

impl<'a> Checker<'a> {
    pub(super) fn new(epochs: &'a Epochs, registry_key: Hash) -> Self {
        Self {
            epochs,
            registry_key,
            ledgers: Cache(HashMap::new()),
            transactions: Cache(HashMap::new()),
            values: Cache(HashMap::new()),
        }
    }

    /// What the seal closed over, and the epoch whose validators say so.
    pub(super) fn closing(&mut self, seal: &SealId, records: &[Record]) -> Result<(Message, u64), Reason> {
        let [ledger, transaction, registry, entry] = four(records)?;
        let ledger = self.ledgers.get(ledger, |signed| Ledger { signed, quorum: OnceCell::new() })?;
        let transaction = self.transactions.get(transaction, |proof| Transaction::new(&proof))?;
        let (registry, entry) = (self.values.get(registry, Value::new)?, self.values.get(entry, Value::new)?);

        let root = transaction.state_root_in(ledger.signed.info())?;
        let table = registry.read(root, self.registry_key, "the module's registry", closings_table)?;
        let message = entry.read(root, seal.key_in(table).hash(), "the seal's entry", stored_message)?;
        ledger.quorum.get_or_init(|| self.epochs.check(&ledger.signed)).clone()?;
        Ok((message, ledger.signed.info().epoch))
    }
}
