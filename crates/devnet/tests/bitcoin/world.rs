//! A node, a stage on it, and short ways to say what most tests say.

use std::{
    net::Ipv4Addr,
    path::Path,
    sync::{Arc, Mutex},
};

use semel_bitcoin::BitcoinAdapter;
use semel_core::Consignment;
use semel_devnet::{Fixture, Held, LocalChain, Move, Prepared, Stage, bitcoin::Regtest};
use semel_engine::{
    Known, Networks, Options, Report,
    adapter::{ClosingRequest, Context, Event, NodeError, SealStatus, Sealer, SignedClosing},
    settings::{NetworkSettings, Settings},
};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::net::TcpListener;

pub(crate) const BITCOIN: &str = "bitcoin";

pub(crate) struct World {
    pub(crate) node: Arc<Regtest>,
    pub(crate) stage: Stage,
}

impl World {
    /// On a node with no index.
    pub(crate) async fn new() -> Self {
        let node = Arc::new(Regtest::start_without_indexes().await.unwrap());
        Self::through(node.clone(), node).await
    }

    pub(crate) async fn through(node: Arc<Regtest>, chain: Arc<dyn LocalChain>) -> Self {
        Self { node, stage: Stage::new(&[chain]).await.unwrap() }
    }

    pub(crate) fn sealer(&self) -> &dyn Sealer {
        self.stage.sealer(BITCOIN).unwrap()
    }

    /// Ten units on a seal that is mined.
    pub(crate) async fn issue(&mut self) -> Held {
        let issued = self.stage.issue("Tickets", BITCOIN, 10).await.unwrap();
        self.node.finalize().await.unwrap();
        issued
    }

    /// Signs a payment to relative seals, each given as its output number and amount.
    pub(crate) async fn prepare(&mut self, input: &Held, outputs: &[(u32, u64)]) -> Prepared {
        let pay = |&(output, amount)| (self.stage.relative_recipient(BITCOIN, output).unwrap(), amount);
        let outputs = outputs.iter().map(pay).collect();
        self.stage.prepare(&[Move { inputs: vec![input.clone()], outputs, redemption: None }]).await.unwrap()
    }

    /// As [`prepare`](Self::prepare), and waits until that is final.
    pub(crate) async fn pay(&mut self, input: &Held, outputs: &[(u32, u64)]) -> Prepared {
        let prepared = self.prepare(input, outputs).await;
        self.stage.close(&prepared).await.unwrap();
        prepared
    }

    pub(crate) async fn sign_again(
        &self,
        input: &Held,
        prepared: &Prepared,
        fee_rate: Option<u64>,
    ) -> Result<SignedClosing, NodeError> {
        let outputs: Vec<_> =
            prepared.outputs.iter().filter_map(|held| held.holder.relative.clone()).collect();
        let rights = [self.stage.sealed(input)];
        let mut request = ClosingRequest::new(prepared.message, &rights);
        request.outputs = &outputs;
        (request.replaces, request.fee_rate) = (Some(&prepared.closing), fee_rate);
        self.sealer().sign(&request).await
    }

    pub(crate) async fn status(&self, held: &Held) -> SealStatus {
        self.sealer().status(&[self.stage.sealed(held)]).await.unwrap()[0]
    }

    pub(crate) fn history(&self, held: &Held) -> Consignment {
        self.stage.consignment(held).unwrap()
    }

    pub(crate) async fn verdict(&self, held: &Held) -> &'static str {
        outcome(&self.stage.validate(&mut self.history(held)).await)
    }

    /// Records a fixture, and gives its reason code or `accepted`.
    pub(crate) async fn record(&self, name: &str, history: &Consignment) -> String {
        self.record_as(name, history, "").await
    }

    pub(crate) async fn record_as(&self, name: &str, history: &Consignment, remark: &str) -> String {
        let scratch = tempfile::tempdir().unwrap();
        let folder = semel_test_support::recording_folder(scratch.path(), &format!("bitcoin-{name}"));
        let recorded = self.stage.record(&folder, history).await.unwrap();
        let recorded_on = recorded.expected.recorded_on + remark;

        let expected = Fixture::write(&folder, recorded.history, recorded.trust, &recorded_on, &adapters())
            .unwrap()
            .expected;
        expected.reason_code.unwrap_or(expected.verdict)
    }
}

fn adapters() -> Vec<Arc<dyn semel_engine::adapter::Adapter>> {
    vec![
        Arc::new(BitcoinAdapter),
        #[cfg(feature = "ethereum")]
        Arc::new(semel_ethereum::EthereumAdapter),
    ]
}

/// Someone who follows the chain with settings of their own.
pub(crate) struct Receiver {
    pub(crate) networks: Networks,
    events: Arc<Mutex<Vec<Event>>>,
}

impl Receiver {
    pub(crate) fn new(settings: NetworkSettings, state_dir: Option<&Path>) -> Self {
        let (mut context, events) = (Context::default(), Arc::<Mutex<Vec<_>>>::default());
        let seen = events.clone();
        context.observer = Some(Arc::new(move |event| seen.lock().unwrap().push(event)));
        context.state_dir = state_dir.map(Into::into);
        let networks = Networks::open(&Settings::new(vec![settings]), &adapters(), &context);
        Self { networks: networks.unwrap(), events }
    }

    pub(crate) fn node(&self) -> &dyn semel_engine::adapter::Node {
        self.networks.all()[0].network.node().unwrap()
    }

    pub(crate) async fn report(&self, history: &mut Consignment) -> Report {
        self.networks.validate(history, &Known::new(), &Options::default()).await
    }

    pub(crate) async fn online(&self, history: &Consignment) -> &'static str {
        outcome(&self.report(&mut history.clone()).await)
    }

    pub(crate) fn offline(&self, history: &Consignment) -> &'static str {
        outcome(&self.networks.validate_offline(history, &Known::new(), &Options::default()))
    }

    /// The events since the last call.
    pub(crate) fn events(&self) -> Vec<Event> {
        std::mem::take(&mut self.events.lock().unwrap())
    }
}

/// The reason code, or `accepted`.
pub(crate) fn outcome(report: &Report) -> &'static str {
    report.verdict.finding().map_or(report.verdict.as_str(), |finding| finding.reason.code.as_str())
}

/// The settings with these keys changed.
pub(crate) fn with(mut settings: NetworkSettings, keys: toml::Table) -> NetworkSettings {
    settings.keys.extend(keys);
    settings
}

pub(crate) async fn call<T: DeserializeOwned>(node: &Regtest, method: &str, params: Value) -> T {
    node.rpc().call(method, params).await.unwrap()
}

/// Serves on loopback until the test's runtime ends, and gives the URL.
pub(crate) async fn serve(router: axum::Router) -> String {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
    url
}
