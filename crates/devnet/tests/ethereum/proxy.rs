//! Stands between a client and anvil, to count requests and to act as other nodes do.

use std::sync::{Arc, Mutex};

use axum::{Json, Router, extract::State, routing::post};
use semel_devnet::ethereum::Anvil;
use semel_http::{Endpoint, Method};
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinHandle};

use crate::scene::{Scene, setting, start};

/// Takes a call's method and parameters, and may change anvil's answer to it.
type Tamper = Box<dyn Fn(&str, &Value, &mut Value) + Send>;

#[derive(Default)]
struct Shared {
    tamper: Option<Tamper>,
    /// The methods called by each HTTP request.
    requests: Vec<Vec<String>>,
}

pub(crate) struct Proxy {
    url: String,
    shared: Arc<Mutex<Shared>>,
    server: JoinHandle<()>,
}

impl Proxy {
    /// A scene whose client reaches anvil only through the proxy.
    pub(crate) async fn scene() -> (Scene, Self) {
        let anvil = start().await;
        let proxy = Self::start(&anvil).await;
        (Scene::on(&anvil, proxy.settings()).await, proxy)
    }

    pub(crate) async fn start(anvil: &Anvil) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (url, shared) = (format!("http://{}", listener.local_addr().unwrap()), Arc::default());
        let state = (Endpoint::new(anvil.url()).unwrap(), Arc::clone(&shared));
        let router = Router::new().route("/", post(forward)).with_state(state);
        Self { url, shared, server: tokio::spawn(async { axum::serve(listener, router).await.unwrap() }) }
    }

    pub(crate) fn settings(&self) -> toml::Table {
        setting("rpc_url", self.url.as_str())
    }

    pub(crate) fn tamper(&self, tamper: impl Fn(&str, &Value, &mut Value) + Send + 'static) {
        self.shared.lock().unwrap().tamper = Some(Box::new(tamper));
    }

    /// How many HTTP requests, and how many calls of `method`, there were since the last count.
    pub(crate) fn count(&self, method: &str) -> (usize, usize) {
        let requests = std::mem::take(&mut self.shared.lock().unwrap().requests);
        (requests.len(), requests.iter().flatten().filter(|called| *called == method).count())
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.server.abort();
    }
}

pub(crate) fn refuse(answer: &mut Value) {
    *answer = json!({ "id": answer["id"], "error": { "code": -32000, "message": "not served here" } });
}

async fn forward(
    State((anvil, shared)): State<(Endpoint, Arc<Mutex<Shared>>)>,
    Json(body): Json<Value>,
) -> Json<Value> {
    let calls = body.as_array().cloned().unwrap_or_else(|| vec![body.clone()]);
    let reply = anvil.send(anvil.request(Method::POST, &[]).json(&calls)).await.unwrap();
    let mut answers: Vec<Value> = reply.json().unwrap();
    let methods: Vec<_> = calls.iter().map(|call| call["method"].as_str().unwrap().to_owned()).collect();

    let mut shared = shared.lock().unwrap();
    if let Some(tamper) = &shared.tamper {
        for ((method, call), answer) in methods.iter().zip(&calls).zip(&mut answers) {
            tamper(method, &call["params"], answer);
        }
    }
    shared.requests.push(methods);
    Json(if body.is_array() { answers.into() } else { answers.remove(0) })
}
