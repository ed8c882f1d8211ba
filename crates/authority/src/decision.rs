use std::fmt;

use semel_core::text::printable;
use serde::{Serialize, Serializer};

use crate::Scopes;

/// The answer to a request.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub enum Decision {
    /// Every link permits it.
    Allow(Allowed),
    /// At least one link does not.
    Deny(Denial),
    /// Every link would permit it, after stronger authentication.
    StepUp(StepUp),
}

/// What a request that passed every link may do.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Allowed {
    pub(crate) scopes: Scopes,
    pub(crate) expires_at: Option<u64>,
    pub(crate) warnings: Vec<Denial>,
}

impl Allowed {
    /// The scopes conferred. There are none under terms that name none, whatever a holder's grant says.
    pub fn scopes(&self) -> &Scopes {
        &self.scopes
    }

    /// The first second at which the terms, a link or a `valid_until` condition no longer permit it.
    pub fn expires_at(&self) -> Option<u64> {
        self.expires_at
    }

    /// The conditions that failed, but were written only to warn.
    pub fn warnings(&self) -> &[Denial] {
        &self.warnings
    }
}

/// Where a decision was made. In JSON it is a link's number or `"terms"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// In the right's use rules.
    Terms,
    /// In a link, counted from 0 at the root.
    Link(usize),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Terms => f.write_str("the terms"),
            Self::Link(index) => write!(f, "link {index}"),
        }
    }
}

impl Serialize for Place {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Terms => out.serialize_str("terms"),
            Self::Link(index) => index.serialize(out),
        }
    }
}

macro_rules! denial_codes {
    ($($(#[$doc:meta])+ $variant:ident = $name:literal,)+) => {
        /// A stable name for one kind of denial.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
        #[non_exhaustive]
        pub enum DenialCode {
            $($(#[$doc])+ #[serde(rename = $name)] $variant,)+
        }

        impl DenialCode {
            /// The code as scripts see it.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }
    };
}

denial_codes! {
    /// The terms carry a policy that this release cannot read.
    UnreadablePolicy = "unreadable-policy",
    /// The chain starts at a key that is not trusted, or not the right's owner.
    UntrustedIssuer = "untrusted-issuer",
    /// A link is not signed by its parent's audience.
    BadSignature = "bad-signature",
    /// A link does not follow from its parent.
    BrokenChain = "broken-chain",
    /// The chain is longer than a link or the verifier allows.
    TooDeep = "too-deep",
    /// The last audience is another key, or did not sign the request.
    WrongAudience = "wrong-audience",
    /// The grant is not for this right, or is for a right and so has to be redeemed.
    WrongRight = "wrong-right",
    /// The window has not started.
    NotYetValid = "not-yet-valid",
    /// The window has ended.
    Expired = "expired",
    /// A link is revoked, or the right is spent.
    Revoked = "revoked",
    /// The request is outside the scope.
    OutOfScope = "out-of-scope",
    /// A condition does not hold.
    ConditionFailed = "condition-failed",
    /// A condition lacks a fact that it needs.
    MissingContext = "missing-context",
    /// A condition depends on calls that the history has dropped.
    TruncatedHistory = "truncated-history",
}

impl DenialCode {
    /// A denial of this kind. The message is escaped, since it may quote a token or a request.
    pub fn at(self, place: Place, message: impl AsRef<str>) -> Denial {
        Denial { place, code: self, condition: None, message: printable(message.as_ref()) }
    }
}

/// Why a token or a request is refused.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, thiserror::Error)]
#[non_exhaustive]
pub struct Denial {
    /// The link or the terms that refused.
    #[serde(rename = "link")]
    pub place: Place,
    /// The kind of refusal.
    pub code: DenialCode,
    /// The type of the condition that refused, if one did.
    pub condition: Option<&'static str>,
    /// The particulars.
    pub message: String,
}

impl fmt::Display for Denial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.place)?;
        if let Some(condition) = self.condition {
            write!(f, ", condition {condition}")?;
        }
        write!(f, ": {} ({})", self.message, self.code.as_str())
    }
}

/// A demand for stronger authentication.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StepUp {
    /// The link or the terms that ask for the highest level.
    #[serde(rename = "link")]
    pub place: Place,
    /// That level.
    pub level: u8,
}

impl fmt::Display for StepUp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, condition step_up_auth: authenticate at level {} and ask again",
            self.place, self.level
        )
    }
}
