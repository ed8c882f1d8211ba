//! Charges gas around a program, and writes up its effects.

use std::collections::{BTreeMap, BTreeSet};

use sui_sdk_types::{
    Address, ChangedObject, ExecutionError, ExecutionStatus, GasCostSummary, IdOperation, Object, ObjectData,
    ObjectIn, ObjectOut, ProgrammableTransaction, Transaction, TransactionEffects, TransactionEffectsV2,
    TransactionEvents,
};

use super::{
    program,
    state::{State, Value},
};

pub(super) const LEAST_UNITS: u64 = 1_000;
/// A guess that errs high: real computation is metered by the instruction.
const UNITS_PER_COMMAND: u64 = 100;

pub(super) struct Outcome {
    pub(super) effects: TransactionEffects,
    pub(super) events: Option<TransactionEvents>,
    pub(super) written: BTreeMap<Address, Object>,
}

/// Runs an admitted transaction. If it fails, it still pays, and all its inputs get a new version.
pub(super) fn run(
    epoch: u64,
    transaction: &Transaction,
    program: &ProgrammableTransaction,
    inputs: &BTreeMap<Address, Object>,
) -> Outcome {
    let (gas, digest) = (&transaction.gas_payment, transaction.digest());
    let gas_coin = *gas.objects[0].object_id();

    // All gas coins merge into the first, and the budget is held back from the program.
    let mut start = State::default();
    start.values.extend(inputs.iter().filter_map(|(id, object)| Some((*id, Value::of(object)?))));
    let merged = gas.objects[1..].iter().filter_map(|coin| start.values.remove(coin.object_id()));
    let merged: i128 = merged.map(|coin| i128::from(coin.balance())).sum();
    start.credit(&gas_coin, merged - i128::from(gas.budget));

    let computation = gas.price * (LEAST_UNITS + UNITS_PER_COMMAND * program.commands.len() as u64);
    let (mut state, status) = match program::run(transaction, program, start.clone()) {
        Ok(state) if computation + state.storage_cost() <= gas.budget => (state, ExecutionStatus::Success),
        Ok(_) => (start, ExecutionStatus::Failure { error: ExecutionError::InsufficientGas, command: None }),
        Err(failure) => (start, *failure),
    };
    let storage = state.storage_cost().min(gas.budget);
    let computation = computation.min(gas.budget - storage);
    let deposits: u64 = inputs.values().map(Object::storage_rebate).sum();
    let gas_used = GasCostSummary::new(computation, storage, deposits - deposits / 100, deposits / 100);
    state.credit(&gas_coin, i128::from(gas.budget) - i128::from(gas_used.net_gas_usage()));

    let version = inputs.values().map(Object::version).max().unwrap_or_default() + 1;
    let values = state.values.into_values().filter_map(|value| value.into_object(version, digest));
    let written: BTreeMap<_, _> = values.chain(state.packages).map(|new| (new.object_id(), new)).collect();
    let touched: BTreeSet<_> = inputs.keys().chain(written.keys()).collect();
    let events = (!state.events.is_empty()).then_some(TransactionEvents(state.events));
    let effects = TransactionEffectsV2 {
        status,
        epoch,
        gas_used,
        transaction_digest: digest,
        gas_object_index: touched.iter().position(|id| **id == gas_coin).map(|index| index as u32),
        events_digest: events.as_ref().map(TransactionEvents::digest),
        dependencies: Vec::from_iter(BTreeSet::from_iter(inputs.values().map(Object::previous_transaction))),
        lamport_version: version,
        changed_objects: touched.iter().map(|id| change(**id, inputs.get(id), written.get(id))).collect(),
        unchanged_consensus_objects: Vec::new(),
        auxiliary_data_digest: None,
    };
    Outcome { effects: TransactionEffects::V2(Box::new(effects)), events, written }
}

fn change(object_id: Address, before: Option<&Object>, after: Option<&Object>) -> ChangedObject {
    ChangedObject {
        object_id,
        input_state: before.map_or(ObjectIn::NotExist, |old| ObjectIn::Exist {
            version: old.version(),
            digest: old.digest(),
            owner: *old.owner(),
        }),
        output_state: after.map_or(ObjectOut::NotExist, |new| match new.data() {
            ObjectData::Package(_) => {
                ObjectOut::PackageWrite { version: new.version(), digest: new.digest() }
            }
            ObjectData::Struct(_) => ObjectOut::ObjectWrite { digest: new.digest(), owner: *new.owner() },
        }),
        id_operation: match (before, after) {
            (None, _) => IdOperation::Created,
            (_, None) => IdOperation::Deleted,
            _ => IdOperation::None,
        },
    }
}
