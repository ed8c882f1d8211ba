//! Error replies.

use std::time::Duration;

use axum::{
    Json,
    extract::rejection::{JsonRejection, PathRejection},
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use semel_service::RetryAfter;

use crate::{
    server::{intake::Declined, store::Full},
    wire::Problem,
};

const SOON: RetryAfter = RetryAfter(Duration::from_secs(2));
const LATER: RetryAfter = RetryAfter(Duration::from_secs(600));

#[derive(Debug)]
pub(super) struct Refusal {
    status: StatusCode,
    problem: Problem,
    retry_after: Option<RetryAfter>,
}

pub(super) fn problem(code: &str, description: impl ToString) -> Problem {
    // A parser's error may quote any amount of the request.
    Problem { error: code.into(), error_description: format!("{:.300}", description.to_string()) }
}

impl Refusal {
    pub(super) fn new(status: StatusCode, code: &str, description: impl ToString) -> Self {
        Self { status, problem: problem(code, description), retry_after: None }
    }

    pub(super) fn malformed(description: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "malformed", description)
    }

    pub(super) fn too_large(description: impl ToString) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too-large", description)
    }

    pub(super) fn unavailable() -> Self {
        Self::busy("temporarily_unavailable", "the relayer cannot use its database", SOON)
    }

    pub(super) fn over_limit(code: &str, description: &str, wait: RetryAfter) -> Self {
        Self { retry_after: Some(wait), ..Self::new(StatusCode::TOO_MANY_REQUESTS, code, description) }
    }

    fn busy(code: &str, description: &str, wait: RetryAfter) -> Self {
        Self { retry_after: Some(wait), ..Self::new(StatusCode::SERVICE_UNAVAILABLE, code, description) }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(self.problem)).into_response();
        if let Some(wait) = self.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, wait.seconds().into());
        }
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

impl From<sqlx::Error> for Refusal {
    fn from(error: sqlx::Error) -> Self {
        tracing::error!(%error, "the database failed");
        Self::unavailable()
    }
}

impl From<Declined> for Refusal {
    fn from(declined: Declined) -> Self {
        match declined {
            Declined::QueueFull => Self::busy("queue-full", "the queue has no room for these closings", SOON),
            Declined::OverQuota(wait) => Self::over_limit(
                "gas-quota",
                "these closings exceed what is left of the key's gas for today",
                wait,
            ),
            Declined::Unavailable => Self::unavailable(),
        }
    }
}

impl From<Full> for Refusal {
    fn from(full: Full) -> Self {
        match full {
            Full::Mailbox => {
                Self::over_limit("mailbox-full", "the mailbox is full until its payee empties it", LATER)
            }
            Full::Key => Self::over_limit(
                "mailbox-quota",
                "the payee's API key has used its share of mailboxes",
                LATER,
            ),
            Full::Relayer => Self::busy("storage-full", "the relayer has no room for letters", LATER),
        }
    }
}

impl From<JsonRejection> for Refusal {
    fn from(rejection: JsonRejection) -> Self {
        match rejection.status() {
            StatusCode::PAYLOAD_TOO_LARGE => Self::too_large("the body is past the limit of 1 MiB"),
            _ => Self::malformed(rejection.body_text()),
        }
    }
}

impl From<PathRejection> for Refusal {
    fn from(rejection: PathRejection) -> Self {
        Self::malformed(rejection.body_text())
    }
}
