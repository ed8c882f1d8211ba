//! Decides whether a consignment's history is valid.
//!
//! A [`Holding`] or [`Redeemed`] exists only if every rule held and every seal closed, finally, over the
//! transition that spent it. The verdict depends on the consignment and the receiver's own anchors, never
//! on the clock, the thread count or a cache. The crate does no I/O and knows no chain; it reaches both
//! through the traits of [`adapter`].
//!
//! Validation has three steps. [`Plan::new`] applies the history rules and works out what must be known of
//! each network. [`Networks::validate`] fetches that, or the caller builds a [`Trust`] with no node at all.
//! [`Plan::judge`] gives the [`Report`].

pub mod adapter;
mod claims;
mod closings;
mod delegation;
mod execution;
mod fetch;
mod holding;
mod judge;
mod known;
mod networks;
mod options;
mod pieces;
mod plan;
pub mod reason;
mod report;
mod rules;
pub mod settings;
mod signatures;
mod threads;
mod trust;

pub use execution::ProofSystem;
pub use holding::{Holding, Redeemed};
pub use known::{Known, Standing};
pub use networks::{Followed, Networks};
pub use options::Options;
pub use plan::Plan;
pub use reason::{Reason, ReasonCode};
pub use report::{Accepted, Finding, NetworkReport, Report, Verdict, Work};
pub use trust::Trust;
