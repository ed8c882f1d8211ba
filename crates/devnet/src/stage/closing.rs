//! Signing moves, closing their seals and gathering the evidence.

use semel_core::{ClosingTree, Draft, Message, OpId, Record, Step};
use semel_engine::adapter::{Claim, ClosingRequest, SealedRight, SignedClosing};

use super::{Held, Move, Stage, outputs_of};
use crate::DevnetError;

/// Transitions whose one closing is signed but not sent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Prepared {
    /// Each move's transition.
    pub operations: Vec<OpId>,
    /// The outputs of all the moves, in order.
    pub outputs: Vec<Held>,
    /// What the seals close over.
    pub message: Message,
    /// The closing.
    pub closing: SignedClosing,
    network: String,
    inputs: Vec<(OpId, usize, Held)>,
}

impl Stage {
    /// Closes these moves together, waits until that is final, and gathers the evidence.
    pub async fn play(&mut self, moves: &[Move]) -> Result<Prepared, DevnetError> {
        let prepared = self.prepare(moves).await?;
        self.close(&prepared).await?;
        Ok(prepared)
    }

    /// Signs these moves and their one closing. All their inputs must be on one network.
    pub async fn prepare(&mut self, moves: &[Move]) -> Result<Prepared, DevnetError> {
        let (mut steps, message) = self.sign(moves)?;
        let network =
            moves.iter().flat_map(|play| &play.inputs).next().ok_or_else(no_inputs)?.holder.network.clone();

        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        for (play, step) in moves.iter().zip(&steps) {
            inputs
                .extend(play.inputs.iter().enumerate().map(|(input, held)| (step.id(), input, held.clone())));
            outputs.extend(outputs_of(
                step.transition().commitment,
                step.id(),
                &play.outputs,
                Some(&network),
            ));
        }
        let rights: Vec<_> = inputs.iter().map(|(.., held)| self.sealed(held)).collect();
        let mut relative: Vec<_> = outputs.iter().filter_map(|held| held.holder.relative.clone()).collect();
        relative.sort_by_key(|output| output.output);
        relative.dedup();
        let mut request = ClosingRequest::new(message, &rights);
        request.outputs = &relative;
        let closing = self.sealer(&network)?.sign(&request).await?;

        for spend in steps.iter_mut().flat_map(Step::spends_mut) {
            spend.evidence = closing.evidence.clone();
        }
        let operations = steps.iter().map(Step::id).collect();
        self.steps.extend(steps.into_iter().map(|step| (step.id(), step)));
        Ok(Prepared { operations, outputs, message, closing, network, inputs })
    }

    /// Spends rights again after they were spent, offering the evidence of their real closings.
    pub fn double_spend(&mut self, play: &Move) -> Result<Vec<Held>, DevnetError> {
        let mut step = self.sign(std::slice::from_ref(play))?.0.remove(0);
        for (held, spend) in play.inputs.iter().zip(step.spends_mut()) {
            let played =
                self.steps.values().flat_map(|step| step.transition().inputs.iter().zip(step.spends()));
            // Provisional evidence is the shortest, and belongs to a rival that was never closed.
            let rivals = played.filter(|(input, _)| **input == held.output).map(|(_, rival)| &rival.evidence);
            let closed = rivals.max_by_key(|evidence| evidence.len());
            spend.evidence = closed
                .cloned()
                .ok_or_else(|| DevnetError::Scenario(format!("{} is not spent yet", held.output)))?;
        }
        let closed_on = play.inputs.first().map(|held| held.holder.network.as_str());
        let outputs = outputs_of(step.transition().commitment, step.id(), &play.outputs, closed_on).collect();
        self.steps.insert(step.id(), step);
        Ok(outputs)
    }

    fn sign(&self, moves: &[Move]) -> Result<(Vec<Step>, Message), DevnetError> {
        let drafts = moves.iter().map(|play| self.draft(play)).collect::<Result<Vec<_>, _>>()?;
        let tree = ClosingTree::of(drafts.iter().map(Draft::transition))?;
        let steps = drafts.into_iter().map(|draft| draft.sign(&tree)).collect::<Result<_, _>>()?;
        Ok((steps, tree.message()))
    }

    /// Sends a prepared closing, waits until it is final, and gathers the evidence.
    pub async fn close(&mut self, prepared: &Prepared) -> Result<(), DevnetError> {
        self.sealer(&prepared.network)?.broadcast(&prepared.closing).await?;
        self.chain(&prepared.network)?.finalize().await?;
        self.gather(prepared).await
    }

    /// Takes the evidence that the node now has of these inputs' seals, whatever closed them.
    pub async fn gather(&mut self, prepared: &Prepared) -> Result<(), DevnetError> {
        let claim = |(operation, input, held): &'_ (OpId, usize, Held)| {
            let spend = self.steps.get(operation)?.spends().get(*input)?;
            let right = held.output.right_id(&held.commitment);
            let (evidence, origin) = (spend.evidence.as_slice(), self.origin(held));
            Some(Claim::new(*operation, right, &spend.seal, prepared.message, evidence, origin))
        };
        let claims = prepared.inputs.iter().map(claim).collect::<Option<Vec<_>>>().ok_or_else(no_inputs)?;
        let gathered = self.node(&prepared.network)?.gather(&claims).await?;
        for ((operation, input, _), evidence) in prepared.inputs.iter().zip(gathered) {
            if let (Some(step), Some(evidence)) = (self.steps.get_mut(operation), evidence) {
                step.spends_mut()[*input].evidence = evidence;
            }
        }
        Ok(())
    }

    /// A held right as a sealer takes it.
    pub fn sealed<'a>(&'a self, held: &'a Held) -> SealedRight<'a> {
        let right = held.output.right_id(&held.commitment);
        SealedRight::new(right, &held.holder.seal, &held.holder.seal_key, self.origin(held))
    }

    fn origin(&self, held: &Held) -> Option<&[Record]> {
        let parent = self.steps.get(&held.output.operation).filter(|_| held.made_on_own_network)?;
        Some(&parent.spends().first()?.evidence)
    }

    fn draft<'a>(&'a self, play: &'a Move) -> Result<Draft<'a>, DevnetError> {
        let mut draft = Draft::new(self.genesis(&play.inputs.first().ok_or_else(no_inputs)?.commitment)?);
        for Held { output, holder, .. } in &play.inputs {
            draft = draft.spend(*output, &holder.key, holder.seal.clone());
        }
        for (recipient, amount) in &play.outputs {
            draft = draft.pay(&self.payee(recipient)?, *amount)?;
        }
        Ok(play.redemption.iter().cloned().fold(draft, Draft::redeem))
    }
}

fn no_inputs() -> DevnetError {
    DevnetError::Scenario("a move needs inputs that this stage made".into())
}
