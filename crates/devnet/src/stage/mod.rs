//! The parties to a history, and what they issue, send and redeem.

mod closing;
mod history;

use std::{collections::BTreeMap, sync::Arc};

pub use closing::Prepared;
use rand::Rng;
use semel_core::{
    Commitment, Consignment, Delivery, Genesis, Hash, OpId, OutputRef, Payee, Redemption, Seal, SecretKey,
    SignatureScheme, Step, Terms,
};
use semel_engine::{
    Networks,
    adapter::{Context, NewSeal, Node, RelativeOutput, SealKey, Sealer},
    settings::Settings,
};

use crate::{DevnetError, LocalChain};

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
