//! A real PostgreSQL server for tests.

use std::{
    env,
    fs::{self, File},
    io,
    net::{Ipv4Addr, TcpListener},
    os::unix::{fs::chown, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::atomic::{AtomicU32, Ordering},
    time::{Duration, Instant},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::{Pid, Uid, User},
};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;

const STARTUP_TIME: Duration = Duration::from_secs(120);
/// Where Debian and Ubuntu keep a folder for each major version.
const VERSIONS_FOLDER: &str = "/usr/lib/postgresql";

/// A PostgreSQL server on a free loopback port. Dropping it stops it and removes its files.
#[derive(Debug)]
pub struct Postgres {
    server: Child,
    base_url: String,
    databases: AtomicU32,
    folder: TempDir,
}

impl Postgres {
    /// Starts a server. It runs as the user `nobody` if this process is root, which PostgreSQL refuses to be.
    pub async fn start() -> io::Result<Self> {
        let programs = find_programs()?;
        let user = if Uid::effective().is_root() { User::from_name("nobody")? } else { None };
        // Root's own temporary folder may be closed to other users.
        let parent = if user.is_some() { PathBuf::from("/tmp") } else { env::temp_dir() };
        let folder = tempfile::Builder::new().prefix("semel-postgres").tempdir_in(parent)?;
        let password = format!("{:032x}", rand::random::<u128>());
        fs::write(folder.path().join("password"), &password)?;
        if let Some(user) = &user {
            for path in [folder.path(), &folder.path().join("password")] {
                chown(path, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?;
            }
        }
        let log = File::create(folder.path().join("log"))?;
        let command = |program: &str| {
            let mut command = Command::new(programs.join(program));
            command.current_dir(folder.path()).args(["-D", "data"]).env("LC_ALL", "C");
            command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log.try_clone()?);
            if let Some(user) = &user {
                command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
            }
            io::Result::Ok(command)
        };

        let mut initdb = command("initdb")?;
        initdb.args([
            "--username=semel",
            "--auth=password",
            "--pwfile=password",
            "--encoding=UTF8",
            "--no-sync",
        ]);
        if !tokio::task::spawn_blocking(move || initdb.status()).await??.success() {
            return Err(failure("initdb failed", folder.path()));
        }
        let port = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port();
        let server = command("postgres")?
            .args(["-h", "127.0.0.1", "-k", "", "-N", "500", "-p", &port.to_string()])
            .spawn()?;
        let base_url = format!("postgres://semel:{password}@127.0.0.1:{port}");
        let mut postgres = Self { server, base_url, databases: AtomicU32::new(0), folder };
        postgres.wait_until_ready().await?;
        Ok(postgres)
    }

    /// Makes an empty database, and gives its URL.
    pub async fn new_database(&self) -> io::Result<String> {
        let name = format!("test{}", self.databases.fetch_add(1, Ordering::Relaxed));
        let mut connection = self.connect().await.map_err(io::Error::other)?;
        let create = sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")));
        create.execute(&mut connection).await.map_err(io::Error::other)?;
        Ok(format!("{}/{name}", self.base_url))
    }

    async fn connect(&self) -> sqlx::Result<PgConnection> {
        PgConnection::connect(&format!("{}/postgres", self.base_url)).await
    }

    async fn wait_until_ready(&mut self) -> io::Result<()> {
        let deadline = Instant::now() + STARTUP_TIME;
        while self.connect().await.is_err() {
            if self.server.try_wait()?.is_some() || Instant::now() > deadline {
                return Err(failure("PostgreSQL did not start", self.folder.path()));
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Ok(())
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // Unlike SIGKILL, this lets the server end its children and free its shared memory.
        if let Ok(None) = self.server.try_wait() {
            let _ = kill(Pid::from_raw(self.server.id().cast_signed()), Signal::SIGQUIT);
            let _ = self.server.wait();
        }
    }
}

/// The folder that has both `initdb` and `postgres`: on `PATH`, or else the newest that a package installed.
fn find_programs() -> io::Result<PathBuf> {
    let mut packaged: Vec<_> = fs::read_dir(VERSIONS_FOLDER)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path().join("bin"))
        .collect();
    packaged.sort();
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .chain(packaged.into_iter().rev())
        .find(|folder| ["initdb", "postgres"].iter().all(|program| folder.join(program).is_file()))
        .ok_or_else(|| io::Error::other("PostgreSQL is not installed; run tests/tools/postgres.sh"))
}

fn failure(what: &str, folder: &Path) -> io::Error {
    io::Error::other(format!("{what}:\n{}", fs::read_to_string(folder.join("log")).unwrap_or_default()))
}
