use std::{
    collections::{BTreeMap, HashMap},
    convert::identity,
};

use semel_core::{
    Assignment, Consignment, OpId, OutputRef, PublicKey, Record, RightId, Source, Spend, Step, Terms,
};

use crate::{
    Finding, Known, Reason, Standing, Trust,
    adapter::Anchor,
    claims::{Input, NetworkPlan},
    delegation,
    known::Footings,
    reason::*,
    rules,
};

/// A consignment with its history rules applied, and a list of what is left to check.
pub struct Plan<'a> {
    pub(crate) consignment: &'a Consignment,
    pub(crate) known: &'a Known,
    /// The first broken history rule. If there is one, the rest of the plan is incomplete.
    pub(crate) broken: Option<Finding>,
    pub(crate) unknown_root: Option<Finding>,
    /// For each step, its earlier standing if it needs no checking.
    pub(crate) skipped: Vec<Option<&'a Standing>>,
    /// The earlier validations that the verdict leans on.
    pub(crate) leaned_on: Vec<(Site, &'a Standing)>,
    /// What the skipped steps rest on, all together.
    pub(crate) behind_skipped: Footings,
    /// The inputs whose signatures must be checked, each with the key that must have signed.
    pub(crate) signers: Vec<(Site, PublicKey)>,
    /// The steps whose execution proofs must be checked.
    pub(crate) proofs: Vec<usize>,
    /// By position in the terms.
    pub(crate) networks: BTreeMap<u32, NetworkPlan<'a>>,
    /// Who signed for the first input of the last step.
    pub(crate) presenter: Option<PublicKey>,
    /// The network of each step's inputs, as far as planned.
    pub(crate) closed_on: Vec<Option<u32>>,
}

/// One input of one step.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Site {
    pub(crate) step: usize,
    pub(crate) input: usize,
}

/// Whether anchors from earlier validations may stand in for a known step's evidence.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OldAnchors {
    Use,
    Ignore,
}

/// What an input spends.
struct Spent<'a> {
    assignment: &'a Assignment,
    origin: Option<&'a [Record]>,
}

impl<'a> Plan<'a> {
    /// Applies the history rules. Steps that are in `known`, byte for byte, are not checked again.
    pub fn new(consignment: &'a Consignment, known: &'a Known) -> Self {
        Self::with(consignment, known, OldAnchors::Use)
    }

