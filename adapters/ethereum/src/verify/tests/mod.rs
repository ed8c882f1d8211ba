mod mainnet;
mod rules;
mod trie;

use std::collections::BTreeMap;

use alloy_primitives::{B256, Bytes};
use alloy_trie::{HashBuilder, Nibbles, proof::ProofRetainer};

/// The root of a trie that alloy builds from RLP values, and the hashed nodes on the path of `key`.
fn build(entries: &BTreeMap<B256, Vec<u8>>, key: B256) -> (B256, Vec<Bytes>) {
    let path = Nibbles::unpack(key);
    let mut builder = HashBuilder::default().with_proof_retainer(ProofRetainer::new(vec![path]));
    for (key, value) in entries {
        builder.add_leaf(Nibbles::unpack(key), value);
    }
    let root = builder.root();
    let nodes = builder.take_proof_nodes().matching_nodes_sorted(&path).into_iter().map(|(_, node)| node);
    (root, nodes.filter(|node| node.len() >= 32).collect())
}
