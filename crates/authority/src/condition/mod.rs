//! When a permission applies.

mod bounds;
pub(crate) mod field;
mod history;
mod judge;
mod rule;
mod workflow;

pub use field::Fraction;
pub(crate) use judge::Unmet;
pub use rule::Rule;
use semel_core::codec::{DecodeError, Reader, Writer};
use serde::{Deserialize, Serialize};

use self::field::Field;

/// A rule, and what to tell those whom it denies. It is checked when it becomes part of a policy.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Condition {
    /// What must hold.
    #[serde(flatten)]
    pub rule: Rule,
    /// Shown after the cause of a denial.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deny_reason: Option<String>,
}

impl From<Rule> for Condition {
    fn from(rule: Rule) -> Self {
        Self { rule, deny_reason: None }
    }
}

impl Condition {
    pub(crate) fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        self.deny_reason.write(self.rule.write(out))
    }

    pub(crate) fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        let rule = Rule::read(input)?;
        rule.check_bounds().map_err(|_| DecodeError::Invalid("condition"))?;
        Ok(Self { rule, deny_reason: Field::read(input)? })
    }
}
