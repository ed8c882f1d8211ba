//! A proxy between the relayer and anvil that fails on request.

use std::{
    io,
    sync::{Arc, Mutex},
};

use alloy_primitives::{B256, Bytes, keccak256};
use axum::{
    Json, Router,
    body::Body,
    extract::State,
    response::{IntoResponse, Response},
    routing::post,
    serve::Listener,
};
use futures_util::stream;
use semel_http::{Endpoint, Method};
use serde_json::{Value, json};
use tokio::task::JoinHandle;

use crate::rig::until;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Fault {
    #[default]
    None,
    /// Breaks every connection.
    Down,
    /// Says that it has taken each transaction, and passes none on.
    SwallowsTransactions,
    /// Hangs when the relayer has leased closings and not yet stored their transaction.
    HangsBeforeNonce,
    /// Hangs on a new transaction, which the node never sees.
    HangsBeforeBroadcast,
    /// Passes on a new transaction, and then hangs.
    HangsAfterBroadcast,
    /// Estimates this much gas, or refuses to, for calldata longer than `bytes`.
    DearPast { bytes: usize, gas: Option<u64> },
}

#[derive(Default)]
struct Wire {
    node: Option<Endpoint>,
    fault: Fault,
    faults_met: usize,
    /// The hash of each distinct transaction, in order.
    transactions: Vec<B256>,
}

pub(crate) struct Link {
    pub(crate) url: String,
    wire: Arc<Mutex<Wire>>,
    server: JoinHandle<()>,
}

impl Link {
    /// With no node it is always down.
    pub(crate) async fn start(node: Option<&str>) -> Self {
        let wire = Arc::new(Mutex::new(Wire {
            node: node.map(|url| Endpoint::new(url).unwrap()),
            ..Wire::default()
        }));
        let (url, server) = serve(Router::new().route("/", post(forward)).with_state(wire.clone())).await;
        Self { url, wire, server }
    }

    pub(crate) fn set(&self, fault: Fault) {
        let mut wire = self.wire.lock().unwrap();
        (wire.fault, wire.faults_met) = (fault, 0);
    }

    /// Waits until a request has run into the fault.
    pub(crate) async fn is_met(&self) {
        until("the fault is met", async || self.wire.lock().unwrap().faults_met > 0).await;
    }

    pub(crate) fn transactions(&self) -> Vec<B256> {
        self.wire.lock().unwrap().transactions.clone()
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.server.abort();
    }
}

/// Serves on a loopback port of its own, and gives the URL.
pub(crate) async fn serve(router: Router) -> (String, JoinHandle<()>) {
    let listener = semel_service::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    (url, tokio::spawn(semel_service::serve(listener, router, Default::default(), std::future::pending())))
}

async fn forward(State(wire): State<Arc<Mutex<Wire>>>, Json(call): Json<Value>) -> Response {
    let raw = (call["method"] == "eth_sendRawTransaction").then(|| call["params"][0].clone());
    let hash = raw.map(|raw| keccak256(serde_json::from_value::<Bytes>(raw).unwrap()));
    let (node, fault) = {
        let mut wire = wire.lock().unwrap();
        let new = hash.filter(|hash| !wire.transactions.contains(hash));
        wire.transactions.extend(new);
        let applies = match wire.fault {
            Fault::None | Fault::Down => true,
            Fault::SwallowsTransactions => hash.is_some(),
            Fault::HangsBeforeNonce => call["method"] == "eth_estimateGas",
            Fault::HangsBeforeBroadcast | Fault::HangsAfterBroadcast => new.is_some(),
            Fault::DearPast { bytes, .. } => {
                call["method"] == "eth_estimateGas"
                    && call["params"][0]["data"].as_str().unwrap().len() > 2 + 2 * bytes
            }
        };
        (wire.node.clone(), if applies { wire.fault } else { Fault::None })
    };
    let mut reply = None;
    if let (Some(node), Fault::None | Fault::HangsAfterBroadcast) = (node, fault) {
        reply = node.send(node.request(Method::POST, &[]).json(&call)).await.ok();
    }
    wire.lock().unwrap().faults_met += usize::from(fault != Fault::None);
    match (fault, reply) {
        (Fault::None, Some(reply)) => reply.body.into_response(),
        (Fault::None | Fault::Down, _) => {
            Body::from_stream(stream::iter([io::Result::<Vec<u8>>::Err(io::ErrorKind::BrokenPipe.into())]))
                .into_response()
        }
        (Fault::SwallowsTransactions, _) => {
            Json(json!({ "jsonrpc": "2.0", "id": call["id"], "result": hash })).into_response()
        }
        (Fault::DearPast { gas: Some(gas), .. }, _) => {
            Json(json!({ "jsonrpc": "2.0", "id": call["id"], "result": format!("{gas:#x}") })).into_response()
        }
        (Fault::DearPast { gas: None, .. }, _) => {
            let error = json!({ "code": -32000, "message": "gas required exceeds allowance" });
            Json(json!({ "jsonrpc": "2.0", "id": call["id"], "error": error })).into_response()
        }
        _ => std::future::pending().await,
    }
}
