//! The simulated chain's state and history.

use std::{
    collections::HashMap,
    time::{SystemTime, UNIX_EPOCH},
};

use sui_sdk_types::{
    Address, CheckpointContents, CheckpointSummary, CheckpointTransactionInfo, Digest, EndOfEpochData,
    GasCostSummary, Object, Owner, SignedCheckpointSummary, SignedTransaction, StructTag, TransactionEffects,
    TransactionEvents, UserSignature,
};
use tonic::Status;

use super::{admission, execution, state::Value, validators::Validators};

const FIRST_GAS_PRICE: u64 = 1_000;
const PROTOCOL_VERSION: u64 = 100;

pub(super) struct Epoch {
    pub(super) validators: Validators,
    pub(super) gas_price: u64,
    pub(super) last_checkpoint: Option<u64>,
}

pub(super) struct Checkpoint {
    pub(super) signed: SignedCheckpointSummary,
    pub(super) contents: CheckpointContents,
}

pub(super) struct Executed {
    pub(super) effects: TransactionEffects,
    pub(super) events: Option<TransactionEvents>,
    pub(super) checkpoint: Option<u64>,
    signatures: Vec<UserSignature>,
}

pub(super) struct Ledger {
    pub(super) objects: HashMap<Address, Object>,
    /// The objects as of the last checkpoint, which is what a node's indexes show.
    pub(super) indexed: HashMap<Address, Object>,
    /// Every transaction, in order. The two maps below hold positions in it.
    pub(super) history: Vec<Executed>,
    pub(super) by_digest: HashMap<Digest, usize>,
    pub(super) by_object: HashMap<Address, Vec<usize>>,
    pub(super) checkpoints: Vec<Checkpoint>,
    pub(super) lowest_served: u64,
    pub(super) epochs: Vec<Epoch>,
    pub(super) next_gas_price: u64,
    pub(super) stalled: bool,
    /// The transaction that each object is promised to, until it runs or the epoch ends.
    locks: HashMap<Address, Digest>,
    checkpointed: usize,
}

impl Default for Ledger {
    fn default() -> Self {
        let first =
            Epoch { validators: Validators::generate(), gas_price: FIRST_GAS_PRICE, last_checkpoint: None };
        let mut ledger = Self {
            objects: HashMap::new(),
            indexed: HashMap::new(),
            history: Vec::new(),
            by_digest: HashMap::new(),
            by_object: HashMap::new(),
            checkpoints: Vec::new(),
            lowest_served: 0,
            epochs: vec![first],
            next_gas_price: FIRST_GAS_PRICE,
            stalled: false,
            locks: HashMap::new(),
            checkpointed: 0,
        };
        // A random genesis transaction gives each simulator a chain id of its own.
        let [transaction, effects] = rand::random::<[[u8; 32]; 2]>().map(Digest::new);
        let genesis = CheckpointTransactionInfo::new(transaction, effects, Vec::new());
        ledger.certify(CheckpointContents::new_v1(vec![genesis]), None);
        ledger
    }
}

impl Ledger {
    pub(super) fn genesis(&self) -> Digest {
        self.checkpoints[0].signed.checkpoint.digest()
    }

    pub(super) fn epoch(&self) -> u64 {
        self.epochs.len() as u64 - 1
    }

    pub(super) fn current(&self) -> &Epoch {
        &self.epochs[self.epochs.len() - 1]
    }

    pub(super) fn handovers(&self) -> impl Iterator<Item = &SignedCheckpointSummary> {
        let lasts = self.epochs.iter().filter_map(|epoch| epoch.last_checkpoint);
        lasts.map(|last| &self.checkpoints[last as usize].signed)
    }

    pub(super) fn plant(&mut self, object: Object) {
        self.indexed.insert(object.object_id(), object.clone());
        self.objects.insert(object.object_id(), object);
    }

    pub(super) fn give(&mut self, owner: Address, amount: u64) {
        let coin = Value::new(StructTag::gas_coin(), Address::new(rand::random()), &amount.to_le_bytes());
        let coin = Value { owner: Some(Owner::Address(owner)), ..coin }.into_object(1, Digest::ZERO);
        coin.into_iter().for_each(|coin| self.plant(coin));
    }

