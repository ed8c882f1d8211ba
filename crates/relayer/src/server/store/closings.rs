//! Adding closings, and asking after them.

use std::collections::HashMap;

use semel_core::Message;
use semel_ethereum::{B256, Registration};
use sqlx::{AnyConnection, AssertSqlSafe};

use super::{ROWS_PER_STATEMENT, Store, damaged, fixed, numbered, unsigned};
use crate::{Status, server::now};

/// The statuses that the `stage` column numbers.
const STAGES: [Status; 4] = [Status::Queued, Status::Submitted, Status::Included, Status::Final];

/// The message that leads in a slot, and how far it has come.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Standing {
    message: Message,
    status: Status,
}

impl Standing {
    pub(crate) fn queued(message: Message) -> Self {
        Self { message, status: Status::Queued }
    }

    pub(crate) fn status_of(self, message: Message) -> Status {
        if message == self.message {
            self.status
        } else {
            Status::Conflict { winner: self.message, is_final: self.status == Status::Final }
        }
    }
}

/// The closings that are not final.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Backlog {
    pub(crate) queued: i64,
    pub(crate) submitted: i64,
    pub(crate) included: i64,
    pub(crate) oldest_queued_millis: i64,
}

pub(crate) async fn standings(
    connection: &mut AnyConnection,
    slots: &[B256],
) -> sqlx::Result<HashMap<B256, Standing>> {
    let mut standings = HashMap::new();
    for slots in slots.chunks(ROWS_PER_STATEMENT) {
        let list = numbered(1, slots.len(), |n| format!("${n}"));
        let sql = format!("SELECT registration, stage, rival FROM relayer_closings WHERE slot IN ({list})");
        let query = sqlx::query_as::<_, (Vec<u8>, i64, Option<Vec<u8>>)>(AssertSqlSafe(sql));
        let query = slots.iter().fold(query, |query, slot| query.bind(slot.to_vec()));
        for (registration, stage, rival) in query.fetch_all(&mut *connection).await? {
            let registration = Registration::from_bytes(&registration).map_err(damaged)?;
            let status = usize::try_from(stage).ok().and_then(|stage| STAGES.get(stage));
            let status =
                *status.ok_or_else(|| sqlx::Error::Decode("a closing has an unknown stage".into()))?;
            standings
                .insert(registration.slot(), Standing { message: leader(&registration, rival)?, status });
        }
    }
    Ok(standings)
}

pub(super) fn leader(registration: &Registration, rival: Option<Vec<u8>>) -> sqlx::Result<Message> {
    rival.map_or(Ok(registration.message), |rival| fixed(&rival).map(Message::from))
}

pub(crate) async fn enqueue(
    connection: &mut AnyConnection,
    closings: &[(B256, Registration)],
) -> sqlx::Result<()> {
    for closings in closings.chunks(ROWS_PER_STATEMENT) {
        let rows = numbered(1, closings.len(), |n| format!("($1, ${}, ${})", 2 * n, 2 * n + 1));
        let sql = format!("INSERT INTO relayer_closings (since, slot, registration) VALUES {rows}");
        let mut query = sqlx::query(AssertSqlSafe(sql)).bind(now());
        for (slot, registration) in closings {
            query = query.bind(slot.to_vec()).bind(registration.to_bytes());
        }
        query.execute(&mut *connection).await?;
    }
    Ok(())
}

/// How many closings are in no block.
pub(crate) async fn count_unfinished(connection: &mut AnyConnection) -> sqlx::Result<u64> {
    let count = sqlx::query_scalar("SELECT COUNT(*) FROM relayer_closings WHERE stage < 2");
    count.fetch_one(connection).await.map(unsigned)
}

impl Store {
    pub(crate) async fn standings(&self, slots: &[B256]) -> sqlx::Result<HashMap<B256, Standing>> {
        standings(&mut *self.database.reader().acquire().await?, slots).await
    }

    pub(crate) async fn backlog(&self) -> sqlx::Result<Backlog> {
        let (queued, submitted, included, oldest): (i64, i64, i64, Option<i64>) = sqlx::query_as(
            "SELECT (SELECT COUNT(*) FROM relayer_closings WHERE stage = 0),
                    (SELECT COUNT(*) FROM relayer_closings WHERE stage = 1),
                    (SELECT COUNT(*) FROM relayer_closings WHERE stage = 2),
                    (SELECT since FROM relayer_closings WHERE stage = 0 ORDER BY id LIMIT 1)",
        )
        .fetch_one(self.database.reader())
        .await?;
        // A closing stamped by a clock that runs ahead must not hold up the queue.
        let oldest_queued_millis = oldest.map_or(0, |since| now().saturating_sub(since).saturating_abs());
        Ok(Backlog { queued, submitted, included, oldest_queued_millis })
    }

    /// Works from the oldest, a little at a time, so that submissions do not wait for it.
    pub(crate) async fn forget_final_before(&self, time: i64) -> sqlx::Result<()> {
        loop {
            let mut transaction = self.begin_queue().await?;
            let deleted = sqlx::query(
                "DELETE FROM relayer_closings
                 WHERE since < $1 AND id IN (SELECT id FROM relayer_closings WHERE stage = 3 ORDER BY id LIMIT 1000)",
            )
            .bind(time)
            .execute(&mut *transaction)
            .await?;
            transaction.commit().await?;
            if deleted.rows_affected() == 0 {
                return Ok(());
            }
        }
    }
}
