//! The gate as a service.
//!
//! All that replicas must agree on is in the [`Store`]: keys, redemptions, sessions and links. A stranger
//! can make the gate write nothing short of redeeming a right.

mod challenge;
mod config;
mod identity;
mod listener;
mod metrics;
mod oauth;
mod redeem;
mod refusal;
mod routes;
mod state;
mod store;
mod workers;

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

pub use config::{ClientSecret, Config, ConfigError};
use semel_engine::{Networks, Options};
pub use store::{Rotation, Store, StoreError};

use self::{listener::GateListener, state::State};
use crate::wire;

/// Just under the time that a wallet waits.
const REQUEST_TIME: Duration = Duration::from_secs(110);
const PURGE_INTERVAL: Duration = Duration::from_secs(600);

/// Why a gate cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The address is taken or not ours.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// The address asked for.
        address: SocketAddr,
        /// The system's answer.
        cause: io::Error,
    },
    /// The database failed.
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// A gate that is listening, and not yet answering.
pub struct Server {
    listener: GateListener,
    state: Arc<State>,
}

impl Server {
    /// Listens on `address`. Histories are validated against `networks`, with `options`' proof system.
    pub async fn bind(
        address: SocketAddr,
        config: Config,
        store: Store,
        networks: Networks,
        options: Options,
    ) -> Result<Self, StartError> {
        let listener = GateListener::bind(address, config.tls.clone()).await;
        let listener = listener.map_err(|cause| StartError::Listen { address, cause })?;
        let issuer = config.issuer.clone().unwrap_or_else(|| listener.url());
        let state = State::new(issuer, config, store, networks, options).await?;
        Ok(Self { listener, state: Arc::new(state) })
    }

    /// The URL that it listens on.
    pub fn url(&self) -> String {
        self.listener.url()
    }

    /// The `iss` of its tokens, which is the URL that its users know it by.
    pub fn issuer(&self) -> &str {
        &self.state.issuer
    }

    /// Answers until `shutdown`, and then lets the running requests finish.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let Self { listener, state } = self;
        let mut limits = semel_service::Limits::default();
        limits.request_time = REQUEST_TIME;
        tokio::select! {
            () = semel_service::serve(listener, routes::router(&state), limits, shutdown) => {}
            () = purge_for_ever(&state.store) => {}
        }
        state.store.close().await;
    }
}

async fn purge_for_ever(store: &Store) {
    loop {
        tokio::time::sleep(PURGE_INTERVAL).await;
        if let Err(error) = store.purge(wire::now()).await {
            tracing::warn!(%error, "cannot delete expired sessions and keys");
        }
    }
}
