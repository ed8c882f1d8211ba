use bitcoin::{TxMerkleNode, Txid, hashes::Hash as _};
use sha2::block_api::compress256;

const SHA256_START: [u32; 8] =
    [0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19];

/// The way from one transaction up to its block's Merkle root.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Branch {
    /// The transaction's place in the block, where the coinbase is 0.
    pub index: u32,
    /// Its sibling at each level, lowest first, in the byte order that is hashed.
    pub siblings: Vec<[u8; 32]>,
}

impl Branch {
    /// The root that it leads to from `txid`. None if no transaction can be at its index.
    pub fn root(&self, txid: Txid) -> Option<TxMerkleNode> {
        climb(txid.to_byte_array(), self.index, &self.siblings).map(TxMerkleNode::from_byte_array)
    }
}

/// The Merkle tree of a whole block, for taking branches from.
#[derive(Debug, Clone)]
pub struct MerkleTree {
    /// Every level below the root, the transactions first.
    levels: Vec<Vec<[u8; 32]>>,
    transactions: usize,
}

impl MerkleTree {
    /// The tree of these transactions, in the block's order.
    pub fn new(txids: &[Txid]) -> Self {
        let mut level: Vec<_> = txids.iter().map(|txid| txid.to_byte_array()).collect();
        let mut levels = Vec::new();
        while level.len() > 1 {
            if level.len() % 2 == 1 {
                level.extend_from_within(level.len() - 1..);
            }
            let above = level.as_chunks().0.iter().map(|[left, right]| parent(left, right)).collect();
            levels.push(std::mem::replace(&mut level, above));
        }
        Self { levels, transactions: txids.len() }
    }

    /// The branch of the transaction at `index`, if there is one.
    pub fn branch(&self, index: u32) -> Option<Branch> {
        let sibling = |(height, level): (usize, &Vec<[u8; 32]>)| level[(index as usize >> height) ^ 1];
        ((index as usize) < self.transactions)
            .then(|| Branch { index, siblings: self.levels.iter().enumerate().map(sibling).collect() })
    }
}

pub(super) fn climb(mut node: [u8; 32], mut index: u32, siblings: &[[u8; 32]]) -> Option<[u8; 32]> {
    for sibling in siblings {
        node = match index % 2 {
            0 => parent(&node, sibling),
            // An odd level's last node is paired with itself. Only the left of the two is real.
            _ if *sibling == node => return None,
            _ => parent(sibling, &node),
        };
        index /= 2;
    }
    (index == 0).then_some(node)
}

/// The double SHA-256 of the two. Most of a hop's hashing is here, and fixed padding saves a buffer's copies.
fn parent(left: &[u8; 32], right: &[u8; 32]) -> [u8; 32] {
    let (mut first, mut second) = ([[0; 64], padding(64)], [padding(32)]);
    first[0][..32].copy_from_slice(left);
    first[0][32..].copy_from_slice(right);
    second[0][..32].copy_from_slice(&sha256_of_padded(&first));
    sha256_of_padded(&second)
}

/// The last block of a message this long, with zeros in place of any part of the message.
const fn padding(length: u16) -> [u8; 64] {
    let mut block = [0; 64];
    block[length as usize % 64] = 0x80;
    [block[62], block[63]] = (length * 8).to_be_bytes();
    block
}

fn sha256_of_padded(blocks: &[[u8; 64]]) -> [u8; 32] {
    let mut state = SHA256_START;
    compress256(&mut state, blocks);
    std::array::from_fn(|at| state[at / 4].to_be_bytes()[at % 4])
}
