use std::fmt;

use semel_core::{Consignment, NetworkId, OpId, codec::DecodeError};

use crate::{
    Holding, Reason, Redeemed, Standing,
    adapter::{Anchor, Enforcement, EvidenceLevel},
    plan::Site,
};

/// The outcome of a validation.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Report {
    /// The answer.
    pub verdict: Verdict,
    /// The operations in the consignment, the terms included.
    pub operations: usize,
    /// The networks on which the history's seals closed.
    pub networks: Vec<NetworkReport>,
    /// How much had to be checked.
    pub work: Work,
    /// The inputs whose closings are pending, in order.
    pub(crate) unsettled: Vec<Site>,
    pub(crate) awaits_only_tip: bool,
}

impl Report {
    /// Whether all holds except that the last transition's seals are not known to be finally closed.
    ///
    /// A payer asks this of the consignment-to-be before it closes them.
    pub fn awaits_only_last_closing(&self) -> bool {
        self.awaits_only_tip
    }
}

/// The report on a file that could not be read.
impl From<DecodeError> for Report {
    fn from(error: DecodeError) -> Self {
        let finding = Finding { reason: error.into(), operation: None, position: None, input: None };
        Self {
            verdict: if finding.reason.code.is_pending() {
                Verdict::Pending(finding)
            } else {
                Verdict::Rejected(finding)
            },
            operations: 0,
            networks: Vec::new(),
            work: Work::default(),
            unsettled: Vec::new(),
            awaits_only_tip: false,
        }
    }
}

/// The three answers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    /// Every rule holds and every closing is final.
    Accepted(Accepted),
    /// The consignment is wrong.
    Rejected(Finding),
    /// Nothing is known to be wrong, but something is not known yet.
    Pending(Finding),
}

impl Verdict {
    /// `accepted`, `rejected` or `pending`.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Accepted(_) => "accepted",
            Self::Rejected(_) => "rejected",
            Self::Pending(_) => "pending",
        }
    }

    /// What is delivered, if the history is accepted.
    pub fn accepted(&self) -> Option<&Accepted> {
        match self {
            Self::Accepted(accepted) => Some(accepted),
            Self::Rejected(_) | Self::Pending(_) => None,
        }
    }

    /// Why it is not accepted.
    pub fn finding(&self) -> Option<&Finding> {
        match self {
            Self::Accepted(_) => None,
            Self::Rejected(finding) | Self::Pending(finding) => Some(finding),
        }
    }
}

/// What a valid history delivers. Only the engine makes one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Accepted {
    pub(crate) holdings: Vec<Holding>,
    pub(crate) redeemed: Option<Redeemed>,
    pub(crate) validated: Vec<(usize, Standing)>,
}

impl Accepted {
    /// The delivered outputs. Empty if a redemption is delivered.
    pub fn holdings(&self) -> &[Holding] {
        &self.holdings
    }

    /// The delivered redemption.
    pub fn redeemed(&self) -> Option<&Redeemed> {
        self.redeemed.as_ref()
    }

    /// The steps that were checked this time, by position in [`Consignment::steps`]. Store each with its
    /// standing, and hand them back in [`Known`](crate::Known).
    pub fn validated(&self) -> &[(usize, Standing)] {
        &self.validated
    }
}

/// A reason, and where in the history it arose.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What is wrong or unknown.
    pub reason: Reason,
    /// The operation, unless the file could not be read.
    pub operation: Option<OpId>,
    /// Its number: 0 for the terms, 1 for the first transition.
    pub position: Option<usize>,
    /// The input, where one is at fault.
    pub input: Option<usize>,
}

impl Finding {
    /// A finding at a step, or at the terms.
    pub(crate) fn at(consignment: &Consignment, step: Option<usize>, reason: Reason) -> Self {
        let operation = step.map_or(consignment.genesis().id(), |step| consignment.steps()[step].id());
        Self {
            reason,
            operation: Some(operation),
            position: Some(step.map_or(0, |step| step + 1)),
            input: None,
        }
    }

    pub(crate) fn at_input(consignment: &Consignment, site: Site, reason: Reason) -> Self {
        Self { input: Some(site.input), ..Self::at(consignment, Some(site.step), reason) }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let (Some(position), Some(operation)) = (self.position, self.operation) {
            write!(f, "operation {position} ({operation:.12})")?;
            if let Some(input) = self.input {
                write!(f, ", input {input}")?;
            }
            f.write_str(": ")?;
        }
        self.reason.fmt(f)
    }
}

/// What the verdict rests on, for one network.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct NetworkReport {
    /// The network.
    pub network: NetworkId,
    /// How it keeps seals single-use. None if there is no verifier for it.
    pub enforcement: Option<Enforcement>,
    /// Where the anchors came from. None if there is no verifier for it.
    pub anchor_source: Option<String>,
    /// The highest anchor of the closings that were confirmed.
    pub anchor: Option<Anchor>,
    /// The weakest evidence among them.
    pub level: Option<EvidenceLevel>,
}

/// What was checked, as against taken from [`Known`](crate::Known).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Transitions whose signatures were checked.
    pub transitions: usize,
    /// Inputs whose evidence was checked.
    pub closings: usize,
}
