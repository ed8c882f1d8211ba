use std::collections::HashMap;

use semel_core::{
    Commitment, Limit, OpId, Step,
    codec::{DecodeError, Reader, Writer},
};

use crate::adapter::{Anchor, Closure, EvidenceLevel};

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

    /// Adds a step exactly as it was validated, with the standing that validation gave it. Another
    /// step's standing counts for nothing.
    pub fn insert(&mut self, step: Step, standing: Standing) {
        self.0.insert(step.id(), (step, standing));
    }

    pub(crate) fn get(&self, commitment: Commitment, id: &OpId) -> Option<&(Step, Standing)> {
        let belongs = |(step, standing): &&(Step, Standing)| {
            step.transition().commitment == commitment && standing.operation == *id
        };
        self.0.get(id).filter(belongs)
    }
}

/// What a validated operation and all its ancestors rest on: for each network, the lowest and highest
/// anchors and the weakest evidence level.
///
/// Its size does not grow with the history, so a reorg anywhere behind a state root is noticed at once.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Standing {
    pub(crate) operation: OpId,
    /// The network of the operation's own inputs.
    pub(crate) closed_on: Option<u32>,
    pub(crate) footings: Footings,
}

/// One for each network, in the order of the terms.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Footings(Vec<Footing>);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Footing {
    /// A position in the terms' networks.
    pub(crate) network: u32,
    /// Lost when a checkpoint is raised past it.
    pub(crate) lowest: Anchor,
    /// Lost in any reorg that reaches the history.
    pub(crate) highest: Anchor,
    pub(crate) level: EvidenceLevel,
}

impl Footing {
    pub(crate) fn of(network: u32, Closure { anchor, level, .. }: Closure) -> Self {
        Self { network, lowest: anchor, highest: anchor, level }
    }

    pub(crate) fn anchors(&self) -> [Anchor; 2] {
        [self.lowest, self.highest]
    }
}

impl Footings {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Footing> {
        self.0.iter()
    }

    pub(crate) fn add(&mut self, footing: &Footing) {
        match self.0.binary_search_by_key(&footing.network, |held| held.network) {
            Ok(position) => {
                let held = &mut self.0[position];
                held.lowest = held.lowest.min(footing.lowest);
                held.highest = held.highest.max(footing.highest);
                held.level = held.level.min(footing.level);
            }
            Err(position) => {
                self.0.reserve_exact(1);
                self.0.insert(position, *footing);
            }
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.iter().for_each(|footing| self.add(footing));
    }
}

impl Standing {
    /// The form to store.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer::new();
        out.number(VERSION)
            .raw(self.operation.as_bytes())
            .option(self.closed_on.map(u64::from), Writer::number);
        out.list(&self.footings.0, |out, footing| {
            out.number(footing.network.into());
            for anchor in footing.anchors() {
                out.number(anchor.height).raw(anchor.id.as_bytes());
            }
            out.flag(footing.level == EvidenceLevel::Proven)
        });
        out.finish()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        let anchor = |input: &mut Reader| Ok(Anchor { height: input.number()?, id: input.hash()? });
        Reader::whole(bytes, |input| {
            input.version(VERSION)?;
            let (operation, closed_on) = (OpId(input.hash()?), input.option(Reader::index)?);
            let footings = input.list(Limit::new("networks", bytes.len()), |input| {
                Ok(Footing {
                    network: input.index()?,
                    lowest: anchor(input)?,
                    highest: anchor(input)?,
                    level: if input.flag()? { EvidenceLevel::Proven } else { EvidenceLevel::Attested },
                })
            })?;
            Ok(Self { operation, closed_on, footings: Footings(footings) })
        })
    }
}
