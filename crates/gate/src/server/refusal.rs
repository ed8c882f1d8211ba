//! Every answer other than success, as an error body of RFC 6749.

use std::fmt::Display;

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use semel_authority::{Allowed, Decision, Denial, DenialCode};
use semel_tokens::jwt::JwtError;

use super::StoreError;
use crate::wire::{ErrorBody, PENDING};

const MAX_DESCRIPTION: usize = 600;
const RETRY_SECONDS: u64 = 2;

/// The `error` member, which also fixes the status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    InvalidRequest,
    InvalidClient,
    InvalidGrant,
    InvalidScope,
    InvalidTarget,
    InvalidToken,
    UnauthorizedClient,
    UnsupportedGrantType,
    UnsupportedTokenType,
    AccessDenied,
    Pending,
    NotFound,
    WrongMethod,
    TooLarge,
    SlowDown,
    Unavailable,
}

impl Kind {
    /// `reason` is a stable code, finer than the kind.
    pub(super) fn because(self, reason: &'static str, description: impl Display) -> Refusal {
        let retry_after = matches!(self, Self::Pending | Self::Unavailable).then_some(RETRY_SECONDS);
        Refusal {
            kind: self,
            reason,
            description: description.to_string(),
            retry_after,
            awaits_only_closing: false,
        }
    }

    fn on_the_wire(self) -> (StatusCode, &'static str) {
        match self {
            Self::InvalidRequest => (StatusCode::BAD_REQUEST, "invalid_request"),
            Self::InvalidClient => (StatusCode::UNAUTHORIZED, "invalid_client"),
            Self::InvalidGrant => (StatusCode::BAD_REQUEST, "invalid_grant"),
            Self::InvalidScope => (StatusCode::BAD_REQUEST, "invalid_scope"),
            Self::InvalidTarget => (StatusCode::BAD_REQUEST, "invalid_target"),
            Self::InvalidToken => (StatusCode::UNAUTHORIZED, "invalid_token"),
            Self::UnauthorizedClient => (StatusCode::BAD_REQUEST, "unauthorized_client"),
            Self::UnsupportedGrantType => (StatusCode::BAD_REQUEST, "unsupported_grant_type"),
            Self::UnsupportedTokenType => (StatusCode::BAD_REQUEST, "unsupported_token_type"),
            Self::AccessDenied => (StatusCode::FORBIDDEN, "access_denied"),
            Self::Pending => (StatusCode::CONFLICT, PENDING),
            Self::NotFound => (StatusCode::NOT_FOUND, "invalid_request"),
            Self::WrongMethod => (StatusCode::METHOD_NOT_ALLOWED, "invalid_request"),
            Self::TooLarge => (StatusCode::PAYLOAD_TOO_LARGE, "invalid_request"),
            Self::SlowDown => (StatusCode::TOO_MANY_REQUESTS, "slow_down"),
            Self::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, "temporarily_unavailable"),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Refusal {
    pub(super) kind: Kind,
    pub(super) reason: &'static str,
    pub(super) description: String,
    pub(super) retry_after: Option<u64>,
    pub(super) awaits_only_closing: bool,
}

/// A refusal's reason, kept on its response for the metrics.
#[derive(Clone, Copy)]
pub(super) struct Refused(pub(super) &'static str);

impl Refusal {
    pub(super) fn malformed(description: impl Display) -> Self {
        Kind::InvalidRequest.because("malformed-request", description)
    }

    pub(super) fn session_revoked() -> Self {
        Kind::InvalidGrant.because("session-revoked", JwtError::SessionRevoked)
    }

    /// Our own failure. Its cause goes to the log and not to the client.
    pub(super) fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Kind::Unavailable.because("gate-failed", "the gate failed; try again")
    }
}

/// What a decision allows, or why it does not.
pub(super) fn allowed(decision: Decision) -> Result<Allowed, Refusal> {
    match decision {
        Decision::Allow(allowed) => Ok(allowed),
        Decision::Deny(denial) => Err(denial.into()),
        Decision::StepUp(step_up) => Err(Kind::AccessDenied.because("step-up", step_up)),
    }
}

impl From<Denial> for Refusal {
    fn from(denial: Denial) -> Self {
        let kind =
            if denial.code == DenialCode::OutOfScope { Kind::InvalidScope } else { Kind::InvalidGrant };
        kind.because(denial.code.as_str(), denial)
    }
}

impl From<JwtError> for Refusal {
    fn from(error: JwtError) -> Self {
        let reason = match error {
            JwtError::Algorithm(_) => "token-algorithm",
            JwtError::DuplicateKey(_) => "token-duplicate-key",
            JwtError::UnknownKey | JwtError::Signature => "token-signature",
            JwtError::Issuer => "token-issuer",
            JwtError::Audience => "token-audience",
            JwtError::Expired => "token-expired",
            JwtError::TooDeep => "too-deep",
            _ => "token-invalid",
        };
        Kind::InvalidGrant.because(reason, error)
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        Self::internal(error)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let (status, error) = self.kind.on_the_wire();
        // RFC 6749 allows only these characters.
        let allowed = |character| match character {
            '"' | '\\' => '\'',
            ' '..='~' => character,
            _ => '?',
        };
        let body = ErrorBody {
            error: error.into(),
            error_description: self.description.chars().take(MAX_DESCRIPTION).map(allowed).collect(),
            reason: Some(self.reason.into()),
            awaits_only_closing: self.awaits_only_closing,
        };
        let mut response = (status, Json(body)).into_response();
        let scheme = match self.kind {
            Kind::InvalidClient => Some(r#"Basic realm="semel-gate""#),
            Kind::InvalidToken => Some(r#"Bearer error="invalid_token""#),
            _ => None,
        };
        let headers = response.headers_mut();
        headers.extend(scheme.map(|scheme| (header::WWW_AUTHENTICATE, HeaderValue::from_static(scheme))));
        headers.extend(self.retry_after.map(|seconds| (header::RETRY_AFTER, seconds.into())));
        response.extensions_mut().insert(Refused(self.reason));
        response
    }
}
