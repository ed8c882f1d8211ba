use std::{collections::BTreeMap, path::PathBuf};

use semel_authority::{
    Name, Policy, Revocations, Timestamp, check_use,
    issuer::{CapabilityList, Exposure, IssueError, PolicyBackend, Schemas},
};
use semel_core::UseRules;
use serde::de::IgnoredAny;
use serde_json::json;

use super::{
    answer,
    args::{RequestArgs, faulty, key_and_value, time},
    describe,
};
use crate::{
    files,
    output::{CommandResult, Failure, Outcome, Status},
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check a policy, a capability list or a schema, and try a request if one is given
    Check(Box<Check>),
}

#[derive(clap::Args)]
pub(crate) struct Check {
    /// The file, in TOML or JSON
    file: PathBuf,
    #[command(flatten)]
    asked: RequestArgs,
    /// Try the request as of this time [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<Timestamp>,
    #[command(flatten)]
    mint: MintArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "For a capability list")]
struct MintArgs {
    /// Whose capabilities to list or try
    #[arg(long, value_name = "NAME")]
    subject: Option<Name>,
    /// The object asked for
    #[arg(long, value_name = "NAME", requires_all = ["subject", "operation"])]
    target: Option<Name>,
    /// What is to be done to it
    #[arg(long, requires = "target")]
    operation: Option<String>,
    /// A label of data that the session has seen [default: it has seen none]
    #[arg(long, value_name = "LABEL", requires = "target")]
    exposure: Vec<String>,
    /// A schema file
    #[arg(long, value_name = "FILE", requires = "target")]
    schema: Vec<PathBuf>,
    /// A designation of the object
    #[arg(long, value_name = "LABEL=VALUE", requires = "target", value_parser = key_and_value)]
    designation: Vec<(String, String)>,
}

impl Command {
    pub(super) fn run(self) -> CommandResult {
        let Self::Check(check) = self;
        let Check { file, asked, at, mint } = *check;
        let (text, trial) = (files::read_text(&file)?, asked.trial()?);
        let keys: BTreeMap<String, IgnoredAny> =
            serde_json::from_str(&text).or_else(|_| toml::from_str(&text)).unwrap_or_default();
        let (is_list, is_schema) = (keys.contains_key("subjects"), keys.contains_key("targets"));
        if trial.is_some() && (is_list || is_schema) {
            return Err(Failure::usage("try a capability list with --subject, --target and --operation"));
        }
        if is_list || mint.subject.is_some() {
            return mint.run(&text.parse().map_err(faulty(&file))?);
        }
        if is_schema {
            Schemas::default().load(&text).map_err(faulty(&file))?;
            return Ok(Outcome::done(json!({ "valid": true, "kind": "schema" }), "valid schema", "valid"));
        }

        let policy: Policy = text.parse().map_err(faulty(&file))?;
        let Some((request, context)) = trial else {
            let json = json!({ "valid": true, "kind": "policy", "policy": policy });
            return Ok(Outcome::done(
                json,
                format!("valid policy\n{}", describe::policy(&policy, "permits").join("\n")),
                "valid",
            ));
        };
        let mut rules = UseRules::default();
        rules.policy = policy.to_bytes();
        Ok(answer::decided(&check_use(&rules, None, &request, time(at), &context, &Revocations::new())))
    }
}

impl MintArgs {
    fn run(&self, list: &CapabilityList) -> CommandResult {
        let (Some(subject), Some(target), Some(operation)) = (&self.subject, &self.target, &self.operation)
        else {
            return Ok(self.list(list));
        };
        let load =
            |schemas: Schemas, path: &PathBuf| schemas.load(&files::read_text(path)?).map_err(faulty(path));
        let schemas = self.schema.iter().try_fold(Schemas::default(), load)?;
        let exposure: Exposure = self.exposure.iter().map(|label| (label.clone(), String::new())).collect();
        let designations = self.designation.iter().cloned().collect();
        let granted = list.evaluate(subject, target, operation, Some(&exposure));
        Ok(match granted.and_then(|_| schemas.check(target, operation, &designations)) {
            Ok(()) => Outcome::done(json!({ "decision": "allow" }), "allowed", "allow"),
            Err(error) => {
                let code = match error {
                    IssueError::NotGranted { .. } => "not-granted",
                    IssueError::Exposed { .. } => "exposed",
                    _ => "against-schema",
                };
                let json =
                    json!({ "decision": "deny", "reason": { "code": code, "message": error.to_string() } });
                Outcome::done(json, format!("denied: {error} ({code})"), "deny").with_status(Status::Failed)
            }
        })
    }

    fn list(&self, list: &CapabilityList) -> Outcome {
        let subjects: Vec<&Name> =
            self.subject.as_ref().map_or_else(|| list.subjects().collect(), |only| vec![only]);
        let grants: BTreeMap<_, _> =
            subjects.into_iter().map(|subject| (subject, list.list_grants(subject))).collect();
        let mut lines = vec!["valid capability list".to_owned()];
        for (subject, held) in &grants {
            lines.extend(
                held.iter()
                    .map(|held| format!("  {subject} may {} {}", held.operations.join(", "), held.target)),
            );
        }
        Outcome::done(
            json!({ "valid": true, "kind": "capability-list", "subjects": grants }),
            lines.join("\n"),
            "valid",
        )
    }
}
