//! The wallet's own seals, and the rights on them as a sealer takes them.

use semel_core::{
    ConcealedSeal, Genesis, Hash, Message, NetworkId, OpId, Payee, PublicKey, Record, Seal, SecretKey,
};
use semel_engine::adapter::{Claim, NewSeal, NodeError, SealKey, SealStatus, SealedRight, Sealer, Wanted};

use crate::{
    Wallet,
    error::Result,
    keys::KeyPath,
    store::{
        self, history,
        rights::{self, RightRow, Which},
    },
    wallet::Session,
};

/// A seal with all that spends a right on it.
#[derive(Clone)]
pub(crate) struct OwnSeal {
    pub(crate) network: NetworkId,
    pub(crate) owner: PublicKey,
    /// The first seal that was made for the same thing on the chain.
    pub(crate) spot: ConcealedSeal,
    pub(crate) relative: bool,
    /// Whether another wallet can close it too.
    pub(crate) shared: bool,
    pub(crate) path: KeyPath,
    pub(crate) seal: Seal,
    pub(crate) key: SealKey,
}

impl OwnSeal {
    pub(crate) fn new(
        wallet: &Wallet,
        network: &NetworkId,
        new: NewSeal,
        path: KeyPath,
        relative: bool,
    ) -> Self {
        let seal = Seal::generate(new.locator, &mut rand::rng());
        Self {
            network: network.clone(),
            owner: wallet.keys.owner(path).public_key(),
            spot: seal.conceal(network),
            relative,
            shared: false,
            path,
            seal,
            key: new.key,
        }
    }

    /// The same thing on the chain, behind another secret.
    pub(crate) fn beside(&self, wallet: &Wallet, path: KeyPath) -> Self {
        let new = NewSeal::new(self.seal.locator.clone(), self.key.clone());
        Self { spot: self.spot, ..Self::new(wallet, &self.network, new, path, self.relative) }
    }

    pub(crate) fn concealed(&self) -> ConcealedSeal {
        self.seal.conceal(&self.network)
    }

    pub(crate) fn payee(&self) -> Payee {
        Payee::new(self.owner, &self.network, &self.seal)
    }
}

/// A right with its seal.
#[derive(Clone)]
pub(crate) struct Input {
    pub(crate) right: RightRow,
    pub(crate) seal: OwnSeal,
    pub(crate) origin: Option<Vec<Record>>,
}

impl Input {
    pub(crate) fn sealed(&self) -> SealedRight<'_> {
        let OwnSeal { seal, key, .. } = &self.seal;
        SealedRight::new(self.right.id(), seal, key, self.origin.as_deref())
    }

    pub(crate) fn signing_key(&self, wallet: &Wallet) -> SecretKey {
        wallet.keys.owner(self.seal.path)
    }
}

/// The state of each input's seal.
pub(crate) async fn statuses(sealer: &dyn Sealer, inputs: &[Input]) -> Result<Vec<SealStatus>, NodeError> {
    let statuses = sealer.status(&inputs.iter().map(Input::sealed).collect::<Vec<_>>()).await?;
    let complete = statuses.len() == inputs.len();
    complete.then_some(statuses).ok_or_else(|| NodeError::BadReply("not every seal was answered".into()))
}

impl Wallet {
    /// Whether there is evidence that a seal has closed, for a node that forgets closed seals.
    pub(crate) async fn is_finally_closed(&self, input: &Input) -> bool {
        let look_up = async {
            let node = self.networks.get(&input.seal.network)?.network.node()?;
            let SealedRight { right, seal, origin, .. } = input.sealed();
            let (operation, message) = (OpId(Hash::ZERO), Message(Hash::ZERO));
            let claim = Claim::new(operation, right, seal, message, &[], origin);
            let evidence = node.gather(&[claim]).await.ok()?.pop()??;
            let wanted = Wanted::new(vec![claim.with_evidence(&evidence)], Vec::new());
            node.verifier(&wanted).await.ok()?.check(&wanted.claims).pop()?.ok()
        };
        look_up.await.is_some()
    }
}

impl Session<'_> {
    pub(crate) async fn input(&mut self, right: RightRow) -> Result<Input> {
        let seal = store::seals::get(&mut self.db, &self.wallet.keys, right.seal).await?;
        let genesis = history::genesis(&mut self.db, right.commitment).await?;
        Ok(Input { origin: self.origin(&genesis, &right).await?, right, seal })
    }

    pub(crate) async fn inputs(&mut self, rights: Vec<RightRow>) -> Result<Vec<Input>> {
        let mut inputs = Vec::with_capacity(rights.len());
        for right in rights {
            inputs.push(self.input(right).await?);
        }
        Ok(inputs)
    }

    /// The wallet's own payment that closes this right's seal for another right. The chain may not show it yet.
    pub(crate) async fn payment_closing(&mut self, input: &Input) -> Result<Option<OpId>> {
        let wallet = self.wallet;
        let place = |input: &Input| wallet.sealer(&input.seal.network).ok()?.place(&input.sealed()).ok();
        for neighbour in rights::select(&mut self.db, Which::OnSpot(input.seal.spot)).await? {
            let Some(payment) = neighbour.spent_by else { continue };
            if place(&self.input(neighbour).await?).is_some_and(|theirs| place(input) == Some(theirs)) {
                return Ok(Some(payment));
            }
        }
        Ok(None)
    }

    /// The evidence of the closing that made the right, if that was on the right's own network.
    async fn origin(&mut self, genesis: &Genesis, right: &RightRow) -> Result<Option<Vec<Record>>> {
        let maker = history::step(&mut self.db, right.commitment, right.output.operation).await?;
        let first =
            maker.as_ref().and_then(|step| step.transition().inputs.first().zip(step.spends().first()));
        let Some((spent, spend)) = first else { return Ok(None) };
        let before = history::step(&mut self.db, right.commitment, spent.operation).await?;
        let outputs = before.as_ref().map_or(&genesis.terms().assignments, |step| &step.transition().outputs);
        let closed_on =
            outputs.get(spent.index as usize).and_then(|output| genesis.terms().network(output.network));
        Ok((closed_on == Some(&right.network)).then(|| spend.evidence.clone()))
    }
}
