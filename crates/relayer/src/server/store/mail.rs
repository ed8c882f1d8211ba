//! Mailboxes, letters and receipts. What has expired is ignored at once, and removed later.

use sqlx::{Any, Row, any::AnyArguments, query::Query};

use super::{Store, fixed, signed, unsigned};
use crate::{
    LetterId,
    letter::MailboxName,
    server::{MailboxSettings, millis, now},
    wire::{Hex, Receipt},
};

const LOCK: &str = "relayer_mail";

type Statement = Query<'static, Any, AnyArguments>;

/// The limit in the way.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Full {
    Mailbox,
    Key,
    Relayer,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Mailbox {
    name: MailboxName,
    api_key: i64,
    pub(crate) expires_at: i64,
}

/// A statement about one letter, whose first placeholders are the mailbox, the letter and the time.
fn about(sql: &'static str, name: MailboxName, letter: LetterId) -> Statement {
    sqlx::query(sql).bind(name.0.0.to_vec()).bind(letter.0.0.to_vec()).bind(now())
}

impl Store {
    pub(crate) async fn mailbox(&self, name: MailboxName) -> sqlx::Result<Option<Mailbox>> {
        let query = sqlx::query_as(
            "SELECT api_key, expires_at FROM relayer_mailboxes WHERE name = $1 AND expires_at > $2",
        );
        let row = query.bind(name.0.0.to_vec()).bind(now()).fetch_optional(self.database.reader()).await?;
        Ok(row.map(|(api_key, expires_at)| Mailbox { name, api_key, expires_at }))
    }

    pub(crate) async fn open_mailbox(
        &self,
        name: MailboxName,
        api_key: Option<i64>,
        limits: &MailboxSettings,
    ) -> sqlx::Result<Result<Mailbox, Full>> {
        let mailbox =
            Mailbox { name, api_key: api_key.unwrap_or(0), expires_at: now() + millis(limits.open_seconds) };
        let mut transaction = self.database.begin_exclusive(LOCK).await?;
        let upsert = sqlx::query(
            "INSERT INTO relayer_mailboxes (name, api_key, expires_at) VALUES ($1, $2, $3)
             ON CONFLICT (name) DO UPDATE SET api_key = excluded.api_key, expires_at = excluded.expires_at",
        );
        upsert
            .bind(name.0.0.to_vec())
            .bind(mailbox.api_key)
            .bind(mailbox.expires_at)
            .execute(&mut *transaction)
            .await?;
        let count = sqlx::query_scalar(
            "SELECT COUNT(*) FROM relayer_mailboxes WHERE api_key = $1 AND expires_at > $2",
        );
        let open: i64 = count.bind(mailbox.api_key).bind(now()).fetch_one(&mut *transaction).await?;
        if open > limits.mailboxes_per_key.into() {
            return Ok(Err(Full::Key));
        }
        transaction.commit().await.map(|()| Ok(mailbox))
    }

    /// Says whether the letter is new. The first upload under an id stands.
    pub(crate) async fn add_letter(
        &self,
        mailbox: Mailbox,
        letter: LetterId,
        body: Vec<u8>,
        limits: &MailboxSettings,
    ) -> sqlx::Result<Result<bool, Full>> {
        let (name, size) = (mailbox.name, body.len() as u64);
        let mut transaction = self.database.begin_exclusive(LOCK).await?;
        let expired = "DELETE FROM relayer_letters WHERE mailbox = $1 AND letter = $2 AND expires_at <= $3";
        about(expired, name, letter).execute(&mut *transaction).await?;
        let (copies, letters, in_mailbox, of_key, in_all): (i64, i64, i64, i64, i64) = sqlx::query_as(
            "SELECT (SELECT COUNT(*) FROM relayer_letters WHERE mailbox = $1 AND letter = $2), here.*, everywhere.*
             FROM (SELECT COUNT(*) AS letters, CAST(COALESCE(SUM(size), 0) AS BIGINT) AS in_mailbox
                   FROM relayer_letters WHERE mailbox = $1 AND receipt IS NULL AND expires_at > $3) AS here,
                  (SELECT CAST(COALESCE(SUM(CASE WHEN api_key = $4 THEN size END), 0) AS BIGINT) AS of_key,
                          CAST(COALESCE(SUM(size), 0) AS BIGINT) AS in_all
                   FROM relayer_letters WHERE size > 0 AND expires_at > $3) AS everywhere",
        )
        .bind(name.0.0.to_vec())
        .bind(letter.0.0.to_vec())
        .bind(now())
        .bind(mailbox.api_key)
        .fetch_one(&mut *transaction)
        .await?;

        if copies > 0 {
            return Ok(Ok(false));
        } else if letters >= limits.letters.into() || unsigned(in_mailbox) + size > limits.bytes.into() {
            return Ok(Err(Full::Mailbox));
        } else if unsigned(of_key) + size > limits.bytes_per_key {
            return Ok(Err(Full::Key));
        } else if unsigned(in_all) + size > limits.total_bytes {
            return Ok(Err(Full::Relayer));
        }
        // Receipts count against no quota, so a payee who writes to itself could fill the disk with them.
        let forget = sqlx::query(
            "DELETE FROM relayer_letters WHERE mailbox = $1 AND receipt IS NOT NULL AND id NOT IN
                 (SELECT id FROM relayer_letters WHERE mailbox = $1 AND receipt IS NOT NULL ORDER BY id DESC LIMIT $2)",
        );
        forget.bind(name.0.0.to_vec()).bind(signed(limits.letters)).execute(&mut *transaction).await?;
        let insert = "INSERT INTO relayer_letters (mailbox, letter, expires_at, api_key, size, body)
                      VALUES ($1, $2, $3 + $4, $5, $6, $7)";
        let insert = about(insert, name, letter).bind(millis(limits.letter_seconds)).bind(mailbox.api_key);
        insert.bind(signed(size)).bind(body).execute(&mut *transaction).await?;
        transaction.commit().await.map(|()| Ok(true))
    }

