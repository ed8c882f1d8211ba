//! What is refused when a condition is loaded.

use semel_core::text::printable;

use super::{Rule, judge::is_host, workflow};
use crate::{RuleError, limits, scope::pattern};

const TOP_LEVEL: u8 = 4;

fn require(holds: bool, problem: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem.into()) }
}

/// A star in an exact name would match nothing, and so forbid nothing.
pub(super) fn check_tool(tool: &str) -> Result<(), String> {
    require(!tool.is_empty() && !tool.contains('*'), "needs exact names of tools, with no `*`")
}

impl Rule {
    pub(crate) fn check_bounds(&self) -> Result<(), RuleError> {
        self.problem().map_err(|problem| RuleError::Condition { condition: self.name(), problem })
    }

    fn problem(&self) -> Result<(), String> {
        let named = |text: &str| require(!text.is_empty(), "has an empty name or pattern");
        match self {
            Self::TimeWindow { start_hour, end_hour, days } => {
                require(*start_hour < 24 && *end_hour <= 24, "needs hours from 0 to 23, or 24 as the end")?;
                require(start_hour != end_hour, "starts and ends at the same hour; all day is 0 to 24")?;
                require(days.iter().all(|day| (1..=7).contains(day)), "needs days from 1 (Monday) to 7")
            }
            Self::MaxCalls { tool_pattern, .. } | Self::CircuitBreaker { tool_pattern } => {
                named(tool_pattern)
            }
            Self::MaxCallsInWindow { tool_pattern, window, .. } => {
                require(*window <= limits::HISTORY as u64, "looks at more than 10,000 calls")?;
                named(tool_pattern)
            }
            Self::AgentId { allowed: first, blocked: second }
            | Self::CapabilityRequired { required_capabilities: first, blocked_capabilities: second } => {
                require(!first.is_empty() || !second.is_empty(), "lists nothing")
            }
            Self::RequirePreviousAction { required_tool: tool }
            | Self::ForbiddenPreviousAction { forbidden_tool: tool } => check_tool(tool),
            Self::RequiredActionSequence { sequence, .. }
            | Self::ForbiddenActionSequence { sequence, .. } => {
                require((1..=limits::SEQUENCE_STEPS.most).contains(&sequence.len()), "needs 1 to 20 steps")?;
                sequence.iter().try_for_each(|tool| check_tool(tool))
            }
            Self::WorkflowTemplate { steps, .. } => workflow::check(steps),
            Self::StepUpAuth { required_level: level }
            | Self::ShadowAgentCheck { min_trust_level: level, .. }
            | Self::MinVerificationTier { required_tier: level } => {
                require(*level <= TOP_LEVEL, "needs a level from 0 to 4")
            }
            Self::ResourceIndicator { allowed_resources, .. } => {
                allowed_resources.iter().try_for_each(|uri| {
                    pattern::check_path(uri).map_err(|problem| format!("has a pattern that {problem}"))
                })
            }
            Self::SessionStateRequired { allowed_states } => {
                require(!allowed_states.is_empty(), "lists nothing")
            }
            Self::AllowedDomains { domains } => {
                require(!domains.is_empty(), "lists nothing")?;
                match domains.iter().find(|domain| !is_host(domain.strip_prefix("*.").unwrap_or(domain))) {
                    Some(domain) => Err(format!("lists \"{}\", which is no host name", printable(domain))),
                    None => Ok(()),
                }
            }
            Self::RateLimit { window_secs, .. } => require(*window_secs > 0, "needs a window above zero"),
            Self::Custom { key: name, .. } | Self::Designation { label: name, .. } => named(name),
            Self::MaxChainDepth { .. }
            | Self::AgentIdentityMatch { .. }
            | Self::AsyncTaskPolicy { .. }
            | Self::DeputyValidation { .. }
            | Self::SchemaPoisoningCheck { .. }
            | Self::RequireCapabilityToken { .. }
            | Self::MaxTransactionValue { .. }
            | Self::ValidUntil { .. } => Ok(()),
        }
    }
}
