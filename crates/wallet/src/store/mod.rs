//! The SQLite database. A commit is on disk when it returns, and at rest the database is one file.

pub(crate) mod history;
pub(crate) mod payments;
pub(crate) mod requests;
pub(crate) mod rights;
pub(crate) mod seals;
pub(crate) mod unsettled;

use std::{path::Path, str::FromStr, time::Duration};

use semel_core::codec::DecodeError;
use sqlx::{
    AssertSqlSafe, Connection, Row, Sqlite, SqliteConnection, Transaction, query, query_scalar,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteRow, SqliteSynchronous},
};

use crate::{Error, error::Result};

pub(crate) type Db = SqliteConnection;

/// The schema version is the number of these that have run. Add to the list, and never edit one.
const MIGRATIONS: &[&str] = &[include_str!("../../migrations/0001_wallet.sql")];
const BUSY_TIMEOUT: Duration = Duration::from_secs(300);

pub(crate) async fn connect(path: &Path) -> Result<Db> {
    let options = SqliteConnectOptions::new()
        .filename(path)
        .journal_mode(SqliteJournalMode::Delete)
        .synchronous(SqliteSynchronous::Extra)
        .pragma("fullfsync", "ON")
        .pragma("secure_delete", "ON")
        .busy_timeout(BUSY_TIMEOUT);
    let mut db = Db::connect_with(&options).await?;
    pending_migrations(&mut db).await?;
    Ok(db)
}

pub(crate) async fn begin(db: &mut Db) -> Result<Transaction<'_, Sqlite>> {
    Ok(db.begin_with("BEGIN IMMEDIATE").await?)
}

async fn pending_migrations(db: &mut Db) -> Result<&'static [&'static str]> {
    let version: i64 = query_scalar("PRAGMA user_version").fetch_one(db).await?;
    usize::try_from(version).ok().and_then(|done| MIGRATIONS.get(done..)).ok_or(Error::NewerWallet(version))
}

pub(crate) async fn migrate(db: &mut Db) -> Result<()> {
    if pending_migrations(db).await?.is_empty() {
        return Ok(());
    }
    let mut tx = begin(db).await?;
    let script =
        format!("{}PRAGMA user_version = {};", pending_migrations(&mut tx).await?.concat(), MIGRATIONS.len());
    query(AssertSqlSafe(script)).execute(&mut *tx).await?;
    Ok(tx.commit().await?)
}

/// Fills an empty file.
pub(crate) async fn create(path: &Path, locked_seed: &[u8]) -> Result<()> {
    let mut db = connect(path).await?;
    migrate(&mut db).await?;
    set_vault(&mut db, locked_seed).await?;
    Ok(db.close().await?)
}

pub(crate) async fn upgrade(path: &Path) -> Result<()> {
    let mut db = connect(path).await?;
    migrate(&mut db).await?;
    Ok(db.close().await?)
}

/// Copies the database into an empty file.
pub(crate) async fn snapshot(db: &mut Db, path: &Path) -> Result<()> {
    query("VACUUM INTO ?").bind(path.to_string_lossy().into_owned()).execute(db).await?;
    Ok(())
}

pub(crate) async fn vault(db: &mut Db) -> Result<Vec<u8>> {
    Ok(query_scalar("SELECT locked FROM vault").fetch_one(db).await?)
}

pub(crate) async fn set_vault(db: &mut Db, locked_seed: &[u8]) -> Result<()> {
    query("INSERT OR REPLACE INTO vault VALUES (1, ?)").bind(locked_seed).execute(db).await?;
    Ok(())
}

fn id<T: From<[u8; 32]>>(row: &SqliteRow, column: &str) -> Result<T> {
    optional_id(row, column)?.ok_or(Error::damaged(DecodeError::Invalid("id")))
}

fn optional_id<T: From<[u8; 32]>>(row: &SqliteRow, column: &str) -> Result<Option<T>> {
    let bytes = row.try_get::<Option<&[u8]>, _>(column)?.map(<[u8; 32]>::try_from).transpose();
    Ok(bytes.map_err(|_| Error::damaged(DecodeError::Invalid("id")))?.map(T::from))
}

fn parsed<T: FromStr>(row: &SqliteRow, column: &'static str) -> Result<T> {
    row.try_get::<&str, _>(column)?.parse().map_err(|_| Error::damaged(DecodeError::Invalid(column)))
}

fn unsigned(row: &SqliteRow, column: &str) -> Result<u64> {
    Ok(row.try_get::<i64, _>(column)?.cast_unsigned())
}

/// Any number of ids as one parameter, for `SELECT unhex(value) FROM json_each(?)`.
fn id_list(ids: impl IntoIterator<Item = impl ToString>) -> String {
    serde_json::Value::from_iter(ids.into_iter().map(|id| id.to_string())).to_string()
}
