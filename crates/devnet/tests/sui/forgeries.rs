//! Evidence with one thing wrong. The simulator's validators sign what each case needs.

use std::{fs, path::Path};

use semel_core::{Consignment, Limit, Record, codec::Reader};
use semel_devnet::{Fixture, LocalChain, sui::SuiSimulator};
use semel_engine::{Known, Options, ReasonCode, reason::*, settings::Settings};
use semel_sui::{
    reason::{BAD_SIGNATURE, *},
    verify::{checkpoint_record, transaction_record},
};
use semel_test_support::recording_folder;
use sui_sdk_types::{
    Address, ChangedObject, CheckpointContents, CheckpointSummary, CheckpointTransactionInfo, Digest, Event,
    ExecutionError, ExecutionStatus, IdOperation, ObjectIn, ObjectOut, ObjectReference,
    ObjectReferenceWithOwner, Owner, StructTag, TransactionEffects, TransactionEffectsV1,
    TransactionEffectsV2, TransactionEvents, hash::Hasher,
};

use crate::{SUI, code_of, seal_type, signed_transfer, simulated};

/// The makings of a closing's evidence. Each digest is computed from what it covers.
#[derive(Clone)]
pub(crate) struct Draft {
    pub(crate) effects: TransactionEffectsV2,
    pub(crate) events: Vec<Event>,
    summary: CheckpointSummary,
    committee: u64,
    signers: Vec<u32>,
    /// Gives the effects' bytes.
    encode: fn(TransactionEffectsV2) -> Vec<u8>,
    /// Gives the contents' bytes.
    list: fn(CheckpointTransactionInfo) -> Vec<u8>,
}

fn bytes(value: &impl serde::Serialize) -> Vec<u8> {
    bcs::to_bytes(value).unwrap()
}

/// The values inside a record, after `skipped` bytes and any byte strings before the last.
fn tail(record: &Record, skipped: usize, strings: usize) -> (&[u8], &[u8]) {
    let read = Reader::whole(&record.bytes()[skipped..], |input| {
        let last = (0..strings).map(|_| input.bytes(Limit::new("bytes", usize::MAX))).last().unwrap();
        Ok((last?, input.rest()))
    });
    read.unwrap()
}

impl Draft {
    pub(crate) fn of(evidence: &[Record]) -> Self {
        let summary: CheckpointSummary = bcs::from_bytes(tail(&evidence[0], 49, 2).0).unwrap();
        let (effects, events) = tail(&evidence[1], 1, 1);
        let TransactionEffects::V2(effects) = bcs::from_bytes(effects).unwrap() else { panic!("version 1") };
        Self {
            effects: *effects,
            events: bcs::from_bytes(events).unwrap(),
            committee: summary.epoch,
            summary,
            signers: vec![0, 1, 3],
            encode: |effects| bytes(&TransactionEffects::V2(effects.into())),
            list: |listed| bytes(&CheckpointContents::new_v2(vec![listed])),
        }
    }

    pub(crate) fn seal(&mut self) -> &mut ChangedObject {
        let mut changes = self.effects.changed_objects.iter_mut();
        changes.find(|change| change.id_operation == IdOperation::Deleted).unwrap()
    }

    pub(crate) fn outcome(&self) -> (TransactionEffectsV2, Option<TransactionEvents>) {
        let events = (!self.events.is_empty()).then(|| TransactionEvents(self.events.clone()));
        (
            TransactionEffectsV2 {
                events_digest: events.as_ref().map(|it| it.digest()),
                ..self.effects.clone()
            },
            events,
        )
    }

    pub(crate) fn evidence(mut self, simulator: &SuiSimulator) -> Vec<Record> {
        let digest = |name: &str, bytes: &[u8]| Hasher::digest([name.as_bytes(), bytes].concat());
        let (effects, events) = self.outcome();
        let (transaction, effects) = (effects.transaction_digest, (self.encode)(effects));
        let listed =
            CheckpointTransactionInfo::new(transaction, digest("TransactionEffects::", &effects), Vec::new());
        let contents = (self.list)(listed);
        self.summary.content_digest = digest("CheckpointContents::", &contents);
        let signature = simulator.sign(&self.summary, self.committee, &self.signers).unwrap().signature;
        vec![
            checkpoint_record(&bytes(&self.summary), signature.inner(), self.signers, &contents).unwrap(),
            transaction_record(&effects, &events.as_ref().map(bytes).unwrap_or_default()),
        ]
    }

