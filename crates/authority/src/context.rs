//! What the verifier knows about a request. None of it may rest on the presenter's word alone.

use std::collections::{BTreeMap, VecDeque};

use serde::Deserialize;

use crate::{Timestamp, limits, text::from_document};

/// The facts that conditions are judged by. A condition that needs an absent one denies.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Context {
    /// The tool being called.
    pub tool: Option<String>,
    /// The session's earlier calls.
    pub history: Option<History>,
    /// The session's state.
    pub session_state: Option<String>,
    /// Who is calling.
    pub agent_id: Option<String>,
    /// The caller's identity, from a token that has been verified.
    pub identity: Option<AttestedIdentity>,
    /// The agents that the call came through; empty if it is direct.
    pub call_chain: Option<Vec<String>>,
    /// On whose behalf the agent acts.
    pub principal: Option<String>,
    /// How many delegations part the agent from its principal.
    pub delegation_depth: Option<u8>,
    /// 0 none, 1 basic, 2 OAuth, 3 OAuth with a second factor, 4 hardware key.
    pub auth_level: Option<u8>,
    /// From 0, unknown, to 4, verified.
    pub trust_level: Option<u8>,
    /// 0 unverified, 1 email, 2 phone, 3 DID, 4 fully verified.
    pub verification_tier: Option<u8>,
    /// The caller's fingerprint.
    pub fingerprint: Option<String>,
    /// The fingerprints on record for the agent that the caller claims to be.
    pub known_fingerprints: Option<Vec<String>>,
    /// The capabilities that the client declared.
    pub capabilities: Option<Vec<String>>,
    /// A capability token that came with the call and has been verified.
    pub capability_token: Option<PresentedToken>,
    /// The RFC 8707 resource indicators of the caller's token; empty if it has none.
    pub resources: Option<Vec<String>>,
    /// The task being started or cancelled.
    pub task: Option<Task>,
    /// The state of the tool's circuit breaker.
    pub circuit: Option<Circuit>,
    /// How far the tool's schema has moved from the one on record, from 0 to 1.
    pub schema_change: Option<f64>,
    /// What the operation is worth, in the smallest unit.
    pub value: Option<u64>,
    /// The host that the operation deals with.
    pub domain: Option<String>,
    /// Values for custom conditions.
    pub attributes: BTreeMap<String, String>,
    /// The labels of the object acted on.
    pub designations: BTreeMap<String, String>,
}

from_document!(Context);

/// A session's calls, oldest first.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct History {
    /// The calls still known.
    pub calls: VecDeque<Call>,
    /// Whether earlier calls were dropped. A condition that they could change then denies.
    pub truncated: bool,
}

impl History {
    /// Adds a call, and drops the oldest once 10,000 are kept.
    pub fn record(&mut self, tool: impl Into<String>, at: u64) {
        self.calls.push_back(Call { tool: tool.into(), at: Some(Timestamp(at)) });
        if self.calls.len() > limits::HISTORY {
            self.calls.pop_front();
            self.truncated = true;
        }
    }
}

/// One earlier call.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Call {
    /// What was called.
    pub tool: String,
    /// When. Only rate limits need it.
    pub at: Option<Timestamp>,
}

/// The claims of a verified identity token.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AttestedIdentity {
    /// Who vouches.
    pub issuer: String,
    /// For whom.
    pub subject: String,
    /// To whom.
    #[serde(default)]
    pub audience: Vec<String>,
    /// Any other claims.
    #[serde(default)]
    pub claims: BTreeMap<String, String>,
}

impl AttestedIdentity {
    /// An identity with no audience and no other claims.
    pub fn new(issuer: impl Into<String>, subject: impl Into<String>) -> Self {
        Self { issuer: issuer.into(), subject: subject.into(), audience: Vec::new(), claims: BTreeMap::new() }
    }
}

/// The facts of a verified capability token.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PresentedToken {
    /// Who issued it.
    pub issuer: String,
    /// The agent that it was issued to.
    pub holder: String,
    /// How many more times it can be delegated.
    pub remaining_depth: u8,
}

impl PresentedToken {
    /// A token that `issuer` gave to `holder`.
    pub fn new(issuer: impl Into<String>, holder: impl Into<String>, remaining_depth: u8) -> Self {
        Self { issuer: issuer.into(), holder: holder.into(), remaining_depth }
    }
}

/// What a call does to background tasks.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Task {
    /// It neither starts nor cancels one.
    None,
    /// It starts one.
    Start {
        /// How many are running already.
        running: u64,
        /// How long the new one may run.
        duration_secs: u64,
    },
    /// It cancels one.
    Cancel {
        /// The agent that started it.
        creator: String,
    },
}

/// The state of a circuit breaker.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Circuit {
    /// The tool works.
    Closed,
    /// The tool is failing, and calls are blocked.
    Open,
    /// A trial call may go through.
    HalfOpen,
}
