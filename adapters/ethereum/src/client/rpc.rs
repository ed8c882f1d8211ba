//! Reading a node.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{B256, Bytes, U64, keccak256};
use alloy_sol_types::SolCall;
use futures_util::{StreamExt, TryStreamExt, stream};
use semel_core::Message;
use semel_engine::adapter::NodeError;
use semel_http::JsonRpc;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::abi;
use crate::{Registry, registry::CODE_HASH};

/// Just under geth's cap on one `eth_getProof`.
const PROOF_KEYS: usize = 1000;
/// About five million gas, well under the usual cap on `eth_call`.
const SLOTS_PER_CALL: usize = 2000;
/// Erigon's default cap on a batch.
const BATCH_CALLS: usize = 100;
/// The most that [`Client::ask`] puts in one batch, which is never split.
pub(super) const FEWEST_BATCH_CALLS: usize = 4;
pub(super) const REQUESTS_AT_ONCE: usize = 10;

/// One registry, as one node sees it. Clones share their connections.
#[derive(Debug, Clone)]
pub struct Client {
    pub(super) registry: Registry,
    pub(super) rpc: JsonRpc,
    pub(super) proof_keys: usize,
    pub(super) batch_calls: usize,
}

/// The block to read at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Block {
    /// The next block, as the node would build it now.
    Pending,
    /// The newest block.
    Latest,
    /// The newest final block.
    Finalized,
    /// The best chain's block of this number.
    Number(u64),
}

impl Block {
    pub(super) fn tag(self) -> Value {
        match self {
            Self::Pending => json!("pending"),
            Self::Latest => json!("latest"),
            Self::Finalized => json!("finalized"),
            Self::Number(number) => json!(U64::from(number)),
        }
    }

    pub(super) fn request(self) -> Call {
        ("eth_getBlockByNumber", json!([self.tag(), false]))
    }
}

pub(super) type Call = (&'static str, Value);
pub(super) type Answer = Result<Value, NodeError>;

#[derive(Deserialize)]
pub(super) struct BlockId {
    pub(super) number: U64,
    pub(super) hash: B256,
}

impl Client {
    /// A client that asks `rpc`. It contacts nothing yet.
    pub fn new(registry: Registry, rpc: JsonRpc) -> Self {
        Self { registry, rpc, proof_keys: PROOF_KEYS, batch_calls: BATCH_CALLS }
    }

    /// Its registry.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// Its node, for any other call.
    pub fn rpc(&self) -> &JsonRpc {
        &self.rpc
    }

    /// Checks that the node is on the registry's chain, and that the registry's code is at its address.
    pub async fn check(&self) -> Result<(), NodeError> {
        let [code] = self.ask([self.code_request()]).await?;
        self.require_code(code)
    }

    /// As [`check`](Self::check), but an address with no code yet is an answer rather than an error.
    pub async fn is_deployed(&self) -> Result<bool, NodeError> {
        let [code] = self.ask([self.code_request()]).await?;
        self.has_code(code)
    }

    /// The message in each slot, in order, or none where it is open. This is the node's word, with no proof.
    pub async fn messages(&self, slots: &[B256], block: Block) -> Result<Vec<Option<Message>>, NodeError> {
        let mut messages = Vec::with_capacity(slots.len());
        for slots in slots.chunks(SLOTS_PER_CALL) {
            let input = Bytes::from(abi::messagesCall { slots: slots.into() }.abi_encode());
            let call = json!([{ "to": self.registry.address(), "data": input }, block.tag()]);
            let output: Bytes = self.rpc.call("eth_call", call).await?;
            if output.is_empty() {
                return Err(self.not_deployed());
            }
            let found = abi::messagesCall::abi_decode_returns(&output).ok();
            let found = found
                .filter(|found| found.len() == slots.len())
                .ok_or_else(|| NodeError::BadReply("expected one message for each slot".into()))?;
            messages.extend(found.into_iter().map(|word| (!word.is_zero()).then(|| word.0.into())));
        }
        Ok(messages)
    }

    /// Makes these calls in one round trip, and gives their answers only if the node is on the right chain.
    pub(super) async fn ask<const N: usize>(&self, calls: [Call; N]) -> Result<[Answer; N], NodeError> {
        const { assert!(N < FEWEST_BATCH_CALLS) };
        let calls: Vec<_> = calls.into_iter().chain([("eth_chainId", json!([]))]).collect();
        let mut answers = self.rpc.batch::<Value>(&calls).await?;
        let unanswered = || NodeError::BadReply("a call was not answered".into());
        let found: u64 = parse::<U64>(answers.pop().ok_or_else(unanswered)?)?.to();
        let expected = self.registry.chain_id();
        if found != expected {
            let cause = format!("{} is on chain {found}, and `chain_id` is {expected}", self.rpc);
            return Err(NodeError::WrongNetwork(cause));
        }
        answers.try_into().map_err(|_| unanswered())
    }

    /// The best chain's hashes at these numbers, as far as the node has the blocks.
    pub(super) async fn hashes(&self, numbers: BTreeSet<u64>) -> Result<BTreeMap<u64, B256>, NodeError> {
        let calls: Vec<_> = numbers.iter().map(|number| Block::Number(*number).request()).collect();
        let requests: Vec<_> =
            calls.chunks(self.batch_calls).map(|calls| self.rpc.batch::<Option<BlockId>>(calls)).collect();
        let blocks: Vec<_> = stream::iter(requests).buffered(REQUESTS_AT_ONCE).try_concat().await?;
        let mut hashes = BTreeMap::new();
        for (number, block) in numbers.into_iter().zip(blocks) {
            // A node refuses a block that it has pruned, and a newer proof can do without it.
            let Some(block) = unless_refused(block)?.flatten() else { continue };
            if block.number != U64::from(number) {
                return Err(NodeError::BadReply(format!("asked for block {number}, got {}", block.number)));
            }
            hashes.insert(number, block.hash);
        }
        Ok(hashes)
    }

    pub(super) fn code_request(&self) -> Call {
        ("eth_getCode", json!([self.registry.address(), Block::Latest.tag()]))
    }

    pub(super) fn require_code(&self, code: Answer) -> Result<(), NodeError> {
        if self.has_code(code)? { Ok(()) } else { Err(self.not_deployed()) }
    }

    fn has_code(&self, code: Answer) -> Result<bool, NodeError> {
        let code: Bytes = parse(code)?;
        if !code.is_empty() && keccak256(&code) != *CODE_HASH {
            let cause = format!("the contract at {} is not Semel's registry", self.registry.address());
            return Err(NodeError::WrongNetwork(cause));
        }
        Ok(!code.is_empty())
    }

    fn not_deployed(&self) -> NodeError {
        NodeError::WrongNetwork(format!("{} is not deployed; run `semel contract deploy`", self.registry))
    }
}

pub(super) fn parse<T: DeserializeOwned>(answer: Answer) -> Result<T, NodeError> {
    serde_json::from_value(answer?).map_err(|error| {
        // The error may quote any amount of the node's text.
        NodeError::BadReply(semel_core::text::printable(&format!("{:.200}", error.to_string())))
    })
}

/// For a request that some nodes do not serve, and that can be done without.
pub(super) fn unless_refused<T>(answer: Result<T, NodeError>) -> Result<Option<T>, NodeError> {
    match answer {
        Err(NodeError::Refused { .. }) => Ok(None),
        answer => answer.map(Some),
    }
}
