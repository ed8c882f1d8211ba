//! What Semel's HTTP services share.
//!
//! A committed write to a [`Database`] has reached the disk, on SQLite and on PostgreSQL alike, and a
//! schema from a later release is never touched. [`serve`] bounds what one client can hold: connections,
//! bytes and time. Neither logs nor metrics contain a request's path, query, headers or body.

mod database;
mod logs;
mod metrics;
mod migrate;
mod rate;
mod serve;
#[cfg(all(feature = "testing", unix))]
pub mod testing;

pub use database::{Database, DatabaseError, Transaction};
pub use logs::init_logs;
pub use metrics::{HttpMetrics, render_metrics};
pub use migrate::Schema;
pub use rate::{Rate, RateLimiter, RetryAfter};
pub use serve::{Limits, bind, serve, shutdown_signal};
