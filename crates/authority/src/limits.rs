//! The bounds of the formats. They are the same for every verifier, so they are not settings.

use semel_core::Limit;

/// How many times a grant can be delegated. A chain has one link more.
pub const DEPTH: u8 = 10;
/// Scopes in one set.
pub const SCOPES: Limit = Limit::new("scopes", 256);
/// The length of a scope, a name or any text in a condition.
pub const TEXT: Limit = Limit::new("bytes in a scope, name or condition's text", 512);
/// Conditions in one policy.
pub const CONDITIONS: Limit = Limit::new("conditions", 64);
/// Items in a condition's list or table, intents in a sub-scope proof, or labels in a context token.
pub const ITEMS: Limit = Limit::new("items in a list", 256);
/// Steps in a required or forbidden sequence.
pub(crate) const SEQUENCE_STEPS: Limit = Limit::new("steps in a sequence", 20);
/// Tools in a workflow.
pub(crate) const WORKFLOW_STEPS: Limit = Limit::new("steps in a workflow", 50);
/// Calls that a [`History`](crate::History) keeps.
pub const HISTORY: usize = 10_000;
/// The size of an encoded chain, policy or context token.
pub const BYTES: Limit = Limit::new("bytes in a grant or policy", 64 << 10);

pub(crate) const LINKS: Limit = Limit::new("links in a chain", DEPTH as usize + 1);
pub(crate) const SIBLINGS: Limit = Limit::new("hashes in an intent's path", 32);
/// The steps that one request may spend going back to a star, over the terms and all links.
pub(crate) const BACKTRACKING: u64 = 1 << 25;
