//! A stored payment, as its owner sees it.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use semel_core::{Commitment, Consignment, NetworkId, OpId};
use serde::{Deserialize, Serialize};

use crate::{
    Event, Wallet,
    error::Result,
    reason::BAD_REQUEST,
    store::payments::{self, PaymentRow},
};

const SHORTEST_POLL: Duration = Duration::from_millis(200);
const LONGEST_POLL: Duration = Duration::from_secs(15);
/// A wait sends the closing again at one poll in this many, in case the node has dropped it.
const POLLS_PER_RESEND: u32 = 10;

/// One closing of this wallet's seals.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Payment {
    /// The id of its transition, which is the state root of what it delivers.
    pub id: OpId,
    /// What it does.
    pub kind: PaymentKind,
    /// The issuance.
    pub commitment: Commitment,
    /// The amount, change left out.
    pub amount: u64,
    /// The network on which its seals close.
    pub network: NetworkId,
    /// How far it has come.
    pub status: PaymentStatus,
    /// What it waits for, or why it failed. It may quote a node.
    pub note: Option<String>,
    /// Whether the last attempt to send its closing failed.
    pub stuck: bool,
    /// Where its consignment is written.
    pub file: Option<PathBuf>,
    /// Whether a file is still to be written, a payee to acknowledge it, or a gate's token to be collected.
    pub undelivered: bool,
    /// How many other rights it moves to a new seal, because they shared one with its inputs.
    pub carried: usize,
    /// The Unix time at which it was made.
    pub created_at: u64,
}

/// What a payment does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PaymentKind {
    /// It pays invoices.
    Send,
    /// It moves an amount to another seal of the wallet.
    Move,
    /// It answers a challenge.
    Redeem,
}

impl PaymentKind {
    /// The name that scripts see.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Send => "send",
            Self::Move => "move",
            Self::Redeem => "redeem",
        }
    }
}

/// How far a payment has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PaymentStatus {
    /// Its transitions are stored, and its closing is not.
    Prepared,
    /// Its closing is stored, and is sent until it is final.
    Closing,
    /// Its closing is final.
    Final,
    /// It was never made: no closing was stored, and its inputs are held again.
    Cancelled,
    /// Something else spent one of its inputs first.
    Failed,
}

impl PaymentStatus {
    /// The name that scripts see.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Prepared => "prepared",
            Self::Closing => "closing",
            Self::Final => "final",
            Self::Cancelled => "cancelled",
            Self::Failed => "failed",
        }
    }

    /// Whether the chain has yet to decide it.
    pub fn is_open(self) -> bool {
        matches!(self, Self::Prepared | Self::Closing)
    }
}

/// How to hurry a closing. Its message stays the same.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Bump {
    /// The new fee rate, in the chain's usual unit. The default is enough more to replace the last.
    pub fee_rate: Option<u64>,
    /// The URL of a relayer to send it through. With none the wallet sends it itself, and pays.
    pub relayer: Option<String>,
}

impl Payment {
    pub(crate) fn of(row: &PaymentRow, now: u64) -> Self {
        let details = &row.details;
        let awaits_token =
            details.gate.as_ref().is_some_and(|(_, offer)| now < offer.challenge().honoured_until);
        let owes = (details.file.is_some() && !details.file_final)
            || !details.unacknowledged.is_empty()
            || (awaits_token && !details.token_collected);
        Self {
            id: row.id,
            kind: details.kind,
            commitment: details.commitment,
            amount: details.amount,
            network: details.network.clone(),
            status: row.status,
            note: details.note.clone(),
            stuck: false,
            file: details.file.clone(),
            undelivered: owes && !matches!(row.status, PaymentStatus::Cancelled | PaymentStatus::Failed),
            carried: details.carried.len(),
            created_at: details.created_at,
        }
    }
}

impl Wallet {
    /// Every payment, oldest first. No node is asked.
    pub async fn payments(&self) -> Result<Vec<Payment>> {
        let rows = payments::all(&mut self.reader().await?).await?;
        Ok(rows.iter().map(|row| Payment::of(row, self.now())).collect())
    }

    /// Follows a payment until the chain has decided it, `patience` has run out, or its closing is refused
    /// in a way that time will not mend. Other processes can use the wallet meanwhile.
    pub async fn wait(&self, id: OpId, patience: Option<Duration>) -> Result<Payment> {
        let (started, mut polls) = (Instant::now(), 0u32);
        loop {
            let resend = polls.is_multiple_of(POLLS_PER_RESEND);
            let (payment, error) = self.session().await?.advance(id, resend).await?;
            let left = patience.map_or(Duration::MAX, |patience| patience.saturating_sub(started.elapsed()));
            if !payment.status.is_open() || left.is_zero() || error.is_some_and(|error| !error.is_transient())
            {
                return Ok(payment);
            }
            self.notify(Event::Waiting { payment: id, reason: payment.note.unwrap_or_default() });
            tokio::time::sleep((started.elapsed() / 10).clamp(SHORTEST_POLL, LONGEST_POLL).min(left)).await;
            polls = polls.wrapping_add(1);
        }
    }

    /// The full history for a payment's payees or redeemer. Until the payment is final it is judged pending.
    pub async fn consignment(&self, id: OpId) -> Result<Consignment> {
        let mut session = self.session().await?;
        let payment = payments::get(&mut session.db, id).await?;
        if !matches!(payment.status, PaymentStatus::Closing | PaymentStatus::Final) {
            let why = format!("payment {id} is {}, so it delivers nothing", payment.status.as_str());
            return Err(BAD_REQUEST.because(why).into());
        }
        session.consignment(&payment, &[]).await
    }

    /// Signs a payment's closing again with a higher fee, or hands it to another relayer.
    pub async fn bump(&self, id: OpId, bump: &Bump) -> Result<Payment> {
        let mut session = self.session().await?;
        let (payment, _) = session.advance(id, false).await?;
        if payment.status != PaymentStatus::Closing {
            let why = format!("payment {id} is {}, so it has no closing to hurry", payment.status.as_str());
            return Err(BAD_REQUEST.because(why).into());
        }
        let mut row = payments::get(&mut session.db, id).await?;
        let before = row.clone();
        (row.details.fee_rate, row.details.relayer) = (bump.fee_rate, bump.relayer.clone());
        session.replace_closing(&mut row, before).await?;
        Ok(Payment::of(&row, self.now()))
    }
}
