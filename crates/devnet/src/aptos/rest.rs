//! The part of the Aptos REST API that the adapter uses. Replies leave out fields that it does not read.

use axum::{
    Json, Router,
    body::Bytes,
    extract::{Path, State},
    http::{
        HeaderMap, StatusCode,
        header::{ACCEPT, CONTENT_TYPE},
    },
    middleware::map_response_with_state,
    response::{IntoResponse, Response},
    routing::{get, post},
};
use semel_aptos::{
    SealId,
    wire::{Address, SignedTransaction},
};
use semel_core::Hash;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Shared,
    mempool::{MIN_GAS_PRICE, Refusal},
};

pub(super) const BCS: &str = "application/x-bcs";
const SIGNED_TRANSACTION: &str = "application/x.aptos.signed_transaction+bcs";
/// A node's limit on I/O gas stops a view function after about this many reads.
const MAX_VIEW_READS: usize = 1000;

/// An error as the API words it.
pub(super) struct ApiError(StatusCode, Value);

impl ApiError {
    pub(super) fn new(status: StatusCode, code: &str, message: impl ToString) -> Self {
        Self(status, json!({ "message": message.to_string(), "error_code": code, "vm_error_code": null }))
    }

    pub(super) fn invalid(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid_input", message)
    }

    fn absent(code: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, code, code.replace('_', " "))
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.0, Json(self.1)).into_response()
    }
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(name, code) => {
                let message = format!("Invalid transaction: Type: Validation Code: {name}");
                Self(
                    StatusCode::BAD_REQUEST,
                    json!({ "message": message, "error_code": "vm_error", "vm_error_code": code }),
                )
            }
            Refusal::InvalidUpdate => Self::new(
                StatusCode::BAD_REQUEST,
                "invalid_transaction_update",
                "another transaction has this sequence number",
            ),
            Refusal::Full => Self::new(
                StatusCode::INSUFFICIENT_STORAGE,
                "mempool_is_full",
                "too many of this account's are waiting",
            ),
        }
    }
}

pub(super) fn routes(chain: Shared) -> Router {
    let routes = Router::new()
        .route("/v1", get(index))
        .route("/v1/accounts/{address}", get(account))
        .route("/v1/accounts/{address}/resource/{type}", get(resource))
        .route("/v1/estimate_gas_price", get(async || Json(json!({ "gas_estimate": MIN_GAS_PRICE }))))
        .route("/v1/transactions", post(submit))
        .route("/v1/transactions/by_hash/{hash}", get(transaction))
        .route("/v1/view", post(view));
    with_ledger_headers(routes, chain)
}

pub(super) fn with_ledger_headers(routes: Router<Shared>, chain: Shared) -> Router {
    let add = async |State(chain): State<Shared>, response: Response| {
        let mut chain = chain.lock();
        chain.requests += 1;
        let headers = [
            ("x-aptos-chain-id", chain.genesis.chain_id.into()),
            ("x-aptos-epoch", chain.ledger.epoch),
            ("x-aptos-ledger-version", chain.ledger.length - 1),
            ("x-aptos-ledger-timestampusec", chain.now_usecs()),
        ];
        (headers, response)
    };
    routes.layer(map_response_with_state(chain.clone(), add)).with_state(chain)
}

async fn index(State(chain): State<Shared>) -> Json<Value> {
    let chain = chain.lock();
    Json(json!({
        "chain_id": chain.genesis.chain_id,
        "epoch": chain.ledger.epoch.to_string(),
        "ledger_version": (chain.ledger.length - 1).to_string(),
        "ledger_timestamp": chain.now_usecs().to_string(),
        "node_role": "full_node",
    }))
}

pub(super) fn address(text: &str) -> Result<Address, ApiError> {
    text.parse().map_err(ApiError::invalid)
}

async fn account(State(chain): State<Shared>, Path(text): Path<String>) -> Result<Json<Value>, ApiError> {
    let address = address(&text)?;
    let account = chain
        .lock()
        .machine
        .accounts
        .get(&address)
        .copied()
        .ok_or_else(|| ApiError::absent("account_not_found"))?;
    Ok(Json(
        json!({ "sequence_number": account.sequence_number.to_string(), "authentication_key": address.to_string() }),
    ))
}

/// Splits `0x1::module::name` after its address.
fn qualified(name: &str) -> Result<(Address, &str), ApiError> {
    let (publisher, rest) =
        name.split_once("::").ok_or_else(|| ApiError::invalid("expected address::module::name"))?;
    Ok((address(publisher)?, rest))
}

