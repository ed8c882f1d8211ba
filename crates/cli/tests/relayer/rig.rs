//! Databases, and the relayer as a process.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use semel_devnet::Process;
use semel_ethereum::{Address, Key, Registration, Registry};
use semel_http::{Endpoint, Method, Reply};
use semel_relayer::{Relayer, Status};
use semel_service::testing::Postgres;
use serde_json::Value;
use tempfile::TempDir;
use tokio::sync::Mutex;

use crate::link::Link;

const PATIENCE: Duration = Duration::from_secs(300);
/// Settings that make every wait short. A test's own take their place.
const BRISK: &str = "poll_ms = 50\nbatch_age_ms = 50";

/// Polls until `probe` holds.
pub(crate) async fn until(what: &str, mut probe: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !probe().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// Closings of fresh slots.
pub(crate) fn closings(registry: &Registry, count: usize) -> Vec<Registration> {
    let (key, random) = (Key::generate(), rand::random::<[u8; 32]>);
    (0..count).map(|_| Registration::sign(registry, &key, random().into(), random().into())).collect()
}

/// Two closings of one fresh slot.
pub(crate) fn rivals(registry: &Registry) -> [Registration; 2] {
    let key = Key::generate();
    [1, 2].map(|message| Registration::sign(registry, &key, [9; 32].into(), [message; 32].into()))
}

/// An empty database, and a folder to work in.
pub(crate) struct Store {
    pub(crate) url: String,
    pub(crate) folder: TempDir,
    _server: Option<Arc<Postgres>>,
}

impl Store {
    pub(crate) fn sqlite() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { url: format!("sqlite:{}", folder.path().join("relayer.db").display()), folder, _server: None }
    }

    /// Tests that overlap share a server, and the last one stops it.
    pub(crate) async fn postgres() -> Self {
        static RUNNING: Mutex<Weak<Postgres>> = Mutex::const_new(Weak::new());
        let mut running = RUNNING.lock().await;
        let server = match running.upgrade() {
            Some(server) => server,
            None => Arc::new(Postgres::start().await.unwrap()),
        };
        *running = Arc::downgrade(&server);
        Self {
            url: server.new_database().await.unwrap(),
            folder: tempfile::tempdir().unwrap(),
            _server: Some(server),
        }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `semel relayer …` on this database, with nothing else in its environment.
    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_semel"));
        command.env_clear().env("SEMEL_HOME", self.path("home")).env("SEMEL_RELAYER_DATABASE", &self.url);
        command.current_dir(&self.folder).arg("relayer").args(arguments);
        command
    }

    /// Runs a command to its end, and gives its exit status and JSON.
    pub(crate) fn run(&self, arguments: &[&str]) -> (i32, Value) {
        let output = self.command(arguments).arg("--json").output().unwrap();
        (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
    }

    pub(crate) fn create_key(&self, arguments: &[&str]) -> String {
        self.run(&[&["key", "create"], arguments].concat()).1["key"].as_str().unwrap().into()
    }

    /// The command that serves with these settings, and sends through `node` if there is one.
    pub(crate) fn serve(&self, settings: &str, node: Option<(&Registry, &Link, &Key)>) -> Command {
        let mut table: toml::Table = BRISK.parse().unwrap();
        table.extend(settings.parse::<toml::Table>().unwrap());
        let mut command = self.command(&["serve", "--listen", "127.0.0.1:0"]);
        command.arg("--config").arg(self.file(&table.to_string()));
        if let Some((registry, link, key)) = node {
            command.arg("--networks").arg(self.file(&networks(registry, &link.url)));
            command.env("SEMEL_FUNDING_KEY", hex::encode(key.to_bytes()));
        }
        command
    }

    /// A relayer whose node is down.
    pub(crate) async fn serve_offline(&self, registry: &Registry, settings: &str) -> (Running, Link) {
        let link = Link::start(None).await;
        (
            Running::start(self, &mut self.serve(settings, Some((registry, &link, &Key::generate())))).await,
            link,
        )
    }

    fn file(&self, content: &str) -> PathBuf {
        let path = self.path(&format!("{:x}", rand::random::<u64>()));
        fs::write(&path, content).unwrap();
        path
    }
}

pub(crate) fn networks(registry: &Registry, rpc_url: &str) -> String {
    let (chain_id, address): (u64, Address) = (registry.chain_id(), registry.address());
    format!(
        "[networks.local]\nchain = 'ethereum'\nchain_id = {chain_id}\nregistry = '{address}'\nrpc_url = '{rpc_url}'"
    )
}

/// A relayer's process. Dropping it is a SIGKILL.
pub(crate) struct Running {
    pub(crate) url: String,
    pub(crate) client: Relayer,
    pub(crate) http: Endpoint,
    process: Process,
    log: PathBuf,
}

fn events(log: &Path) -> Vec<Value> {
    fs::read_to_string(log).unwrap().lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

impl Running {
    pub(crate) async fn start(store: &Store, command: &mut Command) -> Self {
        let log = store.file("");
        let mut process = Process::spawn(command, &log).unwrap();
        let listening = || async { events(&log).into_iter().find(|event| event["message"] == "listening") };
        let url =
            format!("http://{}", process.wait_until(listening).await.unwrap()["address"].as_str().unwrap());
        Self { client: Relayer::new(&url).unwrap(), http: Endpoint::new(&url).unwrap(), url, process, log }
    }

    /// Sends SIGTERM, and checks that the relayer ends well.
    pub(crate) async fn stop(mut self) {
        let process = nix::unistd::Pid::from_raw(self.process.id().cast_signed());
        nix::sys::signal::kill(process, nix::sys::signal::SIGTERM).unwrap();
        let ending = self.process.wait_until(|| async { None::<()> }).await.unwrap_err().to_string();
        assert!(ending.contains("exit status: 0"), "{ending}");
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub(crate) async fn post(&self, path: &[&str], body: &Value) -> Reply {
        self.http.send(self.http.request(Method::POST, path).json(body)).await.unwrap()
    }

    pub(crate) async fn health(&self) -> Value {
        self.http.get(&["health"]).await.unwrap().success().unwrap().json().unwrap()
    }

    pub(crate) async fn reports(&self, problem: &str) {
        let is_reported =
            async || self.health().await["problems"].as_array().unwrap().contains(&problem.into());
        until(&format!("health reports {problem}"), is_reported).await;
    }

    pub(crate) async fn is_healthy_soon(&self) {
        until("it is healthy", async || self.health().await["status"] == "ok").await;
    }

    pub(crate) async fn metric(&self, series: &str) -> f64 {
        let page = String::from_utf8(self.http.get(&["metrics"]).await.unwrap().body).unwrap();
        let value = page.lines().find_map(|line| line.strip_prefix(&format!("semel_relayer_{series} ")));
        value.unwrap_or_else(|| panic!("no {series} in {page}")).parse().unwrap()
    }

    pub(crate) async fn submit(&self, closings: &[Registration]) -> Vec<Status> {
        self.client.submit_each(closings).await.unwrap().into_iter().map(Result::unwrap).collect()
    }

    pub(crate) async fn statuses(&self, closings: &[Registration]) -> Vec<Status> {
        self.client.status_each(closings).await.unwrap()
    }

    /// Waits until each of the closings has this status.
    pub(crate) async fn reaches(&self, wanted: Status, closings: &[Registration]) {
        for closings in closings.chunks(200) {
            let is_reached = async || self.statuses(closings).await.iter().all(|status| *status == wanted);
            until(&format!("the closings are {wanted:?}"), is_reached).await;
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", fs::read_to_string(&self.log).unwrap_or_default());
        }
    }
}
