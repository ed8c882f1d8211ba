use std::collections::BTreeMap;

use alloy_primitives::{B256, Bytes, keccak256};
use alloy_trie::{
    Nibbles, TrieMask,
    nodes::{BranchNode, RlpNode},
};
use proptest::{collection, prelude::*, sample, test_runner::RngSeed};

use super::build;
use crate::verify::trie::{Fault, Node, prove};

fn read(root: B256, key: B256, proof: &[Bytes]) -> Result<Option<u64>, Fault> {
    prove(root, key, proof.iter().map(|node| Node::new(node)))
}

/// Keys with long common parts, which give extensions and nodes inside their parents.
fn key() -> impl Strategy<Value = B256> {
    let byte = || sample::select(&[0x00u8, 0x01, 0x10, 0xf1]);
    (byte(), byte(), byte()).prop_map(|(first, middle, last)| {
        let mut key = B256::ZERO;
        (key[0], key[16], key[31]) = (first, middle, last);
        key
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn only_the_whole_proof_reads_what_alloy_stored(
        values in collection::btree_map(key(), 1..300u64, 0..40),
        key in key(),
    ) {
        let entries = values.iter().map(|(key, value)| (*key, alloy_rlp::encode(value))).collect();
        let (root, proof) = build(&entries, key);
        prop_assert_eq!(read(root, key, &proof), Ok(values.get(&key).copied()));

        for position in 0..proof.len() {
            let mut shorter = proof.clone();
            let node = shorter.remove(position);
            prop_assert!(read(root, key, &shorter).is_err());
            prop_assert!(read(root, key, &[proof.clone(), vec![node]].concat()).is_err());
        }
    }

    #[test]
    fn any_bytes_under_their_own_hash_do_not_panic(bytes in collection::vec(any::<u8>(), 0..80), key in key()) {
        let _ = read(keccak256(&bytes), key, &[bytes.into()]);
    }
}

#[test]
fn a_path_longer_than_a_key_is_refused() {
    let mut proof: Vec<Bytes> = Vec::new();
    let mut root = B256::ZERO;
    for _ in 0..=Nibbles::unpack(B256::ZERO).len() {
        let branch = alloy_rlp::encode(BranchNode::new(vec![RlpNode::word_rlp(&root)], TrieMask::new(1)));
        root = keccak256(&branch);
        proof.insert(0, branch.into());
    }
    assert_eq!(read(root, B256::ZERO, &proof), Err("is deeper than a key is long"));
}

#[test]
fn a_value_of_another_type_is_refused() {
    let (root, proof) = build(&BTreeMap::from([(B256::ZERO, alloy_rlp::encode(vec![1u64]))]), B256::ZERO);
    assert_eq!(read(root, B256::ZERO, &proof), Err("ends in a value of the wrong form"));
}

#[test]
fn a_node_with_bytes_after_it_is_refused() {
    let (_, proof) = build(&BTreeMap::from([(B256::ZERO, alloy_rlp::encode(1u64))]), B256::ZERO);
    let padded = [&proof[0][..], &[0]].concat();
    assert_eq!(
        read(keccak256(&padded), B256::ZERO, &[padded.into()]),
        Err("has something that is no trie node")
    );
}
