//! Identity tokens: the first for a client certificate, later ones by refresh.

use semel_authority::{IdentitySpec, IdentityToken, Name, VerifiedIdentity, Verifier};
use serde_json::{Value, json};

use super::{
    config::Account,
    listener::Peer,
    refusal::{Kind, Refusal},
    state::State,
};

/// A verified identity that the settings know.
pub(super) struct Identified<'a> {
    pub(super) identity: VerifiedIdentity,
    pub(super) account: &'a Account,
    /// The account's `identity_seconds`.
    pub(super) seconds: u64,
}

pub(super) async fn issue(
    state: &State,
    peer: &Peer,
    bearer: Option<&str>,
    now: u64,
) -> Result<Value, Refusal> {
    let token = match bearer {
        Some(token) => {
            let unauthenticated = |refusal: Refusal| match refusal.kind {
                Kind::InvalidGrant => Refusal { kind: Kind::InvalidToken, ..refusal },
                _ => refusal,
            };
            verify(state, token, now).await.map_err(unauthenticated)?.refresh(state, now)?
        }
        None => certify(state, peer, now)?,
    };
    state.metrics.count_token("identity");
    tracing::info!(name = %token.name(), id = %token.id(), "issued an identity token");
    Ok(json!({
        "identity_token": *token.reveal(),
        "identity": token.name(),
        "expires_in": token.expires_at().saturating_sub(now),
    }))
}

fn certify(state: &State, peer: &Peer, now: u64) -> Result<IdentityToken, Refusal> {
    if peer.certified_names.is_empty() {
        let description =
            "present a client certificate with a URI or DNS name, or an identity token to refresh";
        return Err(Kind::InvalidToken.because("no-credential", description));
    }
    let known = peer.certified_names.iter().filter_map(|text| text.parse().ok()).find_map(|name: Name| {
        let (_, seconds) = enabled(state, &name).ok()?;
        Some(IdentitySpec::new(name, now, now + seconds))
    });
    let spec = known.ok_or_else(|| {
        Kind::AccessDenied.because("unknown-identity", "no name in the certificate may have identity tokens")
    })?;
    IdentityToken::issue(&state.identity_key, spec, &mut rand::rng()).map_err(Refusal::internal)
}

pub(super) async fn verify<'a>(state: &'a State, token: &str, now: u64) -> Result<Identified<'a>, Refusal> {
    let token: IdentityToken = token.parse().map_err(|error| {
        Kind::InvalidGrant.because("token-invalid", format!("the identity token: {error}"))
    })?;
    let issuers = [&[state.identity_key.public_key()], state.config.identity_issuers.as_slice()].concat();
    let identity =
        Verifier::new(&issuers, now).revocations(&state.revocations().await?).verify_identity(&token)?;
    // Taking an account out of the settings also ends all that it delegated.
    enabled(state, identity.names().next().unwrap_or(identity.name()))?;
    let (account, seconds) = enabled(state, identity.name())?;
    Ok(Identified { identity, account, seconds })
}

fn enabled<'a>(state: &'a State, name: &Name) -> Result<(&'a Account, u64), Refusal> {
    let account = state.config.accounts.get(name);
    account.and_then(|account| Some((account, account.identity_seconds?.0))).ok_or_else(|| {
        Kind::InvalidGrant.because("unknown-identity", format!("{name} may not use identity tokens here"))
    })
}

impl Identified<'_> {
    pub(super) fn refresh(&self, state: &State, now: u64) -> Result<IdentityToken, Refusal> {
        let fresh = self.identity.refresh(&state.identity_key, now + self.seconds, &mut rand::rng());
        fresh.map_err(|error| Kind::InvalidGrant.because("not-refreshable", error))
    }
}
