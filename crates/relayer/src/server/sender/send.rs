//! Giving each nonce a transaction, and getting that transaction to the node.

use std::time::{Duration, Instant};

use alloy_primitives::{Bytes, U64};
use semel_engine::adapter::NodeError;
use semel_ethereum::{B256, Fees, Registration, Transaction};
use serde_json::{Value, json};

use super::{
    Failure, Sender, View,
    fees::{self, GWEI},
};
use crate::server::{
    health::Trouble,
    millis, now,
    store::{Pending, Tracked},
};

/// What geth's pool promises to hold for one account.
const MOST_WAITING: u64 = 16;
/// A node may drop a transaction silently, so each is sent again at every block, and at least this often.
const BROADCAST_INTERVAL: Duration = Duration::from_secs(5);
/// EIP-7825.
const MOST_GAS: u64 = 1 << 24;
/// Geth refuses a transaction that could cost more than one ether, and its nonce would then jam.
const MOST_COST: u128 = 1_000_000_000 * GWEI;

/// One round's pass over the nonces.
struct Pass<'a> {
    sender: &'a Sender,
    view: &'a View,
    /// The balance that no waiting transaction may need.
    funds: u128,
    market: Option<Fees>,
    obstacle: Option<Trouble>,
}

impl Sender {
    /// Walks the nonces up from the chain's own, so that none is skipped. Returns what held it back.
    pub(super) async fn send(&mut self, view: &View) -> Result<Option<Trouble>, Failure> {
        let mut stored = self.shared.store.pending(self.account(), view.nonce).await?;
        let committed = stored.values().map(|pending| fees::cost(pending.gas_limit, pending.fees));
        let funds = committed.fold(view.balance, u128::saturating_sub);
        let earlier = self.broadcast.take();
        let recent =
            earlier.filter(|(head, at)| *head == view.latest.hash && at.elapsed() < BROADCAST_INTERVAL);
        self.has_waiting = !stored.is_empty();

        let mut pass = Pass { sender: self, view, funds, market: None, obstacle: None };
        for nonce in view.nonce..view.nonce.saturating_add(MOST_WAITING) {
            let (pending, is_new) = match stored.remove(&nonce) {
                Some(old) => pass.replace(&old).await?.map_or((old, false), |new| (new, true)),
                None => match pass.create(nonce, !stored.is_empty()).await? {
                    Some(new) => (new, true),
                    None => break,
                },
            };
            if is_new || recent.is_none() {
                pass.broadcast(pending).await?;
            }
        }
        let obstacle = pass.obstacle;
        self.broadcast = recent.or(Some((view.latest.hash, Instant::now())));
        Ok(obstacle)
    }
}

