//! One account, which owns the wallet's seals and pays its fees.
//!
//! A signed transaction is good for one sequence number and a short time. One that has lost either is
//! signed again for the same seals and the same message, which can never lose a right.

use std::time::Duration;

use ed25519_dalek::{Signer, SigningKey};
use futures_util::future::try_join;
use semel_core::tagged_hash;
use semel_engine::adapter::{
    ClosingRequest, Funds, NewSeal, NodeError, SealKey, SealStatus, SealedRight, Sealer, SignedClosing,
    async_trait,
};
use tokio::{
    sync::{Mutex, OnceCell},
    time::{Instant, sleep},
};

use super::{
    closing::{self, Call, SEALS_PER_TRANSACTION},
    package,
    rest::{Rest, SealState, Submission, Turn},
};
use crate::{
    SealId,
    wire::{Address, Authenticator, Payload, RawTransaction, SignedTransaction},
};

/// Short, because a transaction that is stuck holds up all later ones until it expires.
const LIFETIME_SECS: u64 = 120;
/// How long to wait for a commit, which usually takes under a second.
const PATIENCE: Duration = Duration::from_secs(30);
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

pub(super) struct AptosSealer {
    rest: Rest,
    key: SigningKey,
    account: Address,
    /// Keeps this process from racing itself for a sequence number. Races with others are retried.
    sending: Mutex<()>,
    immutable: OnceCell<()>,
}

enum Progress {
    Committed,
    InMempool,
}

impl AptosSealer {
    pub(super) fn new(rest: Rest, seed: &[u8; 64]) -> Self {
        let network = rest.deployment;
        let key = SigningKey::from_bytes(
            tagged_hash("semel/aptos/account", &[seed, &[network.chain_id], &network.module.0]).as_bytes(),
        );
        let account = Address::of_ed25519(key.verifying_key().as_bytes());
        Self { rest, key, account, sending: Mutex::new(()), immutable: OnceCell::new() }
    }

    /// No right may be put on, or counted as held by, a seal that the publisher could take.
    async fn require_immutable(&self) -> Result<(), NodeError> {
        self.immutable.get_or_try_init(|| package::check(&self.rest)).await.copied()
    }

    fn transaction(&self, sender: Address, call: &Call, turn: Turn, gas_unit_price: u64) -> RawTransaction {
        RawTransaction {
            sender,
            sequence_number: turn.sequence_number,
            payload: Payload::EntryFunction(call.entry_function(self.rest.deployment.module)),
            max_gas_amount: call.max_gas(),
            gas_unit_price,
            expiration_timestamp_secs: turn.now + LIFETIME_SECS,
            chain_id: self.rest.deployment.chain_id,
        }
    }

    fn signed(&self, raw: RawTransaction) -> Result<SignedTransaction, NodeError> {
        if raw.sender != self.account {
            return Err(NodeError::Local(format!(
                "only the account {} can sign for these seals",
                raw.sender
            )));
        }
        let signature = self.key.sign(&raw.signing_message()).to_vec();
        let public_key = self.key.verifying_key().to_bytes().into();
        Ok(SignedTransaction { raw, authenticator: Authenticator::Ed25519 { public_key, signature } })
    }

    async fn unfunded(&self, raw: &RawTransaction) -> Result<NodeError, NodeError> {
        let needed = u128::from(raw.max_gas_amount) * u128::from(raw.gas_unit_price);
        let shortfall = format!("it has {} octas and needs {needed}", self.rest.balance(raw.sender).await?);
        Ok(NodeError::NeedsFunds { address: raw.sender.to_string(), shortfall })
    }

    /// The part of a call that the chain does not show as done.
    async fn remaining(&self, owner: Address, call: &Call) -> Result<Call, NodeError> {
        let seals: Vec<_> = call.serials.iter().map(|serial| SealId { owner, serial: *serial }).collect();
        let mut serials = Vec::new();
        for (SealId { serial, .. }, state) in seals.iter().zip(self.rest.states(&seals).await?) {
            let problem = match (call.message, state) {
                (None, SealState::Missing) | (Some(_), SealState::Open) => {
                    serials.push(*serial);
                    continue;
                }
                (None, SealState::Open) => continue,
                (Some(ours), SealState::Closed(theirs)) if ours == theirs => continue,
                (_, SealState::Closed(theirs)) => format!("is already closed over {theirs}"),
                (Some(_), SealState::Missing) => "does not exist".into(),
            };
            return Err(NodeError::Refused {
                code: 409,
                message: format!("seal {serial} of {owner} {problem}"),
            });
        }
        Ok(Call { serials, message: call.message })
    }

