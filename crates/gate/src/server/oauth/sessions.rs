//! Introspection by RFC 7662, and revocation by RFC 7009.

use semel_tokens::jwt::Claims;
use serde_json::{Value, json};

use super::{Form, caller::Caller};
use crate::server::{
    config::{PROVISIONED_PREFIX, WALLET_CLIENT},
    refusal::{Kind, Refusal},
    state::State,
};

pub(crate) async fn introspect(state: &State, form: &Form, now: u64) -> Result<Value, Refusal> {
    let caller = Caller::authenticate(state, form)?;
    let is_readable = |claims: &Claims| claims.aud.iter().any(|audience| caller.deals_with(audience));
    let Some(claims) = active(state, form, now).await?.filter(is_readable) else {
        return Ok(json!({ "active": false }));
    };
    let mut answer = serde_json::to_value(&claims).map_err(Refusal::internal)?;
    answer["active"] = true.into();
    answer["token_type"] = "Bearer".into();
    answer["scope"] = claims.scopes.join(" ").into();
    if claims.sub.starts_with(PROVISIONED_PREFIX)
        && let Some(profile) = state.store.profile(&claims.sub).await?
    {
        answer["profile"] = profile;
    }
    Ok(answer)
}

/// Ends the token's whole session. A token that is already no good needs no revoking.
pub(crate) async fn revoke(state: &State, form: &Form, now: u64) -> Result<(), Refusal> {
    let caller = Caller::if_any(state, form)?;
    if form.require("token")?.starts_with("semel:identity:") {
        let description = "an identity token is revoked in the gate's revocations file";
        return Err(Kind::UnsupportedTokenType.because("unsupported-token-type", description));
    }
    let Some(claims) = active(state, form, now).await? else { return Ok(()) };
    if claims.client_id != WALLET_CLIENT && caller.is_none_or(|caller| caller.id != claims.client_id) {
        return Err(
            Kind::UnauthorizedClient.because("other-client", "the token was issued to another client")
        );
    }
    state.store.revoke_session(claims.sid.as_deref().unwrap_or_default()).await?;
    tracing::info!(sid = claims.sid, "revoked");
    Ok(())
}

/// None for a token that is no good. A failure of the gate's own is not that.
async fn active(state: &State, form: &Form, now: u64) -> Result<Option<Claims>, Refusal> {
    match state.own_token(form.require("token")?, now).await {
        Ok((claims, _)) => Ok(Some(claims)),
        Err(refusal) if refusal.kind == Kind::InvalidGrant => Ok(None),
        Err(refusal) => Err(refusal),
    }
}
