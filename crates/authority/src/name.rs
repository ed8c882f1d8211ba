use std::{fmt, str::FromStr};

use semel_core::codec::{DecodeError, Reader};

use crate::{RuleError, limits, scope::is_scope_byte, text::serde_by_text};

/// A subject or a target, with its levels parted by colons: `urn:acme:alice:agent`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(String);

impl Name {
    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is `parent` and at least one more level.
    pub fn is_below(&self, parent: &Self) -> bool {
        self.0.strip_prefix(&parent.0).is_some_and(|rest| rest.starts_with(':'))
    }

    pub(crate) fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        input.text(limits::TEXT)?.parse().map_err(|_| DecodeError::Invalid("name"))
    }
}

impl FromStr for Name {
    type Err = RuleError;

    fn from_str(text: &str) -> Result<Self, RuleError> {
        RuleError::check(limits::TEXT, text.len())?;
        let problem = if text.split(':').any(str::is_empty) {
            "has an empty level"
        } else if text.starts_with('/') {
            "starts with a slash"
        } else if !text.bytes().all(|byte| is_scope_byte(byte) && byte != b'*') {
            "has a space, quote, backslash, star or a character outside ASCII"
        } else {
            return Ok(Self(text.into()));
        };
        Err(RuleError::value("name", text, problem))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

serde_by_text!(Name);
