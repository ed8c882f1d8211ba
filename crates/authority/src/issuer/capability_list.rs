use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Capability, Exposure, IssueError, PolicyBackend};
use crate::{Name, RuleError, Scope, scope::pattern::matches_name, text::from_document};

/// A policy that lists each subject's capabilities, read from TOML or JSON. What it does not list is denied.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "File")]
pub struct CapabilityList(File);

from_document!(CapabilityList);

#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    subjects: BTreeMap<Name, Subject>,
    #[serde(default)]
    classifications: BTreeMap<Name, Vec<String>>,
    #[serde(default)]
    exposure_rules: Vec<ExposureRule>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Subject {
    can_delegate: bool,
    capabilities: Vec<Capability>,
}

/// Closes the targets that fit `blocks` to a session that has seen all of `labels`. Both may have stars.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
struct ExposureRule {
    labels: Vec<String>,
    blocks: Vec<String>,
}

impl TryFrom<File> for CapabilityList {
    type Error = RuleError;

    fn try_from(file: File) -> Result<Self, RuleError> {
        for subject in file.subjects.values() {
            let mut listed = std::collections::BTreeSet::new();
            for Capability { target, operations, .. } in &subject.capabilities {
                for operation in operations {
                    if let Some(scope) = listed.replace(Scope::exact(operation, target.as_str())?) {
                        return Err(RuleError::value(
                            "capability",
                            scope.as_str(),
                            "is listed twice for a subject",
                        ));
                    }
                }
            }
        }
        if file.exposure_rules.iter().any(|rule| rule.labels.is_empty() || rule.blocks.is_empty()) {
            return Err(RuleError::Syntax("an exposure rule needs both labels and blocks".into()));
        }
        Ok(Self(file))
    }
}

impl CapabilityList {
    /// The subjects that it lists.
    pub fn subjects(&self) -> impl Iterator<Item = &Name> {
        self.0.subjects.keys()
    }
}

impl PolicyBackend for CapabilityList {
    fn evaluate(
        &self,
        subject: &Name,
        target: &Name,
        operation: &str,
        exposure: Option<&Exposure>,
    ) -> Result<Capability, IssueError> {
        let permits =
            |held: &Capability| held.target == *target && held.operations.iter().any(|own| own == operation);
        let capability =
            self.list_grants(subject).into_iter().find(permits).ok_or_else(|| IssueError::NotGranted {
                subject: subject.clone(),
                target: target.clone(),
                operation: operation.into(),
            })?;
        let guards =
            |rule: &&ExposureRule| rule.blocks.iter().any(|blocked| matches_name(blocked, target.as_str()));
        let mut rules = self.0.exposure_rules.iter().filter(guards);
        let Some(exposure) = exposure else {
            // Leaving the token out must neither dodge a rule nor keep a read off the record.
            let untracked = rules.next().is_none() && self.classification(target).is_empty();
            return untracked
                .then_some(capability)
                .ok_or_else(|| IssueError::ContextRequired(target.clone()));
        };
        let has_seen = |label: &String| exposure.keys().any(|seen| matches_name(label, seen));
        match rules.find(|rule| rule.labels.iter().all(has_seen)) {
            Some(rule) => Err(IssueError::Exposed { target: target.clone(), labels: rule.labels.clone() }),
            None => Ok(capability),
        }
    }

    fn classification(&self, target: &Name) -> Vec<String> {
        self.0.classifications.get(target).cloned().unwrap_or_default()
    }

    fn list_grants(&self, subject: &Name) -> Vec<Capability> {
        self.0.subjects.get(subject).map(|subject| subject.capabilities.clone()).unwrap_or_default()
    }

    fn can_delegate(&self, subject: &Name) -> bool {
        self.0.subjects.get(subject).is_some_and(|subject| subject.can_delegate)
    }
}
