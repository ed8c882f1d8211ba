//! The gate as seen by libraries that we did not write.

use std::process::Command;

use semel_devnet::{Process, free_port};
use semel_test_support::repository;
use serde_json::{Value, json};

use crate::{
    chain::Chain,
    running::{API, Home, Reply, path_text},
};

fn python(script: &str) -> Command {
    let mut command = Command::new("oauth-python");
    command.arg(repository().join(script));
    command
}

fn stock_client(arguments: [&str; 2], environment: &[(&str, &str)]) -> Value {
    let output =
        python("crates/cli/tests/gate/stock_client.py").args(arguments).envs(environment.to_vec()).output();
    let output = output.expect("tests/tools/oauth-client.sh installs oauth-python");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[tokio::test]
#[ignore = "needs anvil, Authlib and PyJWT"]
async fn authlib_and_pyjwt_find_the_keys_verify_and_exchange() {
    let mut chain = Chain::start().await;
    let ticket = chain.ticket("scopes = ['read:/forecast', 'read:/news']").await;
    let client = "[clients.backend]\nSECRET\ngrants = ['token_exchange']\nscopes = ['write:/**']";
    let gate = chain.home().serve(&format!("audience = '{API}'\n{client}\n{}", ticket.accepted())).await;
    let token = chain.redeem(&gate, &ticket).await.token(&gate).await.access_token;

    let port = free_port().unwrap().to_string();
    let mut example = python("examples/protected-service/service.py");
    let mut service =
        Process::spawn(example.args([&gate.url, API, &port]), &gate.home.file("service.log")).unwrap();
    let ask = |token: &str| gate.http.get(format!("http://127.0.0.1:{port}/forecast")).bearer_auth(token);
    let unauthorized = service.wait_until(async || ask("junk").send().await.ok()).await.unwrap();
    assert_eq!(unauthorized.status(), 401);
    assert_eq!(Reply::to(ask(&token)).await.text("forecast"), "sunny");
    let for_news = gate.exchange("backend", &token, &[("scope", "read:/news")]).await.text("access_token");
    assert_eq!(Reply::to(ask(&for_news)).await.status, 403);

    let environment = [("AUDIENCE", API), ("CLIENT_SECRET", &gate.home.secret.secret), ("TOKEN", &token)];
    let seen = stock_client(["exchange", &gate.url], &environment);
    assert_eq!(seen["bought"]["scope"], "read:/forecast read:/news");
    assert_eq!(seen["exchanged"]["scope"], "read:/news");
    assert_eq!(seen["exchanged"]["act"], json!({ "sub": "backend" }));
    assert_eq!(seen["widening"], "invalid_scope");
    assert_eq!([&seen["active"], &seen["active_after_revoking"]], [true, false]);
}

#[tokio::test]
#[ignore = "needs PyJWT"]
async fn a_providers_rsa_and_ecdsa_tokens_are_exchanged() {
    let home = Home::new();
    let tokens = stock_client(["provider", path_text(&home.file(""))], &[]);
    let settings = "[clients.backend]\nSECRET\ngrants = ['delegation']
        [providers.corp]
        issuer = 'corp'
        audience = 'gate'
        jwks_file = 'keys.json'
        provision = true
        required_claims = []";
    let gate = home.serve(settings).await;
    for algorithm in ["RS256", "PS384", "ES256", "ES384"] {
        let token = tokens[algorithm].as_str().unwrap();
        gate.delegate("backend", token, &[("provider", "corp")]).await.text("access_token");
        let (signed, signature) = token.rsplit_once('.').unwrap();
        let spoiled =
            format!("{signed}.{}{}", if signature.starts_with('A') { 'B' } else { 'A' }, &signature[1..]);
        let refused = gate.delegate("backend", &spoiled, &[("provider", "corp")]).await;
        assert_eq!(refused.refusal(), "400 invalid_grant token-signature", "{algorithm}");
    }
}
