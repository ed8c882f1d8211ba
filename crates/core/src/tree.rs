use alloc::{collections::BTreeMap, vec::Vec};

use crate::{
    BuildError, Hash, Message, OpId, RightId, Transition,
    codec::{DecodeError, Reader, Writer},
    hash::Tag,
};

static LEAF: Tag = Tag::new("semel/tree-leaf");
static NODE: Tag = Tag::new("semel/tree-node");

const KEY_BITS: usize = 256;

fn leaf(right: &RightId, transition: &OpId) -> Hash {
    LEAF.hash(&[right.as_bytes(), transition.as_bytes()])
}

fn inner(left: &Hash, right: &Hash) -> Hash {
    NODE.hash(&[left.as_bytes(), right.as_bytes()])
}

fn goes_right(key: &RightId, depth: usize) -> bool {
    key.as_bytes()[depth / 8] & (0x80 >> (depth % 8)) != 0
}

/// A sparse Merkle tree from right ids to the transitions that spend them.
///
/// The key's bits fix its path, so one [`Message`] holds at most one transition for a right, while one
/// chain transaction can carry any number of rights and issuances.
#[derive(Debug, Clone)]
pub struct ClosingTree {
    message: Message,
    paths: BTreeMap<RightId, TreePath>,
}

impl ClosingTree {
    /// The tree for every input of these transitions.
    pub fn of<'a>(transitions: impl IntoIterator<Item = &'a Transition>) -> Result<Self, BuildError> {
        let mut spends = BTreeMap::new();
        for transition in transitions {
            let id = transition.id();
            for right in transition.spent_rights() {
                if spends.insert(right, id).is_some_and(|other| other != id) {
                    return Err(BuildError::SpentTwice(right));
                }
            }
        }
        let mut leaves: Vec<_> = spends
            .iter()
            .map(|(right, id)| Leaf { key: *right, hash: leaf(right, id), siblings: Vec::new() })
            .collect();
        let message = Message(subtree(&mut leaves, 0));
        Ok(Self {
            message,
            paths: leaves.iter().map(|leaf| (leaf.key, TreePath::new(&leaf.siblings))).collect(),
        })
    }

    /// What the seals are closed over.
    pub fn message(&self) -> Message {
        self.message
    }

    /// The proof that the message holds this right's transition.
    pub fn path(&self, right: &RightId) -> Option<&TreePath> {
        self.paths.get(right)
    }
}

struct Leaf {
    key: RightId,
    hash: Hash,
    siblings: Vec<Hash>,
}

/// Hashes sorted, distinct leaves. Distinct keys part within 256 bits, which bounds the recursion.
fn subtree(leaves: &mut [Leaf], depth: usize) -> Hash {
    match leaves {
        [] => Hash::ZERO,
        [only] => only.hash,
        _ => {
            let (left, right) =
                leaves.split_at_mut(leaves.partition_point(|leaf| !goes_right(&leaf.key, depth)));
            let (left_hash, right_hash) = (subtree(left, depth + 1), subtree(right, depth + 1));
            left.iter_mut().for_each(|leaf| leaf.siblings.push(right_hash));
            right.iter_mut().for_each(|leaf| leaf.siblings.push(left_hash));
            inner(&left_hash, &right_hash)
        }
    }
}

/// The siblings from a leaf up to the root of a [`ClosingTree`]. The default is that of a lone leaf.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TreePath {
    depth: u16,
    /// Only siblings that are not empty, each with its distance from the leaf.
    siblings: Vec<(u8, Hash)>,
}

impl TreePath {
    fn new(from_leaf: &[Hash]) -> Self {
        let siblings = (0..=u8::MAX).zip(from_leaf.iter().copied()).filter(|(_, hash)| *hash != Hash::ZERO);
        Self { depth: from_leaf.len() as u16, siblings: siblings.collect() }
    }

    fn upwards(&self) -> impl Iterator<Item = Option<&Hash>> {
        let mut siblings = self.siblings.iter().peekable();
        (0..self.depth)
            .map(move |step| siblings.next_if(|(at, _)| u16::from(*at) == step).map(|(_, hash)| hash))
    }

    /// The message under which this path maps `right` to `transition`.
    pub fn message(&self, right: &RightId, transition: &OpId) -> Message {
        let depths = (0..usize::from(self.depth)).rev();
        Message(depths.zip(self.upwards()).fold(leaf(right, transition), |hash, (depth, sibling)| {
            let sibling = sibling.unwrap_or(&Hash::ZERO);
            if goes_right(right, depth) { inner(sibling, &hash) } else { inner(&hash, sibling) }
        }))
    }

    pub(crate) fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.number(self.depth.into());
        self.upwards().fold(out, |out, sibling| out.option(sibling, |out, hash| out.raw(hash.as_bytes())))
    }

    pub(crate) fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        let depth = input.number()?;
        if depth > KEY_BITS as u64 {
            return Err(DecodeError::Invalid("tree path of more than 256 levels"));
        }
        let siblings = (0..depth).map(|_| match input.option(Reader::hash)? {
            Some(Hash::ZERO) => Err(DecodeError::NonCanonical("an empty sibling is written out")),
            sibling => Ok(sibling.unwrap_or(Hash::ZERO)),
        });
        Ok(Self::new(&siblings.collect::<Result<Vec<_>, _>>()?))
    }
}
