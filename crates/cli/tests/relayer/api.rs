//! What the API takes, refuses and limits. The node is down throughout.

use semel_engine::adapter::SignedClosing;
use semel_ethereum::{Closing, Key, Registration, Registry};
use semel_http::Method;
use semel_relayer::{RelayerError, Status};
use semel_service::testing::Postgres;
use serde_json::{Value, json};

use crate::rig::{Store, closings, rivals};

on_both_databases!(no_node:
    a_closing_is_stored_once_and_outlives_a_kill,
    bad_entries_and_bodies_are_refused_with_their_cause,
    a_full_queue_answers_503,
    keys_are_needed_once_there_are_any,
    quotas_answer_429,
    replicas_share_a_gas_quota,
);

const SUBMIT: &[&str] = &["v1", "closings"];

fn registry() -> Registry {
    Registry::standard(31337)
}

fn entry(closing: &Registration) -> Value {
    let Registration { signer, nullifier, message, signature } = closing;
    json!({ "signer": signer, "nullifier": nullifier, "message": message, "signature": hex::encode(signature) })
}

/// The status, the code and whether it says when to try again.
pub(crate) fn refusal<T: std::fmt::Debug>(result: Result<T, RelayerError>) -> (u16, String, bool) {
    match result {
        Err(RelayerError::Refused { status, code, retry_after, .. }) => (status, code, retry_after.is_some()),
        other => panic!("expected a refusal, got {other:?}"),
    }
}

async fn a_closing_is_stored_once_and_outlives_a_kill(store: Store) {
    let signed = |seals| SignedClosing::new(Closing::new(registry(), seals).to_bytes(), Vec::new());
    let ([first, rival], many) = (rivals(&registry()), closings(&registry(), 1001));
    let closing = signed([&[first, first], many.as_slice()].concat());
    let (relayer, _node) = store.serve_offline(&registry(), "").await;
    relayer.client.check(&registry().network_id()).await.unwrap();
    assert_eq!(
        relayer.client.check(&Registry::standard(1).network_id()).await.unwrap_err().code(),
        "wrong-network"
    );

    assert_eq!(relayer.client.status(&closing).await, Ok(Status::Unknown));
    for _ in 0..2 {
        assert_eq!(relayer.client.submit(&closing).await, Ok(Status::Queued));
    }
    assert_eq!(relayer.metric("closings_stored_total").await, 1002.0);
    relayer.reports("node-unavailable").await;
    drop(relayer);

    let (relayer, _node) = store.serve_offline(&registry(), "").await;
    assert_eq!(relayer.client.status(&closing).await, Ok(Status::Queued));
    let beaten = relayer.client.submit(&signed(vec![many[0], rival])).await;
    assert_eq!(beaten, Ok(Status::Conflict { winner: first.message, is_final: false }));
    let asked =
        relayer.http.get(&["v1", "closings", &rival.slot().to_string(), &rival.message.to_string()]).await;
    let expected =
        json!({ "slot": rival.slot(), "status": "conflict", "winner": first.message, "final": false });
    assert_eq!(asked.unwrap().json::<Value>().unwrap(), expected);
}

async fn bad_entries_and_bodies_are_refused_with_their_cause(store: Store) {
    let (relayer, _node) = store.serve_offline(&registry(), "").await;
    let good = closings(&registry(), 1)[0];
    let entries = [
        (entry(&Registration { signer: Key::generate().address(), ..good }), "bad-signature"),
        (entry(&Registration { signature: [0; 64], ..good }), "bad-signature"),
        (entry(&closings(&Registry::standard(1), 1)[0]), "bad-signature"),
        (
            entry(&Registration::sign(&registry(), &Key::generate(), good.nullifier, [0; 32].into())),
            "zero-message",
        ),
        (json!({ "signer": "0x12" }), "malformed"),
        (json!(null), "malformed"),
    ];
    for (bad, code) in entries {
        let reply = relayer.post(SUBMIT, &json!({ "closings": [bad, entry(&good)] })).await;
        let answers = &reply.json::<Value>().unwrap()["closings"];
        assert_eq!((reply.status.as_u16(), &answers[0]["error"]), (422, &json!(code)));
        assert_eq!(answers[1]["status"], "queued");
    }
    assert_eq!(relayer.metric("closings_stored_total").await, 1.0);

    let bodies = [
        (json!([]), 400, "malformed"),
        (json!({ "closings": vec![0; 1001] }), 413, "too-large"),
        (json!({ "closings": [], "padding": " ".repeat(1 << 20) }), 413, "too-large"),
    ];
    for (body, status, code) in bodies {
        let reply = relayer.post(SUBMIT, &body).await;
        assert_eq!((reply.status.as_u16(), &reply.json::<Value>().unwrap()["error"]), (status, &json!(code)));
    }
}

async fn a_full_queue_answers_503(store: Store) {
    let (relayer, _node) = store.serve_offline(&registry(), "queue_limit = 3").await;
    let closings = closings(&registry(), 4);
    relayer.submit(&closings[..2]).await;
    assert_eq!(refusal(relayer.client.submit_each(&closings).await), (503, "queue-full".into(), true));
    assert_eq!(relayer.statuses(&closings[2..]).await, [Status::Unknown; 2]);

    relayer.submit(&closings[..3]).await;
    relayer.reports("queue-full").await;
    assert!(relayer.client.submit_each(&closings[3..]).await.unwrap_err().is_transient());
    assert_eq!(relayer.submit(&closings[..3]).await, [Status::Queued; 3]);
}