    pub(crate) fn spend(&self, site: Site) -> &'a Spend {
        &self.consignment.steps()[site.step].spends()[site.input]
    }

    pub(crate) fn right(&self, site: Site) -> RightId {
        let transition = self.consignment.steps()[site.step].transition();
        transition.inputs[site.input].right_id(&transition.commitment)
    }

    pub(crate) fn with(consignment: &'a Consignment, known: &'a Known, old_anchors: OldAnchors) -> Self {
        let steps = consignment.steps().len();
        let mut plan = Self {
            consignment,
            known,
            broken: None,
            unknown_root: None,
            skipped: Vec::with_capacity(steps),
            leaned_on: Vec::new(),
            behind_skipped: Footings::default(),
            signers: Vec::with_capacity(steps),
            proofs: Vec::new(),
            networks: BTreeMap::new(),
            presenter: None,
            closed_on: Vec::with_capacity(steps),
        };
        plan.broken = plan.add_history(old_anchors).err();
        plan
    }

    pub(crate) fn terms(&self) -> &'a Terms {
        self.consignment.genesis().terms()
    }

    pub(crate) fn known(&self, id: &OpId) -> Option<&'a (Step, Standing)> {
        self.known.get(self.consignment.genesis().commitment(), id)
    }

    /// Why a validation that is leaned on no longer counts, if one does not.
    pub(crate) fn first_stale(&self, trust: &Trust) -> Option<Finding> {
        self.leaned_on.iter().find_map(|(site, standing)| {
            let reason = self.lost_anchor(&standing.footings, trust)?.map_or_else(
                identity,
                |Anchor { height, id }| {
                    STALE_STATE_ROOT.because(format!(
                        "the state root {} rests on {id} at height {height}, which is no longer trusted; \
                     validate its full history again",
                        standing.operation
                    ))
                },
            );
            Some(Finding::at_input(self.consignment, *site, reason))
        })
    }

    /// Whether some step was skipped on the strength of an anchor that is gone.
    pub(crate) fn is_outdated(&self, trust: &Trust) -> bool {
        self.skipped.iter().any(Option::is_some)
            && (self.first_stale(trust).is_some() || self.lost_anchor(&self.behind_skipped, trust).is_some())
    }

    /// An anchor that is no longer trusted, or why there is no telling.
    fn lost_anchor(&self, footings: &Footings, trust: &Trust) -> Option<Result<Anchor, Reason>> {
        footings.iter().find_map(|footing| {
            match self.terms().network(footing.network).map(|id| trust.verifier(id)) {
                Some(Ok(verifier)) => footing
                    .anchors()
                    .into_iter()
                    .find(|anchor| !verifier.still_trusts(anchor, footing.level))
                    .map(Ok),
                Some(Err(reason)) => Some(Err(reason)),
                None => Some(Ok(footing.highest)),
            }
        })
    }

    fn add_history(&mut self, old_anchors: OldAnchors) -> Result<(), Finding> {
        let consignment = self.consignment;
        rules::check_terms(self.terms()).map_err(|reason| Finding::at(consignment, None, reason))?;
        let mut spenders = HashMap::with_capacity(consignment.steps().len());
        for (position, step) in consignment.steps().iter().enumerate() {
            self.check_spent_once(position, step, &mut spenders)?;
            let earlier = self.known(&step.id());
            // The last step is always looked at, because the report names who signed it.
            let may_skip = old_anchors == OldAnchors::Use && position + 1 < consignment.steps().len();
            let skip =
                earlier.filter(|(known, _)| may_skip && known == step && self.parents_skipped(position));
            self.skipped.push(skip.map(|(_, standing)| standing));
            self.closed_on.push(skip.and_then(|(_, standing)| standing.closed_on));
            match skip {
                Some((_, standing)) => self.behind_skipped.merge(&standing.footings),
                None => {
                    let witness_known =
                        earlier.is_some_and(|(known, _)| differs_only_in_evidence(known, step));
                    self.add_step(position, step, witness_known)?;
                }
            }
        }
        let earlier =
            self.leaned_on.iter().map(|(_, standing)| &standing.footings).chain([&self.behind_skipped]);
        for footing in earlier.flat_map(Footings::iter) {
            self.networks.entry(footing.network).or_default().anchors.extend(footing.anchors());
        }
        let tip = consignment.steps().len().checked_sub(1);
        rules::check_delivery(consignment).map_err(|reason| Finding::at(consignment, tip, reason))
    }

    /// A parent that is checked again may now stand on other anchors, and its descendants must inherit them.
    fn parents_skipped(&self, position: usize) -> bool {
        let checked =
            |source: &Source| matches!(source, Source::Step(parent) if self.skipped[*parent].is_none());
        !self.consignment.sources(position).iter().any(checked)
    }

    fn check_spent_once(
        &self,
        position: usize,
        step: &'a Step,
        spenders: &mut HashMap<&'a OutputRef, usize>,
    ) -> Result<(), Finding> {
        for (input, output) in step.transition().inputs.iter().enumerate() {
            let reason = match spenders.insert(output, position) {
                None => continue,
                Some(other) if other == position => {
                    REPEATED_INPUT.because(format!("it spends {output} twice"))
                }
                Some(other) => {
                    RIGHT_SPENT_TWICE.because(format!("operation {} already spent {output}", other + 1))
                }
            };
            return Err(Finding::at_input(self.consignment, Site { step: position, input }, reason));
        }
        Ok(())
    }

    fn add_step(&mut self, position: usize, step: &'a Step, witness_known: bool) -> Result<(), Finding> {
        let (consignment, terms, transition) = (self.consignment, self.terms(), step.transition());
        let at_step = |reason| Finding::at(consignment, Some(position), reason);
        let total = rules::check_alone(terms, step).map_err(at_step)?;
        if step.execution_proof().is_some() && !witness_known {
            self.proofs.push(position);
        }

        let mut spent = Vec::with_capacity(transition.inputs.len());
        for (input, (output, source)) in
            transition.inputs.iter().zip(consignment.sources(position)).enumerate()
        {
            let site = Site { step: position, input };
            spent.extend(
                self.resolve(site, output, *source)
                    .map_err(|why| Finding::at_input(consignment, site, why))?,
            );
        }
        if spent.len() < transition.inputs.len() {
            return Ok(());
        }
        let assignments: Vec<_> = spent.iter().map(|spent| spent.assignment).collect();
        rules::check_against_inputs(terms, transition, &assignments, total).map_err(at_step)?;
        self.closed_on[position] = assignments.first().map(|assignment| assignment.network);

        for (input, spent) in spent.iter().enumerate() {
            let site = Site { step: position, input };
            let signer =
                self.add_input(site, spent).map_err(|why| Finding::at_input(consignment, site, why))?;
            if input == 0 {
                self.presenter = Some(signer);
            }
            if !witness_known {
                self.signers.push((site, signer));
            }
        }
        Ok(())
    }

    /// Finds what an input spends, or notes that its state root is unknown.
    fn resolve(
        &mut self,
        site: Site,
        output: &OutputRef,
        source: Source,
    ) -> Result<Option<Spent<'a>>, Reason> {
        let (parent, closed_on, standing) = match source {
            Source::Terms => (None, None, None),
            Source::Step(parent) => {
                (self.consignment.steps().get(parent), self.closed_on[parent], self.skipped[parent])
            }
            Source::Root => {
                let Some((parent, standing)) = self.known(&output.operation) else {
                    let reason = UNKNOWN_STATE_ROOT.because(format!(
                        "the history stops at the state root {}, which has not been validated here; \
                         ask the sender for the full history",
                        output.operation
                    ));
                    self.unknown_root
                        .get_or_insert_with(|| Finding::at_input(self.consignment, site, reason));
                    return Ok(None);
                };
                (Some(parent), standing.closed_on, Some(standing))
            }
        };
        self.leaned_on.extend(standing.map(|standing| (site, standing)));
        let outputs = parent.map_or(&self.terms().assignments, |parent| &parent.transition().outputs);
        let assignment = outputs
            .get(output.index as usize)
            .ok_or_else(|| NO_SUCH_OUTPUT.because(format!("it spends {output}, which does not exist")))?;
        let origin = match (parent, closed_on) {
            // The parent's own inputs are unknown, so its network is too. No evidence leaves that pending.
            (Some(_), None) => Some([].as_slice()),
            (Some(parent), Some(network)) if network == assignment.network => {
                parent.spends().first().map(|spend| spend.evidence.as_slice())
            }
            _ => None,
        };
        Ok(Some(Spent { assignment, origin }))
    }

    /// Checks the revealed seal and queues its closing. Returns the key that must have signed.
    fn add_input(&mut self, site: Site, spent: &Spent<'a>) -> Result<PublicKey, Reason> {
        let (&Spent { assignment, origin }, spend) = (spent, self.spend(site));
        if self.terms().network(assignment.network).map(|network| spend.seal.conceal(network))
            != Some(assignment.seal)
        {
            return Err(
                SEAL_MISMATCH.because(format!("the revealed seal should hash to {}", assignment.seal))
            );
        }
        self.networks.entry(assignment.network).or_default().inputs.push(Input { site, origin });
        match spend.authorization.grants() {
            None => Ok(assignment.owner),
            Some(grants) => delegation::delegate(grants, &assignment.owner, &self.right(site)),
        }
    }
}

/// The two have the same id, so their transitions are equal.
fn differs_only_in_evidence(known: &Step, offered: &Step) -> bool {
    known.execution_proof() == offered.execution_proof()
        && known.spends().iter().zip(offered.spends()).all(|(known, offered)| {
            (&known.authorization, &known.seal, &known.path)
                == (&offered.authorization, &offered.seal, &offered.path)
        })
}
