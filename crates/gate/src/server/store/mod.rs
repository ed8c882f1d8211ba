//! The gate's database. Each change is one atomic step, so replicas need no other agreement.

mod keys;
mod links;
mod redemptions;
mod sessions;

pub use keys::Rotation;
pub(super) use keys::{Keyring, Secret};
pub(super) use redemptions::Recorded;
use semel_service::{Database, DatabaseError, Schema};
pub(super) use sessions::Session;

const SCHEMA: Schema = Schema::new("gate", &[include_str!("0001.sql")]);

/// Why the database gave no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// It cannot be opened, read or written.
    #[error(transparent)]
    Database(#[from] DatabaseError),
    /// A row holds what no gate wrote.
    #[error("the database holds a damaged {0}")]
    Damaged(&'static str),
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error.into())
    }
}

/// A gate's keys, redemptions, sessions and links. Whoever can read it can make tokens.
#[derive(Clone)]
pub struct Store {
    database: Database,
}

impl Store {
    /// Opens `sqlite:FILE`, a path or `postgres://…`. The first to open it makes the tables and keys.
    pub async fn open(url: &str) -> Result<Self, StoreError> {
        let store = Self { database: Database::open(url, &SCHEMA).await? };
        store.make_missing_keys().await.map(|()| store)
    }

    /// Closes its connections, which leaves a SQLite database in one file.
    pub(super) async fn close(&self) {
        self.database.close().await;
    }

    /// Deletes what no token can need any more.
    pub(super) async fn purge(&self, now: u64) -> Result<(), StoreError> {
        self.purge_sessions(now).await?;
        self.purge_keys(now).await
    }
}

fn column(time: u64) -> i64 {
    time.try_into().unwrap_or(i64::MAX)
}
