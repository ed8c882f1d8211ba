//! Decisions, as commands print them.

use semel_authority::{Decision, Denial, Timestamp};
use serde_json::json;

use crate::output::{Outcome, Status};

pub(super) fn denied(denial: &Denial) -> Outcome {
    Outcome::done(json!({ "decision": "deny", "reason": denial }), format!("denied by {denial}"), "deny")
        .with_status(Status::Failed)
}

pub(super) fn decided(decision: &Decision) -> Outcome {
    match decision {
        Decision::Allow(allowed) => {
            let until = allowed.expires_at().map(|time| format!(" until {}", Timestamp(time)));
            let mut lines = vec![format!("allowed{}", until.unwrap_or_default())];
            lines.extend(allowed.scopes().iter().map(|scope| format!("  {scope}")));
            lines.extend(allowed.warnings().iter().map(|warning| format!("warning from {warning}")));
            let mut json = json!(allowed);
            json["decision"] = json!("allow");
            Outcome::done(json, lines.join("\n"), "allow")
        }
        Decision::Deny(denial) => denied(denial),
        Decision::StepUp(step_up) => {
            let json = json!({ "decision": "step-up", "step_up": step_up });
            Outcome::done(json, format!("step-up asked by {step_up}"), "step-up").with_status(Status::Failed)
        }
    }
}

/// Adds whether the token itself verified, whatever became of the request.
pub(super) fn with_validity(mut outcome: Outcome, valid: bool) -> Outcome {
    outcome.json["valid"] = json!(valid);
    outcome
}
