use std::{collections::BTreeSet, fs};

use semel_core::Record;
use semel_engine::reason::UNKNOWN_ANCHOR;
use semel_sui::{
    reason::{handover::*, *},
    verify::{Committees, SignedCheckpoint, transaction_record},
};
use semel_test_support::{public_data, read_public_data};
use sui_sdk_types::{
    Address, CheckpointData, CheckpointTransaction, ExecutionStatus, ObjectChange, Owner, TransactionEffects,
};

use crate::{Validator, closure, record_of};

const PAIRS: [(&str, &str, u64); 2] =
    [("15918264.chk", "16005062.chk", 189), ("20873329.summary.bcs", "20958462.chk", 246)];

fn mainnet(name: &str) -> Vec<u8> {
    read_public_data(&format!("sui/mainnet/{name}"))
}

fn committee_after(name: &str) -> Committees {
    Committees::after(&SignedCheckpoint::read(&mainnet(name)).unwrap()).unwrap()
}

fn full(name: &str) -> CheckpointData {
    let file = mainnet(name);
    bcs::from_bytes(&file).or_else(|_| bcs::from_bytes(&file[1..])).unwrap()
}

fn evidence(data: &CheckpointData, found: &CheckpointTransaction) -> [Record; 2] {
    let events = found.events.as_ref().map(|events| bcs::to_bytes(events).unwrap()).unwrap_or_default();
    [
        record_of(&data.checkpoint_summary, &bcs::to_bytes(&data.checkpoint_contents).unwrap()),
        transaction_record(&bcs::to_bytes(&found.effects).unwrap(), &events),
    ]
}

/// Objects that an address owned and a successful transaction deleted.
fn deletions(data: &CheckpointData) -> Vec<(Address, &CheckpointTransaction)> {
    let mut deletions = Vec::new();
    for found in data.transactions.iter().filter(|found| *found.effects.status() == ExecutionStatus::Success)
    {
        for owned in found.input_objects.iter().filter(|input| matches!(input.owner(), Owner::Address(_))) {
            let mut changes = found.effects.object_changes();
            let change = changes.find(|change| *change.object_id() == owned.object_id());
            deletions.extend(
                matches!(change, Some(ObjectChange::Deleted { .. })).then(|| (owned.object_id(), found)),
            );
        }
    }
    deletions
}

#[test]
#[ignore = "needs public data"]
fn public_data_each_mainnet_committee_signs_its_own_epoch_only() {
    for (handover, checkpoint, epoch) in PAIRS {
        let mut committees = committee_after(handover);
        committees.advance(&SignedCheckpoint::read(&mainnet(checkpoint)).unwrap()).unwrap();
        assert_eq!(*committees.epochs().start(), epoch);
    }
    let crossed = |handover, checkpoint| {
        committee_after(handover)
            .advance(&SignedCheckpoint::read(&mainnet(checkpoint)).unwrap())
            .unwrap_err()
            .code
    };
    assert_eq!(crossed(PAIRS[0].0, PAIRS[1].1), SKIPPED_EPOCH);
    assert_eq!(crossed(PAIRS[1].0, PAIRS[0].1), WRONG_EPOCH);
}

#[test]
#[ignore = "needs public data"]
fn public_data_59_testnet_handovers_follow_one_another() {
    let files = fs::read_dir(public_data("sui/testnet-epochs")).unwrap();
    let read = |path| SignedCheckpoint::read(&fs::read(path).unwrap()).unwrap();
    let mut handovers: Vec<_> = files.map(|file| read(file.unwrap().path())).collect();
    handovers.sort_by_key(SignedCheckpoint::sequence_number);
    let mut committees = Committees::after(&handovers[0]).unwrap();
    assert_eq!(committees.advance(&handovers[2]).unwrap_err().code, SKIPPED_EPOCH);
    for handover in &handovers[1..] {
        committees.advance(handover).unwrap();
    }
    assert_eq!(committees.epochs().count(), 60);
}