async fn keys_are_needed_once_there_are_any(store: Store) {
    let (relayer, _node) = store.serve_offline(&registry(), "").await;
    let closings = closings(&registry(), 1);
    let submit_with =
        async |key: &str| relayer.client.clone().with_api_key(key).unwrap().submit_each(&closings).await;
    let unauthorized = (401, "api-key".into(), false);
    submit_with("a key for some other relayer").await.unwrap();

    let key = store.create_key(&["shop"]);
    assert_eq!(refusal(relayer.client.submit_each(&closings).await), unauthorized);
    assert_eq!(refusal(relayer.client.status_each(&closings).await), unauthorized);
    assert_eq!(refusal(submit_with(&key[1..]).await), unauthorized);
    assert_eq!(relayer.http.get(&["metrics"]).await.unwrap().status, 401);
    submit_with(&key).await.unwrap();
    relayer.health().await;

    // Neither the log nor SQLite's files have the key.
    let secret = key.rsplit('_').next().unwrap();
    for file in std::fs::read_dir(&store.folder).unwrap() {
        let content = std::fs::read(file.unwrap().path()).unwrap();
        assert!(
            !String::from_utf8_lossy(&content).contains(secret) && !hex::encode(content).contains(secret)
        );
    }

    assert_eq!(store.run(&["key", "revoke", "shop"]).1["revoked"], true);
    assert_eq!(refusal(submit_with(&key).await), unauthorized);
    assert_eq!(refusal(relayer.client.submit_each(&closings).await), unauthorized);
}

async fn quotas_answer_429(store: Store) {
    let thrifty = store.create_key(&["thrifty", "--gas-per-day", "60000"]);
    let slow = store.create_key(&["slow", "--requests-per-second", "1"]);
    let (relayer, _node) = store.serve_offline(&registry(), "").await;
    let [thrifty, slow] = [thrifty, slow].map(|key| relayer.client.clone().with_api_key(&key).unwrap());
    let closings = closings(&registry(), 3);

    let over_quota = (429, "gas-quota".into(), true);
    assert_eq!(refusal(thrifty.submit_each(&closings).await), over_quota);
    for _ in 0..2 {
        thrifty.submit_each(&closings[..2]).await.unwrap();
    }
    assert_eq!(refusal(thrifty.submit_each(&closings[2..]).await), over_quota);
    assert_eq!(
        store.run(&["key", "update", "thrifty", "--gas-per-day", "90000"]).1["gas_used_today"],
        60_000
    );
    thrifty.submit_each(&closings).await.unwrap();

    let answers = futures_util::future::join_all((0..50).map(|_| slow.status_each(&closings))).await;
    assert!(answers.iter().any(Result::is_ok));
    assert_eq!(refusal(answers.into_iter().find(Result::is_err).unwrap()), (429, "rate-limit".into(), true));
    thrifty.status_each(&closings).await.unwrap();
}

async fn replicas_share_a_gas_quota(store: Store) {
    let key = store.create_key(&["shop", "--gas-per-day", "30000"]);
    let (first, _first_node) = store.serve_offline(&registry(), "").await;
    let (second, _second_node) = store.serve_offline(&registry(), "").await;
    let [one, other] = [&first, &second].map(|relayer| relayer.client.clone().with_api_key(&key).unwrap());
    let closings = closings(&registry(), 2);

    let answers = tokio::join!(one.submit_each(&closings[..1]), other.submit_each(&closings[1..]));
    assert_ne!(answers.0.is_ok(), answers.1.is_ok());
    assert_eq!(refusal(answers.0.and(answers.1)), (429, "gas-quota".into(), true));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn without_its_database_it_acknowledges_nothing() {
    let (mut store, postgres) = (Store::sqlite(), Postgres::start().await.unwrap());
    store.url = postgres.new_database().await.unwrap();
    let ((relayer, _node), closings) = (store.serve_offline(&registry(), "").await, closings(&registry(), 1));
    drop(postgres);

    let (health, submitted) =
        tokio::join!(relayer.http.get(&["health"]), relayer.client.submit_each(&closings));
    assert_eq!(health.unwrap().status, 503);
    assert_eq!(refusal(submitted), (503, "temporarily_unavailable".into(), true));
}

#[tokio::test]
async fn openapi_lists_exactly_the_methods_of_each_path() {
    let store = Store::sqlite();
    let (relayer, _node) = store.serve_offline(&registry(), "").await;
    let document: Value = relayer.http.get(&["openapi.json"]).await.unwrap().json().unwrap();
    let (paths, id) = (document["paths"].as_object().unwrap(), "ab".repeat(32));
    assert_eq!(paths.len(), 11);

    for (path, operations) in paths {
        let segments: Vec<_> =
            path[1..].split('/').map(|part| if part.starts_with('{') { &id } else { part }).collect();
        for method in [Method::GET, Method::PUT, Method::POST, Method::DELETE] {
            let is_listed = operations.get(method.as_str().to_lowercase()).is_some();
            let reply = relayer.http.send(relayer.http.request(method.clone(), &segments)).await.unwrap();
            let is_served =
                reply.status != 405 && !reply.json().is_ok_and(|body: Value| body["error"] == "unknown-path");
            assert_eq!(is_served, is_listed, "{method} {path}");
        }
    }
}
