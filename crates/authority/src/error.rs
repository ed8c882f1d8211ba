use semel_core::{Limit, PublicKey, codec::DecodeError, text::printable};

use crate::{Name, Scope, limits};

/// A scope, condition, policy or file that makes no sense.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RuleError {
    /// The TOML or JSON is wrong, or has a key that means nothing here.
    #[error("{0}")]
    Syntax(String),
    /// One value is not well formed.
    #[error("the {what} \"{}\" {problem}", printable(text))]
    Value {
        /// What it should have been.
        what: &'static str,
        /// The value.
        text: String,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// A condition is out of bounds or contradicts itself.
    #[error("the condition {condition} {problem}")]
    Condition {
        /// Its type.
        condition: &'static str,
        /// What is wrong with it.
        problem: String,
    },
    /// There is too much of something.
    #[error("there are {found} {}, past the limit of {}", limit.of, limit.most)]
    TooLarge {
        /// The limit passed.
        limit: Limit,
        /// How many there are.
        found: usize,
    },
    /// A policy does not say what it covers, or says so twice.
    #[error(
        "a policy needs exactly one of `scopes`, `intents`, `intent_root`, `sub_scope` and `inherit = true`"
    )]
    Extent,
    /// A set of intents is empty.
    #[error("no intent is given; to pass on everything, say `inherit = true`")]
    NoIntents,
    /// An intent is not in the set that it should be proven against.
    #[error("an intent is not in the parent's set")]
    UnknownIntent,
    /// The policy cannot be encoded so that others can read it.
    #[error("the policy cannot be encoded: {0}")]
    Encoding(#[from] DecodeError),
}

impl RuleError {
    pub(crate) fn value(what: &'static str, text: &str, problem: &'static str) -> Self {
        Self::Value { what, text: text.chars().take(80).collect(), problem }
    }

    pub(crate) fn check(limit: Limit, found: usize) -> Result<(), Self> {
        if found > limit.most { Err(Self::TooLarge { limit, found }) } else { Ok(()) }
    }
}

/// Why a grant or an identity token cannot be made.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GrantError {
    /// Only a grant's last audience can delegate it.
    #[error("the grant was given to the key {0}, and only that key can delegate it")]
    NotTheAudience(PublicKey),
    /// The parent has no depth left.
    #[error("its issuer allowed no further delegation")]
    NotDelegable,
    /// A root asks for more depth than any chain may have.
    #[error("the depth {0} is past the limit of {limit}", limit = limits::DEPTH)]
    TooDeep(u8),
    /// The link would never be valid.
    #[error("it would never be valid: it ends before it starts, or its parent has expired by then")]
    EmptyWindow,
    /// A grant that starts at an issuer has nothing above it.
    #[error("the first link has nothing to inherit; give it scopes or intents")]
    NothingToInherit,
    /// The child names a scope that an ancestor lacks.
    #[error("the scope {0} is wider than the parent's")]
    WiderScope(Scope),
    /// The child's scope is not part of its parent's set of intents.
    #[error("the parent has a set of intents, and this is not proven to be part of it")]
    WiderIntents,
    /// An identity can be delegated only downward.
    #[error("the name {child} is not below {parent}")]
    NotBelow {
        /// The delegator.
        parent: Name,
        /// The name asked for.
        child: Name,
    },
    /// A refreshed token would outlive what its delegator chose, or another issuer's choice.
    #[error("only the issuer of an undelegated identity can refresh it")]
    NotRefreshable,
    /// The chain would be too large.
    #[error(transparent)]
    Rule(#[from] RuleError),
}
