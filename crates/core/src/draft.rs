use alloc::vec::Vec;

use crate::{
    Assignment, Authorization, ClosingTree, ConcealedSeal, Genesis, NetworkId, OpId, OutputRef, PublicKey,
    Redemption, RightId, Seal, SecretKey, Spend, Step, Terms, Transition,
};

/// A mistake in putting a history together.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// The payee's network is not in the terms.
    #[error("the terms do not allow the network {0}")]
    NetworkNotAllowed(NetworkId),
    /// Two transitions of one closing spend the same right.
    #[error("two transitions spend the right {0}")]
    SpentTwice(RightId),
    /// The closing tree was built without this transition.
    #[error("the closing tree does not map the right {0} to this transition")]
    NotInTree(RightId),
    /// A step needs one spend for each input.
    #[error("the transition has {inputs} inputs but {spends} spends")]
    SpendCount {
        /// The inputs.
        inputs: usize,
        /// The spends.
        spends: usize,
    },
    /// The operation to deliver from is not among those given.
    #[error("the history has no operation {0}")]
    UnknownOperation(OpId),
    /// A step belongs to other terms.
    #[error("the transition {0} belongs to another issuance")]
    OtherIssuance(OpId),
    /// A consignment must deliver something.
    #[error("no output is delivered")]
    NothingDelivered,
}

/// Where to assign a right: what an invoice tells the payer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Payee {
    /// The new owner.
    pub owner: PublicKey,
    /// The network of the seal.
    pub network: NetworkId,
    /// The seal, concealed.
    pub seal: ConcealedSeal,
}

impl Payee {
    /// The payee who holds `seal` on `network`.
    pub fn new(owner: PublicKey, network: &NetworkId, seal: &Seal) -> Self {
        Self { owner, network: network.clone(), seal: seal.conceal(network) }
    }

    pub(crate) fn assignment(&self, terms: &Terms, amount: u64) -> Result<Assignment, BuildError> {
        let (network, _) = (0..)
            .zip(&terms.networks)
            .find(|(_, network)| **network == self.network)
            .ok_or_else(|| BuildError::NetworkNotAllowed(self.network.clone()))?;
        Ok(Assignment { owner: self.owner, network, amount, seal: self.seal })
    }
}

/// A transition being put together. It checks no history rule: validate the result before closing a seal.
#[derive(Debug, Clone)]
pub struct Draft<'a> {
    terms: &'a Terms,
    transition: Transition,
    signers: Vec<Signer<'a>>,
}

#[derive(Debug, Clone)]
struct Signer<'a> {
    key: &'a SecretKey,
    seal: Seal,
    grants: Option<Vec<u8>>,
}

impl<'a> Draft<'a> {
    /// An empty transition of this issuance.
    pub fn new(genesis: &'a Genesis) -> Self {
        let transition = Transition {
            commitment: genesis.commitment(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            redemption: None,
        };
        Self { terms: genesis.terms(), transition, signers: Vec::new() }
    }

    /// Spends an output as its owner.
    pub fn spend(self, output: OutputRef, owner: &'a SecretKey, seal: Seal) -> Self {
        self.input(output, Signer { key: owner, seal, grants: None })
    }

    /// Spends an output as the last audience of a grant chain.
    pub fn spend_as_delegate(
        self,
        output: OutputRef,
        delegate: &'a SecretKey,
        seal: Seal,
        grants: Vec<u8>,
    ) -> Self {
        self.input(output, Signer { key: delegate, seal, grants: Some(grants) })
    }

    fn input(mut self, output: OutputRef, signer: Signer<'a>) -> Self {
        self.transition.inputs.push(output);
        self.signers.push(signer);
        self
    }

    /// Adds an output. Outputs are numbered in the order they are added.
    pub fn pay(mut self, payee: &Payee, amount: u64) -> Result<Self, BuildError> {
        self.transition.outputs.push(payee.assignment(self.terms, amount)?);
        Ok(self)
    }

    /// Uses up an amount.
    pub fn redeem(mut self, redemption: Redemption) -> Self {
        self.transition.redemption = Some(redemption);
        self
    }

    /// The transition so far.
    pub fn transition(&self) -> &Transition {
        &self.transition
    }

    /// Signs for every input, and takes each one's path from `tree`. The evidence is left empty.
    pub fn sign(self, tree: &ClosingTree) -> Result<Step, BuildError> {
        let id = self.transition.id();
        let spend = |(right, Signer { key, seal, grants }): (RightId, Signer)| {
            let path = tree.path(&right).filter(|path| path.message(&right, &id) == tree.message());
            let authorization = match grants {
                None => Authorization::owner(key, &id),
                Some(grants) => Authorization::delegate(key, &id, grants),
            };
            let path = path.ok_or(BuildError::NotInTree(right))?.clone();
            Ok(Spend { authorization, seal, path, evidence: Vec::new() })
        };
        let spends = self.transition.spent_rights().zip(self.signers).map(spend).collect::<Result<_, _>>()?;
        Step::new(self.transition, spends)
    }
}
