//! Bringing a database's tables up to date.

use sqlx::AssertSqlSafe;

use crate::{Database, DatabaseError};

const VERSIONS: &str =
    "CREATE TABLE IF NOT EXISTS schema_versions (service TEXT PRIMARY KEY, version BIGINT NOT NULL)";

/// One service's tables. Services with different names and tables can share a database.
#[derive(Debug, Clone, Copy)]
pub struct Schema {
    service: &'static str,
    migrations: &'static [&'static str],
}

impl Schema {
    /// `migrations[n]` takes the schema from version `n` to `n + 1`. Only ever append to them.
    ///
    /// They are written for PostgreSQL. For SQLite, `BYTEA` becomes `BLOB` and `BIGSERIAL PRIMARY KEY` becomes
    /// a row id that is never used twice.
    pub const fn new(service: &'static str, migrations: &'static [&'static str]) -> Self {
        Self { service, migrations }
    }

    /// All or nothing, and one replica at a time.
    pub(crate) async fn apply(&self, database: &Database) -> Result<(), DatabaseError> {
        let mut transaction = database.begin_exclusive("schema_versions").await?;
        sqlx::raw_sql(VERSIONS).execute(&mut *transaction).await?;
        let found: i64 = sqlx::query_scalar("SELECT version FROM schema_versions WHERE service = $1")
            .bind(self.service)
            .fetch_optional(&mut *transaction)
            .await?
            .unwrap_or(0);
        let known = self.migrations.len();
        let missing = usize::try_from(found).ok().and_then(|found| self.migrations.get(found..));
        let missing = missing.ok_or(DatabaseError::NewerSchema { found, known })?;

        for (version, migration) in (found + 1..).zip(missing) {
            let sql = if database.is_postgres() { migration.to_string() } else { for_sqlite(migration) };
            sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut *transaction).await?;
            sqlx::query(
                "INSERT INTO schema_versions (service, version) VALUES ($1, $2)
                 ON CONFLICT (service) DO UPDATE SET version = excluded.version",
            )
            .bind(self.service)
            .bind(version)
            .execute(&mut *transaction)
            .await?;
        }
        Ok(transaction.commit().await?)
    }
}

fn for_sqlite(sql: &str) -> String {
    sql.replace("BYTEA", "BLOB").replace("BIGSERIAL PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT")
}
