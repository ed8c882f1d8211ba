//! Many inputs that rest on one large record.

use std::time::{Duration, Instant};

use semel_core::{Hash, Message, OpId, RightId, Seal, SealSecret, codec::Writer};
use semel_engine::adapter::{Claim, Verifier};
use semel_sui::{reason::EFFECTS_NOT_IN_CHECKPOINT, verify::transaction_record};
use sui_sdk_types::{CheckpointSummary, hash::Hasher};

use crate::{Validator, committees::last_of, record_of, verifier};

#[test]
fn large_records_are_read_once_however_many_claims_share_them() {
    let mut contents = Writer::new();
    contents.number(0).number(20_000);
    for _ in 0..2 * 20_000 {
        contents.bytes([7u8; 32]);
    }
    let (contents, validator) = (contents.finish(), Validator::numbered(1));
    let content_digest = Hasher::digest(["CheckpointContents::".as_bytes(), contents.as_slice()].concat());
    let signed = validator.certify(CheckpointSummary { content_digest, ..last_of(5, &[]) });
    let records = [record_of(&signed, &contents), transaction_record(&contents, &[])];

    let seal = Seal { locator: vec![1; 32], secret: SealSecret::new([0; 32]) };
    let (operation, right, message) = (OpId(Hash::ZERO), RightId(Hash::ZERO), Message(Hash::ZERO));
    let claim = Claim { operation, right, seal: &seal, message, evidence: &records, origin: None };
    let time = |count: usize| {
        let (claims, started) = (vec![claim; count], Instant::now());
        for refusal in verifier(&validator.trusted_in(5)).check(&claims) {
            assert_eq!(refusal.unwrap_err().code, EFFECTS_NOT_IN_CHECKPOINT);
        }
        started.elapsed()
    };
    let (one, many) = (time(1), time(4_096));
    assert!(many < one * 20 + Duration::from_secs(2), "{one:?} for one claim, and {many:?} for all");
}
