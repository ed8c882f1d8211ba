//! A simulator of an Aptos network with Semel's module on it. It is not an Aptos node.
//!
//! One port speaks the part of the real REST API that the adapter uses: it validates and orders BCS
//! transactions as a node does, and runs a Rust model of the Move module. As on Aptos, a valid transaction
//! commits by itself. A second port is a proof source and a faucet. It proves a state only after a
//! [`tick`](LocalChain::tick), under real BLS signatures of four validators whose keys change by epoch.

mod ledger;
mod machine;
mod mempool;
mod rest;
mod side;
mod tree;
mod validators;

use std::{
    path::Path,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{SystemTime, UNIX_EPOCH},
};

use axum::Router;
use semel_aptos::{
    AptosAdapter, Deployment,
    wire::{Address, EpochState, LedgerInfo, SignedLedgerInfo},
};
use semel_engine::{
    adapter::{Adapter, async_trait},
    settings::NetworkSettings,
};
use tokio::{net::TcpListener, task::JoinHandle};

use self::{ledger::Ledger, machine::Machine, mempool::Mempool};
use crate::{DevnetError, LocalChain};

const MODULE: Address = Address([0x5e; 32]);
const GRANT_OCTAS: u64 = 100_000_000_000;
const TICKS_PER_EPOCH: u64 = 600;

/// How a simulated network starts.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct AptosGenesis {
    /// Its chain id.
    pub chain_id: u8,
    /// The package's upgrade policy: 1 is compatible and 2 is immutable.
    pub upgrade_policy: u8,
    /// How often the package has been upgraded.
    pub upgrade_number: u64,
}

impl Default for AptosGenesis {
    /// The chain id of a local Aptos network, and a package that was never upgradeable.
    fn default() -> Self {
        Self { chain_id: 4, upgrade_policy: 2, upgrade_number: 0 }
    }
}

#[derive(Clone)]
struct Chain {
    genesis: AptosGenesis,
    machine: Machine,
    mempool: Mempool,
    ledger: Ledger,
    clock_offset_secs: u64,
    stalled: bool,
    pruned: bool,
    requests: u64,
}

impl Chain {
    fn now_usecs(&self) -> u64 {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        (now.as_secs() + self.clock_offset_secs) * 1_000_000 + u64::from(now.subsec_micros())
    }

    /// Runs the transactions that are ready.
    fn commit(&mut self) {
        let now = self.now_usecs();
        while let Some(transaction) = (!self.stalled).then(|| self.mempool.next(&self.machine, now)).flatten()
        {
            self.machine.run(&transaction, now);
            self.ledger.append(transaction.hash());
        }
    }

    fn certify(&mut self, ends_epoch: bool) {
        self.ledger.certify(self.machine.state(), self.now_usecs(), ends_epoch);
    }
}