impl Pass<'_> {
    /// Stores higher fees for a transaction that is stuck, if the cap and the balance allow.
    async fn replace(&mut self, old: &Pending) -> Result<Option<Pending>, Failure> {
        let (sender, block) = (self.sender, self.view.latest.number);
        let patience = millis(sender.shared.settings.replace_after_seconds);
        // While no block is made, a higher fee would not help.
        if (now() - old.priced_at).abs() < patience || block == old.priced_block {
            return Ok(None);
        }
        let Some(fees) = fees::replacement(old.fees, self.market().await?, self.cap()) else {
            return Ok(self.held_by(Trouble::FeeCap));
        };
        if !self.reserve(fees::cost(old.gas_limit, fees) - fees::cost(old.gas_limit, old.fees)) {
            return Ok(self.held_by(Trouble::LowBalance));
        }
        let new = Pending { fees, priced_at: now(), priced_block: block, ..old.clone() };
        if !sender.shared.store.reprice(sender.account(), &new).await? {
            return Ok(None);
        }
        sender.shared.metrics.replacements.inc();
        tracing::info!(nonce = new.nonce, max_fee = %fees.max_fee, "replacing a stuck transaction");
        Ok(Some(new))
    }

    /// Stores the next batch under `nonce`, if one is due. A gap below a stored nonce is filled regardless.
    async fn create(&mut self, nonce: u64, is_gap: bool) -> Result<Option<Pending>, Failure> {
        let (sender, view) = (self.sender, self.view);
        let (store, settings) = (&sender.shared.store, &sender.shared.settings);
        let backlog = store.backlog().await?;
        let is_old = backlog.queued > 0 && backlog.oldest_queued_millis >= settings.batch_age_ms.into();
        if !(is_gap || is_old || backlog.queued >= settings.batch_size.into()) {
            return Ok(None);
        }
        if view.base_fee > self.cap() {
            return Ok(self.held_by(Trouble::FeeCap));
        }
        let fees = fees::first(self.market().await?, self.cap());
        let affordable = fees::closings_within(self.funds / fees.max_fee.max(1));
        if affordable == 0 {
            return Ok(self.held_by(Trouble::LowBalance));
        }
        let most_gas = u128::from(view.block_gas.min(MOST_GAS)).min(MOST_COST / self.cap());
        let sendable = fees::closings_within(most_gas).max(1);
        let size = affordable.min(sendable).min(settings.batch_size as usize);

        let mut batch = loop {
            let leased = store.lease(sender.account(), size, sender.lease_end().await?).await?;
            let slots = sender.read_slots(leased, view.latest_block()).await?;
            // These cost no gas. Block 0 has their finality checked at once, for they may be long written.
            store.mark_included(&slots.written, 0).await?;
            if !slots.open.is_empty() || slots.written.is_empty() {
                break slots.open;
            }
        };
        if batch.is_empty() && !is_gap {
            return Ok(None);
        }
        let gas_limit = self.fit(&mut batch, most_gas).await?;
        if !self.reserve(fees::cost(gas_limit, fees)) {
            store.requeue(&batch).await?;
            return Ok(self.held_by(Trouble::LowBalance));
        }
        let calldata = calldata(&batch);
        let pending =
            Pending { nonce, calldata, gas_limit, fees, priced_at: now(), priced_block: view.latest.number };
        if !store.add_pending(sender.account(), &pending, &batch).await? {
            return Ok(None);
        }
        sender.shared.metrics.transactions.inc();
        tracing::info!(nonce, closings = batch.len(), max_fee = %fees.max_fee, "stored a batch");
        Ok(Some(pending))
    }

    async fn broadcast(&self, pending: Pending) -> Result<(), Failure> {
        let (sender, nonce) = (self.sender, pending.nonce);
        let is_priced_out = pending.fees.max_fee < self.view.base_fee;
        let signed = sender.key.sign_transaction(&Transaction {
            chain_id: sender.registry.chain_id(),
            nonce,
            to: sender.registry.address(),
            data: pending.calldata,
            gas_limit: pending.gas_limit,
            fees: pending.fees,
        });
        let rpc = sender.node().rpc();
        let cause = match rpc.call::<B256>("eth_sendRawTransaction", json!([Bytes::from(signed.raw)])).await {
            // Some nodes will not hold a transaction under the base fee. Its replacement is the cure.
            Err(NodeError::Refused { .. }) if is_priced_out => return Ok(()),
            Err(cause @ NodeError::Refused { .. }) => cause,
            sent => return Ok(sent.map(|hash| tracing::debug!(nonce, %hash, "broadcast"))?),
        };
        // Nodes word "already known" and "nonce too low" differently, so ask what is so.
        if !rpc.call::<Value>("eth_getTransactionByHash", json!([signed.hash])).await?.is_null() {
            return Ok(());
        }
        let next: U64 = rpc.call("eth_getTransactionCount", json!([sender.account(), "latest"])).await?;
        if next > U64::from(nonce) { Ok(()) } else { Err(Failure::Refused { nonce, cause }) }
    }

    /// Halves the batch until the node's estimate fits, and returns its gas limit. This matters only where gas
    /// is dearer than at Prague's prices, as on some rollups.
    async fn fit(&self, batch: &mut Vec<Tracked>, most_gas: u128) -> Result<u64, Failure> {
        loop {
            let estimate = self.estimate(batch).await?;
            let is_too_large = batch.len() > 1
                && match estimate {
                    Some(gas) => u128::from(gas) > most_gas,
                    // A node refuses what no block could hold. One that refuses everything tells nothing.
                    None => self.estimate(&batch[..1]).await?.is_some(),
                };
            if !is_too_large {
                let estimate = estimate.unwrap_or(0).min(self.view.block_gas).min(MOST_GAS);
                return Ok(Registration::gas_bound(batch.len()).max(estimate));
            }
            self.sender.shared.store.requeue(&batch.split_off(batch.len() / 2)).await?;
        }
    }

    /// None if the node refuses.
    async fn estimate(&self, batch: &[Tracked]) -> Result<Option<u64>, NodeError> {
        let call =
            json!([{ "to": self.sender.registry.address(), "data": Bytes::from(calldata(batch)) }, "latest"]);
        match self.sender.node().rpc().call::<U64>("eth_estimateGas", call).await {
            Err(NodeError::Refused { .. }) => Ok(None),
            estimate => estimate.map(|gas| Some(gas.to::<u64>().saturating_add(gas.to::<u64>() / 50))),
        }
    }

    async fn market(&mut self) -> Result<Fees, NodeError> {
        match self.market {
            Some(fees) => Ok(fees),
            None => Ok(*self.market.insert(self.sender.node().fees().await?)),
        }
    }

    fn cap(&self) -> u128 {
        u128::from(self.sender.shared.settings.max_fee_gwei) * GWEI
    }

    fn reserve(&mut self, cost: u128) -> bool {
        self.funds.checked_sub(cost).map(|left| self.funds = left).is_some()
    }

    fn held_by(&mut self, obstacle: Trouble) -> Option<Pending> {
        self.obstacle.get_or_insert(obstacle);
        None
    }
}

fn calldata(batch: &[Tracked]) -> Vec<u8> {
    Registration::calldata(&batch.iter().map(|closing| closing.registration).collect::<Vec<_>>())
}
