//! The wallet's own payments, from before their closings are signed.

use std::path::PathBuf;

use semel_core::{
    Commitment, Hash, Limit, Message, NetworkId, OpId, Record,
    codec::{DecodeError, Reader, Writer},
};
use semel_engine::adapter::SignedClosing;
use serde::{Deserialize, Serialize};
use sqlx::{Row, query, sqlite::SqliteRow};

use super::{Db, id};
use crate::{Error, Mailbox, PaymentKind, PaymentStatus, error::Result};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PaymentRow {
    /// The id of its main transition.
    pub(crate) id: OpId,
    pub(crate) status: PaymentStatus,
    pub(crate) watched: bool,
    pub(crate) details: Details,
    pub(crate) closing: Option<SignedClosing>,
}

/// Stored as JSON, whose field names are part of the schema.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Details {
    pub(crate) kind: PaymentKind,
    pub(crate) commitment: Commitment,
    pub(crate) network: NetworkId,
    pub(crate) amount: u64,
    pub(crate) message: Message,
    /// The transitions that move the other rights on its seals.
    pub(crate) carried: Vec<(Commitment, OpId)>,
    /// The number and script of each output that its closing must create.
    pub(crate) relative: Vec<(u32, Vec<u8>)>,
    /// How many outputs, from the first, its consignment delivers. None are for a redemption.
    pub(crate) delivered: u32,
    /// State roots that every payee knows.
    pub(crate) stop_at: Vec<OpId>,
    pub(crate) fee_rate: Option<u64>,
    pub(crate) relayer: Option<String>,
    pub(crate) file: Option<PathBuf>,
    pub(crate) armour: bool,
    /// Whether the file has the final evidence.
    pub(crate) file_final: bool,
    /// The mailboxes whose payees have not acknowledged it.
    pub(crate) unacknowledged: Vec<Mailbox>,
    /// The URL of the gate that it redeems at, and its offer.
    pub(crate) gate: Option<(String, semel_gate::Offer)>,
    pub(crate) token_collected: bool,
    pub(crate) created_at: u64,
    pub(crate) final_at: Option<u64>,
    pub(crate) note: Option<String>,
}

impl PaymentRow {
    /// Its transitions, the main one first.
    pub(crate) fn operations(&self) -> Vec<(Commitment, OpId)> {
        [(self.details.commitment, self.id)].into_iter().chain(self.details.carried.iter().copied()).collect()
    }

    fn decode(row: &SqliteRow) -> Result<Self> {
        let closing = row.try_get::<Option<&[u8]>, _>("closing")?.map(read_closing).transpose();
        Ok(Self {
            id: id(row, "id")?,
            status: serde_json::from_value(row.try_get::<&str, _>("state")?.into())
                .map_err(Error::storage)?,
            watched: row.try_get("watched")?,
            details: serde_json::from_str(row.try_get("details")?).map_err(Error::storage)?,
            closing: closing.map_err(Error::damaged)?,
        })
    }
}

fn write_closing(closing: &SignedClosing) -> Vec<u8> {
    Writer::new()
        .bytes(&closing.bytes)
        .list(&closing.evidence, |out, record| out.bytes(record.bytes()))
        .finish()
}

fn read_closing(bytes: &[u8]) -> Result<SignedClosing, DecodeError> {
    let any = Limit::new("bytes in a closing", usize::MAX);
    Reader::whole(bytes, |input| {
        let bytes = input.bytes(any)?.into();
        Ok(SignedClosing::new(bytes, input.list(any, |input| input.bytes(any).map(Record::new))?))
    })
}

pub(crate) async fn save(db: &mut Db, payment: &PaymentRow) -> Result<()> {
    query(
        "INSERT INTO payments VALUES (?1, ?2, ?3, ?4, ?5)
         ON CONFLICT DO UPDATE SET state = ?2, watched = ?3, details = ?4, closing = ?5
         WHERE (state, watched, details, closing) IS NOT (?2, ?3, ?4, ?5)",
    )
    .bind(&payment.id.as_bytes()[..])
    .bind(payment.status.as_str())
    .bind(payment.watched)
    .bind(serde_json::to_string(&payment.details).map_err(Error::storage)?)
    .bind(payment.closing.as_ref().map(write_closing))
    .execute(db)
    .await?;
    Ok(())
}

pub(crate) async fn get(db: &mut Db, id: OpId) -> Result<PaymentRow> {
    let row =
        query("SELECT * FROM payments WHERE id = ?").bind(&id.as_bytes()[..]).fetch_optional(db).await?;
    PaymentRow::decode(&row.ok_or(Error::UnknownPayment(id))?)
}

pub(crate) async fn all(db: &mut Db) -> Result<Vec<PaymentRow>> {
    query("SELECT * FROM payments ORDER BY rowid")
        .fetch_all(db)
        .await?
        .iter()
        .map(PaymentRow::decode)
        .collect()
}

pub(crate) async fn watched(db: &mut Db) -> Result<Vec<PaymentRow>> {
    let rows = query("SELECT * FROM payments WHERE watched ORDER BY rowid").fetch_all(db).await?;
    rows.iter().map(PaymentRow::decode).collect()
}

pub(crate) async fn unfinished(db: &mut Db) -> Result<Vec<PaymentRow>> {
    let select = query("SELECT * FROM payments WHERE watched AND state IN ('prepared', 'closing')");
    select.fetch_all(db).await?.iter().map(PaymentRow::decode).collect()
}

/// The payment that answers an invoice's concealed seal or a challenge's hash.
pub(crate) async fn answering(db: &mut Db, request: Hash) -> Result<Option<OpId>> {
    let select = query("SELECT payment FROM answered WHERE request = ?").bind(&request.as_bytes()[..]);
    select.fetch_optional(db).await?.map(|row| id(&row, "payment")).transpose()
}

pub(crate) async fn add_answer(db: &mut Db, request: Hash, payment: OpId) -> Result<()> {
    let insert = query("INSERT INTO answered VALUES (?, ?)");
    insert.bind(&request.as_bytes()[..]).bind(&payment.as_bytes()[..]).execute(db).await?;
    Ok(())
}

pub(crate) async fn remove_answers(db: &mut Db, payment: OpId) -> Result<()> {
    query("DELETE FROM answered WHERE payment = ?").bind(&payment.as_bytes()[..]).execute(db).await?;
    Ok(())
}
