use semel_core::text::printable;
use serde::{Deserialize, Serialize};

use super::Exposure;
use crate::{GrantError, Name, RuleError};

/// A model of who may do what: a capability list, roles, attributes.
pub trait PolicyBackend {
    /// The capability that lets `subject` do this. `exposure` is None if no context token was given.
    fn evaluate(
        &self,
        subject: &Name,
        target: &Name,
        operation: &str,
        exposure: Option<&Exposure>,
    ) -> Result<Capability, IssueError>;

    /// The labels that a session takes on by using `target`.
    fn classification(&self, target: &Name) -> Vec<String>;

    /// Everything that `subject` may ask for.
    fn list_grants(&self, subject: &Name) -> Vec<Capability>;

    /// Whether `subject` may pass on what it is issued.
    fn can_delegate(&self, subject: &Name) -> bool;
}

/// What a subject may do to one target.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Capability {
    /// The object.
    pub target: Name,
    /// What may be done to it.
    pub operations: Vec<String>,
    /// Who alone can verify the capability.
    pub anchor: Option<Anchor>,
}

impl Capability {
    /// These operations on `target`, with no anchor.
    pub fn new(target: Name, operations: Vec<String>) -> Self {
        Self { target, operations, anchor: None }
    }
}

/// The principal that a capability is anchored to.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Anchor {
    /// The subject that it is issued to.
    Subject,
    /// This one.
    Principal(Name),
}

/// Why nothing is issued.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IssueError {
    /// The policy has no such capability.
    #[error("{subject} has no capability to {} {target}", printable(operation))]
    NotGranted {
        /// Who asked.
        subject: Name,
        /// For which object.
        target: Name,
        /// For which operation.
        operation: String,
    },
    /// What the session has seen rules the target out.
    #[error("{target} is closed to a session that has seen {}", printable(&labels.join(" and ")))]
    Exposed {
        /// The object.
        target: Name,
        /// The labels of the rule that closes it.
        labels: Vec<String>,
    },
    /// The target is classified or guarded, so the session must be known.
    #[error("{0} needs a context token")]
    ContextRequired(Name),
    /// This issuer did not sign the context token.
    #[error("the context token is not signed by this issuer")]
    ForgedContext,
    /// The session has ended.
    #[error("the context token has expired")]
    ExpiredContext,
    /// The session is another subject's.
    #[error("the context token belongs to {0}")]
    ForeignContext(Name),
    /// The target's schema does not have the operation.
    #[error("the schema of {target} has no operation {}", printable(operation))]
    UnknownOperation {
        /// The object.
        target: Name,
        /// The operation.
        operation: String,
    },
    /// The schema requires a designation that is not given.
    #[error("the designation {} is required", printable(.0))]
    MissingDesignation(String),
    /// Only the issuer sets `anchor` and `facet`.
    #[error("the label {0} is reserved")]
    ReservedLabel(String),
    /// A name, a label or a file is not well formed.
    #[error(transparent)]
    Rule(#[from] RuleError),
    /// The grant cannot be made.
    #[error(transparent)]
    Grant(#[from] GrantError),
}
