//! The endpoints that stock OAuth clients use.

mod caller;
mod exchange;
mod form;
mod outside;
mod sessions;
mod subject;

pub(super) use exchange::token;
pub(super) use form::{Form, credentials};
use serde_json::{Value, json};
pub(super) use sessions::{introspect, revoke};

use super::state::State;

const TOKEN_EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";

/// The document of RFC 8414.
pub(super) fn metadata(state: &State) -> Value {
    let at = |path: &str| format!("{}{path}", state.issuer);
    let methods = ["client_secret_basic", "client_secret_post"];
    json!({
        "issuer": state.issuer,
        "jwks_uri": at("/.well-known/jwks.json"),
        "token_endpoint": at("/oauth/token"),
        "introspection_endpoint": at("/oauth/introspect"),
        "revocation_endpoint": at("/oauth/revoke"),
        "service_documentation": at("/openapi.json"),
        "response_types_supported": [],
        "grant_types_supported": [TOKEN_EXCHANGE, "delegation", "refresh_token"],
        "token_endpoint_auth_methods_supported": methods,
        "introspection_endpoint_auth_methods_supported": methods,
        "revocation_endpoint_auth_methods_supported": [methods[0], methods[1], "none"],
        "semel_challenge_endpoint": at("/v1/challenges"),
        "semel_redemption_endpoint": at("/v1/redemptions"),
        "semel_identity_endpoint": at("/v1/identity"),
        "semel_identity_issuer": state.identity_key.public_key(),
    })
}
