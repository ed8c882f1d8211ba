//! Epochs 7495 and 7496 of a real network, from argumentcomputer/zk-light-clients (Apache-2.0).

use semel_aptos::{
    reason::{BAD_ACCUMULATOR_PROOF, BAD_SIGNATURE, NO_QUORUM, SKIPPED_EPOCH},
    verify::{CertifiedState, Epochs, Evidence},
    wire::{
        EpochChanges, EpochState, SignedLedgerInfo, StateMetadata, StateProof, StateValue, TransactionProof,
        Validator, sparse_root,
    },
};
use semel_core::Hash;
use semel_engine::reason::UNKNOWN_ANCHOR;
use semel_test_support::read_public_data;
use serde::Deserialize;

#[derive(Deserialize)]
struct Handover {
    changes: EpochChanges,
    _trusted_state_variant: u8,
    _waypoint: (u64, Hash),
    trusted: EpochState,
}

#[derive(Deserialize)]
struct Inclusion {
    _leaf: Option<(Hash, Hash)>,
    siblings: Vec<Hash>,
    key: Hash,
    value_hash: Hash,
    transaction: TransactionProof,
    ledger: SignedLedgerInfo,
    validators: Vec<Validator>,
}

/// The validators of epoch 7495, and the ledger info that ends it.
fn handover() -> (Epochs, SignedLedgerInfo) {
    let mut handover: Handover = bcs::from_bytes(&read_public_data("aptos/epoch_change_data.bcs")).unwrap();
    let mut epochs = Epochs::default();
    epochs.trust(handover.trusted).unwrap();
    (epochs, handover.changes.endings.remove(0))
}

fn followed() -> Epochs {
    let (mut epochs, ending) = handover();
    epochs.follow(&ending).unwrap();
    epochs
}

fn inclusion() -> Inclusion {
    bcs::from_bytes(&read_public_data("aptos/account_inclusion_data.bcs")).unwrap()
}

#[test]
#[ignore = "needs public data"]
fn the_epoch_change_leads_to_the_validators_that_certify_the_inclusion_proof() {
    let (epochs, real) = (followed(), inclusion());
    assert_eq!(epochs.range(), Some((7495, 7496)));
    assert_eq!(epochs.states().last().unwrap().validators, real.validators);

    let state = CertifiedState::check(&epochs, &real.ledger, &real.transaction).unwrap();
    assert_eq!(sparse_root(&real.key, &real.value_hash, &real.siblings), Some(state.root()));
    assert_ne!(sparse_root(&real.value_hash, &real.value_hash, &real.siblings), Some(state.root()));
}

#[test]
#[ignore = "needs public data"]
fn an_epoch_is_neither_assumed_nor_followed_twice() {
    let ((mut epochs, ending), real) = (handover(), inclusion());
    assert_eq!(
        CertifiedState::check(&epochs, &real.ledger, &real.transaction).unwrap_err().code,
        UNKNOWN_ANCHOR
    );
    epochs.follow(&ending).unwrap();
    assert_eq!(epochs.follow(&ending).unwrap_err().code, SKIPPED_EPOCH);
    assert_eq!(epochs.follow(&real.ledger).unwrap_err().code, SKIPPED_EPOCH);
}

#[test]
#[ignore = "needs public data"]
fn every_signer_bit_and_version_bit_counts() {
    let (epochs, real) = (followed(), inclusion());
    let SignedLedgerInfo::V0 { info, signers, signature } = real.ledger.clone() else { unreachable!() };
    let check = |signers| {
        let ledger = SignedLedgerInfo::V0 { info: info.clone(), signers, signature: signature.clone() };
        CertifiedState::check(&epochs, &ledger, &real.transaction).unwrap_err().code
    };
    for bit in 0..signers.len() * 8 {
        let mut signers = signers.clone();
        signers[bit / 8] ^= 0x80 >> (bit % 8);
        let code = check(signers);
        if bit < real.validators.len() {
            assert!([BAD_SIGNATURE, NO_QUORUM].contains(&code), "bit {bit}: {code}");
        } else {
            assert_eq!(code, semel_aptos::reason::BAD_SIGNERS);
        }
    }
    for bit in 0..64 {
        let moved =
            TransactionProof { version: real.transaction.version ^ 1 << bit, ..real.transaction.clone() };
        assert_eq!(
            CertifiedState::check(&epochs, &real.ledger, &moved).unwrap_err().code,
            BAD_ACCUMULATOR_PROOF
        );
    }
}

/// The sizes in the docs: the real ledger info and paths, around values as long as the module's.
#[test]
#[ignore = "needs public data"]
fn evidence_of_this_depth_has_the_documented_size() {
    let Inclusion { ledger, transaction, key, siblings, .. } = inclusion();
    let proof = |length| {
        let value = StateValue::WithMetadata(vec![0; length], StateMetadata::V1(1, 1, 1));
        StateProof { key, value, siblings: siblings.clone() }
    };
    let records = Evidence { ledger, transaction, registry: proof(64), entry: proof(33) }.to_records();
    assert_eq!(records.iter().map(|record| record.bytes().len()).collect::<Vec<_>>(), [248, 1110, 989, 958]);
}
