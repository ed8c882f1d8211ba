//! Gas for each nullifier, and durable single submissions on SQLite. It needs anvil, and Linux for memory.
//!
//! `cargo bench -p semel-relayer --features server [-- SUBMISSIONS]`
//!
//! The relayer is a process of its own, with an API key, and sends batches to anvil throughout. Its database
//! is under `target/`, since the system's temporary folder may be in memory.

use std::{
    env,
    error::Error,
    fs,
    num::NonZeroU32,
    process::Command,
    time::{Duration, Instant},
};

use futures_util::future::try_join_all;
use semel_devnet::{LocalChain, Process, ethereum::Anvil, free_port};
use semel_engine::settings::NetworkSettings;
use semel_ethereum::{Key, Registration, Registry};
use semel_relayer::{
    Relayer, Status,
    server::{ApiKeys, Chain, Quota, Server, Settings},
};
use serde_json::{Value, json};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const SUBMISSIONS: usize = 200_000;
const CLIENTS: usize = 64;
const STRETCHES: usize = 5;
const BLOCK_TIME: Duration = Duration::from_secs(12);
/// Only for this benchmark's own anvil.
const FUNDING_KEY: [u8; 32] = [1; 32];

#[tokio::main]
async fn main() -> Result {
    let arguments: Vec<_> = env::args().skip(1).collect();
    match arguments.as_slice() {
        [role, listen, database, network] if role == "serve" => serve(listen, database, network).await,
        // `cargo test --all-targets` runs this too, without the flag.
        _ if !arguments.iter().any(|argument| argument == "--bench") => Ok(()),
        _ => measure(arguments.iter().find_map(|count| count.parse().ok()).unwrap_or(SUBMISSIONS)).await,
    }
}

async fn serve(listen: &str, database: &str, network: &str) -> Result {
    let mut settings = Settings::default();
    settings.queue_limit = u32::MAX;
    let network: NetworkSettings = serde_json::from_str(network)?;
    let chain = Chain::from_settings(&network, &settings, Key::from_bytes(&FUNDING_KEY)?)?;
    let server = Server::open(database, settings, Some(chain)).await?;
    Ok(server.serve(semel_service::bind(listen.parse()?).await?, std::future::pending()).await?)
}

async fn measure(submissions: usize) -> Result {
    let anvil = Anvil::start().await?;
    anvil.fund(&Key::from_bytes(&FUNDING_KEY)?.address().to_string()).await?;
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let database = folder.path().join("relayer.db").to_string_lossy().into_owned();
    let mut quota = Quota::default();
    (quota.requests_per_second, quota.gas_per_day) = (NonZeroU32::MAX, u64::MAX);
    let api_key = ApiKeys::open(&database).await?.create("benchmark", quota).await?;

    let listen = format!("127.0.0.1:{}", free_port()?);
    let mut command = Command::new(env::current_exe()?);
    command.args(["serve", &listen, &database, &serde_json::to_string(&anvil.settings())?]);
    let mut server = Process::spawn(&mut command, &folder.path().join("log"))?;
    let relayer = Relayer::new(&format!("http://{listen}"))?.with_api_key(&api_key)?;
    let network = anvil.registry().network_id();
    server.wait_until(|| async { relayer.check(&network).await.ok() }).await?;

    println!("gas for each nullifier in a batch of 100: {}", gas_of_a_batch(&anvil, &relayer).await? / 100);
    println!("{submissions} submissions of one closing each, from {CLIENTS} clients");
    let closings = sign(&anvil.registry(), submissions);
    let mining = async {
        loop {
            tokio::time::sleep(BLOCK_TIME).await;
            if let Err(error) = anvil.mine(1).await {
                return error;
            }
        }
    };
    tokio::select! {
        done = submit_all(&relayer, &closings, server.id()) => done,
        error = mining => Err(error.into()),
    }
}

fn sign(registry: &Registry, count: usize) -> Vec<Registration> {
    let random = rand::random::<[u8; 32]>;
    (0..count)
        .map(|_| Registration::sign(registry, &Key::generate(), random().into(), random().into()))
        .collect()
}

async fn gas_of_a_batch(anvil: &Anvil, relayer: &Relayer) -> Result<u64> {
    let batch = sign(&anvil.registry(), 100);
    relayer.submit_each(&batch).await?;
    while anvil.rpc().call::<Value>("txpool_status", json!([])).await?["pending"] == "0x0" {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    anvil.mine(1).await?;
    let slots: Vec<_> = batch.iter().map(Registration::slot).collect();
    if anvil.client().messages(&slots, semel_ethereum::Block::Latest).await?.contains(&None) {
        return Err("the block does not have the whole batch".into());
    }
    let block: Value = anvil.rpc().call("eth_getBlockByNumber", json!(["latest", false])).await?;
    Ok(serde_json::from_value::<alloy_primitives::U64>(block["gasUsed"].clone())?.to())
}

async fn submit_all(relayer: &Relayer, closings: &[Registration], server: u32) -> Result {
    let (started, mut all) = (Instant::now(), Vec::new());
    for stretch in closings.chunks(closings.len().div_ceil(STRETCHES).max(1)) {
        let started = Instant::now();
        let shares = stretch.chunks(stretch.len().div_ceil(CLIENTS));
        let mut latencies = try_join_all(shares.map(|share| submit_singly(relayer, share))).await?.concat();
        println!("{}, resident {}", summary(&mut latencies, started), resident_memory(server));
        all.append(&mut latencies);
    }
    println!("in all: {}", summary(&mut all, started));
    Ok(())
}

async fn submit_singly(relayer: &Relayer, closings: &[Registration]) -> Result<Vec<Duration>> {
    let mut latencies = Vec::with_capacity(closings.len());
    for closing in closings {
        let started = Instant::now();
        match relayer.submit_each(&[*closing]).await?.as_slice() {
            [Ok(Status::Queued)] => latencies.push(started.elapsed()),
            other => return Err(format!("expected a queued closing, got {other:?}").into()),
        }
    }
    Ok(latencies)
}

fn summary(latencies: &mut [Duration], started: Instant) -> String {
    let rate = latencies.len() as f64 / started.elapsed().as_secs_f64();
    latencies.sort_unstable();
    let [p50, p99] =
        [50, 99].map(|rank| latencies.get(latencies.len() * rank / 100).copied().unwrap_or_default());
    format!("{rate:.0} a second, p50 {p50:.1?}, p99 {p99:.1?}")
}

fn resident_memory(process: u32) -> String {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmRSS:")).map_or("unknown", str::trim).into()
}
