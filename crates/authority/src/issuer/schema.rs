use std::collections::BTreeMap;

use serde::Deserialize;

use super::IssueError;
use crate::{Name, RuleError, text::document};

pub(super) const ANCHOR: &str = "anchor";
pub(super) const FACET: &str = "facet";

/// The designations that the issuer sets itself. Neither a schema nor a request may name them.
pub const RESERVED_LABELS: [&str; 2] = [ANCHOR, FACET];

/// The operations that targets have, and the designations that each needs. Other targets need none.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Schemas(Targets);

type Targets = BTreeMap<Name, BTreeMap<String, Operation>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    targets: Targets,
}

#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
struct Operation {
    required_designations: Vec<String>,
}

impl Schemas {
    /// Adds the targets of one TOML or JSON file. A target has one schema, so a second is refused.
    pub fn load(mut self, text: &str) -> Result<Self, IssueError> {
        for (target, operations) in document::<File>(text)?.targets {
            check_unreserved(operations.values().flat_map(|operation| &operation.required_designations))?;
            if self.0.contains_key(&target) {
                return Err(RuleError::value("target", target.as_str(), "has a schema already").into());
            }
            self.0.insert(target, operations);
        }
        Ok(self)
    }

    /// Checks that a capability has every designation required, and none that is reserved.
    pub fn check(
        &self,
        target: &Name,
        operation: &str,
        designations: &BTreeMap<String, String>,
    ) -> Result<(), IssueError> {
        check_unreserved(designations.keys())?;
        let Some(operations) = self.0.get(target) else { return Ok(()) };
        let unknown = || IssueError::UnknownOperation { target: target.clone(), operation: operation.into() };
        let required = &operations.get(operation).ok_or_else(unknown)?.required_designations;
        let missing = required.iter().find(|label| !designations.contains_key(*label));
        missing.map_or(Ok(()), |label| Err(IssueError::MissingDesignation(label.clone())))
    }
}

pub(super) fn check_unreserved<'a>(mut labels: impl Iterator<Item = &'a String>) -> Result<(), IssueError> {
    let reserved = labels.find(|label| RESERVED_LABELS.contains(&label.as_str()));
    reserved.map_or(Ok(()), |label| Err(IssueError::ReservedLabel(label.clone())))
}
