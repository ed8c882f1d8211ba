//! The file that a payer hands to a payee.

mod armour;
mod binary;
mod order;

use alloc::{borrow::Cow, boxed::Box, collections::BTreeMap, vec::Vec};

use crate::{Assignment, BuildError, Genesis, Limits, OpId, Step, codec::DecodeError};

/// What a consignment hands over, out of its last operation.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// These outputs, by position.
    Outputs(Vec<u32>),
    /// Its redemption.
    Redemption,
}

/// Where the operation that made an input is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// It is the terms.
    Terms,
    /// It is this earlier step of the consignment.
    Step(usize),
    /// It is left out: the receiver must already have validated that state root.
    Root,
}

/// A history, unverified: the terms, then the ancestors of what is delivered, each once, parents first.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Consignment {
    genesis: Genesis,
    steps: Vec<Step>,
    sources: Vec<Box<[Source]>>,
    delivery: Delivery,
}

impl Consignment {
    /// Delivers from `tip`, keeping those of `steps` that are its ancestors, in the canonical order.
    ///
    /// An ancestor missing from `steps` becomes a state root that the receiver must already know.
    pub fn new(
        genesis: Genesis,
        tip: OpId,
        steps: impl IntoIterator<Item = Step>,
        mut delivery: Delivery,
    ) -> Result<Self, BuildError> {
        if let Delivery::Outputs(outputs) = &mut delivery {
            outputs.sort_unstable();
            outputs.dedup();
            if outputs.is_empty() {
                return Err(BuildError::NothingDelivered);
            }
        }
        let steps: Vec<Step> = steps.into_iter().collect();
        if let Some(step) = steps.iter().find(|step| step.transition().commitment != genesis.commitment()) {
            return Err(BuildError::OtherIssuance(step.id()));
        }
        let order = match steps.iter().rposition(|step| step.id() == tip) {
            Some(tip) => order::ancestors_first(tip, &locate_sources(&genesis, &steps)),
            None if tip == genesis.id() => Vec::new(),
            None => return Err(BuildError::UnknownOperation(tip)),
        };
        let mut unplaced: Vec<_> = steps.into_iter().map(Some).collect();
        let steps: Vec<_> = order.into_iter().filter_map(|position| unplaced[position].take()).collect();
        Ok(Self { sources: locate_sources(&genesis, &steps), genesis, steps, delivery })
    }

    /// Reads a file in either form: binary, or armoured text however it was saved or mailed.
    ///
    /// Hand over a `Vec`, and the evidence stays in it rather than being copied out.
    pub fn read<'a>(file: impl Into<Cow<'a, [u8]>>, limits: &Limits) -> Result<Self, DecodeError> {
        let file = file.into();
        if !binary::has_magic(&file) {
            limits.size().check(file.len() as u64)?;
            let binary = armour::decode(&file)?;
            drop(file);
            return Self::from_owned_bytes(binary, limits);
        }
        match file {
            Cow::Borrowed(file) => Self::from_bytes(file, limits),
            Cow::Owned(file) => Self::from_owned_bytes(file, limits),
        }
    }

    /// The terms and their signature.
    pub fn genesis(&self) -> &Genesis {
        &self.genesis
    }

    /// The transitions, parents first.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// For each input of the step at `position`, where its operation is. Empty past the last step.
    pub fn sources(&self, position: usize) -> &[Source] {
        self.sources.get(position).map_or(&[], |sources| sources)
    }

    /// The spends of the step at `position`, for attaching evidence. Empty past the last step.
    pub fn spends_mut(&mut self, position: usize) -> &mut [crate::Spend] {
        self.steps.get_mut(position).map_or(&mut [], Step::spends_mut)
    }

    /// What is handed over.
    pub fn delivery(&self) -> &Delivery {
        &self.delivery
    }

    /// The id of the last operation.
    pub fn tip(&self) -> OpId {
        self.steps.last().map_or(self.genesis.id(), Step::id)
    }

    /// All outputs of the last operation, delivered or not.
    pub fn tip_outputs(&self) -> &[Assignment] {
        self.steps.last().map_or(&self.genesis.terms().assignments, |step| &step.transition().outputs)
    }

    /// The state roots it stops at, once for each input that spends from one.
    pub fn roots(&self) -> impl Iterator<Item = OpId> {
        let inputs = self.steps.iter().flat_map(|step| &step.transition().inputs);
        let sources = self.sources.iter().flatten();
        inputs.zip(sources).filter(|(_, source)| **source == Source::Root).map(|(input, _)| input.operation)
    }

    /// The same delivery, stopping at the state roots that the receiver knows. The last step always stays.
    pub fn stopping_at(self, is_known: impl Fn(&OpId) -> bool) -> Result<Self, BuildError> {
        let tip = self.tip();
        let steps = self.steps.into_iter().filter(|step| step.id() == tip || !is_known(&step.id()));
        Self::new(self.genesis, tip, steps, self.delivery)
    }

    /// Takes it apart, to extend the history or deliver something else from it.
    pub fn into_parts(self) -> (Genesis, Vec<Step>, Delivery) {
        (self.genesis, self.steps, self.delivery)
    }
}

fn locate_sources(genesis: &Genesis, steps: &[Step]) -> Vec<Box<[Source]>> {
    let positions: BTreeMap<OpId, usize> = steps.iter().map(Step::id).zip(0..).collect();
    let locate = |parent: &OpId| match positions.get(parent) {
        Some(position) => Source::Step(*position),
        None if *parent == genesis.id() => Source::Terms,
        None => Source::Root,
    };
    steps
        .iter()
        .map(|step| step.transition().inputs.iter().map(|input| locate(&input.operation)).collect())
        .collect()
}
