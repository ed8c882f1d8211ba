//! The relayer service.
//!
//! A closing is acknowledged only once it is on disk, and a transaction is broadcast only once it is on disk.
//! Nothing needed lives in memory alone: each round compares the database with the chain and repairs the
//! difference, so a crash, a reorg and a dropped transaction all take the same path.

mod api;
mod error;
mod health;
mod intake;
mod keys;
mod metrics;
mod sender;
mod settings;
mod store;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use axum::serve::Listener;
use semel_service::Limits;
use tokio::task::JoinSet;

use self::{api::Api, health::Health, intake::Intake, metrics::Metrics, sender::Sender, store::Store};
pub use self::{
    error::ServerError,
    keys::{ApiKey, ApiKeys, Quota},
    sender::Chain,
    settings::{MailboxSettings, Settings},
};

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

/// One replica of a relayer.
pub struct Server {
    shared: Arc<Shared>,
    chain: Option<Chain>,
}

/// What the handlers and the background tasks have in common.
struct Shared {
    settings: Settings,
    store: Store,
    metrics: Metrics,
    health: Health,
}

impl Server {
    /// Opens and migrates the database. With no `chain` the relayer only holds letters.
    ///
    /// It contacts no node: closings are taken in even while every node is down.
    pub async fn open(database: &str, settings: Settings, chain: Option<Chain>) -> Result<Self, ServerError> {
        settings.check()?;
        let store = Store::open(database).await?;
        if let Some(chain) = &chain {
            let configured = chain.registry()?;
            let stored = store.adopt_network(&configured).await?;
            if stored != configured {
                return Err(ServerError::OtherNetwork { stored: stored.to_string() });
            }
        }
        let health = Health::new(chain.as_ref().map(Chain::account));
        Ok(Self { shared: Arc::new(Shared { settings, store, metrics: Metrics::new(), health }), chain })
    }

    /// Refuses an address beyond loopback unless an API key is in force. Call it before binding.
    pub async fn check_address(&self, address: SocketAddr) -> Result<(), ServerError> {
        if is_loopback(address) || self.shared.store.has_key_in_force().await? {
            Ok(())
        } else {
            Err(ServerError::NeedsKeys(address))
        }
    }

    /// Serves until `shutdown`, and then answers the requests that are under way.
    pub async fn serve(
        self,
        listener: impl Listener<Addr = SocketAddr>,
        shutdown: impl Future<Output = ()>,
    ) -> Result<(), ServerError> {
        let address = listener.local_addr()?;
        self.check_address(address).await?;
        let Self { shared, chain } = self;
        let (registry, account) =
            (chain.as_ref().map(Chain::registry).transpose()?, chain.as_ref().map(Chain::account));

        let mut tasks = JoinSet::new();
        let (intake, committing) = Intake::new(shared.clone());
        tasks.spawn(committing);
        tasks.spawn(sweep(shared.clone()));
        if let Some(chain) = chain {
            tasks.spawn(Sender::new(shared.clone(), chain)?.run());
        }
        let router = Api::new(shared.clone(), intake, registry, is_loopback(address)).router();
        let mut limits = Limits::default();
        limits.request_time = Duration::from_secs(shared.settings.request_seconds.into());
        limits.connections = shared.settings.connections as usize;

        tracing::info!(%address, account = account.map(tracing::field::display), "listening");
        let result = tokio::select! {
            () = semel_service::serve(listener, router, limits, shutdown) => Ok(()),
            // Better restarted than taking closings that nothing sends.
            _ = tasks.join_next() => Err(ServerError::Crashed),
        };
        tasks.shutdown().await;
        shared.store.database.close().await;
        tracing::info!("stopped");
        result
    }
}

fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

async fn sweep(shared: Arc<Shared>) {
    let kept = millis(shared.settings.keep_final_seconds);
    loop {
        let swept = async {
            shared.store.sweep_mail().await?;
            shared.store.forget_final_before(now() - kept).await
        };
        if let Err(error) = swept.await {
            tracing::error!(%error, "cannot remove what has expired");
        }
        tokio::time::sleep(SWEEP_INTERVAL).await;
    }
}

/// This machine's clock, in Unix milliseconds.
fn now() -> i64 {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis().try_into().unwrap_or(i64::MAX)
}

fn millis(seconds: u32) -> i64 {
    i64::from(seconds) * 1000
}
