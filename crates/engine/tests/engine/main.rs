//! The engine against a simulated ledger. The adapters' own tests run it against real chains.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod accepted;
mod delegates;
mod forgeries;
mod incremental;
mod online;
mod properties;
mod simulator;
mod threads;
mod world;

use semel_engine::{ReasonCode, Report};

fn code(report: &Report) -> Option<ReasonCode> {
    let finding = report.verdict.finding()?;
    assert_eq!(
        report.verdict.as_str(),
        if finding.reason.code.is_pending() { "pending" } else { "rejected" }
    );
    Some(finding.reason.code)
}
