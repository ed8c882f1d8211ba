//! The invoices and challenges that the wallet has given out.

use semel_core::{Challenge, ConcealedSeal, Hash, OpId};
use sqlx::{Row, query, sqlite::SqliteRow};

use super::{Db, optional_id, parsed};
use crate::{Invoice, error::Result};

pub(crate) struct InvoiceRow {
    pub(crate) invoice: Invoice,
    pub(crate) cancelled: bool,
}

impl InvoiceRow {
    fn decode(row: &SqliteRow) -> Result<Self> {
        Ok(Self { invoice: parsed(row, "text")?, cancelled: row.try_get("cancelled")? })
    }
}

pub(crate) struct ChallengeRow {
    pub(crate) challenge: Challenge,
    pub(crate) grant_id: Option<String>,
    pub(crate) honoured: Option<OpId>,
}

pub(crate) async fn add_invoice(db: &mut Db, invoice: &Invoice) -> Result<()> {
    let insert = query("INSERT INTO invoices (seal, text, expects_mail) VALUES (?, ?, ?)");
    insert
        .bind(&invoice.payee.seal.as_bytes()[..])
        .bind(invoice.to_string())
        .bind(invoice.mailbox.is_some())
        .execute(db)
        .await?;
    Ok(())
}

pub(crate) async fn invoice(db: &mut Db, seal: ConcealedSeal) -> Result<Option<InvoiceRow>> {
    let select = query("SELECT * FROM invoices WHERE seal = ?").bind(&seal.as_bytes()[..]);
    select.fetch_optional(db).await?.as_ref().map(InvoiceRow::decode).transpose()
}

pub(crate) async fn invoices(db: &mut Db) -> Result<Vec<InvoiceRow>> {
    query("SELECT * FROM invoices ORDER BY rowid")
        .fetch_all(db)
        .await?
        .iter()
        .map(InvoiceRow::decode)
        .collect()
}

pub(crate) async fn expecting_mail(db: &mut Db) -> Result<Vec<InvoiceRow>> {
    query("SELECT * FROM invoices WHERE expects_mail")
        .fetch_all(db)
        .await?
        .iter()
        .map(InvoiceRow::decode)
        .collect()
}

pub(crate) async fn stop_expecting_mail(db: &mut Db, seal: ConcealedSeal) -> Result<()> {
    query("UPDATE invoices SET expects_mail = FALSE WHERE seal = ?")
        .bind(&seal.as_bytes()[..])
        .execute(db)
        .await?;
    Ok(())
}

/// Whether there was such an invoice.
pub(crate) async fn cancel_invoice(db: &mut Db, seal: ConcealedSeal) -> Result<bool> {
    let update = query("UPDATE invoices SET cancelled = TRUE, expects_mail = FALSE WHERE seal = ?")
        .bind(&seal.as_bytes()[..]);
    Ok(update.execute(db).await?.rows_affected() > 0)
}

pub(crate) async fn add_challenge(
    db: &mut Db,
    challenge: &Challenge,
    grant_id: Option<String>,
) -> Result<()> {
    let insert = query("INSERT INTO challenges VALUES (?, ?, ?, NULL)");
    insert
        .bind(&challenge.hash().as_bytes()[..])
        .bind(challenge.to_string())
        .bind(grant_id)
        .execute(db)
        .await?;
    Ok(())
}

pub(crate) async fn challenge(db: &mut Db, hash: Hash) -> Result<Option<ChallengeRow>> {
    let select = query("SELECT * FROM challenges WHERE hash = ?").bind(&hash.as_bytes()[..]);
    let decode = |row: SqliteRow| {
        Ok(ChallengeRow {
            challenge: parsed(&row, "text")?,
            grant_id: row.try_get("grant_id")?,
            honoured: optional_id(&row, "honoured")?,
        })
    };
    select.fetch_optional(db).await?.map(decode).transpose()
}

/// Whether the challenge was still open.
pub(crate) async fn honour(db: &mut Db, hash: Hash, transition: OpId) -> Result<bool> {
    let update = query("UPDATE challenges SET honoured = ? WHERE hash = ? AND honoured IS NULL");
    Ok(update.bind(&transition.as_bytes()[..]).bind(&hash.as_bytes()[..]).execute(db).await?.rows_affected()
        > 0)
}
