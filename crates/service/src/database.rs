//! Opening SQLite or PostgreSQL by URL.

use std::{
    fs::OpenOptions,
    io,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use sqlx::{Any, AnyPool, any::AnyPoolOptions, sqlite::SqliteConnectOptions};
use url::Url;

use crate::Schema;

const WAIT_FOR_CONNECTION: Duration = Duration::from_secs(15);
const SQLITE_READERS: u32 = 4;
const POSTGRES_CONNECTIONS: u32 = 16;
const SQLITE_BUSY: &str = "5";

const SQLITE_SESSION: &str = "PRAGMA busy_timeout = 15000; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON";
/// A server's default may trade durability for speed, and a frozen replica must not keep its locks.
const POSTGRES_SESSION: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET idle_in_transaction_session_timeout = '60s';
    SET default_transaction_isolation = 'read committed';
    SET client_min_messages = 'warning'";

/// A transaction. Dropping it rolls it back.
pub type Transaction = sqlx::Transaction<'static, Any>;

/// Why a database cannot be opened. It never quotes the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DatabaseError {
    /// The URL names no durable database that is supported.
    #[error("expected a database URL such as sqlite:FILE or postgres://USER@HOST/NAME")]
    Url,
    /// SQLite's file cannot be made or opened.
    #[error("cannot open {}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A later release has migrated it.
    #[error("the database has the newer schema {found}, and this release knows {known}; upgrade Semel")]
    NewerSchema {
        /// The database's version.
        found: i64,
        /// The newest version that this release has.
        known: usize,
    },
    /// The database refused, or cannot be reached.
    #[error("cannot use the database: {0}")]
    Sql(#[from] sqlx::Error),
}

/// SQLite or PostgreSQL, behind one SQL dialect: `$1` placeholders, and `BIGINT`, `TEXT` and `BYTEA` columns.
/// Clones share their connections.
#[derive(Clone)]
pub struct Database {
    readers: AnyPool,
    writers: AnyPool,
    is_postgres: bool,
}

impl Database {
    /// Opens `postgres://…`, `sqlite:FILE` or a bare path, and migrates it to `schema`.
    ///
    /// A missing SQLite file is made, for its owner's eyes only.
    pub async fn open(url: &str, schema: &Schema) -> Result<Self, DatabaseError> {
        sqlx::any::install_default_drivers();
        let url = url.trim();
        let database = match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => Self::open_postgres(url).await?,
            Some(("sqlite", _)) if url.contains(":memory:") || url.contains("mode=memory") => {
                return Err(DatabaseError::Url);
            }
            Some(("sqlite", _)) => {
                let options: SqliteConnectOptions = url.parse().map_err(|_| DatabaseError::Url)?;
                Self::open_sqlite(options.get_filename()).await?
            }
            _ if url.contains("://") || url == ":memory:" => return Err(DatabaseError::Url),
            _ => Self::open_sqlite(Path::new(url)).await?,
        };
        schema.apply(&database).await?;
        Ok(database)
    }

    async fn open_postgres(url: &str) -> Result<Self, DatabaseError> {
        Url::parse(url).map_err(|_| DatabaseError::Url)?;
        // A pool would retry a refused connection until it timed out, and then hide the cause.
        let probe = <sqlx::AnyConnection as sqlx::Connection>::connect(url);
        let probe = tokio::time::timeout(WAIT_FOR_CONNECTION, probe).await;
        sqlx::Connection::close(probe.map_err(|_| sqlx::Error::PoolTimedOut)??).await?;

        let pool = pool(POSTGRES_CONNECTIONS, POSTGRES_SESSION).connect_lazy(url)?;
        Ok(Self { readers: pool.clone(), writers: pool, is_postgres: true })
    }

    async fn open_sqlite(path: &Path) -> Result<Self, DatabaseError> {
        let path = std::path::absolute(path).map_err(|_| DatabaseError::Url)?;
        create_private(&path).map_err(|cause| DatabaseError::File { path: path.clone(), cause })?;
        let url = format!("sqlite://{}", Url::from_file_path(&path).map_err(|()| DatabaseError::Url)?.path());

        // With one writer, this process's transactions queue in order instead of polling SQLite's lock.
        let writers = pool(1, SQLITE_SESSION).test_before_acquire(false).connect(&url).await?;
        enable_write_ahead_log(&writers).await?;
        let readers = pool(SQLITE_READERS, SQLITE_SESSION).test_before_acquire(false).connect_lazy(&url)?;
        Ok(Self { readers, writers, is_postgres: false })
    }

    /// For statements that only read. They never wait for a writer.
    pub fn reader(&self) -> &AnyPool {
        &self.readers
    }

    /// For single statements that write. Never use it while holding a transaction: SQLite has one writer.
    pub fn writer(&self) -> &AnyPool {
        &self.writers
    }

    /// Starts a transaction that may write. On PostgreSQL others run beside it, at "read committed".
    pub async fn begin(&self) -> sqlx::Result<Transaction> {
        if self.is_postgres {
            self.writers.begin().await
        } else {
            self.writers.begin_with("BEGIN IMMEDIATE").await
        }
    }

    /// Starts a transaction once no other with this lock's name is running, in any replica.
    pub async fn begin_exclusive(&self, lock: &str) -> sqlx::Result<Transaction> {
        let mut transaction = self.begin().await?;
        if self.is_postgres {
            sqlx::query("SELECT 1 FROM pg_advisory_xact_lock(hashtextextended($1, 0))")
                .bind(lock)
                .execute(&mut *transaction)
                .await?;
        }
        Ok(transaction)
    }

    /// Whether it is PostgreSQL, for the few statements that differ.
    pub(crate) fn is_postgres(&self) -> bool {
        self.is_postgres
    }

    /// The database's clock in Unix milliseconds, which all replicas share.
    pub async fn now_millis(&self) -> sqlx::Result<i64> {
        let now = if self.is_postgres {
            "SELECT CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)"
        } else {
            "SELECT CAST(unixepoch('subsec') * 1000 AS INTEGER)"
        };
        sqlx::query_scalar(now).fetch_one(&self.readers).await
    }

    /// Waits for running statements and closes every connection. SQLite is then one file again.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }
}

fn pool(connections: u32, session: &'static str) -> AnyPoolOptions {
    AnyPoolOptions::new().max_connections(connections).acquire_timeout(WAIT_FOR_CONNECTION).after_connect(
        move |connection, _| {
            Box::pin(async move { sqlx::raw_sql(session).execute(connection).await.map(drop) })
        },
    )
}

/// Leaves an existing file unopened, since closing it would release this process's SQLite locks on it.
fn create_private(path: &Path) -> io::Result<()> {
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder)?;
    }
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    match options.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

/// SQLite's busy timeout does not cover this change, so processes that start together must retry it.
async fn enable_write_ahead_log(pool: &AnyPool) -> sqlx::Result<()> {
    let deadline = Instant::now() + WAIT_FOR_CONNECTION;
    loop {
        match sqlx::raw_sql("PRAGMA journal_mode = WAL").execute(pool).await {
            Err(sqlx::Error::Database(error))
                if error.code().as_deref() == Some(SQLITE_BUSY) && Instant::now() < deadline =>
            {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            result => return result.map(drop),
        }
    }
}
