//! What evidence says of a slot, before asking whether its block is final.

use std::{collections::HashMap, rc::Rc};

use alloy_primitives::{B256, U256, keccak256};
use semel_core::{Hash, Message, Record};
use semel_engine::{Reason, reason::EVIDENCE_MISSING};

use super::{
    state::{Header, State, StateRecord},
    trie::{self, Node},
};
use crate::{Registry, reason::BAD_STORAGE_PROOF, registry::storage_key};

/// One slot as of one block.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) block: Header,
    /// None if the slot was open.
    pub(crate) message: Option<Message>,
}

/// Checks evidence, and remembers each record so that it is checked once.
pub(crate) struct Checker<'a> {
    registry: &'a Registry,
    states: HashMap<Hash, Result<State, Reason>>,
    nodes: HashMap<Hash, Rc<Node>>,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(registry: &'a Registry) -> Self {
        Self { registry, states: HashMap::new(), nodes: HashMap::new() }
    }

    pub(crate) fn read(&mut self, slot: B256, evidence: &[Record]) -> Result<Reading, Reason> {
        let (first, path) = evidence.split_first().ok_or_else(|| {
            EVIDENCE_MISSING
                .because("no proof of the nullifier is included; validate with a node to fetch one")
        })?;
        let State { header, storage_root } = self.state(first)?;
        let nodes = path.iter().map(|record| self.node(record));
        let value = trie::prove::<U256>(storage_root, keccak256(storage_key(slot)), nodes).map_err(|fault| {
            BAD_STORAGE_PROOF.because(format!(
                "the storage proof {fault}; it should lead from the storage root {storage_root} to the slot {slot}"
            ))
        })?;
        let message = value.filter(|value| !value.is_zero()).map(|value| value.to_be_bytes::<32>().into());
        Ok(Reading { block: header, message })
    }

    pub(crate) fn state(&mut self, record: &Record) -> Result<State, Reason> {
        let check = || StateRecord::read(record.bytes())?.check(self.registry);
        self.states.entry(record.digest()).or_insert_with(check).clone()
    }

    pub(crate) fn node(&mut self, record: &Record) -> Rc<Node> {
        self.nodes.entry(record.digest()).or_insert_with(|| Rc::new(Node::new(record.bytes()))).clone()
    }
}
