//! What an Aptos node does not serve: the proof source of `docs/chains/aptos.md`, and a faucet.

use axum::{
    Json, Router,
    body::Bytes,
    extract::{Path, Query, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use semel_aptos::wire::{EpochChanges, StateKey};
use serde::{Deserialize, Serialize};

use super::{
    Shared,
    rest::{ApiError, BCS, address, with_ledger_headers},
};

/// As many as Aptos's own database returns at once.
const ENDINGS_PER_REPLY: usize = 100;

pub(super) fn routes(chain: Shared) -> Router {
    let routes = Router::new()
        .route("/v1/epoch_changes/{epoch}", get(epoch_changes))
        .route("/v1/state_proofs", post(state_proofs))
        .route("/mint", post(mint));
    with_ledger_headers(routes, chain)
}

async fn epoch_changes(State(chain): State<Shared>, Path(epoch): Path<u64>) -> Result<Response, ApiError> {
    let chain = chain.lock();
    let mut later = chain.ledger.endings.iter().filter(|ending| ending.info().epoch >= epoch);
    let endings = later.by_ref().take(ENDINGS_PER_REPLY).cloned().collect();
    encoded(&EpochChanges { endings, more: later.next().is_some() })
}

async fn state_proofs(State(chain): State<Shared>, body: Bytes) -> Result<Response, ApiError> {
    let keys: Vec<StateKey> = bcs::from_bytes(&body).map_err(ApiError::invalid)?;
    let chain = chain.lock();
    let proofs = chain.ledger.prove(&keys).filter(|_| !chain.pruned);
    encoded(
        &proofs.ok_or_else(|| {
            ApiError::new(StatusCode::GONE, "version_pruned", "the certified state is pruned")
        })?,
    )
}

#[derive(Deserialize)]
struct Grant {
    address: String,
    amount: u64,
}

async fn mint(
    State(chain): State<Shared>,
    Query(grant): Query<Grant>,
) -> Result<Json<[String; 0]>, ApiError> {
    chain.lock().machine.fund(address(&grant.address)?, grant.amount);
    Ok(Json([]))
}

fn encoded(value: &impl Serialize) -> Result<Response, ApiError> {
    Ok(([(CONTENT_TYPE, BCS)], bcs::to_bytes(value).map_err(ApiError::invalid)?).into_response())
}
