//! Checkpoints as Sui's own tools save them.

use std::collections::HashMap;

use semel_engine::{Reason, reason::MALFORMED};
use sui_sdk_types::{
    Address, CheckpointData, CheckpointTransaction, CheckpointTransactionInfo, Digest, Object, ObjectChange,
    SignedCheckpointSummary, TransactionEffects, TransactionEvents, ValidatorAggregatedSignature,
    ValidatorCommittee,
};

use crate::reason::{
    CONTENTS_MISMATCH, EFFECTS_NOT_IN_CHECKPOINT, EVENTS_MISMATCH,
    handover::{INVALID_COMMITTEE, NOT_END_OF_EPOCH, WRONG_EPOCH},
};

/// What Sui's checkpoint stores put before a BCS value.
const BCS_BLOB: u8 = 1;

/// A checkpoint's summary, with a signature that only [`Committees`](super::Committees) can judge.
#[derive(Debug, Clone)]
pub struct SignedCheckpoint {
    signed: SignedCheckpointSummary,
    summary_bytes: Vec<u8>,
    transactions: usize,
}

impl SignedCheckpoint {
    /// Reads the BCS of a signed summary or of a full checkpoint, with or without the leading byte of a
    /// `.chk` file. Of a full one, it checks that all the rest is what the summary commits to.
    pub fn read(file: &[u8]) -> Result<Self, Reason> {
        for bytes in [Some(file), file.strip_prefix(&[BCS_BLOB])].into_iter().flatten() {
            if let Ok(signed) = bcs::from_bytes(bytes) {
                return Self::new(signed);
            }
            if let Ok(data) = bcs::from_bytes::<CheckpointData>(bytes) {
                check_data(&data)?;
                return Ok(Self {
                    transactions: data.transactions.len(),
                    ..Self::new(data.checkpoint_summary)?
                });
            }
        }
        Err(MALFORMED.because("it is not the BCS of a Sui checkpoint or of a signed summary"))
    }

    pub(crate) fn new(signed: SignedCheckpointSummary) -> Result<Self, Reason> {
        let (epoch, signed_for) = (signed.checkpoint.epoch, signed.signature.epoch);
        if epoch != signed_for {
            return Err(WRONG_EPOCH
                .because(format!("a checkpoint of epoch {epoch} is signed for epoch {signed_for}")));
        }
        let summary_bytes =
            bcs::to_bytes(&signed.checkpoint).map_err(|error| MALFORMED.because(error.to_string()))?;
        Ok(Self { signed, summary_bytes, transactions: 0 })
    }

    /// The epoch it belongs to.
    pub fn epoch(&self) -> u64 {
        self.signed.checkpoint.epoch
    }

    /// Its number since genesis.
    pub fn sequence_number(&self) -> u64 {
        self.signed.checkpoint.sequence_number
    }

    /// Whether it is the last of its epoch.
    pub(super) fn ends_epoch(&self) -> bool {
        self.signed.checkpoint.end_of_epoch_data.is_some()
    }

    /// How many transactions came with it and were checked against it.
    pub fn transactions(&self) -> usize {
        self.transactions
    }

    /// What [`read`](Self::read) reads back, less the transactions.
    #[cfg(feature = "client")]
    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>, bcs::Error> {
        bcs::to_bytes(&self.signed)
    }

    pub(super) fn summary_bytes(&self) -> &[u8] {
        &self.summary_bytes
    }

    pub(super) fn signature(&self) -> &ValidatorAggregatedSignature {
        &self.signed.signature
    }

    pub(crate) fn next_committee(&self) -> Result<ValidatorCommittee, Reason> {
        let (epoch, number) = (self.epoch(), self.sequence_number());
        let end = self.signed.checkpoint.end_of_epoch_data.as_ref().ok_or_else(|| {
            NOT_END_OF_EPOCH
                .because(format!("checkpoint {number} does not end epoch {epoch}, so it names no committee"))
        })?;
        let epoch =
            epoch.checked_add(1).ok_or_else(|| INVALID_COMMITTEE.because("no epoch follows this one"))?;
        Ok(ValidatorCommittee { epoch, members: end.next_epoch_committee.clone() })
    }
}

fn check_data(data: &CheckpointData) -> Result<(), Reason> {
    let expected = data.checkpoint_summary.checkpoint.content_digest;
    if data.checkpoint_contents.digest() != expected {
        return Err(CONTENTS_MISMATCH.because(format!("the contents should have the digest {expected}")));
    }
    let (listed, found) = (data.checkpoint_contents.transactions(), &data.transactions);
    if listed.len() != found.len() {
        let (listed, found) = (listed.len(), found.len());
        return Err(
            CONTENTS_MISMATCH.because(format!("the contents list {listed} transactions, not {found}"))
        );
    }
    listed.iter().zip(found).try_for_each(|(listed, found)| check_transaction(listed, found))
}

