use std::{collections::BTreeMap, fs, path::Path, sync::Arc};

use rand::Rng;
use semel_core::{
    ClosingTree, Commitment, Consignment, Delivery, Draft, Genesis, Hash, Message, OpId, OutputRef, Payee,
    Record, Redemption, Seal, SecretKey, SignatureScheme, Step, Terms,
};
use semel_engine::{
    Known, Networks, Options, Report,
    adapter::{
        Adapter, Claim, ClosingRequest, Context, NewSeal, Node, RelativeOutput, SealKey, SealedRight, Sealer,
        SignedClosing,
    },
    settings::Settings,
};

use crate::{DevnetError, Fixture, LocalChain};

/// Plays every part of a history on local chains, with no wallet in the way.
///
/// It keeps no rule, so it can play a double spend as easily as an honest transfer.
pub struct Stage {
    /// The scheme of the owner keys made from now on.
    pub scheme: SignatureScheme,
    chains: BTreeMap<String, Account>,
    networks: Networks,
    issuances: BTreeMap<Commitment, Genesis>,
    steps: BTreeMap<OpId, Step>,
}

struct Account {
    chain: Arc<dyn LocalChain>,
    sealer: Box<dyn Sealer>,
}

/// A key and a seal that a right can be assigned to.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Recipient {
    /// The name of the seal's network.
    pub network: String,
    /// The owner's key.
    pub key: SecretKey,
    /// The seal.
    pub seal: Seal,
    /// What closes it.
    pub seal_key: SealKey,
    /// The output that the paying transaction must create, for a relative seal.
    pub relative: Option<RelativeOutput>,
}

/// An output, with all that is needed to spend it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Held {
    /// Its issuance.
    pub commitment: Commitment,
    /// Which output it is.
    pub output: OutputRef,
    /// Its amount.
    pub amount: u64,
    /// Its key and seal.
    pub holder: Recipient,
    made_on_own_network: bool,
}

