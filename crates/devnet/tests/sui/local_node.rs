//! A real local network, as `sui start --with-faucet` runs one. It makes checkpoints by itself.

use std::{
    env, fs,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{Json, Router, routing::post};
use semel_core::Hash;
use semel_devnet::{DevnetError, LocalChain, conformance, sui::SuiSimulator};
use semel_engine::{
    adapter::{Adapter, Context, Wanted, async_trait},
    settings::NetworkSettings,
};
use semel_http::Endpoint;
use semel_sui::{Publisher, SuiAdapter};
use serde_json::{Value, json};
use sui_rpc::{Client, proto::sui::rpc::v2::GetServiceInfoRequest};

use crate::setting;

/// The node that `SEMEL_SUI_URL` names, or else a simulator.
pub(crate) async fn chain() -> Arc<dyn LocalChain> {
    let Ok(url) = env::var("SEMEL_SUI_URL") else { return Arc::new(SuiSimulator::start().await.unwrap()) };
    let faucet = env::var("SEMEL_SUI_FAUCET_URL").unwrap_or_else(|_| panic!("set SEMEL_SUI_FAUCET_URL too"));
    let package = env::var("SEMEL_SUI_PACKAGE").ok().map(|id| id.parse().unwrap());
    Arc::new(LocalNode::connect(&url, &faucet, package, 10).await)
}

struct LocalNode {
    client: Client,
    faucet: Endpoint,
    server: String,
    /// How many checkpoints it takes to be sure that a finished transaction is in one.
    lag: u64,
    settings: Option<NetworkSettings>,
}

impl LocalNode {
    async fn connect(url: &str, faucet: &str, package: Option<Hash>, lag: u64) -> Self {
        let (mut client, faucet) = (Client::new(url).unwrap(), Endpoint::new(faucet).unwrap());
        let info = client.ledger_client().get_service_info(GetServiceInfoRequest::default()).await.unwrap();
        let node = Self { client, faucet, server: info.get_ref().server().into(), lag, settings: None };
        let publisher = Publisher::new(url, &rand::random()).unwrap();
        let package = match package {
            Some(package) => package,
            None => {
                node.fund(&publisher.address()).await.unwrap();
                publisher.publish().await.unwrap()
            }
        };
        node.finalize().await.unwrap();
        Self { settings: Some(publisher.settings(package).await.unwrap()), ..node }
    }

    async fn height(&self) -> u64 {
        let info =
            self.client.clone().ledger_client().get_service_info(GetServiceInfoRequest::default()).await;
        info.unwrap().get_ref().checkpoint_height()
    }

    async fn await_checkpoints(&self, count: u64) -> Result<(), DevnetError> {
        let (goal, started) = (self.height().await + count, Instant::now());
        while self.height().await < goal {
            assert!(started.elapsed() < Duration::from_secs(120), "the node makes no checkpoints");
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Ok(())
    }
}

#[async_trait]
impl LocalChain for LocalNode {
    fn adapter(&self) -> Arc<dyn Adapter> {
        Arc::new(SuiAdapter)
    }

    fn recorded_on(&self) -> String {
        self.server.clone()
    }

    fn settings(&self) -> NetworkSettings {
        self.settings.clone().unwrap()
    }

    async fn fund(&self, address: &str) -> Result<(), DevnetError> {
        let request = self.faucet.request("POST".parse().unwrap(), &["v2", "gas"]);
        self.faucet
            .send(request.json(&json!({ "FixedAmountRequest": { "recipient": address } })))
            .await?
            .success()?;
        self.finalize().await
    }

    async fn tick(&self) -> Result<(), DevnetError> {
        self.await_checkpoints(1).await
    }

    async fn finalize(&self) -> Result<(), DevnetError> {
        self.await_checkpoints(self.lag).await
    }

    async fn trust(&self, folder: &Path) -> Result<NetworkSettings, DevnetError> {
        let (mut settings, mut context) = (self.settings(), Context::default());
        context.state_dir = Some(folder.into());
        SuiAdapter.open(&settings, &context)?.node().unwrap().verifier(&Wanted::default()).await?;
        let names = fs::read_dir(folder)?.map(|file| file.unwrap().file_name().into_string().unwrap());
        let stores: Vec<_> = names.filter(|name| name.ends_with(".handovers")).collect();
        settings.keys.insert("handovers".into(), stores.into());
        settings.keys.remove("rpc_url");
        Ok(settings)
    }
}

/// Keeps the code above working where there is no real node to run it on.
#[tokio::test]
async fn the_harness_for_real_nodes_works_on_a_free_running_simulator() {
    let simulator = Arc::new(SuiSimulator::start().await.unwrap());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let faucet_url = format!("http://{}", listener.local_addr().unwrap());
    let funder = simulator.clone();
    let give = |Json(request): Json<Value>| async move {
        funder.fund(request["FixedAmountRequest"]["recipient"].as_str().unwrap()).await.unwrap();
    };
    tokio::spawn(axum::serve(listener, Router::new().route("/v2/gas", post(give))).into_future());
    let url = setting(&*simulator, "rpc_url");
    tokio::spawn(async move {
        for round in 1.. {
            if round % 10 == 0 {
                simulator.end_epoch()
            } else {
                simulator.tick().await.unwrap()
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    });
    conformance::check(Arc::new(LocalNode::connect(&url, &faucet_url, None, 1).await)).await.unwrap();
}
