//! Exchanging, introspecting and revoking a token that a right bought.

use semel_tokens::jwt::Actor;
use serde_json::{Value, json};

use crate::{
    chain::Chain,
    running::{ACCESS_TOKEN, API, EXCHANGE, Reply, Running, base64, jwt_part, now, sign_jwt},
};

const BILLING: &str = "https://billing.example";

/// A gate, and a token of ten minutes for `read:/**` and `pay`.
async fn bought() -> (Running, String) {
    let mut chain = Chain::start().await;
    let ticket = chain.ticket("scopes = ['read:/**', 'pay']").await;
    let settings = format!(
        "audience = '{API}'
        [clients.backend]
        SECRET
        grants = ['token_exchange', 'delegation']
        scopes = ['read:/**', 'write:/**']
        audiences = ['{API}', '{BILLING}']
        token_seconds = 86400
        [clients.brief]
        SECRET
        grants = ['token_exchange']
        token_seconds = 300
        [clients.billing]
        SECRET
        grants = ['token_exchange']
        audiences = ['{BILLING}']
        {}token_seconds = 600",
        ticket.accepted()
    );
    let gate = chain.home().serve(&settings).await;
    let token = chain.redeem(&gate, &ticket).await.token(&gate).await;
    (gate, token.access_token.to_string())
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn an_exchange_never_extends_the_scope_or_life_that_a_right_bought() {
    let (gate, token) = bought().await;
    let first = gate.verify(&token, API).await.unwrap();

    let reply = gate.exchange("backend", &token, &[("scope", "read:/a")]).await;
    assert_eq!(
        (&reply.json["issued_token_type"], &reply.json["scope"]),
        (&json!(ACCESS_TOKEN), &json!("read:/a"))
    );
    assert_eq!(reply.headers["cache-control"], "no-store");
    let (narrow, claims) = (reply.text("access_token"), gate.claims(&reply).await);
    assert_eq!((claims.exp, &claims.sid, claims.redemption), (first.exp, &first.sid, first.redemption));
    assert_eq!((claims.delegator, claims.dlg_depth), (Some(first.sub.clone()), 1));
    assert_eq!(
        (claims.client_id.as_str(), claims.act),
        ("backend", Some(Actor { sub: "backend".into(), act: None }))
    );
    assert_eq!(gate.exchange("backend", &token, &[]).await.text("scope"), "read:/**");
    let brief = gate.claims(&gate.exchange("brief", &token, &[]).await).await;
    assert_eq!((brief.exp - brief.iat, brief.scopes.len()), (300, 0));

    for (token, scope, expected) in [
        (&token, "write:/a", "400 invalid_scope scope-widened"),
        (&narrow, "read:/**", "400 invalid_scope scope-widened"),
        (&token, "pay", "400 invalid_scope scope-not-allowed"),
    ] {
        assert_eq!(gate.exchange("backend", token, &[("scope", scope)]).await.refusal(), expected);
        assert_eq!(gate.delegate("backend", token, &[("scope", scope)]).await.refusal(), expected);
    }

    let for_billing = gate.exchange("backend", &token, &[("resource", BILLING)]).await.text("access_token");
    gate.verify(&for_billing, BILLING).await.unwrap();
    assert_eq!(
        (gate.is_active("billing", &for_billing).await, gate.is_active("billing", &token).await),
        (true, false)
    );
    let elsewhere = gate.exchange("backend", &token, &[("audience", "https://other.example")]).await;
    assert_eq!(elsewhere.refusal(), "400 invalid_target audience-not-allowed");

    let mut deepest = token;
    for _ in 0..4 {
        deepest = gate.delegate("backend", &deepest, &[]).await.text("access_token");
    }
    assert_eq!(gate.verify(&deepest, API).await.unwrap().exp, first.exp);
    assert_eq!(gate.delegate("backend", &deepest, &[]).await.refusal(), "400 invalid_grant too-deep");
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn tokens_that_break_a_rule_are_neither_exchanged_nor_active() {
    let (gate, token) = bought().await;
    let seed = sqlx::query_scalar::<_, Vec<u8>>("SELECT seed FROM gate_signing_keys");
    let seed = seed.fetch_one(&mut gate.home.database().await).await.unwrap().try_into().unwrap();
    let part = |number, changes: Value| {
        let mut part = jwt_part(&token, number);
        part.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        part.to_string()
    };
    let (header, claims) = (part(0, json!({})), part(1, json!({})));
    let with_claims = |changes| sign_jwt(&seed, &header, &part(1, changes));
    assert_eq!(gate.exchange("backend", &with_claims(json!({})), &[]).await.status, 200);

    for (spoiled, reason) in [
        (format!("{}.{}.", base64(part(0, json!({ "alg": "none" }))), base64(&claims)), "token-algorithm"),
        (sign_jwt(&seed, &part(0, json!({ "alg": "ES256" })), &claims), "token-algorithm"),
        (sign_jwt(&seed, &part(0, json!({ "typ": "JWT" })), &claims), "token-invalid"),
        (sign_jwt(&[1; 32], &header, &claims), "token-signature"),
        (with_claims(json!({ "aud": "https://other.example" })), "token-audience"),
        (with_claims(json!({ "iss": "https://other.example" })), "token-issuer"),
        (with_claims(json!({ "iat": now() - 60, "exp": now() })), "token-expired"),
        (sign_jwt(&seed, &header, &claims.replacen('{', r#"{"sub":"root","#, 1)), "token-duplicate-key"),
        (with_claims(json!({ "sid": null })), "session-revoked"),
    ] {
        assert_eq!(
            gate.exchange("backend", &spoiled, &[]).await.refusal(),
            format!("400 invalid_grant {reason}")
        );
        assert!(!gate.is_active("backend", &spoiled).await, "{reason}");
    }
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn revoking_a_session_ends_every_token_in_it() {
    let (gate, token) = bought().await;
    let child = gate.exchange("backend", &token, &[]).await.text("access_token");
    let described = gate.call("backend", "/oauth/introspect", &[("token", &child)]).await.json;
    assert_eq!([&described["scope"], &described["client_id"]], ["read:/**", "backend"]);

    let anonymously =
        async |token: &str| Reply::to(gate.post("/oauth/revoke").form(&[("token", token)])).await;
    let by_another = gate.call("brief", "/oauth/revoke", &[("token", &child)]).await;
    for refused in [anonymously(&child).await, by_another] {
        assert_eq!(refused.refusal(), "400 unauthorized_client other-client");
    }
    assert_eq!(anonymously("junk").await.status, 200);
    assert!(gate.is_active("backend", &token).await);

    assert_eq!(anonymously(&token).await.status, 200);
    for token in [&token, &child] {
        assert!(!gate.is_active("backend", token).await);
        assert_eq!(gate.exchange("backend", token, &[]).await.refusal(), "400 invalid_grant session-revoked");
    }
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn clients_must_authenticate_and_keep_to_their_grants() {
    let (gate, token) = bought().await;
    let secret = gate.home.secret.secret.as_str();
    let exchange =
        [("grant_type", EXCHANGE), ("subject_token", &token), ("subject_token_type", ACCESS_TOKEN)];
    let post = |more: &[(&str, &str)]| gate.post("/oauth/token").form(&[&exchange, more].concat());
    assert_eq!(Reply::to(post(&[("client_id", "backend"), ("client_secret", secret)])).await.status, 200);
    assert_eq!(Reply::to(post(&[]).basic_auth("b%61ckend", Some(secret))).await.status, 200);

    for request in [
        post(&[]),
        post(&[("client_id", "backend")]),
        post(&[("client_id", "backend"), ("client_secret", "wrong")]),
        post(&[]).basic_auth("stranger", Some(secret)),
        post(&[]).basic_auth("backend", Some(format!("{secret}&more"))),
        post(&[("client_id", "brief")]).basic_auth("backend", Some(secret)),
        gate.post("/oauth/introspect").form(&[("token", &token)]),
    ] {
        let reply = Reply::to(request).await;
        assert_eq!(reply.refusal(), "401 invalid_client unknown-client");
        assert!(reply.headers.contains_key("www-authenticate"));
    }
    for (more, expected) in [
        (("client_secret", secret), "400 invalid_request malformed-request"),
        (("grant_type", EXCHANGE), "400 invalid_request malformed-request"),
        (("actor_token", "x"), "400 invalid_request unsupported-token-type"),
        (("requested_token_type", "x"), "400 invalid_request unsupported-token-type"),
    ] {
        assert_eq!(gate.exchange("backend", &token, &[more]).await.refusal(), expected);
    }
    assert_eq!(
        gate.delegate("brief", &token, &[]).await.refusal(),
        "400 unauthorized_client grant-not-allowed"
    );
    let password = gate.call("backend", "/oauth/token", &[("grant_type", "password")]).await;
    assert_eq!(password.refusal(), "400 unsupported_grant_type unknown-grant-type");
}
