//! The HTTP API.

mod access;
mod closings;
mod mail;
mod operations;
mod refusal;

use std::sync::Arc;

use axum::{
    Router,
    http::StatusCode,
    routing::{get, post},
};
use semel_ethereum::Registry;
use semel_service::RateLimiter;

use self::{access::Caller, mail::Lanes, refusal::Refusal};
use super::{Shared, intake::Intake};

pub(super) struct Api {
    shared: Arc<Shared>,
    intake: Intake,
    registry: Option<Registry>,
    is_loopback: bool,
    rates: RateLimiter<Caller>,
    uploads: Lanes,
    downloads: Lanes,
}

type Context = axum::extract::State<Arc<Api>>;

impl Api {
    pub(super) fn new(
        shared: Arc<Shared>,
        intake: Intake,
        registry: Option<Registry>,
        is_loopback: bool,
    ) -> Self {
        let (rates, uploads, downloads) = Default::default();
        Self { shared, intake, registry, is_loopback, rates, uploads, downloads }
    }

    pub(super) fn router(self) -> Router {
        let metrics = self.shared.metrics.http.clone();
        let router = Router::new()
            .route("/health", get(operations::health))
            .route("/metrics", get(operations::metrics))
            .route("/openapi.json", get(operations::openapi))
            .route("/v1/relayer", get(operations::describe))
            .route("/v1/closings", post(closings::submit))
            .route("/v1/closings/status", post(closings::statuses))
            .route("/v1/closings/{slot}/{message}", get(closings::status))
            .route("/v1/mailboxes/{mailbox}", get(mail::check).put(mail::open))
            .route("/v1/mailboxes/{mailbox}/letters", get(mail::list))
            .route(
                "/v1/mailboxes/{mailbox}/letters/{letter}",
                get(mail::download).put(mail::upload).delete(mail::discard),
            )
            .route(
                "/v1/mailboxes/{mailbox}/letters/{letter}/receipt",
                get(mail::receipt).put(mail::acknowledge),
            )
            .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "unknown-path", "see /openapi.json"))
            .with_state(Arc::new(self));
        metrics.observe(router)
    }
}
