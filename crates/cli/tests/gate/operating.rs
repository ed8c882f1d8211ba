//! What an operator relies on: rotation, limits, the API's description and clear failures.

use std::os::unix::fs::PermissionsExt;

use semel_http::Method;
use semel_tokens::jwt::{KeySet, SigningKey};
use serde_json::{Value, json};

use crate::{
    providers::{gate_with_providers, outside_token},
    running::{API, Home, Reply, jwt_part},
};

#[tokio::test]
async fn keys_rotate_under_a_running_gate() {
    let gate = gate_with_providers("gate.sqlite").await;
    let outside = outside_token("open", json!({}));
    let fresh =
        async || gate.delegate("backend", &outside, &[("provider", "open")]).await.text("access_token");
    let rotate = |flags: &[&str]| gate.home.run(&[&["gate", "rotate-key"], flags].concat()).1["kid"].clone();
    let old = fresh().await;

    let announced = rotate(&[]);
    assert!(gate.get("/.well-known/jwks.json").await.contains(announced.as_str().unwrap()));
    assert_eq!(jwt_part(&fresh().await, 0)["kid"], jwt_part(&old, 0)["kid"]);

    let current = rotate(&["--after", "0"]);
    assert_eq!(jwt_part(&fresh().await, 0)["kid"], current);
    gate.verify(&old, API).await.unwrap();

    rotate(&["--withdraw-others"]);
    assert!(gate.verify(&old, API).await.is_err());
    gate.verify(&fresh().await, API).await.unwrap();
}

#[tokio::test]
async fn every_described_path_is_served_and_errors_follow_rfc_6749() {
    let gate = Home::new().serve("limits.consignment_bytes = 3").await;
    let described: Value = gate.get("/openapi.json").await.parse().unwrap();
    let paths = described["paths"].as_object().unwrap();
    for (path, methods) in paths {
        if methods.get("get").is_some() {
            assert!(!gate.get(path).await.is_empty());
        } else {
            let reply = Reply::to(gate.post(path).body("{\"\u{e9}\\u001b\":")).await;
            let description = reply.json["error_description"].as_str().unwrap();
            assert!(matches!(reply.status, 400 | 401), "{path}: {reply:?}");
            assert!(
                description.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'"'),
                "{description}"
            );
        }
    }
    let metadata: Value = gate.get("/.well-known/oauth-authorization-server/tenant").await.parse().unwrap();
    let mut advertised =
        metadata.as_object().unwrap().values().filter_map(|url| url.as_str()?.strip_prefix(&gate.url));
    assert!(advertised.all(|path| path.is_empty() || paths.contains_key(path)), "{metadata}");

    let wrong_method = gate.http.request(Method::PUT, format!("{}/oauth/token", gate.url));
    for (request, expected) in [
        (gate.post("/nowhere"), "404 invalid_request no-such-path"),
        (wrong_method, "405 invalid_request wrong-method"),
        (gate.post("/v1/redemptions").body(vec![b' '; 65_541]), "413 invalid_request limit-exceeded"),
    ] {
        assert_eq!(Reply::to(request).await.refusal(), expected);
    }
    assert_eq!(gate.home.file("gate.sqlite").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[tokio::test]
async fn an_address_is_slowed_down_and_health_still_answers() {
    let gate = Home::new().serve("limits.requests_per_minute = 1").await;
    assert_eq!(Reply::to(gate.post("/v1/challenges")).await.status, 400);
    let slowed = Reply::to(gate.post("/v1/challenges")).await;
    assert_eq!(slowed.refusal(), "429 slow_down rate-limited");
    assert!(slowed.headers.contains_key("retry-after"));
    assert_eq!(gate.get("/health").await, r#"{"status":"ok"}"#);
}

#[tokio::test]
async fn mistakes_are_named_and_change_nothing() {
    let home = Home::new();
    let fails = |arguments: &[&str], status, words: &str| {
        let (found, json) = home.run(&[&["gate"], arguments].concat());
        assert!(
            found == status && json["error"]["message"].as_str().unwrap().contains(words),
            "{found} {json}"
        );
    };
    home.write("bad.toml", "isuer = 'x'");
    fails(&["serve"], 2, "--accept");
    fails(&["serve", "--config", "bad.toml"], 2, "bad.toml: line 1: unknown field `isuer`");
    fails(&["revoke", "--session", "1"], 2, "no gate database");
    assert!(!home.file("gate.sqlite").exists());

    let gate = home.serve("").await;
    fails(&["revoke", "--session", "1"], 1, "no sessions match");
    fails(
        &["serve", "--config", "gate.toml", "--listen", gate.url.trim_start_matches("http://")],
        1,
        "cannot listen",
    );
    sqlx::query("UPDATE schema_versions SET version = 99").execute(&mut home.database().await).await.unwrap();
    fails(&["rotate-key"], 2, "upgrade Semel");
}

#[tokio::test]
async fn a_generated_client_secret_authenticates() {
    let home = Home::new();
    let (_, made) = home.run(&["gate", "client-secret"]);
    let gate = home.serve(&format!("clients.api.secret_sha256 = {}", made["secret_sha256"])).await;
    let request = gate.post("/oauth/introspect").basic_auth("api", made["client_secret"].as_str());
    assert_eq!(Reply::to(request.form(&[("token", "junk")])).await.json, json!({ "active": false }));
}

#[tokio::test]
async fn the_settings_in_the_manual_start_a_gate() {
    let manual = std::fs::read_to_string(semel_test_support::repository().join("docs/gate.md")).unwrap();
    let settings = manual.split_once("```toml").unwrap().1.split_once("```").unwrap().0;
    let (home, tls) = (Home::new(), rcgen::generate_simple_self_signed(["gate.example".to_owned()]).unwrap());
    home.write("revoked.toml", "");
    home.write("corp-keys.json", KeySet::of([&SigningKey::from_seed(&[1; 32]).unwrap()]).to_json());
    home.write("gate.pem", tls.cert.pem());
    home.write("clients.pem", tls.cert.pem());
    home.write("gate.key", tls.signing_key.serialize_pem());
    assert!(home.serve(settings).await.url.starts_with("https://127.0.0.1"));
}
