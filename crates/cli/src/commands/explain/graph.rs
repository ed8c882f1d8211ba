//! The history as an SVG graph: one row for each operation, one lane for each chain.

use super::{
    outline::{Outline, Row, fold_label, row_of},
    page::escape,
};

const ROW_HEIGHT: usize = 52;
const LANE_WIDTH: usize = 76;
const TOP: usize = 56;
const LABEL_WIDTH: usize = 620;
const LABEL_CHARACTERS: usize = 72;
const NEUTRAL: &str = "#6b7280";
const FAULT: &str = "#dc2626";

fn colour(chain: Option<&str>) -> &'static str {
    match chain {
        Some("bitcoin") => "#d97706",
        Some("ethereum") => "#7c3aed",
        Some("sui") => "#0284c7",
        Some("aptos") => "#059669",
        Some(_) => "#be185d",
        None => NEUTRAL,
    }
}

pub(super) fn draw(outline: &Outline) -> String {
    let rows = outline.rows();
    let chain = |row: &Row| {
        outline.operations[row.positions().start].closed_on.as_ref().map(|place| place.chain.as_str())
    };
    let mut lanes = Vec::new();
    for row in &rows {
        if !lanes.contains(&chain(row)) {
            lanes.push(chain(row));
        }
    }
    let x = |chain| {
        lanes.iter().position(|lane| *lane == chain).unwrap_or_default() * LANE_WIDTH + LANE_WIDTH / 2
    };
    let centre = |number: usize| (x(chain(&rows[number])), TOP + number * ROW_HEIGHT);
    let (labels, height) = (lanes.len() * LANE_WIDTH + 8, TOP + rows.len() * ROW_HEIGHT - ROW_HEIGHT / 3);
    let width = labels + LABEL_WIDTH;

    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" role="img" aria-label="The history as a graph" font-family="system-ui, sans-serif" font-size="14"><rect width="100%" height="100%" rx="8" fill="#fff"/>"##
    );
    for lane in lanes.iter().filter(|lane| lane.is_some()) {
        let (x, colour, name) = (x(*lane), colour(*lane), escape(lane.unwrap_or_default()));
        svg += &format!(
            r#"<path d="M{x} 32V{height}" stroke="{colour}" stroke-width="44" opacity=".08"/><text x="{x}" y="22" text-anchor="middle" font-weight="600" fill="{colour}">{name}</text>"#
        );
    }
    for (number, row) in rows.iter().enumerate() {
        let parents = outline.operations[row.positions()].iter().flat_map(|operation| &operation.parents);
        let mut parents: Vec<_> =
            parents.map(|parent| row_of(&rows, *parent)).filter(|parent| *parent != number).collect();
        parents.sort_unstable();
        parents.dedup();
        for parent in parents {
            svg += &edge(centre(parent), centre(number), colour(chain(row)));
        }
    }
    for (number, row) in rows.iter().enumerate() {
        svg += &node(outline, row, centre(number), labels, colour(chain(row)));
    }
    svg + "</svg>"
}

fn edge((from_x, from_y): (usize, usize), (x, y): (usize, usize), colour: &str) -> String {
    // An edge that passes other rows bows out, so that it does not seem to stop at them.
    let bow = if y - from_y > ROW_HEIGHT { LANE_WIDTH / 2 } else { 0 };
    let (out, back) = ((from_x + bow, from_y + ROW_HEIGHT / 2), (x + bow, y - ROW_HEIGHT / 2));
    format!(
        r#"<path d="M{from_x} {from_y}C{} {} {} {} {x} {y}" fill="none" stroke="{colour}" stroke-width="2"/>"#,
        out.0, out.1, back.0, back.1
    )
}

fn node(outline: &Outline, row: &Row, (x, y): (usize, usize), labels: usize, colour: &str) -> String {
    let position = match row {
        Row::Shown(position) => *position,
        Row::Folded(run) => {
            return format!(
                r##"<circle cx="{x}" cy="{y}" r="9" fill="#fff" stroke="{colour}" stroke-width="2" stroke-dasharray="3 3"/><text x="{labels}" y="{y}" dy="5" fill="{NEUTRAL}" font-style="italic">{}</text>"##,
                fold_label(run)
            );
        }
    };
    let operation = &outline.operations[position];
    let mut effect: String = operation.effect.chars().take(LABEL_CHARACTERS).collect();
    if effect.len() < operation.effect.len() {
        effect.push('…');
    }
    let (ring, fault) = operation.fault.as_ref().map_or_else(Default::default, |fault| {
        (
            format!(r#"<circle cx="{x}" cy="{y}" r="15" fill="none" stroke="{FAULT}" stroke-width="3"/>"#),
            format!(r#"<tspan dx="12" fill="{FAULT}">✗ {}</tspan>"#, escape(fault)),
        )
    });
    format!(
        r##"<g><title>{}</title>{ring}<circle cx="{x}" cy="{y}" r="9" fill="{colour}"/><text x="{labels}" y="{y}" dy="-3" font-weight="600" fill="#111827">{}{fault}</text><text x="{labels}" y="{y}" dy="15" font-size="13" fill="#4b5563">{}</text></g>"##,
        operation.id,
        escape(&operation.heading(position)),
        escape(&effect)
    )
}