#[derive(Clone)]
struct Shared(Arc<Mutex<Chain>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Chain> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Server {
    url: String,
    task: JoinHandle<std::io::Result<()>>,
}

impl Server {
    async fn start(routes: Router) -> Result<Self, DevnetError> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = format!("http://{}", listener.local_addr()?);
        Ok(Self { url, task: tokio::spawn(axum::serve(listener, routes).into_future()) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// One simulated Aptos node. It stops when it is dropped.
pub struct AptosSimulator {
    chain: Shared,
    settings: NetworkSettings,
    rest: Server,
    side: Server,
}

impl AptosSimulator {
    /// Starts a new network.
    pub async fn start() -> Result<Self, DevnetError> {
        Self::start_with(AptosGenesis::default()).await
    }

    /// Starts a new network that differs from the usual one.
    pub async fn start_with(genesis: AptosGenesis) -> Result<Self, DevnetError> {
        let machine = Machine::new(Deployment { chain_id: genesis.chain_id, module: MODULE });
        let chain = Chain {
            genesis,
            ledger: Ledger::new(machine.state()),
            machine,
            mempool: Mempool::default(),
            clock_offset_secs: 0,
            stalled: false,
            pruned: false,
            requests: 0,
        };
        Self::serve(Shared(Arc::new(Mutex::new(chain)))).await
    }

    /// Starts another node of the same network.
    pub async fn peer(&self) -> Result<Self, DevnetError> {
        Self::serve(self.chain.clone()).await
    }

    /// Starts a faulty node, which goes its own way from the present state.
    pub async fn fork(&self) -> Result<Self, DevnetError> {
        let chain = self.chain.lock().clone();
        Self::serve(Shared(Arc::new(Mutex::new(chain)))).await
    }

    async fn serve(chain: Shared) -> Result<Self, DevnetError> {
        let rest = Server::start(rest::routes(chain.clone())).await?;
        let side = Server::start(side::routes(chain.clone())).await?;
        let mut keys = offline_keys(&chain.lock(), 1)?;
        keys.insert("rpc_url".into(), format!("{}/v1", rest.url).into());
        keys.insert("proof_url".into(), side.url.clone().into());
        Ok(Self { chain, settings: NetworkSettings::from_table("aptos", keys)?, rest, side })
    }

    /// Where it speaks the REST API.
    pub fn rest_url(&self) -> &str {
        &self.rest.url
    }

    /// Where it serves proofs, and funds accounts as a local Aptos faucet does.
    pub fn side_url(&self) -> &str {
        &self.side.url
    }

    /// Hands over to new validators, who then certify a block.
    pub fn end_epoch(&self) {
        let mut chain = self.chain.lock();
        chain.certify(true);
        chain.certify(false);
    }

    /// The validators of any epoch.
    pub fn validators(&self, epoch: u64) -> EpochState {
        self.chain.lock().ledger.validators.of(epoch)
    }

    /// Has these validators of `epoch` sign anything. They hold 34, 33, 32 and 1 of 100 votes.
    pub fn sign(&self, info: LedgerInfo, epoch: u64, signers: &[u8]) -> SignedLedgerInfo {
        self.chain.lock().ledger.validators.sign(info, epoch, signers)
    }

    /// Keeps transactions in the mempool, or lets them commit again.
    pub fn stall(&self, stalled: bool) {
        let mut chain = self.chain.lock();
        chain.stalled = stalled;
        chain.commit();
    }

    /// Moves the ledger's clock forward.
    pub fn skip_seconds(&self, seconds: u64) {
        self.chain.lock().clock_offset_secs += seconds;
    }

    /// Prunes the certified state, so that nothing can be proven until the next tick.
    pub fn prune(&self) {
        self.chain.lock().pruned = true;
    }

    /// How many requests the network has answered.
    pub fn requests(&self) -> u64 {
        self.chain.lock().requests
    }
}

fn offline_keys(chain: &Chain, last_epoch: u64) -> Result<toml::Table, DevnetError> {
    let encode = |epoch| bcs::to_bytes(&chain.ledger.validators.of(epoch)).map(hex::encode);
    let validators: Vec<_> =
        (1..=last_epoch).map(encode).collect::<Result<_, _>>().map_err(std::io::Error::other)?;
    let (chain_id, module) = (chain.genesis.chain_id, MODULE.to_string());
    Ok(toml::toml! {
        chain = "aptos"
        chain_id = chain_id
        module = module
        validators = validators
    })
}

#[async_trait]
impl LocalChain for AptosSimulator {
    fn adapter(&self) -> Arc<dyn Adapter> {
        Arc::new(AptosAdapter)
    }

    fn recorded_on(&self) -> String {
        "the Aptos simulator of semel-devnet".into()
    }

    fn settings(&self) -> NetworkSettings {
        self.settings.clone()
    }

    async fn fund(&self, address: &str) -> Result<(), DevnetError> {
        let address = address
            .parse()
            .map_err(|error| DevnetError::Scenario(format!("not an Aptos address: {error}")))?;
        self.chain.lock().machine.fund(address, GRANT_OCTAS);
        Ok(())
    }

    async fn tick(&self) -> Result<(), DevnetError> {
        let mut chain = self.chain.lock();
        chain.commit();
        let ends_epoch = chain.ledger.round >= TICKS_PER_EPOCH;
        chain.certify(ends_epoch);
        chain.pruned = false;
        Ok(())
    }

    async fn finalize(&self) -> Result<(), DevnetError> {
        self.tick().await
    }

    async fn trust(&self, _folder: &Path) -> Result<NetworkSettings, DevnetError> {
        let chain = self.chain.lock();
        Ok(NetworkSettings::from_table("aptos", offline_keys(&chain, chain.ledger.epoch)?)?)
    }
}