    /// Adds an event for the same seal and another message.
    fn rival_event(&mut self, position: usize) -> &mut Event {
        let mut rival = self.events[0].clone();
        rival.contents[63] ^= 1;
        self.events.insert(position, rival);
        &mut self.events[position]
    }
}

/// Version 1 effects, with the seal in the list that `list` picks.
fn version_1(
    effects: TransactionEffectsV2,
    list: fn(&mut TransactionEffectsV1) -> &mut Vec<ObjectReference>,
) -> Vec<u8> {
    let seal =
        effects.changed_objects.iter().find(|change| change.output_state == ObjectOut::NotExist).unwrap();
    let reference = |id| ObjectReference::new(id, effects.lamport_version, Digest::ZERO);
    let mut old = TransactionEffectsV1 {
        status: effects.status.clone(),
        epoch: effects.epoch,
        gas_used: effects.gas_used.clone(),
        modified_at_versions: Vec::new(),
        consensus_objects: Vec::new(),
        transaction_digest: effects.transaction_digest,
        created: Vec::new(),
        mutated: Vec::new(),
        unwrapped: Vec::new(),
        deleted: Vec::new(),
        unwrapped_then_deleted: Vec::new(),
        wrapped: Vec::new(),
        gas_object: ObjectReferenceWithOwner { reference: reference(Address::TWO), owner: Owner::Immutable },
        events_digest: effects.events_digest,
        dependencies: Vec::new(),
    };
    list(&mut old).push(reference(seal.object_id));
    bytes(&TransactionEffects::V1(old.into()))
}

fn edit(record: &mut Record, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = record.bytes().to_vec();
    change(&mut bytes);
    *record = Record::new(bytes);
}

/// Where a checkpoint record of four validators has the length of its signers, which then follow.
const SIGNERS: usize = 49;

enum Change {
    /// Before the validators sign.
    Signed(fn(&mut Draft)),
    /// After they have.
    Afterwards(fn(&mut Vec<Record>)),
}
use Change::*;

