//! The checkpoint record: a summary, its quorum's signature, and the contents that it names.

use semel_core::{
    Limit, Record,
    codec::{DecodeError, Reader, Writer},
};
use semel_engine::{
    Reason,
    adapter::Anchor,
    reason::{MALFORMED_EVIDENCE, NEWER_VERSION, UNKNOWN_ANCHOR},
};
use sui_sdk_types::{Bls12381Signature, Digest, ValidatorAggregatedSignature};

use super::{Committees, digest_of, kind};
use crate::reason::{CONTENTS_MISMATCH, EFFECTS_NOT_IN_CHECKPOINT};

/// Every member has at least one of the 10,000 votes.
const SIGNER_BYTES: Limit = Limit::new("bytes of signers", 1250);
/// What is read in place needs no bound but its record's length.
const IN_PLACE: Limit = Limit::new("bytes", usize::MAX);

/// The record of a certified checkpoint, from the BCS of its summary and contents and the positions of its
/// signers. None if a position is past any committee's size.
pub fn checkpoint_record(
    summary: &[u8],
    signature: &[u8; 48],
    signers: impl IntoIterator<Item = u32>,
    contents: &[u8],
) -> Option<Record> {
    // Sui's roaring bitmaps spell one set in several ways, and are not under the signature.
    let mut bits = Vec::new();
    for signer in signers {
        let byte = Some(signer as usize / 8).filter(|byte| *byte < SIGNER_BYTES.most)?;
        bits.resize(bits.len().max(byte + 1), 0);
        bits[byte] |= 1 << (signer % 8);
    }
    let mut record = Writer::new();
    record.raw(&[kind::CHECKPOINT]).raw(signature).bytes(bits).bytes(summary).raw(contents);
    Some(Record::new(record.finish()))
}

/// The epoch whose committee a checkpoint record calls for. Nothing is checked.
#[cfg(feature = "client")]
pub(crate) fn claimed_epoch(record: &Record) -> Option<u64> {
    Reader::whole(record.bytes(), Parts::read).ok().map(|parts| parts.epoch)
}

/// A checkpoint with nothing known to be wrong.
pub(super) struct Checkpoint {
    sequence_number: u64,
    /// Sorted.
    effects: Vec<Digest>,
    /// The committee that signed it, or why that cannot be told yet.
    pub(super) anchor: Result<Anchor, Reason>,
}

impl Checkpoint {
    pub(super) fn check(record: &Record, committees: &Committees) -> Result<Self, Reason> {
        let Parts { epoch, sequence_number, contents_digest, signature, signers, summary, contents } =
            Reader::whole(record.bytes(), Parts::read).map_err(|error| {
                MALFORMED_EVIDENCE.because(format!("the checkpoint record cannot be read: {error}"))
            })?;
        if digest_of("CheckpointContents", contents) != contents_digest {
            return Err(CONTENTS_MISMATCH.because(format!(
                "the contents of checkpoint {sequence_number} should have the digest {contents_digest}"
            )));
        }
        let anchor = match committees.of_epoch(epoch) {
            Some(committee) => {
                let signed = |bit: &u32| signers[*bit as usize / 8] >> (bit % 8) & 1 == 1;
                let bitmap = (0..signers.len() as u32 * 8).filter(signed).collect();
                Ok(committee.check(summary, &ValidatorAggregatedSignature { epoch, signature, bitmap })?)
            }
            None => Err(unknown_committee(epoch, committees)),
        };
        let mut effects = Reader::whole(contents, effects_digests).map_err(|_| {
            NEWER_VERSION.because(format!(
                "the contents of checkpoint {sequence_number} have a form that this release does not know"
            ))
        })?;
        effects.sort_unstable();
        Ok(Self { sequence_number, effects, anchor })
    }

    pub(super) fn require_effects(&self, digest: &Digest) -> Result<(), Reason> {
        self.effects.binary_search(digest).map(drop).map_err(|_| {
            let number = self.sequence_number;
            EFFECTS_NOT_IN_CHECKPOINT
                .because(format!("checkpoint {number} does not list the effects {digest}"))
        })
    }
}

fn unknown_committee(epoch: u64, committees: &Committees) -> Reason {
    let (first, last) = committees.epochs().into_inner();
    let remedy =
        if epoch < first { "trust an earlier committee" } else { "ask a node, or list more handovers" };
    UNKNOWN_ANCHOR.because(format!(
        "the checkpoint is of epoch {epoch}, and only the committees of epochs {first} to {last} are known; {remedy}"
    ))
}

struct Parts<'a> {
    epoch: u64,
    sequence_number: u64,
    contents_digest: Digest,
    signature: Bls12381Signature,
    signers: &'a [u8],
    summary: &'a [u8],
    contents: &'a [u8],
}

impl<'a> Parts<'a> {
    fn read(record: &mut Reader<'a>) -> Result<Self, DecodeError> {
        if record.array()? != [kind::CHECKPOINT] {
            return Err(DecodeError::Invalid("first byte"));
        }
        let signature = Bls12381Signature::new(record.array()?);
        let signers = record.bytes(SIGNER_BYTES)?;
        if signers.last() == Some(&0) {
            return Err(DecodeError::NonCanonical("the signers end in a zero byte"));
        }
        let (summary, contents) = (record.bytes(IN_PLACE)?, record.rest());

        // The rest of a summary is signed but not read, so Sui may add to it without stranding a right.
        Reader::whole(summary, |fields| {
            let epoch = u64::from_le_bytes(fields.array()?);
            let sequence_number = u64::from_le_bytes(fields.array()?);
            let _transactions_so_far = fields.raw(8)?;
            let contents_digest = read_digest(fields)?;
            fields.rest();
            Ok(Self { epoch, sequence_number, contents_digest, signature, signers, summary, contents })
        })
    }
}

/// Users' signatures are hashed but not parsed: a stranger in the same checkpoint may use any scheme.
fn effects_digests(contents: &mut Reader) -> Result<Vec<Digest>, DecodeError> {
    let second_of_pair = |entry: &mut Reader| read_digest(entry).and_then(|_transaction| read_digest(entry));
    match contents.number()? {
        0 => {
            let digests = contents.list(IN_PLACE, second_of_pair);
            contents.rest();
            digests
        }
        1 => contents.list(IN_PLACE, |entry| {
            let effects = second_of_pair(entry)?;
            for _ in 0..entry.count(IN_PLACE)? {
                let _signature = entry.bytes(IN_PLACE)?;
                let _alias_version = entry.option(Reader::array::<8>)?;
            }
            Ok(effects)
        }),
        _ => Err(DecodeError::Invalid("version")),
    }
}

fn read_digest(input: &mut Reader) -> Result<Digest, DecodeError> {
    Digest::from_bytes(input.bytes(IN_PLACE)?).map_err(|_| DecodeError::Invalid("digest"))
}
