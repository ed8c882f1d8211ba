//! One issuance on two simulated networks, with every key at hand.

use std::{collections::BTreeMap, sync::Arc};

use rand_chacha::ChaCha20Rng;
use rand_core::SeedableRng;
use semel_core::*;
use semel_engine::{
    Known, Networks, Options, Plan, Report, Trust,
    adapter::Context,
    settings::{Settings, SettingsError},
};

use crate::simulator::{Simulator, Simulators};

pub(crate) const SUPPLY: u64 = 10;

#[derive(Clone)]
pub(crate) struct Owner {
    pub(crate) key: SecretKey,
    pub(crate) seal: Seal,
    pub(crate) network: usize,
}

pub(crate) struct World {
    pub(crate) chains: [Simulator; 2],
    pub(crate) genesis: Genesis,
    pub(crate) steps: Vec<Step>,
    pub(crate) scheme: SignatureScheme,
    /// By concealed seal.
    pub(crate) owners: BTreeMap<ConcealedSeal, Owner>,
    pub(crate) rng: ChaCha20Rng,
}

impl World {
    pub(crate) fn new() -> Self {
        Self::with(|_| ())
    }

    /// The issuer holds the whole supply on the first network.
    pub(crate) fn with(adjust: impl FnOnce(&mut Terms)) -> Self {
        let (mut rng, chains) = (ChaCha20Rng::from_seed([1; 32]), [Simulator::new(0), Simulator::new(1)]);
        let (key, seal) =
            (SecretKey::generate(SignatureScheme::Ed25519, &mut rng), Seal::generate([], &mut rng));
        let payee = Payee::new(key.public_key(), &chains[0].id, &seal);
        let networks = chains.iter().map(|chain| chain.id.clone()).collect();
        let mut terms =
            Terms::new(key.public_key(), "Tickets", networks, &mut rng).assign(&payee, SUPPLY).unwrap();
        adjust(&mut terms);
        let genesis = terms.sign(&key);
        let owners = [(payee.seal, Owner { key, seal, network: 0 })].into();
        Self { chains, genesis, steps: Vec::new(), scheme: SignatureScheme::Ed25519, owners, rng }
    }

    pub(crate) fn issued(&self) -> OutputRef {
        self.genesis.id().output(0)
    }

    pub(crate) fn assignment(&self, output: OutputRef) -> Option<Assignment> {
        let step = self.steps.iter().rfind(|step| step.id() == output.operation);
        let outputs = step.map_or(&self.genesis.terms().assignments, |step| &step.transition().outputs);
        outputs.get(output.index as usize).copied()
    }

    /// For an output that does not exist, the issuer.
    pub(crate) fn owner(&self, output: OutputRef) -> &Owner {
        &self.owners[&self.assignment(output).or(self.assignment(self.issued())).unwrap().seal]
    }

    /// An assignment to a fresh seal, and to a fresh key unless one is given.
    pub(crate) fn assign(&mut self, key: Option<SecretKey>, network: usize, amount: u64) -> Assignment {
        let key = key.unwrap_or_else(|| SecretKey::generate(self.scheme, &mut self.rng));
        let seal = Seal::generate(self.owners.len().to_string(), &mut self.rng);
        let (owner, concealed) = (key.public_key(), seal.conceal(&self.chains[network].id));
        self.owners.insert(concealed, Owner { key, seal, network });
        Assignment { owner, network: network as u32, amount, seal: concealed }
    }

    pub(crate) fn transition(&mut self, inputs: &[OutputRef], amounts: &[u64]) -> Transition {
        let outputs = amounts.iter().map(|amount| self.assign(None, 0, *amount)).collect();
        Transition { commitment: self.genesis.commitment(), inputs: inputs.into(), outputs, redemption: None }
    }

