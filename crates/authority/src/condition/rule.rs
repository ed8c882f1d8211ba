//! The closed list of conditions. Tags and the order of fields are part of the format.

use std::collections::BTreeMap;

use semel_core::codec::{DecodeError, Reader, Writer};
use serde::{Deserialize, Serialize};

use super::field::{Field, Fraction};
use crate::Timestamp;

fn yes() -> bool {
    true
}

macro_rules! rules {
    ($(
        $(#[$doc:meta])+ $tag:literal $name:literal $variant:ident {
            $($(#[$attribute:meta])+ $field:ident: $kind:ty,)+
        }
    )+) => {
        /// What a condition asks. Tools and hosts are compared without regard to ASCII case.
        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(tag = "type", deny_unknown_fields)]
        #[non_exhaustive]
        pub enum Rule {$(
            $(#[$doc])+
            #[serde(rename = $name)]
            $variant { $($(#[$attribute])+ $field: $kind),+ },
        )+}

        impl Rule {
            /// The `type` of every rule.
            pub const NAMES: &[&str] = &[$($name),+];

            /// Its `type`, as files and denials spell it.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => $name,)+
                }
            }
        }

        impl Field for Rule {
            fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
                match self {$(
                    Self::$variant { $($field),+ } => {
                        out.number($tag);
                        $($field.write(out);)+
                    }
                )+}
                out
            }

            fn read(input: &mut Reader) -> Result<Self, DecodeError> {
                match input.number()? {
                    $($tag => Ok(Self::$variant { $($field: Field::read(input)?),+ }),)+
                    _ => Err(DecodeError::Invalid("type of condition")),
                }
            }
        }
    };
}

rules! {
    /// Allows only certain hours and days, in UTC.
    1 "time_window" TimeWindow {
        /// The first hour allowed, from 0 to 23.
        start_hour: u8,
        /// The first hour no longer allowed, up to 24. Below the start, the window crosses midnight.
        end_hour: u8,
        /// From 1 for Monday to 7 for Sunday; none for every day.
        #[serde(default)] days: Vec<u8>,
    }
    /// Limits the calls to some tools in a session.
    2 "max_calls" MaxCalls {
        /// The tools meant. `*` stands for any text.
        tool_pattern: String,
        /// How many, this one included.
        max: u64,
    }
    /// Allows or blocks agents by id.
    3 "agent_id" AgentId {
        /// If any are listed, the agent must be one.
        #[serde(default)] allowed: Vec<String>,
        /// The agent must be none of these.
        #[serde(default)] blocked: Vec<String>,
    }
    /// Needs an earlier call.
    4 "require_previous_action" RequirePreviousAction {
        /// The tool that must have been called.
        required_tool: String,
    }
    /// Denies after a certain call.
    5 "forbidden_previous_action" ForbiddenPreviousAction {
        /// The tool that must not have been called.
        forbidden_tool: String,
    }
    /// Limits the calls to some tools among the latest calls.
    6 "max_calls_in_window" MaxCallsInWindow {
        /// The tools meant. `*` stands for any text.
        tool_pattern: String,
        /// How many, this one included.
        max: u64,
        /// How many earlier calls to look at, up to 10,000; 0 for all.
        window: u64,
    }
    /// Limits how many agents a call may come through.
    7 "max_chain_depth" MaxChainDepth {
        /// 0 allows only direct calls.
        max_depth: u64,
    }
    /// Matches the claims of the caller's attested identity.
    8 "agent_identity_match" AgentIdentityMatch {
        /// The one issuer allowed.
        required_issuer: Option<String>,
        /// The one subject allowed.
        required_subject: Option<String>,
        /// An audience that the identity must have.
        required_audience: Option<String>,
        /// Claims that it must have.
        #[serde(default)] required_claims: BTreeMap<String, String>,
        /// Issuers refused.
        #[serde(default)] blocked_issuers: Vec<String>,
        /// Subjects refused.
        #[serde(default)] blocked_subjects: Vec<String>,
        /// If not, the agent's id can stand for the subject.
        #[serde(default = "yes")] require_attestation: bool,
    }
    /// Limits background tasks.
    9 "async_task_policy" AsyncTaskPolicy {
        /// How many may run at once; 0 for any number.
        #[serde(default)] max_concurrent: u64,
        /// How long one may run; 0 for any time.
        #[serde(default)] max_duration_secs: u64,
        /// Whether only its creator may cancel one.
        #[serde(default)] require_self_cancel: bool,
    }
    /// Checks the RFC 8707 resource indicators of the caller's token.
    10 "resource_indicator" ResourceIndicator {
        /// If any path patterns are listed, each indicator must fit one.
        #[serde(default)] allowed_resources: Vec<String>,
        /// Whether a token with no indicator is refused.
        #[serde(default = "yes")] require_resource: bool,
    }
    /// Checks the capabilities that the client declared.
    11 "capability_required" CapabilityRequired {
        /// All of these must be declared.
        #[serde(default)] required_capabilities: Vec<String>,
        /// None of these may be.
        #[serde(default)] blocked_capabilities: Vec<String>,
    }
    /// Asks for stronger authentication, rather than denying.
    12 "step_up_auth" StepUpAuth {
        /// From 0 to 4.
        required_level: u8,
    }
    /// Denies calls to a tool whose circuit breaker is open.
    13 "circuit_breaker" CircuitBreaker {
        /// The tools meant. `*` stands for any text.
        tool_pattern: String,
    }
    /// Guards against a confused deputy.
    14 "deputy_validation" DeputyValidation {
        /// Whether the principal must be known.
        #[serde(default = "yes")] require_principal: bool,
        /// 0 allows only the principal itself.
        max_delegation_depth: u8,
    }
    /// Guards against one agent posing as another.
    15 "shadow_agent_check" ShadowAgentCheck {
        /// Whether the fingerprint must be on record.
        #[serde(default = "yes")] require_known_fingerprint: bool,
        /// From 0 to 4.
        #[serde(default)] min_trust_level: u8,
    }
    /// Denies calls to a tool whose schema has changed too much.
    16 "schema_poisoning_check" SchemaPoisoningCheck {
        /// The largest change allowed.
        mutation_threshold: Fraction,
    }
    /// Needs an agent that is verified well enough.
    17 "min_verification_tier" MinVerificationTier {
        /// From 0 to 4.
        required_tier: u8,
    }
    /// Needs a capability token held by the calling agent.
    18 "require_capability_token" RequireCapabilityToken {
        /// If any are listed, its issuer must be one.
        #[serde(default)] required_issuers: Vec<String>,
        /// The depth that it must have left.
        #[serde(default)] min_remaining_depth: u8,
    }
    /// Allows only some states of the session.
    19 "session_state_required" SessionStateRequired {
        /// The states, in any case.
        allowed_states: Vec<String>,
    }
    /// Needs several earlier calls.
    20 "required_action_sequence" RequiredActionSequence {
        /// From 1 to 20 tools.
        sequence: Vec<String>,
        /// Whether their order matters. Other calls may come between.
        #[serde(default = "yes")] ordered: bool,
    }
    /// Denies the call that completes a sequence, and every call after it.
    21 "forbidden_action_sequence" ForbiddenActionSequence {
        /// From 1 to 20 tools.
        sequence: Vec<String>,
        /// Whether their order matters. Other calls may come between.
        #[serde(default = "yes")] ordered: bool,
    }
    /// Makes some tools follow a graph. Those with no predecessor start it, and other tools pass.
    22 "workflow_template" WorkflowTemplate {
        /// The tools that may follow each tool: at most 50 in all, with no cycle.
        steps: BTreeMap<String, Vec<String>>,
        /// If not, a call out of turn is allowed with a warning.
        #[serde(default = "yes")] strict: bool,
    }
    /// Limits what one operation is worth.
    23 "max_transaction_value" MaxTransactionValue {
        /// In the smallest unit.
        max: u64,
    }
    /// Ends at a time.
    24 "valid_until" ValidUntil {
        /// The first second no longer allowed.
        time: Timestamp,
    }
    /// Allows only some hosts.
    25 "allowed_domains" AllowedDomains {
        /// Host names. `*.example.com` stands for every host below that one.
        domains: Vec<String>,
    }
    /// Limits the calls in a span of time.
    26 "rate_limit" RateLimit {
        /// How many, this one included.
        max: u64,
        /// The span, which ends now.
        window_secs: u64,
    }
    /// Needs an attribute of the context to have a value.
    27 "custom" Custom {
        /// The attribute.
        key: String,
        /// Its value.
        value: String,
    }
    /// Narrows a capability to the object that has a label.
    28 "designation" Designation {
        /// The label.
        label: String,
        /// Its value.
        value: String,
    }
}
