//! What there is to say of each operation, and which are worth showing.

use std::ops::Range;

use semel_core::{Assignment, Consignment, NetworkId, OpId, Source, text::printable};
use semel_engine::{Networks, Report};
use serde::Serialize;

/// Histories up to this long are shown whole.
const SHORT: usize = 30;
/// How many operations are kept at each end of a long one, and on each side of a failing one.
const CONTEXT: usize = 3;
/// How many moves between networks are kept.
const CROSSINGS: usize = 12;
const OUTPUTS_LISTED: usize = 4;

pub(super) struct Outline {
    /// The terms, then each transition.
    pub(super) operations: Vec<Operation>,
    /// Whether each is shown, rather than folded.
    pub(super) shown: Vec<bool>,
}

/// Its text is printable, but not escaped for a page.
#[derive(Serialize)]
pub(super) struct Operation {
    pub(super) id: OpId,
    pub(super) kind: &'static str,
    /// Where its inputs' seals closed. None for the terms, and after a state root.
    pub(super) closed_on: Option<Place>,
    pub(super) parents: Vec<usize>,
    pub(super) roots: Vec<OpId>,
    pub(super) effect: String,
    pub(super) fault: Option<String>,
}

#[derive(Clone, PartialEq, Serialize)]
pub(super) struct Place {
    pub(super) chain: String,
    pub(super) name: String,
}

/// A line of the drawing.
pub(super) enum Row {
    Shown(usize),
    Folded(Range<usize>),
}

impl Outline {
    pub(super) fn new(consignment: &Consignment, report: &Report, networks: &Networks, unfold: bool) -> Self {
        let mut operations = describe(consignment, networks);
        let failing = report.verdict.finding().and_then(|finding| {
            let position = finding.position?;
            operations.get_mut(position)?.fault =
                Some(format!("{}: {}", report.verdict.as_str(), finding.reason.code));
            Some(position)
        });
        let count = operations.len();
        let near = |position: usize, mark: usize| position.abs_diff(mark) <= CONTEXT;
        let marks: Vec<_> = [0, count - 1].into_iter().chain(failing).collect();
        let mut shown: Vec<_> = (0..count)
            .map(|position| unfold || count <= SHORT || marks.iter().any(|mark| near(position, *mark)))
            .collect();
        let crossings = (1..count)
            .filter(|position| operations[*position].closed_on != operations[position - 1].closed_on);
        crossings.take(CROSSINGS).for_each(|position| shown[position - 1..=position].fill(true));
        Self { operations, shown }
    }

    /// The operations in order, each run of hidden ones as one row.
    pub(super) fn rows(&self) -> Vec<Row> {
        let mut rows = Vec::new();
        for (position, shown) in self.shown.iter().enumerate() {
            match (shown, rows.last_mut()) {
                (true, _) => rows.push(Row::Shown(position)),
                (false, Some(Row::Folded(run))) => run.end += 1,
                (false, _) => rows.push(Row::Folded(position..position + 1)),
            }
        }
        rows
    }
}

impl Row {
    pub(super) fn positions(&self) -> Range<usize> {
        match self {
            Self::Shown(position) => *position..position + 1,
            Self::Folded(run) => run.clone(),
        }
    }
}

/// The row that holds an operation.
pub(super) fn row_of(rows: &[Row], position: usize) -> usize {
    rows.partition_point(|row| row.positions().end <= position)
}

pub(super) fn fold_label(run: &Range<usize>) -> String {
    match run.len() {
        1 => format!("1 operation folded (#{})", run.start),
        count => format!("{count} operations folded (#{} to #{})", run.start, run.end - 1),
    }
}

impl Operation {
    /// As in "#2 split on bitcoin".
    pub(super) fn heading(&self, position: usize) -> String {
        let place = self.closed_on.as_ref().map(|place| format!(" on {}", place.name)).unwrap_or_default();
        format!("#{position} {}{place}", self.kind)
    }
}

fn describe(consignment: &Consignment, networks: &Networks) -> Vec<Operation> {
    let terms = consignment.genesis().terms();
    let place_of = |network: &NetworkId| Place {
        chain: network.chain().into(),
        name: networks
            .get(network)
            .map_or(network.chain().into(), |followed| printable(&followed.settings.name)),
    };
    let place = |assignment: &Assignment| terms.network(assignment.network).map(place_of);
    let paid = |outputs: &[Assignment]| {
        let listed = outputs.iter().take(OUTPUTS_LISTED).map(|output| {
            let network = place(output).map_or("an unlisted network".into(), |place| place.name);
            format!("{} to {:.8} on {network}", output.amount, output.owner)
        });
        let rest = outputs.len().saturating_sub(OUTPUTS_LISTED);
        listed.chain((rest > 0).then(|| format!("{rest} more"))).collect::<Vec<_>>()
    };

    let mut operations = vec![Operation {
        id: consignment.genesis().id(),
        kind: "issue",
        closed_on: None,
        parents: Vec::new(),
        roots: Vec::new(),
        effect: paid(&terms.assignments).join(", "),
        fault: None,
    }];
    for (position, step) in consignment.steps().iter().enumerate() {
        let transition = step.transition();
        let (mut parents, mut roots, mut closed_on) = (Vec::new(), Vec::new(), None);
        for (input, source) in transition.inputs.iter().zip(consignment.sources(position)) {
            let (parent, outputs) = match *source {
                Source::Terms => (0, &terms.assignments),
                Source::Step(parent) => (parent + 1, &consignment.steps()[parent].transition().outputs),
                Source::Root => {
                    roots.push(input.operation);
                    continue;
                }
            };
            parents.push(parent);
            closed_on = closed_on.or_else(|| place(outputs.get(input.index as usize)?));
        }
        parents.sort_unstable();
        parents.dedup();
        let redeemed = transition.redemption.iter().map(|redemption| {
            format!("{} redeemed for \"{}\"", redemption.amount, printable(&redemption.audience))
        });
        let kind = match (&transition.redemption, transition.inputs.len(), transition.outputs.len()) {
            (Some(_), ..) => "redeem",
            (None, 2.., _) => "merge",
            (None, _, 2..) => "split",
            _ => "transfer",
        };
        let effect = redeemed.chain(paid(&transition.outputs)).collect::<Vec<_>>().join(", ");
        operations.push(Operation { id: step.id(), kind, closed_on, parents, roots, effect, fault: None });
    }
    operations
}
