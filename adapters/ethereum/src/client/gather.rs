//! Chooses, for each seal, between the evidence in hand and what the node can prove now.
//!
//! Best is a proof at the newest final block, which all slots share. Next is a proof in hand whose block is
//! still on the best chain: it only has to wait, whereas a newer one would wait longer. Last is a proof at
//! the latest block, which is all that some nodes give.

use alloy_primitives::B256;
use futures_util::future::try_join3;
use semel_core::{Message, Record};
use semel_engine::adapter::{Claim, NodeError};

use super::{
    Block, Client,
    proof::Proven,
    rpc::{Answer, unless_refused},
};
use crate::verify::evidence::{Checker, Reading};

/// How often to try again when a new block comes between a header and its proof.
const RETRIES_AT_THE_TIP: usize = 3;

struct Sought {
    /// Which claim it is.
    position: usize,
    slot: B256,
    /// What the claim's own evidence shows, if that is sound.
    held: Option<Reading>,
}

impl Client {
    pub(super) async fn best_evidence(
        &self,
        claims: &[Claim<'_>],
    ) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
        let mut best = vec![None; claims.len()];
        let sought = self.sought(claims);
        if sought.is_empty() {
            return Ok(best);
        }
        let held_blocks = sought.iter().filter_map(|seal| Some(seal.held?.block.number)).collect();
        let ([code, finalized, latest], messages, best_chain) = try_join3(
            self.ask([self.code_request(), Block::Finalized.request(), Block::Latest.request()]),
            // Its failure waits, since a wrong chain or contract is the better explanation.
            async { Ok(self.messages(&slots(&sought), Block::Latest).await) },
            self.hashes(held_blocks),
        )
        .await?;
        self.require_code(code)?;
        let seals: Vec<_> = sought.iter().zip(messages?).collect();

        let closed: Vec<_> = seals.iter().filter_map(|(seal, message)| message.and(Some(*seal))).collect();
        let final_proofs = self.prove_final(&slots(closed.iter().copied()), finalized).await?;
        for (seal, proven) in closed.iter().zip(final_proofs.into_iter().flatten()) {
            best[seal.position] = proven.is_closed.then_some(proven.evidence);
        }

        let is_current = |held: Reading, now: Option<Message>| {
            let closed_since = held.message.is_none() && now.is_some();
            !closed_since && best_chain.get(&held.block.number) == Some(&held.block.hash)
        };
        let lacking: Vec<_> = seals
            .into_iter()
            .filter(|(seal, _)| best[seal.position].is_none())
            .filter(|(seal, message)| !seal.held.is_some_and(|held| is_current(held, *message)))
            .map(|(seal, _)| seal)
            .collect();
        let latest_proofs = self.prove_latest(&slots(lacking.iter().copied()), latest).await?;
        for (seal, proven) in lacking.iter().zip(latest_proofs) {
            best[seal.position] = Some(proven.evidence);
        }

        let news =
            best.into_iter().zip(claims).map(|(best, claim)| best.filter(|best| best != claim.evidence));
        Ok(news.collect())
    }

    /// The claims whose locators name a seal.
    fn sought(&self, claims: &[Claim]) -> Vec<Sought> {
        let mut checker = Checker::new(&self.registry);
        let seek = |(position, claim): (usize, &Claim)| {
            let slot = self.registry.slot(&claim.right, claim.seal)?;
            Some(Sought { position, slot, held: checker.read(slot, claim.evidence).ok() })
        };
        claims.iter().enumerate().filter_map(seek).collect()
    }

    /// None if the node does not prove that far back, or the registry's own deployment is not final yet.
    async fn prove_final(&self, slots: &[B256], block: Answer) -> Result<Option<Vec<Proven>>, NodeError> {
        if slots.is_empty() {
            return Ok(None);
        }
        let header = self.header(block).await?;
        match self.prove(slots, &header, Block::Number(header.fields.number)).await {
            Err(NodeError::WrongNetwork(_)) => Ok(None),
            proofs => unless_refused(proofs),
        }
    }

    async fn prove_latest(&self, slots: &[B256], block: Answer) -> Result<Vec<Proven>, NodeError> {
        if slots.is_empty() {
            return Ok(Vec::new());
        }
        let header = self.header(block).await?;
        let mut proofs = self.prove(slots, &header, Block::Number(header.fields.number)).await;
        let mut takes_numbers = true;
        for _ in 0..RETRIES_AT_THE_TIP {
            match proofs {
                Err(NodeError::Refused { .. }) => takes_numbers = false,
                Err(NodeError::BadReply(_)) => {}
                _ => break,
            }
            let [block] = self.ask([Block::Latest.request()]).await?;
            let header = self.header(block).await?;
            let block = if takes_numbers { Block::Number(header.fields.number) } else { Block::Latest };
            proofs = self.prove(slots, &header, block).await;
        }
        proofs
    }
}

fn slots<'a>(seals: impl IntoIterator<Item = &'a Sought>) -> Vec<B256> {
    seals.into_iter().map(|seal| seal.slot).collect()
}
