//! The crate as its callers see it.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a panic is how a test fails")]

mod conditions;
mod format;
mod grants;
mod identity;
mod intents;
mod issuer;
mod properties;
mod scopes;
mod support;
mod use_rules;