async fn resource(
    State(chain): State<Shared>,
    Path((holder, kind)): Path<(String, String)>,
    headers: HeaderMap,
) -> Result<Response, ApiError> {
    let chain = chain.lock();
    let (module, wants_bcs) =
        (chain.machine.deployment.module, headers.get(ACCEPT).is_some_and(|accept| accept == BCS));
    let data = match (address(&holder)? == module, qualified(&kind)?) {
        (true, (publisher, "seal::Registry")) if publisher == module => {
            if wants_bcs {
                return Ok(([(CONTENT_TYPE, BCS)], chain.machine.registry()).into_response());
            }
            let [open, closed] = chain.machine.tables.map(|table| json!({ "handle": table.to_string() }));
            json!({ "open": open, "closed": closed })
        }
        (true, (publisher, "code::PackageRegistry")) if publisher == address("0x1")? => {
            json!({ "packages": [{
            "name": "Semel",
            "upgrade_policy": { "policy": chain.genesis.upgrade_policy },
            "upgrade_number": chain.genesis.upgrade_number.to_string(),
            "modules": [{ "name": "seal", "source": "0x", "source_map": "0x", "extension": { "vec": [] } }],
        }] })
        }
        _ => return Err(ApiError::absent("resource_not_found")),
    };
    Ok(Json(json!({ "type": kind, "data": data })).into_response())
}

async fn submit(
    State(chain): State<Shared>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<impl IntoResponse, ApiError> {
    if headers.get(CONTENT_TYPE).is_none_or(|kind| kind != SIGNED_TRANSACTION) {
        return Err(ApiError::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "web_framework_error",
            format!("expected {SIGNED_TRANSACTION}"),
        ));
    }
    let transaction: SignedTransaction = bcs::from_bytes(&body).map_err(ApiError::invalid)?;
    let (hash, chain) = (transaction.hash(), &mut *chain.lock());
    let now = chain.now_usecs();
    chain.mempool.insert(transaction, &chain.machine, now)?;
    chain.commit();
    Ok((StatusCode::ACCEPTED, Json(json!({ "hash": format!("0x{hash}") }))))
}

async fn transaction(State(chain): State<Shared>, Path(text): Path<String>) -> Result<Json<Value>, ApiError> {
    let (hash, chain): (Hash, _) = (text.parse().map_err(ApiError::invalid)?, chain.lock());
    Ok(Json(match chain.machine.outcomes.get(&hash) {
        Some(outcome) => {
            let status = outcome.as_ref().err().map_or("Executed successfully", String::as_str);
            json!({ "type": "user_transaction", "hash": text, "success": outcome.is_ok(), "vm_status": status })
        }
        None if chain.mempool.contains(hash) => json!({ "type": "pending_transaction", "hash": text }),
        None => return Err(ApiError::absent("transaction_not_found")),
    }))
}

#[derive(Deserialize)]
struct View {
    function: String,
    type_arguments: Vec<String>,
    arguments: Value,
}

async fn view(State(chain): State<Shared>, Json(request): Json<View>) -> Result<Json<Value>, ApiError> {
    let machine = &chain.lock().machine;
    match qualified(&request.function)? {
        (publisher, "coin::balance")
            if publisher == address("0x1")? && request.type_arguments == ["0x1::aptos_coin::AptosCoin"] =>
        {
            let (owner,): (String,) = serde_json::from_value(request.arguments).map_err(ApiError::invalid)?;
            Ok(Json(json!([machine.account(&address(&owner)?).balance.to_string()])))
        }
        (publisher, "seal::states")
            if publisher == machine.deployment.module && request.type_arguments.is_empty() =>
        {
            let (owners, serials): (Vec<String>, Vec<String>) =
                serde_json::from_value(request.arguments).map_err(ApiError::invalid)?;
            if owners.len() != serials.len() || owners.len() * 2 > MAX_VIEW_READS {
                return Err(ApiError::invalid("the function aborted, or read too much"));
            }
            let (mut open, mut messages) = (Vec::new(), Vec::new());
            for (owner, serial) in owners.iter().zip(serials) {
                let seal =
                    SealId { owner: address(owner)?, serial: serial.parse().map_err(ApiError::invalid)? };
                open.push(machine.open.contains(&seal));
                messages
                    .push(format!("0x{}", machine.closed.get(&seal).map(hex::encode).unwrap_or_default()));
            }
            Ok(Json(json!([open, messages])))
        }
        _ => Err(ApiError::invalid("no such view function")),
    }
}
