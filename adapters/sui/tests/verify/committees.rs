use semel_engine::adapter::{EvidenceLevel, Verifier};
use semel_sui::{
    reason::{BAD_SIGNATURE, handover::*},
    verify::{Committees, SignedCheckpoint},
};
use sui_sdk_types::{
    Bls12381PublicKey, CheckpointSummary, Digest, EndOfEpochData, SignedCheckpointSummary,
    ValidatorCommitteeMember,
};

use crate::{Validator, verifier};

fn last_of(epoch: u64, next: &[([u8; 96], u64)]) -> CheckpointSummary {
    let member = |&(key, stake)| ValidatorCommitteeMember { public_key: Bls12381PublicKey::new(key), stake };
    CheckpointSummary {
        epoch,
        sequence_number: 7,
        network_total_transactions: 0,
        content_digest: Digest::ZERO,
        previous_digest: None,
        epoch_rolling_gas_cost_summary: Default::default(),
        timestamp_ms: 0,
        checkpoint_commitments: Vec::new(),
        end_of_epoch_data: (!next.is_empty()).then(|| EndOfEpochData {
            next_epoch_committee: next.iter().map(member).collect(),
            next_epoch_protocol_version: 1,
            epoch_commitments: Vec::new(),
        }),
        version_specific_data: Vec::new(),
    }
}

fn advance(
    committees: &mut Committees,
    signed: &SignedCheckpointSummary,
) -> Result<(), semel_engine::Reason> {
    committees.advance(&SignedCheckpoint::read(&bcs::to_bytes(signed).unwrap())?)
}

#[test]
fn a_bad_handover_is_refused_and_changes_nothing() {
    let [sitting, next, other] = [1, 2, 3].map(Validator::numbered);
    let whole = [(next.key(), 10_000)];
    let mut relabelled = sitting.certify(last_of(5, &whole));
    relabelled.signature.epoch = 6;
    let naming = |members: &[([u8; 96], u64)]| sitting.certify(last_of(5, members));
    let mut infinity = [0; 96];
    infinity[0] = 0xc0;

    let mut committees = sitting.trusted_in(5);
    for (case, signed, code) in [
        ("signed by its own successors", next.certify(last_of(5, &whole)), BAD_SIGNATURE),
        ("an epoch is skipped", sitting.certify(last_of(6, &whole)), SKIPPED_EPOCH),
        ("of an epoch that has ended", sitting.certify(last_of(4, &whole)), WRONG_EPOCH),
        ("signed for another epoch", relabelled, WRONG_EPOCH),
        ("a vote too few", naming(&[(next.key(), 9_999)]), INVALID_COMMITTEE),
        ("a vote too many", naming(&[(next.key(), 10_001)]), INVALID_COMMITTEE),
        ("votes that wrap", naming(&[(next.key(), u64::MAX), (other.key(), 10_001)]), INVALID_COMMITTEE),
        ("a key twice", naming(&[(next.key(), 5_000), (next.key(), 5_000)]), INVALID_COMMITTEE),
        ("no key", naming(&[([7; 96], 10_000)]), INVALID_COMMITTEE),
        ("the key that verifies anything", naming(&[(infinity, 10_000)]), INVALID_COMMITTEE),
    ] {
        assert_eq!(advance(&mut committees, &signed).unwrap_err().code, code, "{case}");
        assert_eq!(committees.epochs(), 5..=5, "{case}");
    }
    advance(&mut committees, &naming(&whole)).unwrap();
    assert_eq!(committees.epochs(), 5..=6);
}

#[test]
fn only_the_end_of_an_epoch_can_be_trusted() {
    let read =
        |summary| SignedCheckpoint::read(&bcs::to_bytes(&Validator::numbered(1).certify(summary)).unwrap());
    let refusal = |summary| Committees::after(&read(summary).unwrap()).unwrap_err().code;
    assert_eq!(refusal(last_of(5, &[])), NOT_END_OF_EPOCH);
    assert_eq!(refusal(last_of(u64::MAX, &[(Validator::numbered(2).key(), 10_000)])), INVALID_COMMITTEE);
}

/// Anyone can sign a handover to the real committee, so knowing that one says nothing of earlier epochs.
#[test]
fn an_anchor_reached_from_another_trusted_committee_is_not_trusted() {
    let [honest, impostor, successor] = [1, 2, 3].map(Validator::numbered);
    let [real, fake] = [honest, impostor].map(|root| {
        let mut committees = root.trusted_in(5);
        advance(&mut committees, &root.certify(last_of(5, &[(successor.key(), 10_000)]))).unwrap();
        committees
    });
    let trusts = |from: &Committees, level| verifier(&real).still_trusts(&from.anchor(6).unwrap(), level);
    assert!(trusts(&real, EvidenceLevel::Proven));
    assert!(!trusts(&fake, EvidenceLevel::Proven));
    assert!(!trusts(&real, EvidenceLevel::Attested));
}