    /// The waiting letters, oldest first.
    pub(crate) async fn letters(&self, name: MailboxName) -> sqlx::Result<Vec<LetterId>> {
        let query = sqlx::query_scalar::<_, Vec<u8>>(
            "SELECT letter FROM relayer_letters WHERE mailbox = $1 AND receipt IS NULL AND expires_at > $2 ORDER BY id",
        );
        let letters = query.bind(name.0.0.to_vec()).bind(now()).fetch_all(self.database.reader()).await?;
        letters.iter().map(|letter| Ok(LetterId(Hex(fixed(letter)?)))).collect()
    }

    pub(crate) async fn letter(&self, name: MailboxName, letter: LetterId) -> sqlx::Result<Option<Vec<u8>>> {
        let sql = "SELECT body FROM relayer_letters WHERE mailbox = $1 AND letter = $2 AND expires_at > $3";
        Ok(self.column(about(sql, name, letter)).await?.flatten())
    }

    /// None if the letter is unknown, and an empty receipt while it waits.
    pub(crate) async fn receipt(&self, name: MailboxName, letter: LetterId) -> sqlx::Result<Option<Receipt>> {
        let sql =
            "SELECT receipt FROM relayer_letters WHERE mailbox = $1 AND letter = $2 AND expires_at > $3";
        let Some(signature) = self.column(about(sql, name, letter)).await? else { return Ok(None) };
        Ok(Some(Receipt { signature: signature.map(|signature| fixed(&signature).map(Hex)).transpose()? }))
    }

    async fn column(&self, query: Statement) -> sqlx::Result<Option<Option<Vec<u8>>>> {
        query.fetch_optional(self.database.reader()).await?.map(|row| row.try_get(0)).transpose()
    }

    /// Puts the receipt in the body's place. A repeat does not prolong it. False if the letter is unknown.
    pub(crate) async fn acknowledge(
        &self,
        name: MailboxName,
        letter: LetterId,
        signature: Hex<64>,
        limits: &MailboxSettings,
    ) -> sqlx::Result<bool> {
        let sql = "UPDATE relayer_letters SET body = NULL, size = 0, receipt = $4,
                       expires_at = CASE WHEN receipt IS NULL THEN $3 + $5 ELSE expires_at END
                   WHERE mailbox = $1 AND letter = $2 AND expires_at > $3";
        let query = about(sql, name, letter).bind(signature.0.to_vec()).bind(millis(limits.open_seconds));
        Ok(query.execute(self.database.writer()).await?.rows_affected() == 1)
    }

    pub(crate) async fn discard(&self, name: MailboxName, letter: LetterId) -> sqlx::Result<()> {
        let sql = "DELETE FROM relayer_letters WHERE mailbox = $1 AND letter = $2 AND expires_at > $3 AND receipt IS NULL";
        about(sql, name, letter).execute(self.database.writer()).await.map(drop)
    }

    pub(crate) async fn sweep_mail(&self) -> sqlx::Result<()> {
        let mut transaction = self.database.begin_exclusive(LOCK).await?;
        for sql in [
            "DELETE FROM relayer_letters WHERE expires_at <= $1",
            "DELETE FROM relayer_mailboxes WHERE expires_at <= $1",
        ] {
            sqlx::query(sql).bind(now()).execute(&mut *transaction).await?;
        }
        transaction.commit().await
    }
}
