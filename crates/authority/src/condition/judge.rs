//! Judges one condition against the clock and the context.

use std::{collections::BTreeMap, fmt::Display, slice};

use super::{Rule, history, workflow};
use crate::{
    Circuit, Context, Task, Timestamp,
    scope::{is_scope_byte, pattern},
};

/// Why a condition does not simply hold.
pub(crate) enum Unmet {
    Fails(String),
    /// The context lacks this fact.
    Missing(&'static str),
    Truncated,
    StepUp(u8),
    /// It fails, but was written only to warn.
    Warning(String),
}

pub(super) type Judgement = Result<(), Unmet>;

/// A fact of the context, or else a denial that names it.
macro_rules! need {
    ($context:ident.$fact:ident) => {
        $context.$fact.as_ref().ok_or(Unmet::Missing(stringify!($fact)))?
    };
}
pub(super) use need;

pub(super) fn holds(holds: bool, otherwise: impl FnOnce() -> String) -> Judgement {
    if holds { Ok(()) } else { Err(Unmet::Fails(otherwise())) }
}

pub(super) fn lists(list: &[String], name: &str) -> bool {
    list.iter().any(|listed| listed.eq_ignore_ascii_case(name))
}

pub(super) fn is_host(text: &str) -> bool {
    let is_label_byte = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    text.split('.').all(|label| !label.is_empty() && label.bytes().all(is_label_byte))
}

fn at_most<T: PartialOrd + Display>(what: &str, found: T, most: T) -> Judgement {
    holds(found <= most, || format!("the {what} is {found}, above the limit of {most}"))
}

fn at_least(what: &str, found: u8, least: u8) -> Judgement {
    holds(found >= least, || format!("the {what} is {found}, below the {least} required"))
}

/// An empty `allowed` admits all. Blocking ignores case, so that a respelling does not slip past it.
fn admitted(what: &str, found: &str, allowed: &[String], blocked: &[String]) -> Judgement {
    let is_allowed = allowed.is_empty() || allowed.iter().any(|name| name == found);
    holds(is_allowed && !lists(blocked, found), || format!("the {what} {found} is not allowed"))
}

fn includes(what: &str, found: &[String], required: &[String], blocked: &[String]) -> Judgement {
    for name in required {
        holds(found.contains(name), || format!("the {what} {name} is required"))?;
    }
    found.iter().try_for_each(|name| admitted(what, name, &[], blocked))
}

fn equals(table: &'static str, facts: &BTreeMap<String, String>, key: &str, wanted: &str) -> Judgement {
    let found = facts.get(key).ok_or(Unmet::Missing(table))?;
    holds(found == wanted, || format!("{key} is {found}, and should be {wanted}"))
}

fn resource_fits(patterns: &[String], uri: &str) -> bool {
    // In `https://evil.test?.example.com`, a wildcard for a subdomain would match another host.
    let plain_host = !uri.split('/').nth(2).is_some_and(|host| host.contains(['?', '#', '@']));
    let safe = plain_host && uri.bytes().all(is_scope_byte) && pattern::check_path(uri).is_ok();
    patterns.is_empty() || safe && patterns.iter().any(|allowed| pattern::covers_path(allowed, uri))
}

impl Rule {
    pub(crate) fn judge(&self, now: u64, context: &Context) -> Judgement {
        match self {
            Self::TimeWindow { start_hour, end_hour, days } => {
                let (hour, day) = (Timestamp(now).hour(), Timestamp(now).weekday());
                let (started, ended) = (hour >= *start_hour, hour >= *end_hour);
                let open = if start_hour < end_hour { started && !ended } else { started || !ended };
                holds(open && (days.is_empty() || days.contains(&day)), || {
                    format!("{} is outside the hours and days allowed", Timestamp(now))
                })
            }
            Self::ValidUntil { time } => holds(now < time.0, || format!("it ended at {time}")),

            Self::MaxCalls { tool_pattern, max } => history::within_count(context, tool_pattern, *max, 0),
            Self::MaxCallsInWindow { tool_pattern, max, window } => {
                history::within_count(context, tool_pattern, *max, *window)
            }
            Self::RateLimit { max, window_secs } => {
                history::within_rate(need!(context.history), now, *max, *window_secs)
            }
            Self::RequirePreviousAction { required_tool } => {
                history::require_steps(need!(context.history), slice::from_ref(required_tool), true)
            }
            Self::RequiredActionSequence { sequence, ordered } => {
                history::require_steps(need!(context.history), sequence, *ordered)
            }
            Self::ForbiddenPreviousAction { forbidden_tool } => {
                history::forbid_steps(need!(context.history), None, slice::from_ref(forbidden_tool), true)
            }
            Self::ForbiddenActionSequence { sequence, ordered } => {
                history::forbid_steps(need!(context.history), Some(need!(context.tool)), sequence, *ordered)
            }
            Self::WorkflowTemplate { steps, strict } => {
                let tool = need!(context.tool);
                if !workflow::governs(steps, tool) {
                    return Ok(());
                }
                match workflow::in_turn(steps, tool, need!(context.history)) {
                    Err(Unmet::Fails(cause)) if !strict => Err(Unmet::Warning(cause)),
                    judgement => judgement,
                }
            }

            Self::AgentId { allowed, blocked } => {
                admitted("agent", need!(context.agent_id), allowed, blocked)
            }
            Self::AgentIdentityMatch {
                required_issuer,
                required_subject,
                required_audience,
                required_claims,
                blocked_issuers,
                blocked_subjects,
                require_attestation,
            } => {
                let asks_only_subject = required_issuer.is_none()
                    && required_audience.is_none()
                    && required_claims.is_empty()
                    && blocked_issuers.is_empty();
                let subject = if context.identity.is_none() && !require_attestation && asks_only_subject {
                    need!(context.agent_id)
                } else {
                    let identity = need!(context.identity);
                    admitted("issuer", &identity.issuer, required_issuer.as_slice(), blocked_issuers)?;
                    includes("audience", &identity.audience, required_audience.as_slice(), &[])?;
                    for (claim, value) in required_claims {
                        equals("identity.claims", &identity.claims, claim, value)?;
                    }
                    &identity.subject
                };
                admitted("subject", subject, required_subject.as_slice(), blocked_subjects)
            }
            Self::CapabilityRequired { required_capabilities, blocked_capabilities } => includes(
                "capability",
                need!(context.capabilities),
                required_capabilities,
                blocked_capabilities,
            ),
            Self::RequireCapabilityToken { required_issuers, min_remaining_depth } => {
                let token = need!(context.capability_token);
                admitted("token's holder", &token.holder, slice::from_ref(need!(context.agent_id)), &[])?;
                admitted("token's issuer", &token.issuer, required_issuers, &[])?;
                at_least("token's remaining depth", token.remaining_depth, *min_remaining_depth)
            }
            Self::ShadowAgentCheck { require_known_fingerprint, min_trust_level } => {
                if *require_known_fingerprint {
                    let known = need!(context.known_fingerprints).contains(need!(context.fingerprint));
                    holds(known, || "the caller's fingerprint is not on record".into())?;
                }
                match min_trust_level {
                    0 => Ok(()),
                    least => at_least("trust level", *need!(context.trust_level), *least),
                }
            }
            Self::DeputyValidation { require_principal, max_delegation_depth } => {
                if *require_principal {
                    holds(!need!(context.principal).is_empty(), || "no principal is named".into())?;
                }
                at_most("delegation depth", need!(context.delegation_depth), max_delegation_depth)
            }
            Self::MaxChainDepth { max_depth } => {
                at_most("call chain's length", need!(context.call_chain).len() as u64, *max_depth)
            }
            Self::MinVerificationTier { required_tier } => {
                at_least("verification tier", *need!(context.verification_tier), *required_tier)
            }
            Self::StepUpAuth { required_level } => match need!(context.auth_level) {
                level if level < required_level => Err(Unmet::StepUp(*required_level)),
                _ => Ok(()),
            },

            Self::AsyncTaskPolicy { max_concurrent, max_duration_secs, require_self_cancel } => {
                let limit = |most: &u64| if *most == 0 { u64::MAX } else { *most };
                match need!(context.task) {
                    Task::Start { running, duration_secs } => {
                        at_most("number of tasks", running.saturating_add(1), limit(max_concurrent))?;
                        at_most("task's duration", *duration_secs, limit(max_duration_secs))
                    }
                    Task::Cancel { creator } if *require_self_cancel => {
                        holds(need!(context.agent_id) == creator, || format!("only {creator} may cancel it"))
                    }
                    Task::Cancel { .. } | Task::None => Ok(()),
                }
            }
            Self::ResourceIndicator { allowed_resources, require_resource } => {
                let resources = need!(context.resources);
                holds(!require_resource || !resources.is_empty(), || "no resource is indicated".into())?;
                resources.iter().try_for_each(|uri| {
                    holds(resource_fits(allowed_resources, uri), || {
                        format!("the resource {uri} is not allowed")
                    })
                })
            }
            Self::CircuitBreaker { tool_pattern } => {
                let tool = need!(context.tool);
                let open =
                    pattern::matches_name(tool_pattern, tool) && *need!(context.circuit) == Circuit::Open;
                holds(!open, || format!("the circuit of {tool} is open"))
            }
            Self::SchemaPoisoningCheck { mutation_threshold } => {
                at_most("schema's change", need!(context.schema_change).abs(), (*mutation_threshold).into())
            }
            Self::SessionStateRequired { allowed_states } => {
                let state = need!(context.session_state);
                holds(lists(allowed_states, state), || format!("the session's state {state} is not allowed"))
            }
            Self::MaxTransactionValue { max } => at_most("value", need!(context.value), max),
            Self::AllowedDomains { domains } => {
                let host = need!(context.domain);
                let listed = domains.iter().any(|domain| pattern::matches_name(domain, host));
                holds(is_host(host) && listed, || format!("the domain {host} is not allowed"))
            }
            Self::Custom { key, value } => equals("attributes", &context.attributes, key, value),
            Self::Designation { label, value } => equals("designations", &context.designations, label, value),
        }
    }
}
