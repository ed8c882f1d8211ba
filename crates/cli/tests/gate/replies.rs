//! What a wallet makes of a server that answers 200 and gives no token.

use axum::{Router, body::Bytes};
use semel_gate::{Gate, Offer};
use semel_test_support::fixture;
use serde_json::json;
use tokio::net::TcpListener;

use crate::durability::{FROZEN, presenter_in};

/// A client of a server that answers every request with 200 and `reply`.
async fn answering(reply: String) -> Gate {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let router: Router = Router::new().fallback(move |_: Bytes| std::future::ready(reply.clone()));
    tokio::spawn(async move { axum::serve(listener, router).await.unwrap() });
    Gate::new(&url).unwrap()
}

#[tokio::test]
async fn a_success_without_a_bearer_token_is_a_bad_reply() {
    let (kept, history, key) = presenter_in(&fixture(FROZEN));
    let offer: Offer = kept["offer"].as_str().unwrap().parse().unwrap();
    let with_token = |token: &str| {
        json!({ "access_token": token, "token_type": "Bearer", "expires_in": 1, "scope": "", "repeat": false })
            .to_string()
    };
    let honest = answering(with_token(kept["access_token"].as_str().unwrap())).await;
    honest.redeem(&offer, &history, &key, false).await.unwrap();

    for reply in ["<p>Back soon</p>".to_owned(), with_token(""), with_token("a.b.c\r\nCookie: x")] {
        let gate = answering(reply.clone()).await;
        let rehearsed = gate.rehearse(&offer, &history, &key).await.unwrap_err();
        let redeemed = gate.redeem(&offer, &history, &key, false).await.unwrap_err();
        assert_eq!([rehearsed.code(), redeemed.code()], ["gate-bad-reply"; 2], "{reply}");
    }
}
