//! Structured logs.

use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

/// Sends logs to standard error, one JSON object a line. A second call does nothing.
///
/// `SEMEL_LOG` sets the level: `off`, `error`, `warn`, `info` (the default) or `debug`, which adds a line for
/// each request. Libraries log only their errors, because they might quote a secret.
pub fn init_logs() {
    let setting = std::env::var("SEMEL_LOG").ok().filter(|setting| !setting.trim().is_empty());
    let parsed = setting.map(|setting| setting.trim().parse::<LevelFilter>());
    let level = parsed.clone().and_then(Result::ok).unwrap_or(LevelFilter::INFO);

    let targets = Targets::new().with_target("semel", level).with_default(level.min(LevelFilter::ERROR));
    let lines = tracing_subscriber::fmt::layer().json().flatten_event(true).with_writer(std::io::stderr);
    // A closed standard error must not take the service down.
    let lines = lines.log_internal_errors(false);
    if tracing_subscriber::registry().with(targets).with(lines).try_init().is_ok()
        && let Some(Err(error)) = parsed
    {
        tracing::warn!(%error, "SEMEL_LOG is not a level; using info");
    }
}
