//! All of the relayer's SQL. It is the same for SQLite and PostgreSQL.

mod closings;
mod keys;
mod mail;
mod queue;
mod senders;

use semel_ethereum::{Address, Registry};
use semel_service::{Database, DatabaseError, Schema, Transaction};

pub(super) use self::{
    closings::{Backlog, Standing, count_unfinished, enqueue, standings},
    keys::Allowance,
    mail::{Full, Mailbox},
    queue::{Sighting, Tracked},
    senders::{BlockId, Pending},
};

const SCHEMA: Schema = Schema::new("relayer", &[include_str!("../../../migrations/0001.sql")]);
/// SQLite takes time quadratic in a statement's placeholders.
const ROWS_PER_STATEMENT: usize = 100;

pub(crate) struct Store {
    pub(super) database: Database,
}

impl Store {
    pub(super) async fn open(url: &str) -> Result<Self, DatabaseError> {
        Ok(Self { database: Database::open(url, &SCHEMA).await? })
    }

    /// Records `registry` if the database has none yet, and returns the one that it has.
    pub(super) async fn adopt_network(&self, registry: &Registry) -> sqlx::Result<Registry> {
        sqlx::query(
            "INSERT INTO relayer_network (id, chain_id, registry) VALUES (0, $1, $2) ON CONFLICT DO NOTHING",
        )
        .bind(registry.chain_id().cast_signed())
        .bind(registry.address().to_vec())
        .execute(self.database.writer())
        .await?;
        let (chain_id, address): (i64, Vec<u8>) =
            sqlx::query_as("SELECT chain_id, registry FROM relayer_network")
                .fetch_one(self.database.reader())
                .await?;
        Ok(Registry::new(chain_id.cast_unsigned(), Address::from(fixed::<20>(&address)?)))
    }

    /// For adding closings. One at a time, so that a slot has one owner and a quota is exact.
    pub(super) async fn begin_intake(&self) -> sqlx::Result<Transaction> {
        self.database.begin_exclusive("relayer_intake").await
    }

    /// For moving closings between stages. One at a time, so that replicas neither share rows nor deadlock.
    async fn begin_queue(&self) -> sqlx::Result<Transaction> {
        self.database.begin_exclusive("relayer_queue").await
    }
}

/// `count` parts joined by commas, each made from its number, which starts at `first`.
fn numbered(first: usize, count: usize, part: impl Fn(usize) -> String) -> String {
    (first..first + count).map(part).collect::<Vec<_>>().join(", ")
}

fn fixed<const N: usize>(column: &[u8]) -> sqlx::Result<[u8; N]> {
    column.try_into().map_err(damaged)
}

fn damaged(error: impl std::error::Error + Send + Sync + 'static) -> sqlx::Error {
    sqlx::Error::Decode(error.into())
}

/// Neither database has unsigned integers.
fn signed(value: impl TryInto<i64>) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}

fn unsigned(value: i64) -> u64 {
    value.try_into().unwrap_or(0)
}
