//! The transaction record: one transaction's effects, and the events that they name.

use std::collections::HashMap;

use semel_core::{
    Limit, Message, Record,
    codec::{DecodeError, Reader, Writer},
};
use semel_engine::{
    Reason,
    reason::{LIMIT_EXCEEDED, MALFORMED_EVIDENCE, NEWER_VERSION},
};
use sui_sdk_types::{
    Address, Digest, ExecutionStatus, ObjectChange, Owner, StructTag, TransactionEffects, TransactionEvents,
};

use super::{digest_of, kind};
use crate::reason::{EVENTS_MISMATCH, SEAL_NOT_DELETED, TRANSACTION_FAILED};

/// Parsed, a record takes many times its size. Sui caps a user's effects at 512 KiB.
const MOST_BYTES: usize = 2 << 20;

/// The record of a transaction, from the BCS of its effects and of its events. With no events, pass no bytes.
pub fn transaction_record(effects: &[u8], events: &[u8]) -> Record {
    Record::new(Writer::new().raw(&[kind::TRANSACTION]).bytes(effects).raw(events).finish())
}

/// What a transaction record says, if a checkpoint vouches for its effects.
pub(crate) struct Transaction {
    pub(super) effects_digest: Digest,
    /// The objects it deleted, and what each closed over.
    closed: Result<HashMap<Address, Option<Message>>, Reason>,
}

impl Transaction {
    pub(crate) fn read(record: &Record, closed_event: &StructTag) -> Result<Self, Reason> {
        let (effects, events) = Reader::whole(record.bytes(), split).map_err(|error| {
            MALFORMED_EVIDENCE.because(format!("the transaction record cannot be read: {error}"))
        })?;
        let effects_digest = digest_of("TransactionEffects", effects);
        Ok(Self { effects_digest, closed: closings(effects, events, closed_event) })
    }

    pub(crate) fn message_of(&self, seal: &Address) -> Result<Option<Message>, Reason> {
        let closed = self.closed.as_ref().map_err(Reason::clone)?;
        closed.get(seal).copied().ok_or_else(|| {
            SEAL_NOT_DELETED
                .because(format!("the transaction's effects should show the object {seal} deleted"))
        })
    }

    /// The objects that it closed, if it is readable and did not fail.
    #[cfg(feature = "client")]
    pub(crate) fn closed(&self) -> impl Iterator<Item = &Address> {
        self.closed.iter().flat_map(HashMap::keys)
    }
}

fn split<'a>(record: &mut Reader<'a>) -> Result<(&'a [u8], &'a [u8]), DecodeError> {
    if record.array()? != [kind::TRANSACTION] {
        return Err(DecodeError::Invalid("first byte"));
    }
    Ok((record.bytes(Limit::new("bytes", usize::MAX))?, record.rest()))
}

fn closings(
    effects: &[u8],
    events: &[u8],
    closed_event: &StructTag,
) -> Result<HashMap<Address, Option<Message>>, Reason> {
    if effects.len() + events.len() > MOST_BYTES {
        return Err(LIMIT_EXCEEDED.because(format!(
            "the effects and events are past the limit of {MOST_BYTES} bytes in a Sui transaction"
        )));
    }
    let unknown =
        |what| NEWER_VERSION.because(format!("the {what} have a form that this release does not know"));
    let effects: TransactionEffects = bcs::from_bytes(effects).map_err(|_| unknown("effects"))?;
    let transaction = effects.transaction_digest();
    let events_digest = (!events.is_empty()).then(|| digest_of("TransactionEvents", events));
    if effects.events_digest() != events_digest.as_ref() {
        return Err(
            EVENTS_MISMATCH.because(format!("the events are not those of the transaction {transaction}"))
        );
    }
    if *effects.status() != ExecutionStatus::Success {
        return Err(
            TRANSACTION_FAILED.because(format!("the transaction {transaction} failed and closed nothing"))
        );
    }

    let mut closed: HashMap<_, _> = deleted_for_good(&effects).into_iter().map(|id| (id, None)).collect();
    if events_digest.is_some() {
        let TransactionEvents(events) = bcs::from_bytes(events).map_err(|_| unknown("events"))?;
        // Backwards, so that the first event to name a seal has the last word. An event's `package_id` is
        // only the function that the sender called; its type tells which code emitted it.
        for event in events.iter().rev().filter(|event| event.type_ == *closed_event) {
            if let Some((seal, message)) = event.contents.split_first_chunk()
                && let Some(closed_over) = closed.get_mut(&Address::new(*seal))
            {
                *closed_over = <[u8; 32]>::try_from(message).ok().map(Message::from);
            }
        }
    }
    Ok(closed)
}

/// Leaves out wrapped objects, which can be unwrapped, and dynamic fields, which can be added again under
/// the same id.
fn deleted_for_good(effects: &TransactionEffects) -> Vec<Address> {
    match effects {
        // These name no owners, and `object_changes` takes quadratic time on them.
        TransactionEffects::V1(effects) => effects.deleted.iter().map(|object| *object.object_id()).collect(),
        TransactionEffects::V2(_) => (effects.object_changes())
            .filter_map(|change| match change {
                ObjectChange::Deleted { input_owner: Some(Owner::Object(_)), .. } => None,
                ObjectChange::Deleted { object_id, .. } => Some(*object_id),
                _ => None,
            })
            .collect(),
    }
}
