//! Aptos's sparse Merkle tree. Versions share their nodes, so keeping a certified one costs nothing.

use std::sync::Arc;

use semel_aptos::wire::{SPARSE_PLACEHOLDER, StateProof, StateValue, key_bit, sparse_leaf, sparse_node};
use semel_core::Hash;

#[derive(Clone, Default)]
pub(super) struct Tree(Option<Arc<(Hash, Node)>>);

enum Node {
    Leaf(Hash, StateValue),
    Fork([Tree; 2]),
}

impl Tree {
    pub(super) fn root(&self) -> Hash {
        self.0.as_ref().map_or(SPARSE_PLACEHOLDER, |node| node.0)
    }

    fn node(&self) -> Option<&Node> {
        self.0.as_ref().map(|node| &node.1)
    }

    pub(super) fn insert(&mut self, key: Hash, value: StateValue) {
        *self = self.with(0, key, value);
    }

    fn with(&self, depth: usize, key: Hash, value: StateValue) -> Self {
        let side = |key| usize::from(key_bit(key, depth));
        let mut children = <[Self; 2]>::default();
        match self.node() {
            Some(Node::Fork(existing)) => children.clone_from(existing),
            Some(Node::Leaf(other, _)) if *other != key => children[side(other)] = self.clone(),
            _ => return Self(Some(Arc::new((sparse_leaf(&key, &value.hash()), Node::Leaf(key, value))))),
        }
        children[side(&key)] = children[side(&key)].with(depth + 1, key, value);
        Self(Some(Arc::new((sparse_node(&children[0].root(), &children[1].root()), Node::Fork(children)))))
    }

    pub(super) fn prove(&self, key: Hash) -> Option<StateProof> {
        let (mut tree, mut siblings) = (self, Vec::new());
        loop {
            match tree.node()? {
                Node::Leaf(found, value) => {
                    return (*found == key).then(|| StateProof { key, value: value.clone(), siblings });
                }
                Node::Fork(children) => {
                    let side = usize::from(key_bit(&key, siblings.len()));
                    siblings.push(children[1 - side].root());
                    tree = &children[side];
                }
            }
        }
    }
}
