//! The bounds on what a record may cost.

use semel_core::{Message, OpId, RightId, Seal, SealSecret, codec::Writer};
use semel_engine::reason::{LIMIT_EXCEEDED, NEWER_VERSION};
use sui_crypto::bls12381::Bls12381PrivateKey;

use super::*;
use crate::reason::EFFECTS_NOT_IN_CHECKPOINT;

fn verifier() -> SuiVerifier {
    let key = Bls12381PrivateKey::new([1; 32]).unwrap().public_key().into_inner();
    let deployment = Deployment { genesis: Hash::new([1; 32]), package: Hash::new([2; 32]) };
    SuiVerifier::new(&deployment, Committees::new(5, [(key, 10_000)]).unwrap())
}

#[test]
fn a_record_is_read_once_however_many_claims_share_it() {
    let contents = [0, 0];
    let summary = Writer::new().raw(&[0; 24]).bytes(digest_of("CheckpointContents", &contents)).finish();
    let records =
        [checkpoint_record(&summary, &[0; 48], [0], &contents).unwrap(), transaction_record(&[], &[])];
    let seal = Seal { locator: vec![1; 32], secret: SealSecret::new([0; 32]) };
    let (operation, right, message) = (OpId(Hash::ZERO), RightId(Hash::ZERO), Message(Hash::ZERO));
    let claim = Claim::new(operation, right, &seal, message, &records, None);
    let (verifier, mut seen) = (verifier(), Seen::default());
    let refusal = |seen: &mut Seen| verifier.check_claim(&claim, seen).unwrap_err().code;
    assert_eq!(refusal(&mut seen), EFFECTS_NOT_IN_CHECKPOINT);

    // Only a claim that reuses the first reading can meet what is planted in its place.
    seen.transactions.values_mut().for_each(|read| *read = Err(NOT_FINAL.because("planted")));
    assert_eq!(refusal(&mut seen), NOT_FINAL);
    seen.checkpoints.values_mut().for_each(|read| *read = Err(EVIDENCE_MISSING.because("planted")));
    assert_eq!(refusal(&mut seen), EVIDENCE_MISSING);
}

#[test]
fn effects_and_events_are_parsed_up_to_two_mebibytes_together() {
    let refusal = |events: usize| {
        let record = transaction_record(&[9; 3], &vec![0; events]);
        let transaction = Transaction::read(&record, &verifier().closed_event).unwrap();
        transaction.message_of(&Address::ZERO).unwrap_err().code
    };
    let most = (2 << 20) - 3;
    assert_eq!([most, most + 1].map(refusal), [NEWER_VERSION, LIMIT_EXCEEDED]);
}

#[test]
fn no_committee_has_a_signer_past_its_ten_thousand_votes() {
    let can_be_written = |signer| checkpoint_record(&[], &[0; 48], [signer], &[]).is_some();
    assert_eq!([9_999, 10_000].map(can_be_written), [true, false]);
}
