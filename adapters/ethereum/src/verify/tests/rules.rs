//! Each rule, broken alone in a made-up block.

use std::collections::BTreeMap;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_trie::TrieAccount;
use semel_core::{Hash, Message, Record, Seal, SealSecret};
use semel_engine::{
    ReasonCode,
    adapter::{Anchor, Claim, Closure, EvidenceLevel, Verifier},
    reason::*,
};

use super::build;
use crate::{
    EthereumVerifier, Registry,
    reason::*,
    registry::{CODE_HASH, storage_key},
    verify::state::StateRecord,
};

const NUMBER: u64 = 10;
/// Its leading zeros are not stored in the trie.
const MESSAGE: B256 = B256::with_last_byte(7);

/// What goes into a block and its evidence. The default is honest and final.
struct Case {
    seal: Seal,
    stored: Option<B256>,
    code_hash: Option<B256>,
    labelled: Registry,
    header_fields: usize,
    state_root: Option<B256>,
    edit: fn(&mut Vec<Record>),
    final_blocks: fn(B256) -> Vec<(u64, B256)>,
}

impl Default for Case {
    fn default() -> Self {
        Self {
            seal: seal(&[1; 20]),
            stored: Some(MESSAGE),
            code_hash: Some(*CODE_HASH),
            labelled: registry(),
            header_fields: 21,
            state_root: None,
            edit: |_| (),
            final_blocks: |hash| vec![(NUMBER, hash)],
        }
    }
}

fn registry() -> Registry {
    Registry::standard(5)
}

fn seal(locator: &[u8]) -> Seal {
    Seal { locator: locator.into(), secret: SealSecret::new([2; 32]) }
}

/// A trie with `value` under the hash of `key`, among others.
fn trie_with(key: &[u8], value: Option<Vec<u8>>, filler: Vec<u8>) -> (B256, Vec<Bytes>) {
    let mut entries: BTreeMap<_, _> = (0..50u8).map(|other| (keccak256([other]), filler.clone())).collect();
    entries.extend(value.map(|value| (keccak256(key), value)));
    build(&entries, keccak256(key))
}

impl Case {
    fn judge(self) -> Result<Closure, ReasonCode> {
        let right = [3; 32].into();
        let slot = registry().slot(&right, &seal(&[1; 20])).unwrap();
        let stored = self.stored.map(|word| alloy_rlp::encode(U256::from_be_bytes(word.0)));
        let (storage_root, path) = trie_with(storage_key(slot).as_slice(), stored, alloy_rlp::encode(1u8));
        let account = |code_hash| alloy_rlp::encode(TrieAccount::new(1, U256::ZERO, storage_root, code_hash));
        let (state_root, account_proof) =
            trie_with(registry().address().as_slice(), self.code_hash.map(account), account(B256::ZERO));

        let mut fields = vec![Bytes::new(); 30];
        fields[3] = self.state_root.unwrap_or(state_root).into();
        fields[8] = [NUMBER as u8].into();
        fields.truncate(self.header_fields);
        let header = alloy_rlp::encode(fields);
        let first = StateRecord {
            chain_id: self.labelled.chain_id(),
            address: self.labelled.address(),
            header: &header,
            account_proof: account_proof.iter().map(|node| &node[..]).collect(),
        };
        let mut evidence = vec![first.to_record()];
        evidence.extend(path.into_iter().map(Record::new));
        (self.edit)(&mut evidence);

        let final_blocks = (self.final_blocks)(keccak256(&header)).into_iter().collect();
        let claim = Claim::new([4; 32].into(), right, &self.seal, MESSAGE.0.into(), &evidence, None);
        let answers = EthereumVerifier::new(registry(), final_blocks, "a test").check(&[claim, claim]);
        assert_eq!(answers[0], answers[1], "a remembered record gives the same answer");
        answers[0].clone().map_err(|reason| reason.code)
    }
}

fn edited(edit: fn(&mut Vec<Record>)) -> Case {
    Case { edit, ..Case::default() }
}

fn with_header(evidence: &mut [Record], edit: fn(&mut Vec<u8>)) {
    let record = StateRecord::read(evidence[0].bytes()).unwrap();
    let mut header = record.header.to_vec();
    edit(&mut header);
    evidence[0] = StateRecord { header: &header, ..record }.to_record();
}

fn with_account_proof(evidence: &mut [Record], edit: fn(&mut Vec<&[u8]>)) {
    let mut record = StateRecord::read(evidence[0].bytes()).unwrap();
    edit(&mut record.account_proof);
    evidence[0] = record.to_record();
}

