//! The reason codes that depend on the receiver's store, node or build, which a fixture does not hold.

use std::fs;

use axum::{
    Json, Router,
    routing::{get, post},
};
use semel_core::{Consignment, Limits};
use semel_devnet::Fixture;
use semel_engine::{Known, Options};
use semel_test_support::fixture;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::fixtures::adapters;

pub(crate) const VECTORS: &str = "vectors/receiver-state.json";

/// The URL of a mock Aptos node, which says that every seal closed over 32 of this byte.
async fn aptos_node_saying(byte: &str) -> String {
    let (chain, message) = ([("x-aptos-chain-id", "4")], format!("0x{}", byte.repeat(32)));
    let package =
        json!({ "upgrade_policy": { "policy": 2 }, "upgrade_number": "0", "modules": [{ "name": "seal" }] });
    let states = move |Json(call): Json<Value>| async move {
        let seals = call["arguments"][0].as_array().unwrap().len();
        (chain, Json(json!([vec![false; seals], vec![message; seals]])))
    };
    let routes = Router::new()
        .route("/v1/view", post(states))
        .route("/v1/accounts/{*resource}", get((chain, Json(json!({ "data": { "packages": [package] } })))));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, routes).into_future());
    url
}

#[tokio::test]
async fn each_vector_gets_its_code() {
    let vectors: Value = serde_json::from_slice(&fs::read(fixture(VECTORS)).unwrap()).unwrap();
    for case in vectors["cases"].as_array().unwrap() {
        let mut fixture = Fixture::read(&fixture(case["fixture"].as_str().unwrap())).unwrap();
        let mut history = Consignment::read(&fixture.history, &Limits::default()).unwrap();
        let (mut known, cold) = (Known::new(), fixture.replay(&adapters()).unwrap());
        let (accepted, keys) = (cold.verdict.accepted().unwrap(), &mut fixture.trust.networks[0].keys);
        match case["condition"].as_str().unwrap() {
            "no-proof-system" => {}
            "node-down" => {
                let url = format!("http://127.0.0.1:{}", semel_devnet::free_port().unwrap());
                keys.insert("rpc_url".into(), url.into());
            }
            "anchors-dropped" => {
                for (position, standing) in accepted.validated() {
                    known.insert(history.steps()[*position].clone(), standing.clone());
                }
                history = history.stopping_at(|_| true).unwrap();
                keys.remove("final_blocks");
            }
            "aptos-nodes-say" => {
                for step in 0..history.steps().len() {
                    history.spends_mut(step).iter_mut().for_each(|spend| spend.evidence.clear());
                }
                let mut urls = Vec::new();
                for byte in case["nodes"].as_array().unwrap() {
                    urls.push(aptos_node_saying(byte.as_str().unwrap()).await);
                }
                keys.insert("rpc_url".into(), urls[0].clone().into());
                keys.insert("attest_urls".into(), urls.into());
                keys.extend(
                    case["attest_quorum"].as_i64().map(|quorum| ("attest_quorum".into(), quorum.into())),
                );
            }
            other => panic!("unknown condition {other}"),
        }
        let networks = fixture.networks(&adapters()).unwrap();
        let report = networks.validate(&mut history, &known, &Options::default()).await;
        let code = report.verdict.finding().unwrap().reason.code;
        assert_eq!(
            [report.verdict.as_str(), code.as_str()],
            [&case["verdict"], &case["reason_code"]].map(|text| text.as_str().unwrap())
        );
    }
}
