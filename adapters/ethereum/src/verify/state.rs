//! The first record of a seal's evidence: a header, and the registry's account under it.

use alloy_primitives::{Address, B256, keccak256};
use alloy_rlp::{PayloadView, decode_exact};
use alloy_trie::TrieAccount;
use semel_core::{
    Limit,
    codec::{DecodeError, Reader},
};
use semel_engine::{
    Reason,
    reason::{MALFORMED_EVIDENCE, NEWER_VERSION},
};

use super::trie::{self, Node};
use crate::{
    Registry,
    reason::{BAD_ACCOUNT_PROOF, OTHER_CHAIN, OTHER_CODE, OTHER_REGISTRY},
    registry::CODE_HASH,
};

const VERSION: u64 = 1;
const PART: Limit = Limit::new("bytes in a header or trie node", 1 << 16);
/// A branch for each nibble of a key, and a leaf.
const PATH: Limit = Limit::new("nodes in an account proof", 65);

/// What a proof needs of a block header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) number: u64,
    pub(crate) hash: B256,
    pub(crate) state_root: B256,
}

impl Header {
    /// Forks only append fields, so all but two are left unread. The hash covers them.
    pub(crate) fn read(rlp: &[u8]) -> Option<Self> {
        let mut rest = rlp;
        let PayloadView::List(fields) = alloy_rlp::Header::decode_raw(&mut rest).ok()? else { return None };
        let ([_, _, _, state_root, _, _, _, _, number, ..], []) = (fields.as_slice(), rest) else {
            return None;
        };
        let (number, state_root) = (decode_exact(number).ok()?, decode_exact(state_root).ok()?);
        Some(Self { number, hash: keccak256(rlp), state_root })
    }
}

/// The record's fields, unchecked.
pub(crate) struct StateRecord<'a> {
    pub(crate) chain_id: u64,
    pub(crate) address: Address,
    pub(crate) header: &'a [u8],
    pub(crate) account_proof: Vec<&'a [u8]>,
}

/// The storage of a contract with the registry's code, as of a block that may or may not be final.
#[derive(Debug, Clone, Copy)]
pub(crate) struct State {
    pub(crate) header: Header,
    pub(crate) storage_root: B256,
}

impl<'a> StateRecord<'a> {
    pub(crate) fn read(record: &'a [u8]) -> Result<Self, Reason> {
        let fields = Reader::whole(record, |input| {
            input.version(VERSION)?;
            Ok(Self {
                chain_id: input.number()?,
                address: input.array::<20>()?.into(),
                header: input.bytes(PART)?,
                account_proof: input.list(PATH, |input| input.bytes(PART))?,
            })
        });
        fields.map_err(|error| match error {
            DecodeError::NewerVersion { .. } => {
                NEWER_VERSION.because(format!("the evidence cannot be read: {error}; upgrade Semel"))
            }
            _ => MALFORMED_EVIDENCE.because(format!("the first record cannot be read: {error}")),
        })
    }

    #[cfg(any(test, feature = "client"))]
    pub(crate) fn to_record(&self) -> semel_core::Record {
        let mut out = semel_core::codec::Writer::new();
        out.number(VERSION).number(self.chain_id).raw(self.address.as_slice()).bytes(self.header);
        semel_core::Record::new(out.list(&self.account_proof, |out, node| out.bytes(node)).finish())
    }

    pub(crate) fn check(&self, registry: &Registry) -> Result<State, Reason> {
        let Self { chain_id, address, .. } = *self;
        if chain_id != registry.chain_id() {
            let message = format!("the evidence is of chain {chain_id}, and the seal is in {registry}");
            return Err(OTHER_CHAIN.because(message));
        }
        if address != registry.address() {
            let message = format!("the evidence is of the contract {address}, and the seal is in {registry}");
            return Err(OTHER_REGISTRY.because(message));
        }
        let header = Header::read(self.header)
            .ok_or_else(|| MALFORMED_EVIDENCE.because("the first record should hold an RLP block header"))?;
        let Header { number, state_root, .. } = header;

        let nodes = self.account_proof.iter().map(|node| Node::new(node));
        let account = trie::prove::<TrieAccount>(state_root, keccak256(address), nodes).map_err(|fault| {
            BAD_ACCOUNT_PROOF.because(format!(
                "the account proof {fault}; it should lead from {state_root}, the state root of block {number}, \
                 to {address}"
            ))
        })?;
        let TrieAccount { code_hash, storage_root, .. } = account.unwrap_or_default();
        if code_hash != *CODE_HASH {
            return Err(OTHER_CODE.because(format!(
                "in block {number} the code at {address} has the hash {code_hash}, and the registry's is {}",
                *CODE_HASH
            )));
        }
        Ok(State { header, storage_root })
    }
}
