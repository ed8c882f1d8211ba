//! What a plan must know of each network.

use semel_core::{NetworkId, Record};

use crate::{
    Plan,
    adapter::{Anchor, Claim, Wanted},
    plan::Site,
};

#[derive(Default)]
pub(crate) struct NetworkPlan<'a> {
    pub(crate) inputs: Vec<Input<'a>>,
    /// Those of operations validated earlier.
    pub(crate) anchors: Vec<Anchor>,
}

/// An input whose closing must be checked. Its [`Claim`] takes hashing, so it is made by whichever thread needs it.
pub(crate) struct Input<'a> {
    pub(crate) site: Site,
    pub(crate) origin: Option<&'a [Record]>,
}

impl<'a> Plan<'a> {
    /// What must be known of each network.
    pub fn wanted(&self) -> impl Iterator<Item = (&'a NetworkId, Wanted<'a>)> {
        self.each_network().map(|(_, id, network)| (id, self.wanted_of(network)))
    }

    pub(crate) fn wanted_of(&self, network: &NetworkPlan<'a>) -> Wanted<'a> {
        Wanted::new(network.inputs.iter().map(|input| self.claim(input)).collect(), network.anchors.clone())
    }

    /// Each network that the history uses, with its position in the terms.
    pub(crate) fn each_network(&self) -> impl Iterator<Item = (u32, &'a NetworkId, &NetworkPlan<'a>)> {
        let terms = self.terms();
        self.networks.iter().filter_map(|(position, plan)| Some((*position, terms.network(*position)?, plan)))
    }

    pub(crate) fn claim(&self, &Input { site, origin }: &Input<'a>) -> Claim<'a> {
        let (spend, right) = (self.spend(site), self.right(site));
        let operation = self.consignment.steps()[site.step].id();
        let message = spend.path.message(&right, &operation);
        Claim { operation, right, seal: &spend.seal, message, evidence: &spend.evidence, origin }
    }
}
