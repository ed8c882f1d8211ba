//! An invoice's URL, and the server behind it, are a stranger's. Every URL here leads to the test's own server.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use axum::{Json, Router, response::Redirect};
use semel_relayer::{MailboxKey, Outbox, Reach, RelayerError};
use serde_json::json;

use crate::{api::refusal, link::serve};

fn outbox(url: &str, reach: Reach) -> Result<Outbox, RelayerError> {
    Outbox::new(url, MailboxKey::new(&[1; 32]).address(), reach)
}

/// A server that calls every mailbox open and every letter acknowledged, and a count of its requests.
async fn liar() -> (String, Arc<AtomicUsize>) {
    let requests = Arc::new(AtomicUsize::new(0));
    let counter = requests.clone();
    let answer = async move || {
        counter.fetch_add(1, Ordering::Relaxed);
        Json(json!({ "max_bytes": 1049, "expires_at": 0, "signature": hex::encode([1; 64]) }))
    };
    (serve(Router::new().fallback(answer)).await.0, requests)
}

#[tokio::test]
async fn a_private_address_is_refused_however_it_is_spelt() {
    let (url, requests) = liar().await;
    for host in ["127.0.0.1", "127.1", "0x7f000001", "2130706433", "[::ffff:127.0.0.1]", "localhost"] {
        let checked = async { outbox(&url.replace("127.0.0.1", host), Reach::Public)?.check().await }.await;
        assert!(matches!(checked, Err(RelayerError::PrivateAddress { .. })), "{host}: {checked:?}");
    }
    assert_eq!(requests.load(Ordering::Relaxed), 0);
    assert_eq!(outbox(&url, Reach::Any).unwrap().check().await, Ok(1000));
}

#[tokio::test]
async fn only_plain_http_urls_are_taken() {
    let (url, _) = liar().await;
    let bad = [
        url.replace("http", "ftp"),
        url.replace("//", "//user:word@"),
        format!("{url}?a"),
        format!("{url}#a"),
    ];
    for url in bad.iter().map(String::as_str).chain([""]) {
        assert_eq!(outbox(url, Reach::Any).unwrap_err(), RelayerError::BadUrl, "{url}");
    }
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let (target, requests) = liar().await;
    let (url, _) = serve(Router::new().fallback(async move || Redirect::temporary(&target))).await;
    assert_eq!(refusal(outbox(&url, Reach::Any).unwrap().deliver(b"letter").await).0, 307);
    assert_eq!(requests.load(Ordering::Relaxed), 0);
}

#[tokio::test]
async fn a_relayer_cannot_fake_a_receipt() {
    let delivery = outbox(&liar().await.0, Reach::Any).unwrap().deliver(b"letter").await;
    assert_eq!(delivery.unwrap_err().code(), "bad-reply");
}
