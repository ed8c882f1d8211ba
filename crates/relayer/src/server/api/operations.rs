//! What the relayer says about itself.

use std::time::Duration;

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};

use super::{Context, access::Customer};
use crate::{
    server::health::Trouble,
    wire::{Description, Network},
};

const DATABASE_TIME: Duration = Duration::from_secs(5);

/// Fails only if the database does: with any other problem the replica can still store what it is sent.
pub(super) async fn health(State(api): Context) -> (StatusCode, Json<Value>) {
    let probe = tokio::time::timeout(DATABASE_TIME, api.shared.store.has_had_keys()).await;
    let is_storing = matches!(probe, Ok(Ok(_)));
    let mut condition = api.shared.health.condition().clone();
    if !is_storing {
        condition.troubles.push(Trouble::DatabaseUnavailable);
    }
    let (code, status) = match (is_storing, condition.troubles.is_empty()) {
        (true, true) => (StatusCode::OK, "ok"),
        (true, false) => (StatusCode::OK, "degraded"),
        (false, _) => (StatusCode::SERVICE_UNAVAILABLE, "down"),
    };
    let body = json!({
        "status": status,
        "problems": condition.codes(),
        "account": api.shared.health.account,
        "balance_wei": condition.balance.map(|wei| wei.to_string()),
    });
    (code, Json(body))
}

pub(super) async fn metrics(State(api): Context, _: Customer) -> Response {
    let condition = api.shared.health.condition().clone();
    api.shared.metrics.render(&condition)
}

pub(super) async fn openapi() -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], include_str!("../../../openapi.json"))
}

pub(super) async fn describe(State(api): Context, _: Customer) -> Json<Description> {
    let network =
        api.registry.map(|registry| Network { chain_id: registry.chain_id(), registry: registry.address() });
    Json(Description { network })
}