/// One transition to play.
#[derive(Debug, Clone, Default)]
pub struct Move {
    /// What it spends.
    pub inputs: Vec<Held>,
    /// Whom it pays, and how much.
    pub outputs: Vec<(Recipient, u64)>,
    /// What it uses up.
    pub redemption: Option<Redemption>,
}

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
    /// Follows these chains, and funds one account on each.
    pub async fn new(chains: &[Arc<dyn LocalChain>]) -> Result<Self, DevnetError> {
        let settings = Settings::new(chains.iter().map(|chain| chain.settings()).collect());
        let adapters: Vec<_> = chains.iter().map(|chain| chain.adapter()).collect();
        let mut stage = Self {
            scheme: SignatureScheme::Ed25519,
            chains: BTreeMap::new(),
            networks: Networks::open(&settings, &adapters, &Context::default())?,
            issuances: BTreeMap::new(),
            steps: BTreeMap::new(),
        };
        let mut seed = [0; 64];
        rand::rng().fill_bytes(&mut seed);
        for (chain, settings) in chains.iter().zip(settings.networks) {
            let sealer = stage.node(&settings.name)?.sealer(&seed)?;
            chain.fund(&sealer.funds().await?.address).await?;
            stage.chains.insert(settings.name, Account { chain: chain.clone(), sealer });
        }
        Ok(stage)
    }

    /// The networks it follows.
    pub fn networks(&self) -> &Networks {
        &self.networks
    }

    /// The chain of this name.
    pub fn chain(&self, network: &str) -> Result<&dyn LocalChain, DevnetError> {
        self.chains.get(network).map(|account| account.chain.as_ref()).ok_or_else(|| no_network(network))
    }

    /// The sealer that holds every seal on this network.
    pub fn sealer(&self, network: &str) -> Result<&dyn Sealer, DevnetError> {
        self.chains.get(network).map(|account| account.sealer.as_ref()).ok_or_else(|| no_network(network))
    }

    /// The node of this network.
    pub fn node(&self, network: &str) -> Result<&dyn Node, DevnetError> {
        self.networks
            .named(network)
            .and_then(|followed| followed.network.node())
            .ok_or_else(|| no_network(network))
    }

    /// A fresh key and a newly minted seal.
    pub async fn recipient(&self, network: &str) -> Result<Recipient, DevnetError> {
        Ok(self.recipient_at(network, self.sealer(network)?.mint().await?, None))
    }

    /// A fresh key and a seal that will be output number `output` of the transaction that pays it.
    pub fn relative_recipient(&self, network: &str, output: u32) -> Result<Recipient, DevnetError> {
        let relative = self.sealer(network)?.relative_seal(output)?;
        let (seal, output) =
            relative.ok_or_else(|| DevnetError::Scenario(format!("{network} has no relative seals")))?;
        Ok(self.recipient_at(network, seal, Some(output)))
    }

    fn recipient_at(&self, network: &str, seal: NewSeal, relative: Option<RelativeOutput>) -> Recipient {
        Recipient {
            network: network.into(),
            key: SecretKey::generate(self.scheme, &mut rand::rng()),
            seal: Seal::generate(seal.locator, &mut rand::rng()),
            seal_key: seal.key,
            relative,
        }
    }

    /// Issues to one fresh holder, allowing every network of the stage.
    pub async fn issue(&mut self, name: &str, network: &str, amount: u64) -> Result<Held, DevnetError> {
        let holder = self.recipient(network).await?;
        Ok(self.issue_to(name, &[(holder, amount)], |_| ())?.remove(0))
    }

    /// Issues to these holders, the first of whom is the issuer. `adjust` may change the terms first.
    pub fn issue_to(
        &mut self,
        name: &str,
        holders: &[(Recipient, u64)],
        adjust: impl FnOnce(&mut Terms),
    ) -> Result<Vec<Held>, DevnetError> {
        let (issuer, _) = holders.first().ok_or_else(|| DevnetError::Scenario("nothing is issued".into()))?;
        let networks = self.networks.all().iter().map(|followed| followed.network.id().clone()).collect();
        let mut terms = Terms::new(issuer.key.public_key(), name, networks, &mut rand::rng());
        for (holder, amount) in holders {
            terms = terms.assign(&self.payee(holder)?, *amount)?;
        }
        adjust(&mut terms);
        let genesis = terms.sign(&issuer.key);
        let held = outputs_of(genesis.commitment(), genesis.id(), holders, None).collect();
        self.issuances.insert(genesis.commitment(), genesis);
        Ok(held)
    }

    /// Pays fresh holders, each given as a network and an amount, and waits until that is final.
    pub async fn send(
        &mut self,
        inputs: &[&Held],
        outputs: &[(&str, u64)],
    ) -> Result<Vec<Held>, DevnetError> {
        let transfer = self.transfer(inputs, outputs).await?;
        Ok(self.play(&[transfer]).await?.outputs)
    }

    /// The move that [`send`](Self::send) plays.
    pub async fn transfer(&self, inputs: &[&Held], outputs: &[(&str, u64)]) -> Result<Move, DevnetError> {
        let mut transfer = Move { inputs: inputs.iter().copied().cloned().collect(), ..Move::default() };
        for (network, amount) in outputs {
            transfer.outputs.push((self.recipient(network).await?, *amount));
        }
        Ok(transfer)
    }

    /// Redeems one right whole, waits until that is final, and returns the consignment for the redeemer.
    pub async fn redeem(&mut self, input: &Held, audience: &str) -> Result<Consignment, DevnetError> {
        let redemption = Redemption {
            amount: input.amount,
            audience: audience.into(),
            challenge: Hash::new(rand::random()),
        };
        let played = self
            .play(&[Move { inputs: vec![input.clone()], outputs: Vec::new(), redemption: Some(redemption) }])
            .await?;
        self.history(input.commitment, played.operations[0], Delivery::Redemption)
    }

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
            Some(Claim {
                operation: *operation,
                right,
                seal: &spend.seal,
                message: prepared.message,
                evidence,
                origin,
            })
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
        SealedRight { right, seal: &held.holder.seal, key: &held.holder.seal_key, origin: self.origin(held) }
    }

    fn origin(&self, held: &Held) -> Option<&[Record]> {
        let parent = self.steps.get(&held.output.operation).filter(|_| held.made_on_own_network)?;
        Some(&parent.spends().first()?.evidence)
    }

    /// The consignment that delivers this right.
    pub fn consignment(&self, held: &Held) -> Result<Consignment, DevnetError> {
        self.history(held.commitment, held.output.operation, Delivery::Outputs(vec![held.output.index]))
    }

    /// The consignment that delivers from any operation played here.
    pub fn history(
        &self,
        commitment: Commitment,
        tip: OpId,
        delivery: Delivery,
    ) -> Result<Consignment, DevnetError> {
        let steps = self.steps.values().filter(|step| step.transition().commitment == commitment).cloned();
        Ok(Consignment::new(self.genesis(&commitment)?.clone(), tip, steps, delivery)?)
    }

    /// Validates against the running chains, as a receiver that knows nothing yet.
    pub async fn validate(&self, consignment: &mut Consignment) -> Report {
        self.networks
            .validate(
                consignment,
                &Known::new(),
                &Options::default().with_proof_system(semel_groth16::Groth16),
            )
            .await
    }

    /// Writes a fixture for `consignment`, trusting what is final on the chains now.
    pub async fn record(&self, folder: &Path, consignment: &Consignment) -> Result<Fixture, DevnetError> {
        fs::create_dir_all(folder).map_err(DevnetError::file(folder))?;
        let chains: Vec<_> = self.chains.values().map(|account| &account.chain).collect();
        let mut trust = Settings::default();
        for chain in &chains {
            trust.networks.push(chain.trust(folder).await?);
        }
        let adapters: Vec<Arc<dyn Adapter>> = chains.iter().map(|chain| chain.adapter()).collect();
        let recorded_on: Vec<_> = chains.iter().map(|chain| chain.recorded_on()).collect();
        Fixture::write(folder, consignment.to_bytes(), trust, &recorded_on.join("; "), &adapters)
    }

    fn genesis(&self, commitment: &Commitment) -> Result<&Genesis, DevnetError> {
        self.issuances
            .get(commitment)
            .ok_or_else(|| DevnetError::Scenario(format!("{commitment} was not issued here")))
    }

    fn payee(&self, recipient: &Recipient) -> Result<Payee, DevnetError> {
        let followed =
            self.networks.named(&recipient.network).ok_or_else(|| no_network(&recipient.network))?;
        Ok(Payee::new(recipient.key.public_key(), followed.network.id(), &recipient.seal))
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

fn outputs_of(
    commitment: Commitment,
    operation: OpId,
    outputs: &[(Recipient, u64)],
    closed_on: Option<&str>,
) -> impl Iterator<Item = Held> {
    (0..).zip(outputs).map(move |(index, (holder, amount))| Held {
        commitment,
        output: operation.output(index),
        amount: *amount,
        holder: holder.clone(),
        made_on_own_network: closed_on == Some(&holder.network),
    })
}

fn no_network(name: &str) -> DevnetError {
    DevnetError::Scenario(format!("no running network is named `{name}`"))
}

fn no_inputs() -> DevnetError {
    DevnetError::Scenario("a move needs inputs that this stage made".into())
}