/// A case whose name starts `sui-` is also a fixture.
const CASES: &[(&str, Change, Option<ReasonCode>)] = &[
    ("a bare quorum", Signed(|_| ()), None),
    ("every validator", Signed(|it| it.signers = vec![0, 1, 2, 3]), None),
    ("sui-one-vote-short", Signed(|it| it.signers = vec![0, 1]), Some(NO_QUORUM)),
    ("sui-other-epochs-committee", Signed(|it| it.committee -= 1), Some(BAD_SIGNATURE)),
    (
        "a signer who did not sign",
        Afterwards(|it| edit(&mut it[0], |it| it[SIGNERS + 1] |= 4)),
        Some(BAD_SIGNATURE),
    ),
    (
        "a signer who is no member",
        Afterwards(|it| edit(&mut it[0], |it| it[SIGNERS + 1] |= 16)),
        Some(BAD_SIGNATURE),
    ),
    (
        "padded signers",
        Afterwards(|it| edit(&mut it[0], |it| drop(it.splice(SIGNERS..SIGNERS + 2, [2, 0b1011, 0])))),
        Some(MALFORMED_EVIDENCE),
    ),
    ("sui-epoch-not-followed", Signed(|it| it.summary.epoch += 2), Some(UNKNOWN_ANCHOR)),
    (
        "a forgery in an epoch that is not followed",
        Signed(|it| (it.summary.epoch, it.seal().id_operation) = (9, IdOperation::None)),
        Some(SEAL_NOT_DELETED),
    ),
    (
        "version 1 contents",
        Signed(|it| it.list = |listed| bytes(&CheckpointContents::new_v1(vec![listed]))),
        None,
    ),
    (
        "a stranger's signature of an unknown scheme, by an alias",
        Signed(|it| {
            it.list = |listed| {
                let pair = (listed.transaction(), listed.effects());
                bytes(&(
                    1u8,
                    vec![
                        ((Digest::ZERO, Digest::ZERO), vec![(vec![0xffu8; 9], Some(7u64))]),
                        ((*pair.0, *pair.1), vec![]),
                    ],
                ))
            }
        }),
        None,
    ),
    ("contents of a later version", Signed(|it| it.list = |_| vec![2, 0]), Some(NEWER_VERSION)),
    ("sui-other-contents", Afterwards(|it| edit(&mut it[0], |it| it.push(0))), Some(CONTENTS_MISMATCH)),
    (
        "sui-effects-not-in-checkpoint",
        Signed(|it| it.list = |_| bytes(&CheckpointContents::new_v2(Vec::new()))),
        Some(EFFECTS_NOT_IN_CHECKPOINT),
    ),
    (
        "effects listed as a transaction",
        Signed(|it| {
            it.list = |listed| {
                let swapped =
                    CheckpointTransactionInfo::new(*listed.effects(), *listed.transaction(), Vec::new());
                bytes(&CheckpointContents::new_v2(vec![swapped]))
            }
        }),
        Some(EFFECTS_NOT_IN_CHECKPOINT),
    ),
    ("effects of a later version", Signed(|it| it.encode = |_| vec![2, 0]), Some(NEWER_VERSION)),
    ("huge events", Signed(|it| it.rival_event(1).contents.resize(2 << 20, 0)), Some(LIMIT_EXCEEDED)),
    (
        "sui-other-events",
        Afterwards(|it| edit(&mut it[1], |it| *it.last_mut().unwrap() ^= 1)),
        Some(EVENTS_MISMATCH),
    ),
    (
        "withheld events",
        Afterwards(|it| it[1] = transaction_record(tail(&it[1], 1, 1).0, &[])),
        Some(EVENTS_MISMATCH),
    ),
    (
        "sui-failed-transaction",
        Signed(|it| {
            it.effects.status =
                ExecutionStatus::Failure { error: ExecutionError::InsufficientGas, command: None }
        }),
        Some(TRANSACTION_FAILED),
    ),
    ("sui-event-without-deletion", Signed(|it| it.seal().object_id = Address::TWO), Some(SEAL_NOT_DELETED)),
    (
        "a seal that is only wrapped",
        Signed(|it| it.seal().id_operation = IdOperation::None),
        Some(SEAL_NOT_DELETED),
    ),
    (
        "a dynamic field, which can be deleted again",
        Signed(|it| {
            it.seal().input_state =
                ObjectIn::Exist { version: 1, digest: Digest::ZERO, owner: Owner::Object(Address::TWO) }
        }),
        Some(SEAL_NOT_DELETED),
    ),
    ("version 1 effects", Signed(|it| it.encode = |new| version_1(new, |old| &mut old.deleted)), None),
    (
        "wrapped in version 1",
        Signed(|it| it.encode = |new| version_1(new, |old| &mut old.wrapped)),
        Some(SEAL_NOT_DELETED),
    ),
    ("a deletion with no event", Signed(|it| it.events.clear()), Some(SEAL_CLOSED_OVER_NOTHING)),
    (
        "sui-event-of-another-package",
        Signed(|it| it.events[0].type_ = seal_type(Address::TWO, "Closed")),
        Some(SEAL_CLOSED_OVER_NOTHING),
    ),
    (
        "an event with a type parameter",
        Signed(|it| {
            let ours = &it.events[0].type_;
            let parameters = vec![StructTag::sui().into()];
            it.events[0].type_ =
                StructTag::new(*ours.address(), ours.module().clone(), ours.name().clone(), parameters);
        }),
        Some(SEAL_CLOSED_OVER_NOTHING),
    ),
    ("another seal's event", Signed(|it| it.events[0].contents[0] ^= 1), Some(SEAL_CLOSED_OVER_NOTHING)),
    ("a longer message", Signed(|it| it.events[0].contents.push(0)), Some(SEAL_CLOSED_OVER_NOTHING)),
    ("closed through another package's function", Signed(|it| it.events[0].package_id = Address::TWO), None),
    ("the first of two events", Signed(|it| _ = it.rival_event(1)), None),
    ("the second of two events", Signed(|it| _ = it.rival_event(0)), Some(SEAL_CLOSED_OTHERWISE)),
    (
        "after another package's event",
        Signed(|it| it.rival_event(0).type_ = seal_type(Address::TWO, "Closed")),
        None,
    ),
    ("records in the wrong order", Afterwards(|it| it.reverse()), Some(MALFORMED_EVIDENCE)),
    ("a checkpoint alone", Afterwards(|it| it.truncate(1)), Some(MALFORMED_EVIDENCE)),
];

