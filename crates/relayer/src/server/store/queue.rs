//! Moving closings between stages: 0 queued, 1 submitted, 2 included, 3 final.

use semel_core::Message;
use semel_ethereum::{Address, Registration};
use sqlx::{AnyConnection, AssertSqlSafe};

use super::{Store, closings::leader, damaged, senders::renew_lease, signed};
use crate::server::now;

/// A stored closing.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tracked {
    pub(crate) id: i64,
    pub(crate) registration: Registration,
    /// The message that the database takes to lead in its slot.
    pub(crate) leader: Message,
}

/// A closing, and the message that the chain has in its slot.
pub(crate) type Sighting = (Tracked, Message);

type Row = (i64, Vec<u8>, Option<Vec<u8>>);

fn tracked(rows: Vec<Row>) -> sqlx::Result<Vec<Tracked>> {
    let read = |(id, registration, rival): Row| {
        let registration = Registration::from_bytes(&registration).map_err(damaged)?;
        Ok(Tracked { id, registration, leader: leader(&registration, rival)? })
    };
    rows.into_iter().map(read).collect()
}

/// Applies `change` to those of these closings that meet `condition`. Only integers enter the statement's text.
pub(super) async fn update(
    connection: &mut AnyConnection,
    change: &str,
    condition: &str,
    ids: &[i64],
) -> sqlx::Result<u64> {
    let ids = ids.iter().map(i64::to_string).collect::<Vec<_>>().join(", ");
    if ids.is_empty() {
        return Ok(0);
    }
    let sql = format!("UPDATE relayer_closings SET {change} WHERE id IN ({ids}) AND {condition}");
    Ok(sqlx::raw_sql(AssertSqlSafe(sql)).execute(connection).await?.rows_affected())
}

impl Store {
    /// Leases the oldest queued closings to `sender`.
    pub(crate) async fn lease(&self, sender: Address, most: usize, until: i64) -> sqlx::Result<Vec<Tracked>> {
        let mut transaction = self.begin_queue().await?;
        renew_lease(&mut transaction, sender, until).await?;
        let rows = sqlx::query_as(
            "UPDATE relayer_closings SET stage = 1, sender = $1, nonce = NULL
             WHERE id IN (SELECT id FROM relayer_closings WHERE stage = 0 ORDER BY id LIMIT $2)
             RETURNING id, registration, rival",
        )
        .bind(sender.to_vec())
        .bind(signed(most))
        .fetch_all(&mut *transaction)
        .await?;
        transaction.commit().await?;
        tracked(rows)
    }

    /// The sender's submitted closings that no transaction at or after `nonce` carries.
    pub(crate) async fn uncarried(&self, sender: Address, nonce: u64) -> sqlx::Result<Vec<Tracked>> {
        let query = sqlx::query_as(
            "SELECT id, registration, rival FROM relayer_closings
             WHERE stage = 1 AND sender = $1 AND (nonce IS NULL
                 OR nonce NOT IN (SELECT nonce FROM relayer_transactions WHERE sender = $1 AND nonce >= $2))",
        );
        tracked(query.bind(sender.to_vec()).bind(signed(nonce)).fetch_all(self.database.reader()).await?)
    }

    /// One page of the included closings that were seen by `block`, whoever sent them.
    pub(crate) async fn included_by(&self, block: u64, after_id: i64) -> sqlx::Result<Vec<Tracked>> {
        let query = sqlx::query_as(
            "SELECT id, registration, rival FROM relayer_closings
             WHERE stage = 2 AND id > $1 AND block <= $2 ORDER BY id LIMIT 2000",
        );
        tracked(query.bind(after_id).bind(signed(block)).fetch_all(self.database.reader()).await?)
    }

    pub(crate) async fn mark_included(&self, sightings: &[Sighting], block: u64) -> sqlx::Result<u64> {
        self.mark(sightings, format!("stage = 2, block = {}", signed(block))).await
    }

    pub(crate) async fn mark_final(&self, sightings: &[Sighting]) -> sqlx::Result<u64> {
        self.mark(sightings, format!("stage = 3, since = {}", now())).await
    }

    async fn mark(&self, sightings: &[Sighting], change: String) -> sqlx::Result<u64> {
        if sightings.is_empty() {
            return Ok(0);
        }
        let mut transaction = self.begin_queue().await?;
        let own = sightings.iter().filter(|(closing, found)| *found == closing.registration.message);
        let own: Vec<_> = own.map(|(closing, _)| closing.id).collect();
        let mut marked =
            update(&mut transaction, &format!("{change}, rival = NULL"), "stage <> 3", &own).await?;
        let sql = format!("UPDATE relayer_closings SET {change}, rival = $1 WHERE id = $2 AND stage <> 3");
        for (closing, found) in sightings {
            if *found != closing.registration.message {
                let query = sqlx::query(AssertSqlSafe(sql.clone())).persistent(false);
                let query = query.bind(found.as_bytes().to_vec()).bind(closing.id);
                marked += query.execute(&mut *transaction).await?.rows_affected();
            }
        }
        transaction.commit().await?;
        Ok(marked)
    }

    /// Hands included closings back to their senders, whose transactions may yet return, or else to the queue.
    pub(crate) async fn undo_inclusion(&self, closings: &[Tracked]) -> sqlx::Result<u64> {
        let change = "stage = CASE WHEN sender IS NULL THEN 0 ELSE 1 END, block = NULL, rival = NULL";
        self.change(closings, change, "stage = 2").await
    }

    pub(crate) async fn requeue(&self, closings: &[Tracked]) -> sqlx::Result<u64> {
        self.change(closings, "stage = 0, sender = NULL, nonce = NULL", "stage = 1").await
    }

    async fn change(&self, closings: &[Tracked], change: &str, condition: &str) -> sqlx::Result<u64> {
        if closings.is_empty() {
            return Ok(0);
        }
        let ids: Vec<_> = closings.iter().map(|closing| closing.id).collect();
        let mut transaction = self.begin_queue().await?;
        let changed = update(&mut transaction, change, condition, &ids).await?;
        transaction.commit().await?;
        Ok(changed)
    }

    /// Queues the closings of other senders whose leases have run out.
    pub(crate) async fn take_over(&self, own: Address) -> sqlx::Result<u64> {
        let query = sqlx::query(
            "UPDATE relayer_closings SET stage = 0, sender = NULL, nonce = NULL
             WHERE stage = 1 AND sender <> $1
                 AND sender NOT IN (SELECT address FROM relayer_senders WHERE lease_until > $2)",
        );
        let query = query.bind(own.to_vec()).bind(self.database.now_millis().await?);
        let mut transaction = self.begin_queue().await?;
        let taken = query.execute(&mut *transaction).await?.rows_affected();
        transaction.commit().await?;
        Ok(taken)
    }

    /// Has every final closing checked again.
    pub(crate) async fn doubt_finality(&self) -> sqlx::Result<()> {
        let mut transaction = self.begin_queue().await?;
        let query = sqlx::query("UPDATE relayer_closings SET stage = 2, block = 0 WHERE stage = 3");
        query.execute(&mut *transaction).await?;
        transaction.commit().await
    }
}
