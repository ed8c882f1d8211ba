//! The receiver's own nodes, whose agreement it has chosen to take in place of a proof.

use std::collections::HashMap;

use futures_util::future::join_all;
use semel_core::{Hash, Message, tagged_hash};
use semel_engine::{
    Reason,
    adapter::NodeError,
    reason::{NODE_UNAVAILABLE, SEAL_OPEN},
};

use super::rest::{Rest, SealState};
use crate::{SealId, reason::NODES_DISAGREE, wire::encode};

pub(super) struct Attesters {
    nodes: Vec<Rest>,
    quorum: usize,
}

impl Attesters {
    pub(super) fn new(mut nodes: Vec<Rest>, quorum: usize) -> Result<Self, String> {
        nodes.sort_by(|left, right| left.server.cmp(&right.server));
        if let Some(twins) = nodes.windows(2).find(|pair| pair[0].server == pair[1].server) {
            return Err(format!("`attest_urls` names the server {} twice", twins[0].server));
        }
        if !(1..=nodes.len()).contains(&quorum) {
            return Err(format!(
                "`attest_quorum` must be from 1 to the number of attesting nodes, which is {}",
                nodes.len()
            ));
        }
        Ok(Self { nodes, quorum })
    }

    pub(super) fn id(&self) -> Hash {
        let servers: Vec<_> = self.nodes.iter().map(|node| &node.server).collect();
        tagged_hash("semel/aptos/attesters", &[&encode(&(self.quorum as u64, servers))])
    }

    pub(super) fn describe(&self) -> String {
        format!("the word of {} of {} nodes", self.quorum, self.nodes.len())
    }

    /// Asks all the nodes at once what each seal closed over.
    pub(super) async fn ask(&self, mut seals: Vec<SealId>) -> HashMap<SealId, Result<Message, Reason>> {
        seals.sort_unstable();
        seals.dedup();
        let replies = join_all(self.nodes.iter().map(|node| node.states(&seals))).await;
        let failure = replies.iter().find_map(|reply| reply.as_ref().err());
        let outcome = |position: usize| {
            let answers: Vec<_> =
                replies.iter().flatten().filter_map(|states| states.get(position)).collect();
            self.tally(&answers, failure)
        };
        seals.iter().enumerate().map(|(position, seal)| (*seal, outcome(position))).collect()
    }

    /// A node that is behind or silent is only not counted. One that names another message stops the count.
    fn tally(&self, answers: &[&SealState], failure: Option<&NodeError>) -> Result<Message, Reason> {
        let closed =
            |state: &&SealState| if let SealState::Closed(message) = state { Some(*message) } else { None };
        let messages: Vec<_> = answers.iter().filter_map(closed).collect();
        let quorum = self.quorum;
        match (messages.first(), failure) {
            (Some(first), _) if messages.iter().any(|message| message != first) => Err(NODES_DISAGREE
                .because("the Aptos nodes name different messages for the seal; find the faulty one and remove it")),
            (Some(first), _) if messages.len() >= quorum => Ok(*first),
            (_, Some(error)) if answers.len() < quorum => Err(NODE_UNAVAILABLE
                .because(format!("{quorum} Aptos nodes must attest, and {} answered: {error}", answers.len()))),
            (Some(_), _) => Err(NODES_DISAGREE.because(format!(
                "{quorum} Aptos nodes must attest, and only {} say that the seal closed; try again when the others catch up",
                messages.len()
            ))),
            (None, _) => Err(SEAL_OPEN.because("no attesting Aptos node has seen the seal close")),
        }
    }
}
