//! Cuts the closings into pieces that threads can check apart.

use std::collections::HashMap;

use foldhash::fast::RandomState;
use semel_core::NetworkId;

use crate::{Plan, claims::Input};

/// A piece is this share of what is left for each thread. So pieces shrink, and a faster thread takes more.
const SHARE_OF_THE_REST: usize = 2;
/// A smaller piece costs more to set up than it evens out.
const FEWEST_INPUTS: usize = 4;

/// A run of one network's inputs.
pub(crate) struct Piece<'a> {
    pub(crate) network: &'a NetworkId,
    /// The network's position in the terms.
    pub(crate) position: u32,
    pub(crate) inputs: &'a [Input<'a>],
}

impl Plan<'_> {
    pub(crate) fn pieces(&self, threads: usize) -> Vec<Piece<'_>> {
        let mut pieces = Vec::new();
        for (position, network, plan) in self.each_network() {
            let (all, mut start) = (plan.inputs.as_slice(), 0);
            let cuts = if threads > 1 { self.possible_cuts(all) } else { Vec::new() };
            while start < all.len() {
                let size = ((all.len() - start) / (threads * SHARE_OF_THE_REST)).max(FEWEST_INPUTS);
                let end =
                    cuts.get(cuts.partition_point(|cut| *cut < start + size)).map_or(all.len(), |cut| *cut);
                pieces.push(Piece { network, position, inputs: &all[start..end] });
                start = end;
            }
        }
        pieces
    }

    /// Where a piece may start, so that no transition and no record of evidence is on both sides.
    ///
    /// A verifier may compare a transition's claims, and it reads a record once in each piece. A decoded file
    /// has each record at one address, so no record is hashed here. A claim's origin does not count, or no
    /// history on relative seals could be cut at all.
    fn possible_cuts(&self, inputs: &[Input]) -> Vec<usize> {
        let mut first_use = HashMap::with_capacity_and_hasher(inputs.len(), RandomState::default());
        let mut cuts = Vec::new();
        for (at, input) in inputs.iter().enumerate() {
            if input.site.input == 0 {
                cuts.push(at);
            }
            for record in &self.spend(input.site).evidence {
                let first = *first_use.entry(record.bytes().as_ptr()).or_insert(at);
                while cuts.pop_if(|cut| *cut > first).is_some() {}
            }
        }
        cuts
    }
}
