use std::time::Duration;

use semel_core::text::printable;
use semel_engine::adapter::NodeError;
use semel_http::{Reply, reqwest::header::RETRY_AFTER};

use crate::wire::Problem;

/// Why a relayer did not do what was asked. Its text is safe to print.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RelayerError {
    /// The URL is not `http` or `https`, or an invoice's URL has credentials, a query or a fragment.
    #[error("a relayer's URL is http:// or https://, a host and a path")]
    BadUrl,
    /// An invoice's URL leads to an address that is not on the public internet.
    #[error("the mailbox at {host} has a private address, and the settings do not allow those")]
    PrivateAddress {
        /// The URL's host.
        host: String,
    },
    /// The closing, the mailbox's key or the API key cannot be used as it is.
    #[error("{0}")]
    Unusable(String),
    /// The relayer registers on another network, or on none.
    #[error("the relayer does not serve this network; it serves {0}")]
    WrongNetwork(String),
    /// No connection, or no reply in time.
    #[error("cannot reach the relayer: {0}")]
    Unreachable(String),
    /// The reply does not parse, or does not verify.
    #[error("the relayer's reply is not valid: {0}")]
    BadReply(String),
    /// The relayer said no.
    #[error("the relayer refused: {message} ({code})")]
    #[non_exhaustive]
    Refused {
        /// The HTTP status.
        status: u16,
        /// A stable code, such as `bad-signature`.
        code: String,
        /// The relayer's own words.
        message: String,
        /// How long it asks the client to wait.
        retry_after: Option<Duration>,
    },
}

impl RelayerError {
    /// A stable name for the cause.
    pub fn code(&self) -> &str {
        match self {
            Self::BadUrl => "bad-url",
            Self::PrivateAddress { .. } => "private-address",
            Self::Unusable(_) => "unusable",
            Self::WrongNetwork(_) => "wrong-network",
            Self::Unreachable(_) => "unreachable",
            Self::BadReply(_) => "bad-reply",
            Self::Refused { code, .. } => code,
        }
    }

    /// Whether the same request could succeed later.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Unreachable(_) | Self::Refused { status: 408 | 429 | 500..=599, .. })
    }

    /// How long the relayer asks the client to wait. It may ask for any length.
    pub fn retry_after(&self) -> Option<Duration> {
        if let Self::Refused { retry_after, .. } = self { *retry_after } else { None }
    }

    pub(super) fn from_reply(reply: &Reply) -> Self {
        // Some other server's body is not quoted: the URL may be a stranger's.
        let problem = reply.json().unwrap_or_else(|_| Problem {
            error: "http".into(),
            error_description: format!("HTTP {}", reply.status),
        });
        let seconds = reply.headers.get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        Self::refused(reply.status.as_u16(), &problem, seconds.map(Duration::from_secs))
    }

    pub(super) fn refused(status: u16, problem: &Problem, retry_after: Option<Duration>) -> Self {
        let code = printable(&format!("{:.40}", problem.error));
        let message = printable(&format!("{:.300}", problem.error_description));
        Self::Refused { status, code, message, retry_after }
    }
}

impl From<NodeError> for RelayerError {
    fn from(error: NodeError) -> Self {
        match error {
            NodeError::Unreachable(cause) => Self::Unreachable(cause),
            NodeError::BadReply(cause) => Self::BadReply(cause),
            other => Self::Unusable(other.to_string()),
        }
    }
}

impl From<RelayerError> for NodeError {
    fn from(error: RelayerError) -> Self {
        match error {
            RelayerError::Unreachable(cause) => Self::Unreachable(format!("the relayer at {cause}")),
            error if error.is_transient() => Self::Unreachable(error.to_string()),
            error => Self::Local(error.to_string()),
        }
    }
}