/// No committee is known for these two checkpoints, so ours signs their real summaries.
#[test]
#[ignore = "needs public data"]
fn public_data_nine_deletions_close_over_nothing() {
    for (name, count) in [("100000017.chk", 5), ("243618560.chk", 4)] {
        SignedCheckpoint::read(&mainnet(name)).unwrap();
        let (real, validator) = (full(name), Validator::numbered(1));
        let summary = real.checkpoint_summary.checkpoint.clone();
        let (ours, unrelated) = (validator.trusted_in(summary.epoch), validator.trusted_in(0));
        let signed_here = CheckpointData { checkpoint_summary: validator.certify(summary), ..real.clone() };
        assert_eq!(deletions(&real).len(), count);
        for (object, found) in deletions(&real) {
            assert_eq!(
                closure(&unrelated, &object, &evidence(&real, found)).unwrap_err().code,
                UNKNOWN_ANCHOR
            );
            assert_eq!(closure(&ours, &object, &evidence(&signed_here, found)).unwrap().message, None);
        }
    }
}

#[test]
#[ignore = "needs public data"]
fn public_data_every_transaction_of_either_version_is_read() {
    let mut versions = BTreeSet::new();
    for (handover, name) in [(0, PAIRS[0].1), (1, PAIRS[1].1), (0, "100000017.chk"), (0, "243618560.chk")] {
        let (committees, data) = (committee_after(PAIRS[handover].0), full(name));
        for found in &data.transactions {
            versions.insert(matches!(found.effects, TransactionEffects::V2(_)));
            let refusal = closure(&committees, &Address::ZERO, &evidence(&data, found)).unwrap_err();
            let failed = *found.effects.status() != ExecutionStatus::Success;
            assert_eq!(refusal.code, if failed { TRANSACTION_FAILED } else { SEAL_NOT_DELETED });
        }
        let (count, version) = (data.transactions.len(), data.checkpoint_contents.version());
        let bytes = evidence(&data, &data.transactions[0])[0].bytes().len();
        println!("{name}: {count} transactions, contents of version {version}, a record of {bytes} bytes");
    }
    assert_eq!(versions.len(), 2);
}

#[test]
#[ignore = "needs public data"]
fn public_data_users_signatures_are_under_the_contents_digest() {
    let (committees, data) = (committee_after(PAIRS[1].0), full(PAIRS[1].1));
    let [checkpoint, transaction] = evidence(&data, &data.transactions[0]);
    let signature = data.checkpoint_contents.transactions().iter().flat_map(|it| it.signatures()).last();
    let (mut bytes, signature) = (checkpoint.bytes().to_vec(), signature.unwrap().to_bytes());
    let start = bytes.windows(signature.len()).position(|window| window == signature).unwrap();
    bytes[start + 10] ^= 1;
    let refusal = closure(&committees, &Address::ZERO, &[Record::new(bytes), transaction]).unwrap_err();
    assert_eq!(refusal.code, CONTENTS_MISMATCH);
}

#[test]
#[ignore = "needs public data"]
fn public_data_a_full_checkpoint_must_match_its_summary() {
    let data = full("243618560.chk");
    let at = data.transactions.iter().position(|found| found.events.is_some()).unwrap();
    let other = full("100000017.chk");
    type Change<'a> = &'a dyn Fn(&mut CheckpointData);
    let cases: [(Change, _); 8] = [
        (&|data| data.checkpoint_contents = other.checkpoint_contents.clone(), CONTENTS_MISMATCH),
        (&|data| drop(data.transactions.pop()), CONTENTS_MISMATCH),
        (
            &|data| data.transactions[at].effects = other.transactions[0].effects.clone(),
            EFFECTS_NOT_IN_CHECKPOINT,
        ),
        (&|data| data.transactions[at].events = None, EVENTS_MISMATCH),
        (&|data| data.transactions[at].transaction.transaction.sender = Address::TWO, CONTENTS_MISMATCH),
        (&|data| data.transactions[at].transaction.signatures.clear(), CONTENTS_MISMATCH),
        (&|data| data.transactions[at].input_objects.clear(), CONTENTS_MISMATCH),
        (&|data| drop(data.transactions[at].output_objects.pop()), CONTENTS_MISMATCH),
    ];
    for (case, (alter, code)) in cases.into_iter().enumerate() {
        let mut altered = data.clone();
        alter(&mut altered);
        assert_eq!(
            SignedCheckpoint::read(&bcs::to_bytes(&altered).unwrap()).unwrap_err().code,
            code,
            "case {case}"
        );
    }
}
