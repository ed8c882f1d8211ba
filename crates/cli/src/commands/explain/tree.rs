//! The history for a terminal.

use super::outline::{Outline, Row, fold_label, row_of};

/// Deeper branches are drawn at this depth, so that lines stay short.
const DEEPEST: usize = 8;

/// Each row hangs under its latest parent. The last child continues the trunk; the others branch off.
pub(super) fn draw(outline: &Outline) -> String {
    let rows = outline.rows();
    let mut children = vec![Vec::new(); rows.len()];
    for (number, row) in rows.iter().enumerate().skip(1) {
        let parent = outline.operations[row.positions().start].parents.last();
        children[parent.map_or(0, |parent| row_of(&rows, *parent))].push(number);
    }

    let mut text = String::new();
    let mut unvisited = vec![(0, 0, false)];
    while let Some((number, depth, branches_off)) = unvisited.pop() {
        let rails = "│ ".repeat(depth.min(DEEPEST));
        let rails = if branches_off {
            format!("{}├─", rails.strip_suffix("│ ").unwrap_or_default())
        } else {
            rails
        };
        text += &format!("{rails}{}\n", line(outline, &rows[number]));
        if let Some((trunk, branches)) = children[number].split_last() {
            unvisited.push((*trunk, depth, false));
            unvisited.extend(branches.iter().rev().map(|branch| (*branch, depth + 1, true)));
        }
    }
    text
}

fn line(outline: &Outline, row: &Row) -> String {
    let position = match row {
        Row::Folded(run) => return format!("┊ {}; --all shows them", fold_label(run)),
        Row::Shown(position) => *position,
    };
    let operation = &outline.operations[position];
    let mut sources: Vec<_> = operation.parents.iter().map(|parent| format!("#{parent}")).collect();
    sources.extend(operation.roots.iter().map(|root| format!("state root {root:.8}")));
    let plain = sources.len() <= 1 && operation.roots.is_empty();
    let sources = if plain { String::new() } else { format!(" (from {})", sources.join(", ")) };
    let (mark, fault) =
        operation.fault.as_ref().map_or(('●', String::new()), |fault| ('✗', format!("  ← {fault}")));
    format!(
        "{mark} {:.8} {}{sources}: {}{fault}",
        operation.id,
        operation.heading(position),
        operation.effect
    )
}
