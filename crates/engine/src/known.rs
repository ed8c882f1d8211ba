use std::collections::HashMap;

use semel_core::{
    Commitment, Limit, OpId, Step,
    codec::{DecodeError, Reader, Writer},
};

use crate::adapter::{Anchor, EvidenceLevel};

const VERSION: u64 = 1;

/// Transitions that this receiver validated earlier, taken from its own store.
///
/// The engine believes them, so never fill this from anything a sender supplied.
#[derive(Debug, Clone, Default)]
pub struct Known(HashMap<OpId, (Step, Standing)>);

impl Known {
    /// Nothing known.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a step exactly as it was validated, with the standing that validation gave it.
    pub fn insert(&mut self, step: Step, standing: Standing) {
        self.0.insert(step.id(), (step, standing));
    }

    pub(crate) fn get(&self, commitment: Commitment, id: &OpId) -> Option<&(Step, Standing)> {
        self.0.get(id).filter(|(step, _)| step.transition().commitment == commitment)
    }
}

/// What a validated operation and all its ancestors rest on: for each network, the highest anchor and
/// the weakest evidence level.
///
/// Its size does not grow with the history, so a reorg anywhere behind a state root is noticed at once.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Standing {
    /// The network of the operation's own inputs.
    closed_on: Option<u32>,
    footings: Vec<Footing>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Footing {
    /// A position in the terms' networks.
    pub(crate) network: u32,
    pub(crate) anchor: Anchor,
    pub(crate) level: EvidenceLevel,
}

impl Standing {
    pub(crate) fn new(closed_on: Option<u32>) -> Self {
        Self { closed_on, footings: Vec::new() }
    }

    pub(crate) fn closed_on(&self) -> Option<u32> {
        self.closed_on
    }

    pub(crate) fn footings(&self) -> &[Footing] {
        &self.footings
    }

    pub(crate) fn add(&mut self, footing: &Footing) {
        match self.footings.binary_search_by_key(&footing.network, |held| held.network) {
            Ok(position) => {
                let held = &mut self.footings[position];
                held.anchor = held.anchor.max(footing.anchor);
                held.level = held.level.min(footing.level);
            }
            Err(position) => self.footings.insert(position, *footing),
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.footings.iter().for_each(|footing| self.add(footing));
    }

    /// The form to store.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer::new();
        out.number(VERSION).option(self.closed_on.map(u64::from), Writer::number);
        out.list(&self.footings, |out, Footing { network, anchor, level }| {
            out.number((*network).into())
                .number(anchor.height)
                .raw(anchor.id.as_bytes())
                .flag(*level == EvidenceLevel::Proven)
        });
        out.finish()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        Reader::whole(bytes, |input| {
            input.version(VERSION)?;
            let closed_on = input.option(Reader::index)?;
            let footings = input.list(Limit::new("networks", bytes.len()), |input| {
                Ok(Footing {
                    network: input.index()?,
                    anchor: Anchor { height: input.number()?, id: input.hash()? },
                    level: if input.flag()? { EvidenceLevel::Proven } else { EvidenceLevel::Attested },
                })
            })?;
            Ok(Self { closed_on, footings })
        })
    }
}
