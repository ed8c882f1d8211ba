//! Counting and finding calls, in a history whose start may be lost.

use super::judge::{Judgement, Unmet, holds, need};
use crate::{Context, History, scope::pattern::matches_name};

/// Whether one more call fits. Lost calls could only add to `earlier`, so a refusal needs none of them.
fn has_room(earlier: usize, max: u64, complete: bool) -> Judgement {
    holds((earlier as u64) < max, || format!("{earlier} calls were made already, and the limit is {max}"))?;
    if complete { Ok(()) } else { Err(Unmet::Truncated) }
}

/// `window` is a number of calls, or 0 for all of them.
pub(super) fn within_count(context: &Context, pattern: &str, max: u64, window: u64) -> Judgement {
    if !matches_name(pattern, need!(context.tool)) {
        return Ok(());
    }
    let History { calls, truncated } = need!(context.history);
    let window = usize::try_from(window).ok().filter(|window| *window > 0).unwrap_or(usize::MAX);
    let earlier = calls.iter().rev().take(window).filter(|call| matches_name(pattern, &call.tool));
    has_room(earlier.count(), max, !truncated || calls.len() >= window)
}

pub(super) fn within_rate(history: &History, now: u64, max: u64, seconds: u64) -> Judgement {
    let mut recent = 0;
    for call in &history.calls {
        let at = call.at.ok_or(Unmet::Missing("history.calls.at"))?;
        recent += usize::from(now.saturating_sub(at.0) < seconds);
    }
    // Lost calls are older than every kept one, so one kept call outside the window settles it.
    has_room(recent, max, !history.truncated || recent < history.calls.len())
}

/// Whether the history, followed by `current`, has all of `steps`.
fn has_steps(
    history: &History,
    current: Option<&str>,
    steps: &[String],
    ordered: bool,
) -> Result<bool, Unmet> {
    let calls = || history.calls.iter().map(|call| call.tool.as_str()).chain(current);
    let mut unread = calls();
    let found = steps.iter().all(|step| {
        let is_step = |tool: &str| tool.eq_ignore_ascii_case(step);
        if ordered { unread.any(is_step) } else { calls().any(is_step) }
    });
    if !found && history.truncated { Err(Unmet::Truncated) } else { Ok(found) }
}

pub(super) fn require_steps(history: &History, steps: &[String], ordered: bool) -> Judgement {
    holds(has_steps(history, None, steps, ordered)?, || format!("{} must come first", steps.join(", ")))
}

pub(super) fn forbid_steps(
    history: &History,
    current: Option<&str>,
    steps: &[String],
    ordered: bool,
) -> Judgement {
    holds(!has_steps(history, current, steps, ordered)?, || {
        format!("the session has called {}", steps.join(", "))
    })
}
