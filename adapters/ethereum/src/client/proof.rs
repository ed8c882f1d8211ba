//! Turns a node's headers and `eth_getProof` replies into checked evidence.

use std::{borrow::Borrow, collections::HashMap};

use alloy_primitives::{B256, Bytes, U256, keccak256};
use alloy_rlp::Decodable;
use alloy_trie::TrieAccount;
use futures_util::{StreamExt, TryStreamExt, stream};
use semel_core::Record;
use semel_engine::{Reason, adapter::NodeError};
use serde::Deserialize;
use serde_json::json;

use super::{
    Block, Client,
    rpc::{Answer, BlockId, REQUESTS_AT_ONCE, parse, unless_refused},
};
use crate::{
    Registry,
    reason::OTHER_CODE,
    registry::storage_key,
    verify::{
        evidence::Checker,
        state::{Header, StateRecord},
        trie::{self, Node},
    },
};

/// A header with the bytes that hash to its block's hash.
pub(super) struct RawHeader {
    pub(super) fields: Header,
    rlp: Vec<u8>,
}

/// Evidence of one slot that has passed the verifier's checks.
pub(super) struct Proven {
    pub(super) evidence: Vec<Record>,
    pub(super) is_closed: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ProofReply {
    account_proof: Vec<Bytes>,
    storage_proof: Vec<StorageReply>,
}

#[derive(Deserialize)]
struct StorageReply {
    proof: Vec<Bytes>,
}

impl Client {
    /// The header of a block that `eth_getBlockByNumber` returned.
    pub(super) async fn header(&self, block: Answer) -> Result<RawHeader, NodeError> {
        let BlockId { number, hash } = parse(block.clone())?;
        let is_right = |rlp: &Vec<u8>| keccak256(rlp) == hash;
        let mut rlp = parse::<alloy_consensus::Header>(block).ok().map(alloy_rlp::encode).filter(is_right);
        if rlp.is_none() {
            // A later fork has fields that this release cannot put in order. The node can.
            let raw = self.rpc.call::<Bytes>("debug_getRawHeader", json!([number])).await;
            rlp = unless_refused(raw)?.map(Vec::from).filter(is_right);
        }
        rlp.and_then(|rlp| Some(RawHeader { fields: Header::read(&rlp)?, rlp })).ok_or_else(|| {
            NodeError::BadReply(format!(
                "the header of block {number} does not have the hash {hash}; if a fork has changed headers, \
                 upgrade Semel or let the node serve debug_getRawHeader"
            ))
        })
    }

    /// Proves each slot at `block`, which must have this header.
    pub(super) async fn prove(
        &self,
        slots: &[B256],
        header: &RawHeader,
        block: Block,
    ) -> Result<Vec<Proven>, NodeError> {
        let prove = async |slots: &[B256]| {
            let keys: Vec<_> = slots.iter().copied().map(storage_key).collect();
            let params = json!([self.registry.address(), keys, block.tag()]);
            check(&self.registry, header, slots, self.rpc.call("eth_getProof", params).await?)
        };
        let requests: Vec<_> = slots.chunks(self.proof_keys).map(&prove).collect();
        stream::iter(requests).buffered(REQUESTS_AT_ONCE).try_concat().await
    }
}

fn check(
    registry: &Registry,
    header: &RawHeader,
    slots: &[B256],
    reply: ProofReply,
) -> Result<Vec<Proven>, NodeError> {
    if reply.storage_proof.len() != slots.len() {
        return Err(NodeError::BadReply("expected one storage proof for each key".into()));
    }
    let address = registry.address();
    let mut account_proof: Vec<_> = hashed(&reply.account_proof).map(|node| &node[..]).collect();
    let nodes = account_proof.iter().map(|node| Node::new(node));
    account_proof.truncate(on_path::<TrieAccount>(header.fields.state_root, keccak256(address), nodes));
    let first = StateRecord { chain_id: registry.chain_id(), address, header: &header.rlp, account_proof }
        .to_record();

    let mut checker = Checker::new(registry);
    let storage_root = checker.state(&first).map_err(bad_proof)?.storage_root;
    let mut shared: HashMap<&Bytes, Record> = HashMap::new();
    let mut proven = Vec::with_capacity(slots.len());
    for (slot, storage) in slots.iter().zip(&reply.storage_proof) {
        let record = |node| shared.entry(node).or_insert_with(|| Record::new(node.to_vec())).clone();
        let mut evidence: Vec<_> = hashed(&storage.proof).map(record).collect();
        let nodes = evidence.iter().map(|record| checker.node(record));
        evidence.truncate(on_path::<U256>(storage_root, keccak256(storage_key(*slot)), nodes));
        evidence.insert(0, first.clone());
        let is_closed = checker.read(*slot, &evidence).map_err(bad_proof)?.message.is_some();
        proven.push(Proven { evidence, is_closed });
    }
    Ok(proven)
}

/// Some nodes also list the trie nodes that are written inside their parents.
fn hashed(proof: &[Bytes]) -> impl Iterator<Item = &Bytes> {
    proof.iter().filter(|node| node.len() >= B256::len_bytes())
}

/// How many nodes the key's path takes, since some nodes send one more with a proof of absence.
/// A faulty proof is cut at its fault, where the check that follows finds it.
fn on_path<T: Decodable>(root: B256, key: B256, nodes: impl Iterator<Item: Borrow<Node>>) -> usize {
    let mut used = 0;
    let _ = trie::follow::<T>(root, key, &mut nodes.inspect(|_| used += 1));
    used
}

fn bad_proof(reason: Reason) -> NodeError {
    if reason.code == OTHER_CODE {
        NodeError::WrongNetwork(reason.message)
    } else {
        NodeError::BadReply(reason.message)
    }
}