fn with_version(evidence: &mut [Record], version: u8) {
    evidence[0] = Record::new([&[version], &evidence[0].bytes()[1..]].concat());
}

#[test]
fn a_final_proof_gives_the_stored_message() {
    let closure = Case::default().judge().unwrap();
    assert_eq!(closure.message, Some(Message::from(MESSAGE.0)));
    assert_eq!((closure.anchor.height, closure.level), (NUMBER, EvidenceLevel::Proven));
}

#[test]
fn a_header_of_a_later_fork_is_read() {
    assert!(Case { header_fields: 30, ..Case::default() }.judge().is_ok());
}

#[test]
fn each_fault_has_its_code() {
    let honest = Case::default;
    let elsewhere = Address::repeat_byte(9);
    let cases = [
        ("a short locator", INVALID_LOCATOR, Case { seal: seal(&[1; 19]), ..honest() }),
        ("the zero address", INVALID_LOCATOR, Case { seal: seal(&[0; 20]), ..honest() }),
        ("no records", EVIDENCE_MISSING, edited(Vec::clear)),
        ("version 0", MALFORMED_EVIDENCE, edited(|evidence| with_version(evidence, 0))),
        ("version 2", NEWER_VERSION, edited(|evidence| with_version(evidence, 2))),
        ("a short header", MALFORMED_EVIDENCE, Case { header_fields: 8, ..honest() }),
        ("a padded header", MALFORMED_EVIDENCE, edited(|e| with_header(e, |header| header.push(0)))),
        ("another chain", OTHER_CHAIN, Case { labelled: Registry::standard(6), ..honest() }),
        ("another registry", OTHER_REGISTRY, Case { labelled: Registry::new(5, elsewhere), ..honest() }),
        ("other code", OTHER_CODE, Case { code_hash: Some(B256::ZERO), ..honest() }),
        ("no account", OTHER_CODE, Case { code_hash: None, ..honest() }),
        ("another state root", BAD_ACCOUNT_PROOF, Case { state_root: Some(B256::ZERO), ..honest() }),
        ("a short account proof", BAD_ACCOUNT_PROOF, edited(|e| with_account_proof(e, |p| p.truncate(1)))),
        ("a long account proof", BAD_ACCOUNT_PROOF, edited(|e| with_account_proof(e, |p| p.push(p[0])))),
        ("a short storage proof", BAD_STORAGE_PROOF, edited(|evidence| evidence.truncate(2))),
        ("a long storage proof", BAD_STORAGE_PROOF, edited(|evidence| evidence.push(evidence[1].clone()))),
        ("reordered nodes", BAD_STORAGE_PROOF, edited(|evidence| evidence.swap(1, 2))),
        ("another signer's slot", BAD_STORAGE_PROOF, Case { seal: seal(&[8; 20]), ..honest() }),
        ("an absent slot", SEAL_OPEN, Case { stored: None, ..honest() }),
        ("a zero slot", SEAL_OPEN, Case { stored: Some(B256::ZERO), ..honest() }),
        ("no anchors", UNKNOWN_ANCHOR, Case { final_blocks: |_| vec![], ..honest() }),
        ("another branch", UNKNOWN_ANCHOR, Case { final_blocks: |_| vec![(NUMBER, B256::ZERO)], ..honest() }),
        ("an unlisted block", UNKNOWN_ANCHOR, Case { final_blocks: |h| vec![(NUMBER + 1, h)], ..honest() }),
        ("a newer block", NOT_FINAL, Case { final_blocks: |hash| vec![(NUMBER - 1, hash)], ..honest() }),
        ("an unanchored forgery", OTHER_CODE, Case { code_hash: None, final_blocks: |_| vec![], ..honest() }),
    ];
    for (name, code, case) in cases {
        assert_eq!(case.judge(), Err(code), "{name}");
    }
}

#[test]
fn an_anchor_is_trusted_by_number_and_hash() {
    let verifier = EthereumVerifier::new(registry(), [(NUMBER, B256::repeat_byte(1))].into(), "a test");
    let trusts = |height, byte| {
        verifier.still_trusts(&Anchor { height, id: Hash::new([byte; 32]) }, EvidenceLevel::Proven)
    };
    assert_eq!([trusts(NUMBER, 1), trusts(NUMBER, 2), trusts(NUMBER - 1, 1)], [true, false, false]);
}
