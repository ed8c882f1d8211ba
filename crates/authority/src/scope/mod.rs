//! What may be done: scopes with wildcards, or a set of exact intents.

mod intent;
pub(crate) mod pattern;
mod set;

use std::{fmt, str::FromStr};

pub use intent::{Intent, IntentPath, IntentTree, SubScopeProof};
pub use set::Scopes;

use crate::{RuleError, limits, text::serde_by_text};

/// One permission, spelt as an RFC 6749 scope token: `action:pattern`, or a plain name such as `openid`.
///
/// In a pattern `*` is one path segment, or any part of one. `**` is any number of segments, and at least
/// one if it comes last. On paths that start with `/`, `admin` covers every action and `write` covers `read`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scope(String);

pub(crate) fn is_scope_byte(byte: u8) -> bool {
    byte.is_ascii_graphic() && !matches!(byte, b'"' | b'\\')
}

impl Scope {
    /// An action on exactly this resource. Stars, and whatever a scope cannot hold, are percent-encoded.
    pub fn exact(action: &str, resource: &str) -> Result<Self, RuleError> {
        if action.is_empty() || action.contains(':') {
            return Err(RuleError::value("action", action, "is empty or has a colon"));
        }
        let escape = |byte| match byte {
            _ if is_scope_byte(byte) && byte != b'*' => char::from(byte).to_string(),
            _ => format!("%{byte:02X}"),
        };
        format!("{action}:{}", resource.bytes().map(escape).collect::<String>()).parse()
    }

    /// The scope as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The action and the pattern, unless it is a plain name.
    pub fn parts(&self) -> Option<(&str, &str)> {
        self.0.split_once(':')
    }

    /// Whether this permits everything that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        let (Some((action, pattern)), Some((other_action, other_pattern))) = (self.parts(), other.parts())
        else {
            return self == other;
        };
        // Only on paths, or the `resource:action` scope `admin:read` would cover `email:read`.
        let implied = other_pattern.starts_with('/')
            && matches!((action, other_action), ("admin", _) | ("write", "read"));
        (action == other_action || implied) && pattern::covers_path(pattern, other_pattern)
    }
}

impl FromStr for Scope {
    type Err = RuleError;

    fn from_str(text: &str) -> Result<Self, RuleError> {
        RuleError::check(limits::TEXT, text.len())?;
        let checked = if text.is_empty() {
            Err("is empty; scopes are parted by single spaces")
        } else if !text.bytes().all(is_scope_byte) {
            Err("has a space, quote, backslash or a character outside printable ASCII")
        } else {
            text.split_once(':').map_or(Ok(()), |(_, pattern)| pattern::check_path(pattern))
        };
        checked.map(|()| Self(text.into())).map_err(|problem| RuleError::value("scope", text, problem))
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

serde_by_text!(Scope);
