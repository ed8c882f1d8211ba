//! A graph of the tools that may follow each other.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    bounds::check_tool,
    judge::{Judgement, Unmet, holds, lists},
};
use crate::{History, limits};

type Steps = BTreeMap<String, Vec<String>>;

pub(super) fn check(steps: &Steps) -> Result<(), String> {
    let tools: BTreeSet<&String> = steps.keys().chain(steps.values().flatten()).collect();
    if !(1..=limits::WORKFLOW_STEPS.most).contains(&tools.len()) {
        return Err("needs 1 to 50 steps".into());
    }
    tools.iter().try_for_each(|tool| check_tool(tool))?;
    if tools.iter().map(|tool| tool.to_ascii_lowercase()).collect::<BTreeSet<_>>().len() < tools.len() {
        return Err("spells one tool in two ways".into());
    }
    // Peel off the tools whose successors are all gone. Only a cycle stops that.
    let mut left = tools;
    let ends = |tool: &String, left: &BTreeSet<&String>| {
        steps.get(tool).into_iter().flatten().all(|next| !left.contains(next))
    };
    while let Some(last) = left.iter().copied().find(|tool| ends(tool, &left)) {
        left.remove(last);
    }
    if left.is_empty() { Ok(()) } else { Err("has a cycle".into()) }
}

fn successors<'a>(steps: &'a Steps, tool: &str) -> Option<&'a [String]> {
    steps.iter().find(|(step, _)| step.eq_ignore_ascii_case(tool)).map(|(_, next)| next.as_slice())
}

fn has_predecessor(steps: &Steps, tool: &str) -> bool {
    steps.values().any(|next| lists(next, tool))
}

pub(super) fn governs(steps: &Steps, tool: &str) -> bool {
    successors(steps, tool).is_some() || has_predecessor(steps, tool)
}

pub(super) fn in_turn(steps: &Steps, tool: &str, history: &History) -> Judgement {
    match history.calls.iter().rfind(|call| governs(steps, &call.tool)) {
        Some(last) => holds(successors(steps, &last.tool).is_some_and(|next| lists(next, tool)), || {
            format!("{tool} may not follow {}", last.tool)
        }),
        None if history.truncated => Err(Unmet::Truncated),
        None => holds(!has_predecessor(steps, tool), || format!("{tool} may not start the workflow")),
    }
}