    /// Signs a transition and closes its seals, whether or not it is valid.
    pub(crate) fn play(&mut self, transition: Transition) -> OpId {
        let (id, tree) = (transition.id(), ClosingTree::of([&transition]).unwrap());
        let spend = |(input, right): (&OutputRef, RightId)| {
            let Owner { key, seal, network } = self.owner(*input);
            Spend {
                authorization: Authorization::owner(key, &id),
                seal: seal.clone(),
                path: tree.path(&right).unwrap().clone(),
                evidence: self.chains[*network].close(&seal.locator, Some(tree.message())),
            }
        };
        let spends = transition.inputs.iter().zip(transition.spent_rights()).map(spend).collect();
        self.steps.push(Step::new(transition, spends).unwrap());
        id
    }

    pub(crate) fn play_with(
        &mut self,
        inputs: &[OutputRef],
        amounts: &[u64],
        adjust: impl FnOnce(&mut Transition),
    ) -> OpId {
        let mut transition = self.transition(inputs, amounts);
        adjust(&mut transition);
        self.play(transition)
    }

    pub(crate) fn send(&mut self, inputs: &[OutputRef], amounts: &[u64]) -> OpId {
        self.play_with(inputs, amounts, |_| ())
    }

    /// Pays fresh owners, each given as a network and an amount.
    pub(crate) fn send_across(&mut self, inputs: &[OutputRef], outputs: &[(usize, u64)]) -> OpId {
        let outputs = outputs.iter().map(|(network, amount)| self.assign(None, *network, *amount)).collect();
        self.play_with(inputs, &[], |transition| transition.outputs = outputs)
    }

    /// Moves the whole supply this many more times.
    pub(crate) fn hop(&mut self, hops: usize) {
        for _ in 0..hops {
            self.send(&[self.tip().output(0)], &[SUPPLY]);
        }
    }

    pub(crate) fn tip(&self) -> OpId {
        self.steps.last().map_or(self.genesis.id(), Step::id)
    }

    pub(crate) fn last_spend(&mut self) -> &mut Spend {
        &mut self.steps.last_mut().unwrap().spends_mut()[0]
    }

    pub(crate) fn deliver(&self, tip: OpId, delivery: Delivery) -> Consignment {
        Consignment::new(self.genesis.clone(), tip, self.steps.clone(), delivery).unwrap()
    }

    /// Delivers the redemption of the last operation, or else its first output.
    pub(crate) fn consignment(&self) -> Consignment {
        let redeems = self.steps.last().is_some_and(|step| step.transition().redemption.is_some());
        self.deliver(self.tip(), if redeems { Delivery::Redemption } else { Delivery::Outputs(vec![0]) })
    }

    pub(crate) fn trust(&self) -> Trust {
        self.chains.iter().cloned().fold(Trust::new(), Trust::with)
    }

    pub(crate) fn open(&self, settings: &[u8]) -> Result<Networks, SettingsError> {
        Networks::open(
            &Settings::parse(settings)?,
            &[Arc::new(Simulators(self.chains.clone()))],
            &Context::default(),
        )
    }

    pub(crate) fn judge(&self, consignment: &Consignment, known: &Known) -> Report {
        Plan::new(consignment, known).judge(&self.trust(), &Options::default())
    }

    /// The verdict on the last operation, from its bytes, with nothing known.
    pub(crate) fn report(&self) -> Report {
        self.judge_file(&self.consignment().to_bytes())
    }

    pub(crate) fn judge_file(&self, file: &[u8]) -> Report {
        Consignment::read(file, &Limits::default())
            .map_or_else(Report::from, |history| self.judge(&history, &Known::new()))
    }
}

pub(crate) fn redemption(amount: u64) -> Option<Redemption> {
    Some(Redemption { amount, audience: "door".into(), challenge: Hash::new([4; 32]) })
}

/// Stores what a validation checked, through bytes, as a wallet does.
pub(crate) fn remember(known: &mut Known, consignment: &Consignment, report: &Report) {
    for (position, standing) in report.verdict.accepted().unwrap().validated() {
        let stored = semel_engine::Standing::from_bytes(&standing.to_bytes()).unwrap();
        known.insert(consignment.steps()[*position].clone(), stored);
    }
}
