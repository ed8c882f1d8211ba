//! Bringing the closings' stages in line with the chain.
//!
//! It reads slots and never receipts, so it does not matter whose transaction wrote a slot.

use semel_engine::adapter::NodeError;
use semel_ethereum::Block;

use super::{Failure, Sender, View};
use crate::server::store::{Sighting, Tracked};

/// Closings, by whether their slots are written in some block.
#[derive(Default)]
pub(super) struct Slots {
    pub(super) written: Vec<Sighting>,
    pub(super) open: Vec<Tracked>,
}

impl Sender {
    pub(super) async fn track(&mut self, view: &View) -> Result<(), Failure> {
        self.follow_finality(view).await?;
        let is_same_branch = match self.head {
            Some(head) => view.has(self.node(), head).await? == Some(true),
            None => false,
        };
        if !is_same_branch {
            self.recheck_included(view).await?;
        }
        self.head = Some(view.latest);
        self.settle_submitted(view).await?;
        self.settle_included(view).await?;

        let taken = self.shared.store.take_over(self.account()).await?;
        if taken > 0 {
            self.shared.metrics.taken_over.inc_by(taken);
            tracing::warn!(closings = taken, "taking over from a replica whose lease ran out");
        }
        Ok(())
    }

    /// Test networks do replace final blocks, and are reset.
    async fn follow_finality(&self, view: &View) -> Result<(), Failure> {
        let store = &self.shared.store;
        if let Some(known) = store.final_block(self.account()).await? {
            if known == view.finalized || known.number > view.finalized.number {
                return Ok(());
            }
            if view.has(self.node(), known).await? == Some(false) {
                tracing::error!(
                    block = known.number,
                    "a final block was replaced; checking every closing again"
                );
                store.doubt_finality().await?;
            }
        }
        Ok(store.advance_finality(self.account(), view.finalized, view.final_nonce).await?)
    }

    async fn recheck_included(&self, view: &View) -> Result<(), Failure> {
        let mut page = self.shared.store.included_by(view.latest.number, 0).await?;
        while let Some(last) = page.last().map(|closing| closing.id) {
            let mut slots = self.read_slots(page, view.latest_block()).await?;
            // The others keep their block, or each restart would put off their finality.
            slots.written.retain(|(closing, found)| closing.leader != *found);
            self.reinclude(slots, view).await?;
            page = self.shared.store.included_by(view.latest.number, last).await?;
        }
        Ok(())
    }

    /// A closing whose nonce has been used is in a block, or else needs another transaction.
    async fn settle_submitted(&self, view: &View) -> Result<(), Failure> {
        let store = &self.shared.store;
        let slots =
            self.read_slots(store.uncarried(self.account(), view.nonce).await?, view.latest_block()).await?;
        store.mark_included(&slots.written, view.latest.number).await?;
        // A node that is importing a block may have told a newer nonce. Asking again saves paying twice.
        let lost = self.read_slots(slots.open, Block::Latest).await?.open;
        self.shared.metrics.requeued.inc_by(store.requeue(&lost).await?);
        Ok(())
    }

    async fn settle_included(&self, view: &View) -> Result<(), Failure> {
        let (store, block) = (&self.shared.store, view.finalized.number);
        let mut page = store.included_by(block, 0).await?;
        while let Some(last) = page.last().map(|closing| closing.id) {
            let slots = match self.read_slots(page.clone(), Block::Number(block)).await {
                // The registry's deployment is not final yet.
                Err(NodeError::WrongNetwork(_)) => Slots { open: page, ..Slots::default() },
                slots => slots?,
            };
            self.shared.metrics.finalized.inc_by(store.mark_final(&slots.written).await?);
            self.reinclude(self.read_slots(slots.open, view.latest_block()).await?, view).await?;
            page = store.included_by(block, last).await?;
        }
        Ok(())
    }

    /// Records what the latest block says of closings that were taken to be included.
    async fn reinclude(&self, slots: Slots, view: &View) -> sqlx::Result<()> {
        self.shared.store.mark_included(&slots.written, view.latest.number).await?;
        let undone = self.shared.store.undo_inclusion(&slots.open).await?;
        if undone > 0 {
            tracing::warn!(closings = undone, "a reorg undid closings");
        }
        Ok(())
    }

    pub(super) async fn read_slots(&self, closings: Vec<Tracked>, block: Block) -> Result<Slots, NodeError> {
        let asked: Vec<_> = closings.iter().map(|closing| closing.registration.slot()).collect();
        let messages = self.node().messages(&asked, block).await?;
        let mut slots = Slots::default();
        for (closing, message) in closings.into_iter().zip(messages) {
            match message {
                Some(message) => slots.written.push((closing, message)),
                None => slots.open.push(closing),
            }
        }
        Ok(slots)
    }
}
