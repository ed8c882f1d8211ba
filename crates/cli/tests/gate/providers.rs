//! Tokens of an outside provider, here a key that the test holds.

use futures_util::future::join_all;
use semel_service::testing::Postgres;
use semel_tokens::jwt::{AccountType, KeySet, SigningKey};
use serde_json::{Value, json};

use crate::running::{API, Home, Reply, Running, now, sign_jwt};

const SEED: [u8; 32] = [5; 32];

/// A gate with the accounts `alice` and `bob`, whose keys are in files, and the providers `closed` and `open`.
pub(crate) async fn gate_with_providers(database: &str) -> Running {
    let home = Home::new();
    home.write("keys.json", KeySet::of([&SigningKey::from_seed(&SEED).unwrap()]).to_json());
    let [alice, bob] = ["alice.key", "bob.key"]
        .map(|file| home.run(&["grant", "key", "--out", file]).1["public_key"].clone());
    let provider =
        |name| format!("[providers.{name}]\nissuer = '{name}'\naudience = 'gate'\njwks_file = 'keys.json'");
    let client = "grants = ['token_exchange', 'delegation']\nscopes = ['profile', 'bank', 'mail']";
    let secret = format!("secret_sha256 = '{}'", home.secret.sha256);
    let settings = format!(
        "audience = '{API}'
        admin_band = [1, 9]
        [clients.backend]\n{secret}\n{client}
        [clients.console]\n{secret}\n{client}\nadmin = true
        [accounts.alice]
        key = {alice}
        scopes = ['profile', 'bank']
        account_type = 'human'
        caps = ['beta']
        number = 7
        admin = true
        [accounts.bob]
        key = {bob}
        {}\n{}
        provision = true
        scopes = ['profile']",
        provider("closed"),
        provider("open"),
    );
    home.write("gate.toml", settings);
    home.serve_with(&["--config", "gate.toml", "--database", database]).await
}

