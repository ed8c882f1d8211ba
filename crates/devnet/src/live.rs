use std::{net::Ipv4Addr, sync::Arc, time::Duration};

use axum::{Json, Router, http::StatusCode, routing::post};
use semel_engine::settings::Settings;
use serde::Deserialize;
use tokio::{net::TcpListener, task::JoinSet};

use crate::{DevnetError, LocalChain};

const BLOCK_TIME: Duration = Duration::from_millis(500);
/// A node on a loaded machine may miss a block or two. After this many in a row it is taken to be gone.
const MISSED_BLOCKS: u32 = 10;

/// Chains that keep making blocks, each with a faucet, until this is dropped.
pub struct Devnet {
    settings: Settings,
    tasks: JoinSet<DevnetError>,
}

#[derive(Deserialize)]
struct FaucetRequest {
    address: String,
}

impl Devnet {
    /// Sets these chains going.
    pub async fn run(chains: &[Arc<dyn LocalChain>]) -> Result<Self, DevnetError> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let (mut settings, mut faucets, mut tasks) = (Settings::default(), Router::new(), JoinSet::new());
        for chain in chains {
            let mut network = chain.settings();
            let path = format!("/faucet/{}", network.name);
            network.faucet = Some(format!("http://{}{path}", listener.local_addr()?));
            settings.networks.push(network);

            let funder = chain.clone();
            let fund = |Json(request): Json<FaucetRequest>| async move {
                funder
                    .fund(&request.address)
                    .await
                    .map_err(|error| (StatusCode::BAD_REQUEST, error.to_string()))
            };
            faucets = faucets.route(&path, post(fund));
            tasks.spawn(make_blocks(chain.clone()));
        }
        tasks.spawn(async {
            let stopped = axum::serve(listener, faucets).await;
            stopped.err().unwrap_or_else(|| std::io::Error::other("the faucet stopped")).into()
        });
        Ok(Self { settings, tasks })
    }

    /// Settings for a wallet that follows these chains.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Waits until a chain or the faucet stops working, and says why.
    pub async fn failure(&mut self) -> DevnetError {
        match self.tasks.join_next().await {
            Some(Ok(error)) => error,
            Some(Err(crash)) => std::io::Error::other(crash).into(),
            None => std::future::pending().await,
        }
    }
}

async fn make_blocks(chain: Arc<dyn LocalChain>) -> DevnetError {
    let mut missed = 0;
    loop {
        tokio::time::sleep(BLOCK_TIME).await;
        match chain.tick().await {
            Ok(()) => missed = 0,
            Err(error) if missed == MISSED_BLOCKS => return error,
            Err(_) => missed += 1,
        }
    }
}