fn check_transaction(
    listed: &CheckpointTransactionInfo,
    found: &CheckpointTransaction,
) -> Result<(), Reason> {
    let digest = listed.transaction();
    if found.effects.digest() != *listed.effects() {
        return Err(EFFECTS_NOT_IN_CHECKPOINT.because(format!("other effects are listed for {digest}")));
    }
    if found.events.as_ref().map(TransactionEvents::digest).as_ref() != found.effects.events_digest() {
        return Err(EVENTS_MISMATCH.because(format!("the events are not those of the transaction {digest}")));
    }
    // System transactions are listed with no signature, and stored with a blank one.
    let is_signed = listed.signatures().next().is_some();
    let same_signatures = !is_signed || listed.signatures().eq(&found.transaction.signatures);
    if found.transaction.transaction.digest() != *digest || !same_signatures {
        return Err(CONTENTS_MISMATCH.because(format!("the transaction {digest} is not the one listed")));
    }
    if !objects_match(found) {
        return Err(
            CONTENTS_MISMATCH.because(format!("the objects of {digest} are not those of its effects"))
        );
    }
    Ok(())
}

/// Checks each object whose digest the effects give.
fn objects_match(found: &CheckpointTransaction) -> bool {
    let digests = |objects: &[Object]| -> ObjectDigests {
        objects.iter().map(|object| (object.object_id(), object.digest())).collect()
    };
    let ((before, after), inputs) = (before_and_after(&found.effects), digests(&found.input_objects));
    digests(&found.output_objects) == after
        && before.iter().all(|(id, digest)| inputs.get(id) == Some(digest))
}

type ObjectDigests = HashMap<Address, Digest>;

fn before_and_after(effects: &TransactionEffects) -> (ObjectDigests, ObjectDigests) {
    let (mut before, mut after) = (ObjectDigests::new(), ObjectDigests::new());
    // These give no digests for inputs, and `object_changes` takes quadratic time on them.
    if let TransactionEffects::V1(effects) = effects {
        let written = effects.created.iter().chain(&effects.mutated).chain(&effects.unwrapped);
        after.extend(written.map(|object| (*object.reference.object_id(), *object.reference.digest())));
        return (before, after);
    }
    for change in effects.object_changes() {
        if let ObjectChange::Mutated { input_digest: Some(digest), .. }
        | ObjectChange::Deleted { input_digest: Some(digest), .. }
        | ObjectChange::Wrapped { input_digest: Some(digest), .. } = change
        {
            before.insert(*change.object_id(), *digest);
        }
        if let ObjectChange::Created { output_digest, .. }
        | ObjectChange::Mutated { output_digest, .. }
        | ObjectChange::Unwrapped { output_digest, .. } = change
        {
            after.insert(*change.object_id(), *output_digest);
        }
    }
    (before, after)
}

#[cfg(test)]
mod tests {
    use sui_sdk_types::{
        ExecutionStatus, GasCostSummary, ModifiedAtVersion, ObjectReference, ObjectReferenceWithOwner, Owner,
        TransactionEffectsV1,
    };

    use super::*;

    #[test]
    fn version_1_effects_give_the_digests_of_what_they_wrote() {
        let reference = |byte: u8| ObjectReference::new(Address::new([byte; 32]), 1, Digest::new([byte; 32]));
        let written =
            |byte: u8| ObjectReferenceWithOwner { reference: reference(byte), owner: Owner::Immutable };
        let effects = TransactionEffectsV1 {
            status: ExecutionStatus::Success,
            epoch: 0,
            gas_used: GasCostSummary::default(),
            modified_at_versions: vec![ModifiedAtVersion { object_id: Address::ZERO, version: 0 }],
            consensus_objects: Vec::new(),
            transaction_digest: Digest::ZERO,
            created: vec![written(1)],
            mutated: vec![written(2)],
            unwrapped: vec![written(3)],
            deleted: vec![reference(4)],
            unwrapped_then_deleted: Vec::new(),
            wrapped: Vec::new(),
            gas_object: written(2),
            events_digest: None,
            dependencies: Vec::new(),
        };
        let (before, after) = before_and_after(&TransactionEffects::V1(effects.into()));
        assert!(before.is_empty());
        let expected = [1u8, 2, 3].map(|byte| (Address::new([byte; 32]), Digest::new([byte; 32])));
        assert_eq!(after, ObjectDigests::from(expected));
    }
}
