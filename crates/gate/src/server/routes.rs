//! The HTTP surface. `openapi.json` describes it.

use std::{
    net::{IpAddr, Ipv6Addr},
    sync::Arc,
};

use axum::{
    Json, Router,
    body::Body,
    extract::{self, ConnectInfo, Request},
    http::{HeaderMap, HeaderValue, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use semel_service::{Rate, render_metrics};
use serde_json::{Value, json};

use super::{
    challenge, identity,
    listener::Peer,
    oauth::{self, Form},
    redeem,
    refusal::{Kind, Refusal, Refused},
    state::State,
};
use crate::{Token, wire};

const OPENAPI: &str = include_str!("openapi.json");
const METADATA: &str = "/.well-known/oauth-authorization-server";
/// Half the time for which a new key is published before it signs.
const KEYS_CACHING: &str = "max-age=300";

type Shared = extract::State<Arc<State>>;
type Answer<T = Value> = Result<Json<T>, Refusal>;

pub(super) fn router(state: &Arc<State>) -> Router {
    let guarded = Router::new()
        .route("/v1/challenges", post(challenges))
        .route("/v1/redemptions", post(redemptions))
        .route("/v1/identity", post(identity))
        .route("/oauth/token", post(token))
        .route("/oauth/introspect", post(introspect))
        .route("/oauth/revoke", post(revoke))
        .route_layer(middleware::from_fn_with_state(state.clone(), guard));
    let router = guarded
        .route(METADATA, get(metadata))
        // RFC 8414 puts an issuer's path after the well-known name.
        .route(&format!("{METADATA}/{{*issuer_path}}"), get(metadata))
        .route("/.well-known/jwks.json", get(keys))
        .route("/health", get(health))
        .route("/metrics", get(async |extract::State(state): Shared| render_metrics(&state.metrics.registry)))
        .route("/openapi.json", get(async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI)))
        .fallback(async || Kind::NotFound.because("no-such-path", "see /openapi.json"))
        .method_not_allowed_fallback(async || Kind::WrongMethod.because("wrong-method", "see /openapi.json"));
    state.metrics.http.observe(router.with_state(state.clone()))
}

/// Limits each address's rate, counts refusals, and keeps tokens out of caches.
async fn guard(
    extract::State(state): Shared,
    ConnectInfo(peer): ConnectInfo<Peer>,
    request: Request,
    next: Next,
) -> Response {
    let rate = Rate::per_minute(state.config.limits.requests_per_minute);
    let mut response = match state.rates.check(subscriber(peer.address.ip()), rate) {
        Ok(()) => next.run(request).await,
        Err(wait) => {
            let refusal = Kind::SlowDown.because("rate-limited", "too many requests from this address");
            Refusal { retry_after: Some(wait.seconds()), ..refusal }.into_response()
        }
    };
    if let Some(Refused(reason)) = response.extensions().get() {
        state.metrics.count_refusal(reason);
    }
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

/// One IPv6 subscriber has a whole /64.
fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

async fn challenges(extract::State(state): Shared, body: Body) -> Answer {
    let (upload, shared) = (state.workers.receive(body).await?, state.clone());
    let offer =
        state.workers.run(async move { challenge::offer(&shared, upload.json()?, wire::now()).await });
    let offer = offer.await?;
    Ok(Json(json!({
        "offer": offer,
        "challenge": offer.challenge(),
        "honoured_until": offer.challenge().honoured_until,
        "resource": offer.resource(),
        "scope": offer.scope(),
        "token_seconds": offer.token_seconds(),
    })))
}

async fn redemptions(extract::State(state): Shared, body: Body) -> Answer<Token> {
    let (upload, shared, received) = (state.workers.receive(body).await?, state.clone(), wire::now());
    state.workers.run(async move { redeem::redeem(&shared, upload.json()?, received).await }).await.map(Json)
}

async fn identity(
    extract::State(state): Shared,
    ConnectInfo(peer): ConnectInfo<Peer>,
    headers: HeaderMap,
) -> Answer {
    identity::issue(&state, &peer, oauth::credentials(&headers, "Bearer"), wire::now()).await.map(Json)
}

async fn token(extract::State(state): Shared, form: Form) -> Answer {
    oauth::token(&state, &form, wire::now()).await.map(Json)
}

async fn introspect(extract::State(state): Shared, form: Form) -> Answer {
    oauth::introspect(&state, &form, wire::now()).await.map(Json)
}

async fn revoke(extract::State(state): Shared, form: Form) -> Answer {
    oauth::revoke(&state, &form, wire::now()).await.map(|()| Json(json!({})))
}

async fn metadata(extract::State(state): Shared) -> Json<Value> {
    Json(oauth::metadata(&state))
}

async fn keys(extract::State(state): Shared) -> Result<impl IntoResponse, Refusal> {
    let keys = state.store.keyring(wire::now()).await?.published();
    Ok(([(header::CONTENT_TYPE, "application/json"), (header::CACHE_CONTROL, KEYS_CACHING)], keys.to_json()))
}

async fn health(extract::State(state): Shared) -> Answer {
    state.store.keyring(wire::now()).await?;
    Ok(Json(json!({ "status": "ok" })))
}