    /// Sends `signed`, or what must take its place, until the chain shows the call as done.
    async fn settle(&self, call: &Call, mut signed: SignedTransaction) -> Result<Progress, NodeError> {
        let sender = signed.raw.sender;
        let (deadline, mut pause, mut accepted) = (Instant::now() + PATIENCE, FIRST_PAUSE, false);
        loop {
            // In this order, so that a used sequence number is never seen without its effects.
            let turn = self.rest.turn(sender).await?;
            let left = self.remaining(sender, call).await?;
            if left.serials.is_empty() {
                return Ok(Progress::Committed);
            }
            let fresh = self.transaction(sender, &left, turn, signed.raw.gas_unit_price);
            if !is_current(&signed.raw, turn) || signed.raw.payload != fresh.payload {
                if accepted && let Some(status) = self.rest.abort(signed.hash()).await? {
                    return Err(NodeError::Refused {
                        code: 400,
                        message: format!("the transaction failed: {status}"),
                    });
                }
                (signed, accepted) = (self.signed(fresh)?, false);
            }
            if !accepted {
                match self.rest.submit(&signed).await? {
                    Submission::Accepted => accepted = true,
                    Submission::Overtaken => {}
                    Submission::Unfunded => return Err(self.unfunded(&signed.raw).await?),
                }
                if accepted && Instant::now() < deadline {
                    continue;
                }
            }
            if Instant::now() >= deadline {
                let blocked =
                    || NodeError::Unreachable(format!("an earlier transaction of {sender} is still waiting"));
                return accepted.then_some(Progress::InMempool).ok_or_else(blocked);
            }
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }
}

fn is_current(raw: &RawTransaction, turn: Turn) -> bool {
    raw.sequence_number == turn.sequence_number && turn.now < raw.expiration_timestamp_secs
}

fn seal_of(right: &SealedRight<'_>) -> Result<SealId, NodeError> {
    SealId::from_locator(&right.seal.locator)
        .ok_or_else(|| NodeError::Local("the locator names no Aptos seal".into()))
}

fn not_committed() -> NodeError {
    NodeError::Unreachable("the Aptos node took the transaction and has not committed it yet".into())
}

#[async_trait]
impl Sealer for AptosSealer {
    async fn funds(&self) -> Result<Funds, NodeError> {
        let spendable = self.rest.balance(self.account).await?.into();
        Ok(Funds::new(self.account.to_string(), spendable, "octas"))
    }

    async fn mint(&self) -> Result<NewSeal, NodeError> {
        self.require_immutable().await?;
        // A random serial number needs no counter that wallet processes would have to share.
        let seal = SealId { owner: self.account, serial: rand::random() };
        let call = Call { serials: vec![seal.serial], message: None };
        let _sending = self.sending.lock().await;
        let (turn, price) = try_join(self.rest.turn(self.account), self.rest.gas_price()).await?;
        match self.settle(&call, self.signed(self.transaction(self.account, &call, turn, price))?).await? {
            Progress::Committed => Ok(NewSeal::new(seal.locator(), SealKey::default())),
            Progress::InMempool => Err(not_committed()),
        }
    }

    fn place(&self, right: &SealedRight<'_>) -> Result<Vec<u8>, NodeError> {
        Ok(seal_of(right)?.locator())
    }

    async fn status(&self, rights: &[SealedRight<'_>]) -> Result<Vec<SealStatus>, NodeError> {
        let seals = rights.iter().map(seal_of).collect::<Result<Vec<_>, _>>()?;
        self.require_immutable().await?;
        let status = |(seal, state): (&SealId, _)| match state {
            SealState::Closed(_) => SealStatus::Closed,
            _ if seal.owner != self.account => SealStatus::Foreign,
            SealState::Open => SealStatus::Open,
            SealState::Missing => SealStatus::Missing,
        };
        Ok(seals.iter().zip(self.rest.states(&seals).await?).map(status).collect())
    }

    async fn sign(&self, request: &ClosingRequest<'_>) -> Result<SignedClosing, NodeError> {
        let mut seals = request.rights.iter().map(seal_of).collect::<Result<Vec<_>, _>>()?;
        seals.sort_unstable();
        seals.dedup();
        if seals.is_empty() || !request.outputs.is_empty() {
            return Err(NodeError::Local(
                "an Aptos closing needs a seal, and can make no relative one".into(),
            ));
        }
        if let Some(foreign) = seals.iter().find(|seal| seal.owner != self.account) {
            return Err(NodeError::Local(format!("only the account {} can close that seal", foreign.owner)));
        }
        let call = |batch: &[SealId]| Call {
            serials: batch.iter().map(|seal| seal.serial).collect(),
            message: Some(request.message),
        };
        let calls: Vec<_> = seals.chunks(SEALS_PER_TRANSACTION).map(call).collect();
        let earlier = request.replaces.map(closing::read).transpose()?.unwrap_or_default();
        if request.replaces.is_some() && !earlier.iter().map(|(call, _)| call).eq(&calls) {
            return Err(NodeError::Local(
                "a replacement must close the same seals over the same message".into(),
            ));
        }

        let (mut turn, estimate) = try_join(self.rest.turn(self.account), self.rest.gas_price()).await?;
        let outbid = earlier.iter().map(|(_, old)| old.raw.gas_unit_price.saturating_add(1)).max();
        let price = request.fee_rate.unwrap_or(estimate).max(outbid.unwrap_or(0));
        let balance = self.rest.balance(self.account).await?;
        let mut transactions = Vec::new();
        for (position, call) in calls.iter().enumerate() {
            let mut raw = self.transaction(self.account, call, turn, price);
            // A mempool swaps a transaction only for one that differs in nothing but a higher price.
            if let Some((_, old)) = earlier.get(position).filter(|(_, old)| is_current(&old.raw, turn)) {
                raw.expiration_timestamp_secs = old.raw.expiration_timestamp_secs;
            }
            if raw.max_gas_amount.checked_mul(price).is_none_or(|ceiling| ceiling > balance) {
                return Err(self.unfunded(&raw).await?);
            }
            transactions.push(self.signed(raw)?);
            turn.sequence_number = turn.sequence_number.saturating_add(1);
        }
        Ok(closing::write(&transactions))
    }

    async fn broadcast(&self, closing: &SignedClosing) -> Result<(), NodeError> {
        let _sending = self.sending.lock().await;
        let transactions = closing::read(closing)?;
        // If a later transaction cannot run, the first would only destroy the rights on its seals.
        for (call, signed) in transactions.iter().skip(1) {
            self.remaining(signed.raw.sender, call).await?;
        }
        let mut transactions = transactions.into_iter().peekable();
        while let Some((call, signed)) = transactions.next() {
            if let (Progress::InMempool, Some(_)) = (self.settle(&call, signed).await?, transactions.peek()) {
                return Err(not_committed());
            }
        }
        Ok(())
    }
}