pub(crate) fn outside_token(issuer: &str, changes: Value) -> String {
    let mut claims = json!({
        "iss": issuer, "aud": "gate", "sub": "u1", "exp": now() + 600,
        "email": "alice@corp.example", "given_name": "A", "family_name": "B", "phone_number": "+1",
    });
    claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    sign_jwt(&SEED, r#"{"alg":"EdDSA"}"#, &claims.to_string())
}

/// Asks to link `token` to `account`, with the signature that `key_file` gives for `signed`.
async fn link(gate: &Running, token: &str, account: &str, key_file: &str, signed: (&str, &str)) -> Reply {
    gate.home.write("token.txt", format!("{}\n", signed.1));
    let sign = ["gate", "link", "token.txt", "--gate", signed.0, "--account", account, "--key", key_file];
    let signature = gate.home.run(&sign).1["account_signature"].as_str().unwrap().to_owned();
    gate.delegate(
        "backend",
        token,
        &[("provider", "closed"), ("account", account), ("account_signature", &signature)],
    )
    .await
}

#[tokio::test]
async fn linking_needs_a_signature_by_the_accounts_key() {
    let gate = gate_with_providers("gate.sqlite").await;
    let (token, anothers) =
        (outside_token("closed", json!({})), outside_token("closed", json!({ "sub": "u2" })));
    let closed = ("provider", "closed");
    assert_eq!(gate.delegate("backend", &token, &[closed]).await.refusal(), "400 invalid_grant not-linked");
    let by_password =
        gate.delegate("backend", &token, &[closed, ("email", "alice"), ("password", "x")]).await;
    assert_eq!(by_password.refusal(), "400 invalid_request passwords-not-taken");
    for (key_file, signed) in [
        ("bob.key", (gate.url.as_str(), token.as_str())),
        ("alice.key", (&gate.url, &anothers)),
        ("alice.key", ("https://other.example", &token)),
    ] {
        assert_eq!(
            link(&gate, &token, "alice", key_file, signed).await.refusal(),
            "400 invalid_grant bad-link-signature"
        );
    }

    let claims = gate.claims(&link(&gate, &token, "alice", "alice.key", (&gate.url, &token)).await).await;
    assert_eq!((claims.sub.as_str(), claims.delegator.as_deref()), ("alice", Some("alice")));
    assert_eq!(
        (claims.account_type, claims.caps, claims.admin),
        (Some(AccountType::Human), vec!["beta".into()], false)
    );
    assert!(claims.exp <= now() + 600);
    let taken = link(&gate, &token, "bob", "bob.key", (&gate.url, &token)).await;
    assert_eq!(taken.refusal(), "400 invalid_grant already-linked");
    // The same email, under another subject.
    assert_eq!(
        gate.delegate("backend", &anothers, &[closed]).await.refusal(),
        "400 invalid_grant not-linked"
    );

    let reply = gate.exchange("console", &token, &[closed, ("scope", "profile")]).await;
    let (login, claims) = (reply.text("access_token"), gate.claims(&reply).await);
    assert_eq!((claims.admin, claims.active_ppnum.as_deref()), (true, Some("7")));
    // `delegation` may change an account's scopes within what the account has; an exchange only narrows.
    assert_eq!(gate.delegate("backend", &login, &[("scope", "bank")]).await.text("scope"), "bank");
    assert_eq!(
        gate.delegate("backend", &login, &[("scope", "mail")]).await.refusal(),
        "400 invalid_scope scope-widened"
    );
    assert_eq!(
        gate.exchange("backend", &login, &[("scope", "bank")]).await.refusal(),
        "400 invalid_scope scope-widened"
    );

    assert_eq!(gate.home.run(&["gate", "unlink", "alice"]), (0, json!({ "links": 1 })));
    assert!(!gate.is_active("backend", &login).await);
    assert_eq!(gate.delegate("backend", &token, &[closed]).await.refusal(), "400 invalid_grant not-linked");
}

async fn provisions_once(database: &str) {
    let gate = gate_with_providers(database).await;
    let provision = async |changes| {
        gate.delegate("backend", &outside_token("open", changes), &[("provider", "open")]).await
    };
    assert_eq!(provision(json!({ "phone_number": null })).await.refusal(), "400 invalid_grant missing-claim");

    let replies = join_all([(); 8].map(|()| provision(json!({})))).await;
    let accounts = join_all(replies.iter().map(|reply| gate.claims(reply))).await;
    assert!(accounts.iter().all(|claims| claims.sub == accounts[0].sub && claims.scopes == ["profile"]));

    let legacy = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname";
    let same_email =
        provision(json!({ "sub": "u2", "family_name": null, legacy: "C" })).await.text("access_token");
    let described = gate.call("backend", "/oauth/introspect", &[("token", &same_email)]).await.json;
    assert_eq!(
        [&described["profile"]["email"], &described["profile"]["family_name"]],
        ["alice@corp.example", "C"]
    );
    assert_ne!(described["sub"], accounts[0].sub);

    let revoke = ["gate", "revoke", "--subject", &accounts[0].sub, "--database", database];
    assert_eq!(gate.home.run(&revoke), (0, json!({ "sessions": 8 })));
    assert_eq!(gate.home.run(&["gate", "rotate-key", "--withdraw-others", "--database", database]).0, 0);
    assert!(!gate.is_active("backend", &same_email).await);
}

#[tokio::test]
async fn a_subject_is_provisioned_once_and_never_by_its_email() {
    provisions_once("gate.sqlite").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_subject_is_provisioned_once_on_postgresql() {
    let postgres = Postgres::start().await.unwrap();
    provisions_once(&postgres.new_database().await.unwrap()).await;
}

#[tokio::test]
async fn an_outside_token_must_match_what_is_pinned() {
    let gate = gate_with_providers("gate.sqlite").await;
    let forged = sign_jwt(&[6; 32], r#"{"alg":"EdDSA"}"#, "{}");
    for (token, provider, expected) in [
        (outside_token("closed", json!({})), "open", "400 invalid_grant token-issuer"),
        (outside_token("open", json!({ "aud": "other" })), "open", "400 invalid_grant token-audience"),
        (outside_token("open", json!({ "exp": now() })), "open", "400 invalid_grant token-expired"),
        (forged, "open", "400 invalid_grant token-signature"),
        (outside_token("open", json!({})), "stranger", "400 invalid_request unknown-provider"),
        (outside_token("open", json!({})), "", "400 invalid_grant token-invalid"),
    ] {
        assert_eq!(gate.delegate("backend", &token, &[("provider", provider)]).await.refusal(), expected);
    }
}
