//! A simulator of a Sui network, for machines where no Sui node can be installed.
//!
//! It speaks the real gRPC interface, checks each transaction as validators do, and certifies checkpoints
//! with four BLS keys that change every epoch. It has no Move VM: the seal module is modelled in Rust.

mod admission;
mod bytecode;
mod execution;
mod ledger;
mod program;
mod service;
mod state;
mod traffic;
mod validators;

use std::{
    fs,
    net::Ipv4Addr,
    path::Path,
    sync::{Arc, MutexGuard},
};

use ledger::Ledger;
use semel_engine::{
    adapter::{Adapter, async_trait},
    settings::NetworkSettings,
};
use semel_sui::{Publisher, SuiAdapter};
use service::Service;
use sui_sdk_types::{
    Address, CheckpointSummary, Object, TransactionEffects, TransactionEvents, ValidatorAggregatedSignature,
};
use tokio::{net::TcpListener, sync::oneshot};

use crate::{DevnetError, LocalChain};

const CHECKPOINTS_IN_AN_EPOCH: usize = 120;
/// 100 SUI, in MIST.
const GIFT: u64 = 100_000_000_000;

/// A running simulator with the seal package published. It stops when it is dropped.
///
/// Transactions run when they arrive, and enter history and the indexes at the next checkpoint. The
/// settings trust the committee of epoch 0, which has ended before it starts, so every user follows a handover.
pub struct SuiSimulator {
    service: Service,
    settings: NetworkSettings,
    _stop: oneshot::Sender<()>,
}

impl SuiSimulator {
    /// Starts one on a free loopback port.
    pub async fn start() -> Result<Self, DevnetError> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let url = format!("http://{}", listener.local_addr()?);
        let (service, (stop, stopped)) = (Service::default(), oneshot::channel());
        tokio::spawn(service.clone().serve(listener, stopped));

        let publisher = Publisher::new(&url, &rand::random())?;
        service.ledger().give(parse_address(&publisher.address())?, GIFT);
        let settings = publisher.settings(publisher.publish().await?).await?;
        service.ledger().checkpoint(true);
        Ok(Self { service, settings, _stop: stop })
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.service.ledger()
    }

    /// Makes the epoch's last checkpoint, hands over to a new committee, and frees all locked objects.
    pub fn end_epoch(&self) {
        self.ledger().checkpoint(true);
    }

    /// Sets the reference gas price of the epochs after this one.
    pub fn set_next_gas_price(&self, price: u64) {
        self.ledger().next_gas_price = price;
    }

    /// While stalled, validators lock a transaction's inputs to it, but it does not run.
    pub fn stall(&self, stalled: bool) {
        self.ledger().stalled = stalled;
    }

    /// Stops serving every checkpoint and transaction so far. Live objects stay.
    pub fn prune(&self) {
        self.ledger().prune();
    }

    /// A live object.
    pub fn object(&self, id: &Address) -> Option<Object> {
        self.ledger().objects.get(id).cloned()
    }

    /// Puts an object in place with no transaction.
    pub fn plant(&self, object: Object) {
        self.ledger().plant(object);
    }

    /// Puts made-up effects in the next checkpoint. No object changes.
    pub fn include(&self, effects: TransactionEffects, events: Option<TransactionEvents>) {
        self.ledger().record(effects, events, Vec::new());
    }

    /// Has some members of the committee of `epoch` sign any summary. They hold 3,333, 3,333, 3,333 and 1 votes.
    pub fn sign(
        &self,
        summary: &CheckpointSummary,
        epoch: u64,
        signers: &[u32],
    ) -> Option<ValidatorAggregatedSignature> {
        self.ledger().epochs.get(usize::try_from(epoch).ok()?)?.validators.sign(summary, signers)
    }

    /// Runs `work`, and counts the times it had to wait for a reply before it could go on.
    pub async fn count_round_trips<T>(&self, work: impl Future<Output = T>) -> (T, usize) {
        self.service.traffic.count_round_trips(work).await
    }
}

#[async_trait]
impl LocalChain for SuiSimulator {
    fn adapter(&self) -> Arc<dyn Adapter> {
        Arc::new(SuiAdapter)
    }

    fn recorded_on(&self) -> String {
        format!("Semel's Sui simulator {}", env!("CARGO_PKG_VERSION"))
    }

    fn settings(&self) -> NetworkSettings {
        self.settings.clone()
    }

    async fn fund(&self, address: &str) -> Result<(), DevnetError> {
        self.ledger().give(parse_address(address)?, GIFT);
        Ok(())
    }

    async fn tick(&self) -> Result<(), DevnetError> {
        let mut ledger = self.ledger();
        let ends_epoch = ledger.checkpoints.len().is_multiple_of(CHECKPOINTS_IN_AN_EPOCH);
        ledger.checkpoint(ends_epoch);
        Ok(())
    }

    async fn finalize(&self) -> Result<(), DevnetError> {
        self.tick().await
    }

    async fn trust(&self, folder: &Path) -> Result<NetworkSettings, DevnetError> {
        let mut files = Vec::new();
        for handover in self.ledger().handovers() {
            let name = format!("sui-epoch-{}.summary.bcs", handover.checkpoint.epoch);
            let path = folder.join(&name);
            let bytes = bcs::to_bytes(handover).map_err(std::io::Error::other)?;
            fs::write(&path, bytes).map_err(DevnetError::file(&path))?;
            files.push(name);
        }
        let mut settings = self.settings();
        settings.keys.remove("rpc_url");
        settings.keys.insert("handovers".into(), files.into());
        Ok(settings)
    }
}

fn parse_address(text: &str) -> Result<Address, DevnetError> {
    text.parse().map_err(|_| DevnetError::Scenario(format!("{text:?} is not a Sui address")))
}
