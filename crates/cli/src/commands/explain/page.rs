//! The history as one page that loads nothing and runs no script.

use semel_core::{Consignment, text::printable};

use super::{
    graph,
    outline::{Outline, Row, fold_label},
};
use crate::{commands::verify::Judged, report};

const HEAD: &str = include_str!("head.html");
/// A browser slows down on a longer table, and `--json` lists everything.
const FOLDED_ROWS_LISTED: usize = 1000;

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

pub(super) fn render(outline: &Outline, consignment: &Consignment, judged: &Judged) -> String {
    let terms = consignment.genesis().terms();
    let (name, description) = (escape(&printable(&terms.name)), escape(&printable(&terms.description)));
    let verdict = judged.report.verdict.as_str();
    let finding = judged
        .report
        .verdict
        .finding()
        .map(|finding| escape(&printable(&finding.to_string())))
        .unwrap_or_default();
    let facts = report::facts(&judged.report, Some(consignment), &judged.networks);
    let facts: String =
        facts.iter().map(|(label, value)| format!("<dt>{label}</dt><dd>{}</dd>", escape(value))).collect();
    let folds: String = outline.rows().iter().map(|row| folded_table(outline, row)).collect();
    format!(
        "{HEAD}<title>Semel history: {name}</title>\n<main>\n\
         <p class=\"verdict {verdict}\"><strong>{verdict}</strong> {finding}</p>\n\
         <h1>{name}</h1>\n<p>{description}</p>\n<dl>{facts}</dl>\n\
         <p class=\"note\">Anyone can issue under any name. Only the issuer's key says who did.</p>\n\
         <figure>{}</figure>\n{folds}</main>\n",
        graph::draw(outline)
    )
}

fn folded_table(outline: &Outline, row: &Row) -> String {
    let Row::Folded(run) = row else { return String::new() };
    let lines = run.clone().take(FOLDED_ROWS_LISTED).map(|position| {
        let operation = &outline.operations[position];
        let (heading, effect) = (escape(&operation.heading(position)), escape(&operation.effect));
        format!("<tr><td>{heading}<td><code>{:.12}</code><td>{effect}", operation.id)
    });
    let rest = match run.len().saturating_sub(FOLDED_ROWS_LISTED) {
        0 => String::new(),
        rest => format!("<p class=\"note\">{rest} more; <code>semel explain --all</code> lists them.</p>"),
    };
    format!(
        "<details><summary>{}</summary><table>{}</table>{rest}</details>\n",
        fold_label(run),
        lines.collect::<String>()
    )
}
