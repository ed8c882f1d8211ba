//! Follows one key through a Merkle-Patricia proof.
//!
//! alloy's `verify_proof` hashes and decodes every node again for each key. Here a node is prepared once,
//! however many paths cross it.

use std::borrow::Borrow;

use alloy_primitives::{B256, keccak256};
use alloy_rlp::{Decodable, decode_exact};
use alloy_trie::{
    EMPTY_ROOT_HASH, Nibbles,
    nodes::{RlpNode, TrieNode},
};

/// A trie node, hashed and decoded.
pub(crate) struct Node {
    hash: B256,
    decoded: Option<TrieNode>,
}

impl Node {
    pub(crate) fn new(rlp: &[u8]) -> Self {
        Self { hash: keccak256(rlp), decoded: decode_exact(rlp).ok() }
    }
}

/// What is wrong with a proof, in words that follow "the proof".
pub(crate) type Fault = &'static str;

const NOT_A_NODE: Fault = "has something that is no trie node";

enum Turn<T> {
    End(Option<T>),
    Down(RlpNode),
}

/// The value under `key`, which is a hash, or none if it is proven absent.
/// `nodes` must be exactly the hashed nodes on its path.
pub(crate) fn prove<T: Decodable>(
    root: B256,
    key: B256,
    mut nodes: impl Iterator<Item: Borrow<Node>>,
) -> Result<Option<T>, Fault> {
    let value = follow(root, key, &mut nodes)?;
    if nodes.next().is_some() { Err("goes on past the end of the key's path") } else { Ok(value) }
}

/// As [`prove`], but leaves any nodes past the path's end in `nodes`.
pub(crate) fn follow<T: Decodable>(
    root: B256,
    key: B256,
    nodes: &mut impl Iterator<Item: Borrow<Node>>,
) -> Result<Option<T>, Fault> {
    if root == EMPTY_ROOT_HASH {
        return Ok(None);
    }
    let mut path = Nibbles::unpack(key);
    let mut link = RlpNode::word_rlp(&root);
    let mut mismatch = "is under another root";
    loop {
        let next = match link.as_hash() {
            Some(hash) => {
                let node = nodes.next().ok_or("stops before the end of the key's path")?;
                let node = Some(node.borrow()).filter(|node| node.hash == hash).ok_or(mismatch)?;
                turn(node.decoded.as_ref().ok_or(NOT_A_NODE)?, &mut path)?
            }
            // A node shorter than a hash is written inside its parent.
            None => turn(&decode_exact(link.as_slice()).map_err(|_| NOT_A_NODE)?, &mut path)?,
        };
        match next {
            Turn::End(value) => return Ok(value),
            Turn::Down(child) => link = child,
        }
        mismatch = "has a node that is not on the key's path";
    }
}

/// Passes one node, and takes the nibbles that it used off `path`.
fn turn<T: Decodable>(node: &TrieNode, path: &mut Nibbles) -> Result<Turn<T>, Fault> {
    match node {
        TrieNode::Branch(branch) => {
            let nibble = path.first().ok_or("is deeper than a key is long")?;
            *path = path.slice(1..);
            let branch = branch.as_ref();
            let child = branch.children().find_map(|(index, child)| child.filter(|_| index == nibble));
            Ok(child.cloned().map_or(Turn::End(None), Turn::Down))
        }
        TrieNode::Extension(extension) if path.starts_with(&extension.key) => {
            *path = path.slice(extension.key.len()..);
            Ok(Turn::Down(extension.child.clone()))
        }
        TrieNode::Leaf(leaf) if leaf.key == *path => {
            let value = decode_exact(&leaf.value).map_err(|_| "ends in a value of the wrong form")?;
            Ok(Turn::End(Some(value)))
        }
        TrieNode::Extension(_) | TrieNode::Leaf(_) => Ok(Turn::End(None)),
        TrieNode::EmptyRoot => Err(NOT_A_NODE),
    }
}
