//! TLS, client certificates and identity tokens.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, SanType};
use semel_authority::{IdentitySpec, IdentityToken, Revocations};
use semel_core::SecretKey;
use semel_http::reqwest::{Certificate, Client, Identity};

use crate::running::{API, Home, Reply, Running, now};

struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    fn new() -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, "Test authority");
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// A certificate and its key, as PEM.
    fn certify(&self, name: SanType) -> String {
        let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        params.subject_alt_names = vec![name];
        params.signed_by(&key, &self.0).unwrap().pem() + &key.serialize_pem()
    }

    /// A client that trusts this authority, and shows the certificate that `signer` gave to `name`.
    fn client(&self, shown: Option<(&Self, &str)>) -> Client {
        let mut client = Client::builder().add_root_certificate(Certificate::from_der(self.0.der()).unwrap());
        if let Some((signer, name)) = shown {
            let pem = signer.certify(SanType::URI(name.try_into().unwrap()));
            client = client.identity(Identity::from_pem(pem.as_bytes()).unwrap());
        }
        client.build().unwrap()
    }
}

fn outside_issuer() -> SecretKey {
    SecretKey::ed25519(&[8; 32])
}

async fn gate_under(authority: &Authority) -> Running {
    let home = Home::new();
    home.write("ca.pem", authority.0.pem());
    home.write("gate.pem", authority.certify(SanType::IpAddress([127, 0, 0, 1].into())));
    home.write("revoked.toml", Revocations::default().to_toml());
    let settings = format!(
        "audience = '{API}'
        revocations_file = 'revoked.toml'
        identity_issuers = ['{}']
        tls = {{ certificate = 'gate.pem', key = 'gate.pem', client_ca = 'ca.pem' }}
        [clients.backend]
        SECRET
        grants = ['token_exchange', 'delegation', 'refresh_token']
        scopes = ['write:/**']
        [accounts]
        'urn:acme:alice' = {{ scopes = ['write:/**'], identity_seconds = 28800 }}
        'urn:acme:alice:agent' = {{ scopes = ['read:/**'], caps = ['beta'], identity_seconds = 600 }}
        'urn:acme:bob' = {{ scopes = ['read:/**'] }}
        'urn:acme:bob:agent' = {{ scopes = ['read:/**'], identity_seconds = 600 }}",
        outside_issuer().public_key()
    );
    let mut gate = home.serve(&settings).await;
    gate.http = authority.client(None);
    gate
}

fn spec(name: &str) -> IdentitySpec {
    IdentitySpec::new(name.parse().unwrap(), now() - 1, now() + 3000)
}

#[tokio::test]
async fn a_client_certificate_earns_an_identity_token_that_can_be_refreshed() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let gate = gate_under(&authority).await;
    let ask = |shown| authority.client(shown).post(format!("{}/v1/identity", gate.url));
    assert!(gate.url.starts_with("https://"));
    assert_eq!(Reply::to(ask(None)).await.refusal(), "401 invalid_token no-credential");
    assert_eq!(
        Reply::to(ask(Some((&authority, "urn:acme:bob")))).await.refusal(),
        "403 access_denied unknown-identity"
    );
    assert!(ask(Some((&stranger, "urn:acme:alice"))).send().await.is_err());

    let issued = Reply::to(ask(Some((&authority, "urn:acme:alice")))).await;
    assert_eq!(
        (issued.text("identity").as_str(), issued.json["expires_in"].as_u64()),
        ("urn:acme:alice", Some(28800))
    );
    let first = issued.text("identity_token");
    let second = Reply::to(ask(None).bearer_auth(&first)).await.text("identity_token");
    let refreshed = gate
        .call("backend", "/oauth/token", &[("grant_type", "refresh_token"), ("refresh_token", &second)])
        .await;
    let third = refreshed.text("refresh_token");
    assert!(first != second && second != third);
    assert_eq!(gate.claims(&refreshed).await.sub, "urn:acme:alice");
    assert_eq!(gate.exchange("backend", &third, &[]).await.text("scope"), "write:/**");

    let mut revocations = Revocations::default();
    revocations.revoke(third.parse::<IdentityToken>().unwrap().id());
    gate.home.write("revoked.toml", revocations.to_toml());
    assert_eq!(gate.exchange("backend", &third, &[]).await.refusal(), "400 invalid_grant revoked");
    assert_eq!(Reply::to(ask(None).bearer_auth(&third)).await.refusal(), "401 invalid_token revoked");
    let by_endpoint = gate.call("backend", "/oauth/revoke", &[("token", &second)]).await;
    assert_eq!(by_endpoint.refusal(), "400 unsupported_token_type unsupported-token-type");
}

#[tokio::test]
async fn a_delegated_identity_gets_only_what_the_settings_and_its_delegator_both_allow() {
    let gate = gate_under(&Authority::new()).await;
    let issue = |issuer: &SecretKey, spec| IdentityToken::issue(issuer, spec, &mut rand::rng()).unwrap();
    let below = |parent: &IdentityToken, spec| parent.delegate(spec, &mut rand::rng()).unwrap().reveal();
    let [alice, bob] = ["urn:acme:alice", "urn:acme:bob"].map(|name| issue(&outside_issuer(), spec(name)));

    let agent = below(&alice, spec("urn:acme:alice:agent"));
    let claims = gate.claims(&gate.exchange("backend", &agent, &[]).await).await;
    assert_eq!(
        (claims.sub.as_str(), claims.delegator.as_deref()),
        ("urn:acme:alice:agent", Some("urn:acme:alice"))
    );
    assert_eq!(
        (claims.exp - claims.iat, claims.scopes, claims.caps),
        (600, vec!["read:/**".into()], vec!["beta".into()])
    );
    assert_eq!(claims.cid, Some(agent.parse::<IdentityToken>().unwrap().id().to_string()));
    let refresh = Reply::to(gate.post("/v1/identity").bearer_auth(&*agent)).await;
    assert_eq!(refresh.refusal(), "400 invalid_grant not-refreshable");

    let mut restricted = spec("urn:acme:alice:agent");
    restricted.policy = "scopes = ['read:/public']".parse().unwrap();
    let restricted = below(&alice, restricted);
    let reply = gate.delegate("backend", &restricted, &[]).await;
    assert_eq!((reply.text("scope").as_str(), gate.claims(&reply).await.caps.len()), ("read:/public", 0));
    for token in [restricted.as_str(), &reply.text("access_token")] {
        let wider = gate.delegate("backend", token, &[("scope", "read:/private")]).await;
        assert_eq!(wider.refusal(), "400 invalid_scope scope-widened");
    }

    let mut past = spec("urn:acme:alice");
    (past.issued_at, past.expires_at) = (now() - 9, now() - 1);
    for (token, reason) in [
        (below(&alice, spec("urn:acme:alice:stranger")), "unknown-identity"),
        (below(&bob, spec("urn:acme:bob:agent")), "unknown-identity"),
        (issue(&SecretKey::ed25519(&[1; 32]), spec("urn:acme:alice")).reveal(), "untrusted-issuer"),
        (issue(&outside_issuer(), past).reveal(), "expired"),
    ] {
        assert_eq!(
            gate.exchange("backend", &token, &[]).await.refusal(),
            format!("400 invalid_grant {reason}")
        );
    }
}