async fn record_altered(
    simulator: &SuiSimulator,
    folder: &Path,
    history: &Consignment,
    how: &str,
) -> Fixture {
    fs::create_dir_all(folder).unwrap();
    let trust = Settings::new(vec![simulator.trust(folder).await.unwrap()]);
    let recorded_on = format!("{}, then altered: {how}", simulator.recorded_on());
    Fixture::write(folder, history.to_bytes(), trust, &recorded_on, &[simulator.adapter()]).unwrap()
}

#[tokio::test]
async fn each_forgery_gets_its_own_reason() {
    let ((simulator, mut stage), scratch) = (simulated().await, tempfile::tempdir().unwrap());
    let (_, prepared) = signed_transfer(&mut stage).await;
    stage.close(&prepared).await.unwrap();
    let mut history = stage.consignment(&prepared.outputs[0]).unwrap();
    let honest = Draft::of(&history.spends_mut(0)[0].evidence);
    // One set of networks for all, so that nothing remembered from one case may help the next.
    let networks =
        stage.record(scratch.path(), &history).await.unwrap().networks(&[simulator.adapter()]).unwrap();

    for (name, change, expected) in CASES {
        let mut draft = honest.clone();
        if let Signed(change) = change {
            change(&mut draft);
        }
        let mut evidence = draft.evidence(&simulator);
        if let Afterwards(change) = change {
            change(&mut evidence);
        }
        history.spends_mut(0)[0].evidence = evidence;
        assert_eq!(
            code_of(&networks.validate_offline(&history, &Known::new(), &Options::default())),
            *expected,
            "{name}"
        );
        if let Some(how) = name.strip_prefix("sui-") {
            record_altered(
                &simulator,
                &recording_folder(scratch.path(), name),
                &history,
                &how.replace('-', " "),
            )
            .await;
        }
    }
    let recorded = |code| CASES.iter().any(|case| case.0.starts_with("sui-") && case.2 == Some(code));
    assert!(semel_sui::reason::ALL.iter().copied().all(recorded));
}

#[tokio::test]
async fn a_history_across_epochs_is_accepted_and_its_double_spend_is_not() {
    let ((simulator, mut stage), scratch) = (simulated().await, tempfile::tempdir().unwrap());
    let issued = stage.issue("Tickets", SUI, 10).await.unwrap();
    let halves = stage.send(&[&issued], &[(SUI, 4), (SUI, 6)]).await.unwrap();
    simulator.end_epoch();
    let merged = stage.send(&[&halves[0], &halves[1]], &[(SUI, 10)]).await.unwrap();
    simulator.end_epoch();
    let redeemed = stage.redeem(&merged[0], "box office").await.unwrap();
    let again = stage.transfer(&[&issued], &[(SUI, 10)]).await.unwrap();
    let again = stage.double_spend(&again).unwrap();
    let (_, unsent) = signed_transfer(&mut stage).await;

    for (name, history, expected) in [
        ("sui-lifecycle", redeemed, None),
        ("sui-double-spend", stage.consignment(&again[0]).unwrap(), Some(SEAL_CLOSED_OTHERWISE)),
        ("sui-not-final", stage.consignment(&unsent.outputs[0]).unwrap(), Some(NOT_FINAL)),
    ] {
        let fixture = stage.record(&recording_folder(scratch.path(), name), &history).await.unwrap();
        assert_eq!(fixture.expected.reason_code, expected.map(|code| code.to_string()), "{name}");
    }
}