    pub(super) fn prune(&mut self) {
        self.lowest_served = self.checkpoints.len() as u64;
        self.by_digest.retain(|_, position| *position >= self.checkpointed);
        self.by_object.clear();
    }

    /// Runs a transaction, or returns what came of it earlier in this epoch. Validators may forget older ones.
    pub(super) fn submit(&mut self, signed: &SignedTransaction) -> Result<&Executed, Status> {
        admission::check_signatures(signed)?;
        let (transaction, digest) = (&signed.transaction, signed.transaction.digest());
        let earlier = self.by_digest.get(&digest);
        if let Some(position) = earlier.filter(|at| self.history[**at].effects.epoch() == self.epoch()) {
            return Ok(&self.history[*position]);
        }
        let (program, inputs) = admission::check_inputs(self, transaction)?;
        if let Some(id) = inputs.keys().find(|id| self.locks.get(id).is_some_and(|holder| *holder != digest))
        {
            return Err(Status::failed_precondition(format!("object {id} is locked by another transaction")));
        }
        if self.stalled {
            self.locks.extend(inputs.keys().map(|id| (*id, digest)));
            return Err(Status::unavailable("timed out before finality could be reached"));
        }
        let outcome = execution::run(self.epoch(), transaction, program, &inputs);
        for id in inputs.keys() {
            self.objects.remove(id);
            self.locks.remove(id);
        }
        self.objects.extend(outcome.written);
        Ok(self.record(outcome.effects, outcome.events, signed.signatures.clone()))
    }

    pub(super) fn record(
        &mut self,
        effects: TransactionEffects,
        events: Option<TransactionEvents>,
        signatures: Vec<UserSignature>,
    ) -> &Executed {
        let position = self.history.len();
        self.by_digest.insert(*effects.transaction_digest(), position);
        self.history.push(Executed { effects, events, signatures, checkpoint: None });
        &self.history[position]
    }

    pub(super) fn checkpoint(&mut self, ends_epoch: bool) {
        let (number, mut listed) = (self.checkpoints.len() as u64, Vec::new());
        for (position, executed) in self.history.iter_mut().enumerate().skip(self.checkpointed) {
            executed.checkpoint = Some(number);
            let Executed { effects, signatures, .. } = executed;
            listed.push(CheckpointTransactionInfo::new(
                *effects.transaction_digest(),
                effects.digest(),
                signatures.clone(),
            ));
            for id in effects.object_changes().map(|change| *change.object_id()) {
                self.by_object.entry(id).or_default().push(position);
                self.indexed.remove(&id);
                self.indexed.extend(self.objects.get(&id).map(|object| (id, object.clone())));
            }
        }
        self.checkpointed = self.history.len();

        let successors = ends_epoch.then(Validators::generate);
        self.certify(CheckpointContents::new_v2(listed), successors.as_ref());
        if let Some(validators) = successors {
            let ended = self.epochs.len() - 1;
            self.epochs[ended].last_checkpoint = Some(number);
            self.epochs.push(Epoch { validators, gas_price: self.next_gas_price, last_checkpoint: None });
            self.locks.clear();
        }
    }

    fn certify(&mut self, contents: CheckpointContents, successors: Option<&Validators>) {
        let checkpoint = CheckpointSummary {
            epoch: self.epoch(),
            sequence_number: self.checkpoints.len() as u64,
            network_total_transactions: self.history.len() as u64 + 1,
            content_digest: contents.digest(),
            previous_digest: self.checkpoints.last().map(|previous| previous.signed.checkpoint.digest()),
            epoch_rolling_gas_cost_summary: GasCostSummary::default(),
            timestamp_ms: SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64,
            checkpoint_commitments: Vec::new(),
            end_of_epoch_data: successors.map(|validators| EndOfEpochData {
                next_epoch_committee: validators.members(),
                next_epoch_protocol_version: PROTOCOL_VERSION,
                epoch_commitments: Vec::new(),
            }),
            version_specific_data: Vec::new(),
        };
        let signature = self.current().validators.certify(&checkpoint);
        self.checkpoints
            .push(Checkpoint { signed: SignedCheckpointSummary { checkpoint, signature }, contents });
    }
}
