//! What the client makes of each kind of reply, from a server on loopback.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use axum::{Router, http::StatusCode};
use semel_engine::adapter::NodeError;
use semel_http::{Endpoint, JsonRpc};
use serde_json::json;

async fn answering(status: u16, body: &'static str) -> JsonRpc {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://user:hunter2@{}/hunter2", listener.local_addr().unwrap());
    let reply =
        move || async move { (StatusCode::from_u16(status).unwrap(), [("location", "/elsewhere")], body) };
    tokio::spawn(axum::serve(listener, Router::new().fallback(reply)).into_future());
    JsonRpc::new(Endpoint::new(&url).unwrap())
}

#[tokio::test]
async fn failures_are_told_apart_and_name_no_secret() {
    let refusal = r#"{"id":0,"result":null,"error":{"code":-5,"message":"no\u001b[2J"}}"#;
    for (status, body, expected) in [
        (200, r#"{"id":0,"result":7}"#, "Ok(Some(7))"),
        (200, r#"{"id":0,"result":null,"error":null}"#, "Ok(None)"),
        (200, r#"{"message":"slow down"}"#, "Err(BadReply"),
        (200, "<html>", "Err(BadReply"),
        (200, refusal, "Err(Refused { code: -5"),
        (500, refusal, "Err(Refused { code: -5"),
        (429, refusal, "Err(Unreachable"),
        (503, "", "Err(Unreachable"),
        (401, "", "Err(Refused { code: 401"),
        (307, "", "Err(Refused { code: 307"),
    ] {
        let rpc = answering(status, body).await;
        let result = rpc.call::<Option<u8>>("method", json!([])).await;
        assert!(format!("{result:?}").starts_with(expected), "{status} {body}: {result:?}");
        let shown = format!("{rpc:?} {}", result.err().map(|error| error.to_string()).unwrap_or_default());
        assert!(!shown.contains("hunter2") && !shown.contains('\x1b'), "{shown}");
    }
}

#[tokio::test]
async fn a_batch_is_put_in_order_and_must_be_complete() {
    let calls = [("first", json!([])), ("second", json!([]))];
    let reversed = answering(200, r#"[{"id":1,"result":2},{"id":0,"result":1}]"#).await;
    assert_eq!(reversed.batch::<u8>(&calls).await, Ok(vec![Ok(1), Ok(2)]));
    let repeated = answering(200, r#"[{"id":0,"result":1},{"id":0,"result":1}]"#).await;
    assert!(matches!(repeated.batch::<u8>(&calls).await, Err(NodeError::BadReply(_))));
}
