use futures_util::future::try_join_all;
use semel_service::{Database, DatabaseError, Schema, testing::Postgres};

const FIRST: &str = "CREATE TABLE notes (id BIGSERIAL PRIMARY KEY, body BYTEA NOT NULL)";
const SECOND: &str = "CREATE TABLE counter (n BIGINT NOT NULL); INSERT INTO counter VALUES (0)";
const OLD: Schema = Schema::new("notes", &[FIRST]);
const NEW: Schema = Schema::new("notes", &[FIRST, SECOND]);
const BROKEN: Schema = Schema::new("notes", &[FIRST, SECOND, "NOT SQL"]);

async fn migrates_once_and_serialises(url: &str) {
    let old = Database::open(url, &OLD).await.unwrap();
    let insert = sqlx::query("INSERT INTO notes (body) VALUES ($1)").bind(&b"kept"[..]);
    insert.execute(old.writer()).await.unwrap();
    assert!(matches!(Database::open(url, &BROKEN).await, Err(DatabaseError::Sql(_))));

    let replicas = try_join_all((0..4).map(|_| Database::open(url, &NEW))).await.unwrap();
    let increment = async |database: &Database| {
        let mut transaction = database.begin_exclusive("counter").await?;
        let n: i64 = sqlx::query_scalar("SELECT n FROM counter").fetch_one(&mut *transaction).await?;
        sqlx::query("UPDATE counter SET n = $1").bind(n + 1).execute(&mut *transaction).await?;
        transaction.commit().await
    };
    try_join_all(replicas.iter().cycle().take(20).map(increment)).await.unwrap();

    let rows: Vec<(i64, i64, Vec<u8>)> =
        sqlx::query_as("SELECT n, id, body FROM counter, notes").fetch_all(old.reader()).await.unwrap();
    assert_eq!(rows, [(20, 1, b"kept".to_vec())]);
    let downgrade = Database::open(url, &OLD).await;
    assert!(matches!(downgrade, Err(DatabaseError::NewerSchema { found: 2, known: 1 })));

    let here = std::time::UNIX_EPOCH.elapsed().unwrap().as_millis();
    assert!(u128::try_from(old.now_millis().await.unwrap()).unwrap().abs_diff(here) < 60_000);
}

#[tokio::test]
async fn sqlite_migrates_once_and_serialises() {
    let folder = tempfile::tempdir().unwrap();
    migrates_once_and_serialises(&format!("sqlite://{}/a.db?mode=rwc", folder.path().display())).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_migrates_once_and_serialises() {
    let postgres = Postgres::start().await.unwrap();
    migrates_once_and_serialises(&postgres.new_database().await.unwrap()).await;

    let empty = postgres.new_database().await.unwrap();
    try_join_all((0..4).map(|_| Database::open(&empty, &NEW))).await.unwrap();
}

#[tokio::test]
async fn sqlite_is_durable_and_private_at_any_path() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new folder/100%20 #1?.db");
    let opened = try_join_all((0..4).map(|_| Database::open(path.to_str().unwrap(), &NEW))).await.unwrap();

    let writer = opened[0].writer();
    let mode: String = sqlx::query_scalar("PRAGMA journal_mode").fetch_one(writer).await.unwrap();
    let synchronous: i64 = sqlx::query_scalar("PRAGMA synchronous").fetch_one(writer).await.unwrap();
    assert_eq!((mode.as_str(), synchronous), ("wal", 2));
    let file = path.metadata().unwrap();
    assert!(file.len() > 0);
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&file) & 0o777, 0o600);
}

#[tokio::test]
async fn other_urls_are_refused() {
    for url in ["", "sqlite::memory:", ":memory:", "mysql://127.0.0.1/x", "postgres://[", "sqlite:a?typo=1"] {
        assert!(matches!(Database::open(url, &OLD).await, Err(DatabaseError::Url)), "{url}");
    }
}
