//! Exact actions in a Merkle tree, so that a link can carry a large set as one hash.
//!
//! The hashes and the JSON of proofs are those of the crate a1-ai 2.8.0.

use std::collections::BTreeMap;

use semel_core::{
    Hash,
    codec::{DecodeError, Reader, Writer},
};
use serde::{Deserialize, Serialize};

use crate::{RuleError, Scope, limits};

struct Hasher(blake3::Hasher);

impl Hasher {
    fn new(domain: &str) -> Self {
        Self(blake3::Hasher::new_derive_key(&format!("a1::64796f6c6f::{domain}::v2.8.0"))).raw(&[1])
    }

    fn raw(mut self, bytes: &[u8]) -> Self {
        self.0.update(bytes);
        self
    }

    fn count(self, count: usize) -> Self {
        self.raw(&(count as u64).to_le_bytes())
    }

    fn text(self, text: &str) -> Self {
        self.count(text.len()).raw(text.as_bytes())
    }

    fn finish(self) -> Hash {
        Hash::new(self.0.finalize().into())
    }
}

fn node(left: &Hash, right: &Hash) -> Hash {
    Hasher::new("merkle::node").raw(left.as_bytes()).raw(right.as_bytes()).finish()
}

/// One action with all of its parameters. Case and spaces count.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Intent {
    /// What is done. A link that has scopes treats it as the scope asked for.
    pub action: String,
    /// How it is done.
    #[serde(default)]
    pub params: BTreeMap<String, String>,
}

impl Intent {
    /// An action with no parameters yet.
    pub fn new(action: impl Into<String>) -> Self {
        Self { action: action.into(), params: BTreeMap::new() }
    }

    /// Sets a parameter.
    pub fn with(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.params.insert(key.into(), value.into());
        self
    }

    /// Its leaf in a tree.
    pub fn hash(&self) -> Hash {
        let head = Hasher::new("intent::leaf").raw(b"a1::dyolo::intent::v2.8.0");
        let head = head.text(&self.action).count(self.params.len());
        self.params.iter().fold(head, |hasher, (key, value)| hasher.text(key).text(value)).finish()
    }

    pub(crate) fn scope(&self) -> Option<Scope> {
        self.action.parse().ok()
    }
}

/// A set of intents that is not empty.
#[derive(Debug, Clone)]
pub struct IntentTree {
    /// Every level but the root's, leaves first.
    levels: Vec<Vec<Hash>>,
    root: Hash,
}

impl IntentTree {
    /// The tree of these intents' hashes, in any order.
    pub fn new(intents: impl IntoIterator<Item = Hash>) -> Result<Self, RuleError> {
        let mut level: Vec<Hash> = intents.into_iter().collect();
        level.sort_unstable();
        level.dedup();
        let mut levels = Vec::new();
        while level.len() > 1 {
            let (pairs, odd) = level.as_chunks();
            let above =
                pairs.iter().map(|[left, right]| node(left, right)).chain(odd.iter().copied()).collect();
            levels.push(std::mem::replace(&mut level, above));
        }
        Ok(Self { levels, root: *level.first().ok_or(RuleError::NoIntents)? })
    }

    /// The hash that stands for the set.
    pub fn root(&self) -> Hash {
        self.root
    }

    /// Shows that an intent is in the set, if it is.
    pub fn path(&self, intent: &Hash) -> Option<IntentPath> {
        let leaves = self.levels.first().map_or(std::slice::from_ref(&self.root), Vec::as_slice);
        let leaf = leaves.binary_search(intent).ok()?;
        let sibling = |(height, level): (usize, &Vec<Hash>)| {
            let position = leaf >> height;
            Some(Sibling { hash: *level.get(position ^ 1)?, is_left: position & 1 == 1 })
        };
        Some(IntentPath { siblings: self.levels.iter().enumerate().filter_map(sibling).collect() })
    }
}

/// The way from one intent up to a tree's root.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IntentPath {
    siblings: Vec<Sibling>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Sibling {
    hash: Hash,
    is_left: bool,
}

impl IntentPath {
    /// The root that this leads to from `intent`.
    pub fn root(&self, intent: &Hash) -> Hash {
        self.siblings.iter().fold(*intent, |below, Sibling { hash, is_left }| match is_left {
            true => node(hash, &below),
            false => node(&below, hash),
        })
    }
}

/// Some intents of a parent's set, each with its path. A link signs the whole proof.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SubScopeProof {
    subset_intents: Vec<Hash>,
    proofs: Vec<IntentPath>,
}

impl SubScopeProof {
    /// Proves that `intents` are in `parent`. Giving none is an error, not a way to pass on everything.
    pub fn build(parent: &IntentTree, intents: &[Hash]) -> Result<Self, RuleError> {
        if intents.is_empty() {
            return Err(RuleError::NoIntents);
        }
        RuleError::check(limits::ITEMS, intents.len())?;
        let proofs = intents.iter().map(|intent| parent.path(intent)).collect::<Option<_>>();
        Ok(Self { subset_intents: intents.to_vec(), proofs: proofs.ok_or(RuleError::UnknownIntent)? })
    }

    /// The intents passed on.
    pub fn intents(&self) -> &[Hash] {
        &self.subset_intents
    }

    /// The root of the subset, if every one of its intents is under `parent_root`.
    pub fn derive_root(&self, parent_root: &Hash) -> Option<Hash> {
        let proven = self.proofs.len() == self.subset_intents.len()
            && self.proofs.iter().zip(self.intents()).all(|(path, intent)| path.root(intent) == *parent_root);
        proven.then(|| self.root()).flatten()
    }

    pub(crate) fn root(&self) -> Option<Hash> {
        IntentTree::new(self.intents().iter().copied()).ok().map(|tree| tree.root)
    }

    /// A hash of the whole proof.
    pub fn commitment(&self) -> Hash {
        let mut hasher = Hasher::new("subscope::commit").raw(b"a1::dyolo::subscope::v2.8.0");
        hasher = hasher.count(self.subset_intents.len());
        hasher = self.intents().iter().fold(hasher, |hasher, intent| hasher.raw(intent.as_bytes()));
        hasher = hasher.count(self.proofs.len());
        for path in &self.proofs {
            hasher = hasher.count(path.siblings.len());
            for sibling in &path.siblings {
                hasher = hasher.raw(sibling.hash.as_bytes()).raw(&[sibling.is_left.into()]);
            }
        }
        hasher.finish()
    }

    pub(crate) fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.list(self.intents(), |out, intent| out.raw(intent.as_bytes())).list(&self.proofs, |out, path| {
            out.list(&path.siblings, |out, sibling| out.raw(sibling.hash.as_bytes()).flag(sibling.is_left))
        })
    }

    pub(crate) fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        let sibling = |input: &mut Reader| Ok(Sibling { hash: input.hash()?, is_left: input.flag()? });
        let subset_intents = input.list(limits::ITEMS, Reader::hash)?;
        let proofs = input.list(limits::ITEMS, |input| {
            Ok(IntentPath { siblings: input.list(limits::SIBLINGS, sibling)? })
        })?;
        if subset_intents.is_empty() || subset_intents.len() != proofs.len() {
            return Err(DecodeError::Invalid("sub-scope proof"));
        }
        Ok(Self { subset_intents, proofs })
    }
}
