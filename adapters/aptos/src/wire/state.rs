//! The state, a sparse Merkle tree from hashed keys to hashed values.

use std::sync::LazyLock;

use semel_core::Hash;
use serde::{Deserialize, Serialize};

use super::{Address, SignedLedgerInfo, TransactionProof, encode, hash, salt};

/// Stands for an empty subtree of the state.
pub const SPARSE_PLACEHOLDER: Hash = Hash::new(*b"SPARSE_MERKLE_PLACEHOLDER_HASH\0\0");

/// A key in its storage encoding, which is what Aptos hashes. For a table item that is not its BCS form.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StateKey(Vec<u8>);

impl StateKey {
    /// The resource of type `publisher::module::name` at `account`. It must be in no resource group.
    pub fn resource(account: Address, publisher: Address, module: &str, name: &str) -> Self {
        let (access_path, resource, type_arguments) = (0u8, 1u8, 0u8);
        let path = encode(&(resource, publisher, module, name, type_arguments));
        Self(encode(&(access_path, account, path)))
    }

    /// The entry of a table under the BCS form of its key.
    pub fn table_item(table: Address, key: &[u8]) -> Self {
        Self([&[1][..], &table.0, key].concat())
    }

    /// Its place in the tree.
    pub fn hash(&self) -> Hash {
        hash(&salt("StateKey"), &[&self.0])
    }
}

/// What was paid to store a value, and when.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum StateMetadata {
    /// The deposit and the time of creation in microseconds.
    V0(u64, u64),
    /// The deposits for the slot and for the bytes, and the time of creation.
    V1(u64, u64, u64),
}

/// A stored value.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum StateValue {
    /// The BCS form of a Move value.
    V0(Vec<u8>),
    /// The same, with metadata.
    WithMetadata(Vec<u8>, StateMetadata),
}

impl StateValue {
    /// The BCS form of the Move value.
    pub fn data(&self) -> &[u8] {
        let (Self::V0(data) | Self::WithMetadata(data, _)) = self;
        data
    }

    /// What its leaf holds. It covers the metadata.
    pub fn hash(&self) -> Hash {
        hash(&salt("StateValue"), &[&encode(self)])
    }
}

/// A value with its place in the tree.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StateProof {
    /// The hash of its key.
    pub key: Hash,
    /// The value.
    pub value: StateValue,
    /// The siblings, from the root down.
    pub siblings: Vec<Hash>,
}

/// A proof source's answer for a list of keys.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StateProofs {
    /// A recent ledger.
    pub ledger: SignedLedgerInfo,
    /// A transaction of it that holds a state root.
    pub transaction: TransactionProof,
    /// For each key in order, its value under that root, if it has one.
    pub values: Vec<Option<StateProof>>,
}

/// Whether the path to `key` turns right at this depth.
pub fn key_bit(key: &Hash, depth: usize) -> bool {
    key.as_bytes().get(depth / 8).is_some_and(|byte| byte & (0x80 >> (depth % 8)) != 0)
}

/// A leaf of the tree.
pub fn sparse_leaf(key: &Hash, value: &Hash) -> Hash {
    hash(&salt("SparseMerkleLeafNode"), &[key.as_bytes(), value.as_bytes()])
}

/// An inner node of the tree.
pub fn sparse_node(left: &Hash, right: &Hash) -> Hash {
    static SALT: LazyLock<[u8; 32]> = LazyLock::new(|| salt("SparseMerkleInternal"));
    hash(&SALT, &[left.as_bytes(), right.as_bytes()])
}

/// The root above a leaf, given siblings from the root down. None if there are more than a key has bits.
pub fn sparse_root(key: &Hash, value: &Hash, siblings: &[Hash]) -> Option<Hash> {
    let climb = |node, (depth, sibling)| {
        if key_bit(key, depth) { sparse_node(sibling, &node) } else { sparse_node(&node, sibling) }
    };
    (siblings.len() <= 256).then(|| siblings.iter().enumerate().rfold(sparse_leaf(key, value), climb))
}
