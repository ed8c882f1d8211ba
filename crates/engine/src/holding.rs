use semel_core::{
    Assignment, Commitment, Consignment, Delivery, NetworkId, OpId, OutputRef, OwnershipProof, PublicKey,
    Redemption, Right, RightId, SecretKey,
};

/// An output whose whole history is valid. Only the engine makes one.
///
/// It does not say that the output is still unspent: that is a question about its seal, which only the
/// owner can open.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Holding {
    commitment: Commitment,
    output: OutputRef,
    assignment: Assignment,
    network: NetworkId,
    execution_proof: Option<std::sync::Arc<[u8]>>,
}

impl Holding {
    /// The issuance.
    pub fn commitment(&self) -> Commitment {
        self.commitment
    }

    /// Which output it is.
    pub fn output(&self) -> OutputRef {
        self.output
    }

    /// The right's id.
    pub fn right_id(&self) -> RightId {
        self.output.right_id(&self.commitment)
    }

    /// Its owner, amount and concealed seal.
    pub fn assignment(&self) -> &Assignment {
        &self.assignment
    }

    /// The network of its seal.
    pub fn network(&self) -> &NetworkId {
        &self.network
    }

    /// The holding as a [`Right`], signed by `owner`. None if that is not the owner's key.
    pub fn to_right(&self, owner: &SecretKey) -> Option<Right> {
        (owner.public_key() == self.assignment.owner).then(|| Right {
            state_root: Some(self.output.operation.0),
            execution_proof: self.execution_proof.as_deref().map(Vec::from),
            ..Right::new(
                self.commitment.0,
                OwnershipProof::sign(owner, &self.commitment.0),
                &self.output.salt(),
            )
        })
    }
}

/// A redemption whose whole history is valid. Only the engine makes one.
///
/// It is not thereby fresh. The redeemer checks that it answers its own challenge, and records the
/// transition before it serves.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Redeemed {
    commitment: Commitment,
    transition: OpId,
    redemption: Redemption,
    presenter: PublicKey,
    grants: Option<Vec<u8>>,
}

impl Redeemed {
    /// The issuance.
    pub fn commitment(&self) -> Commitment {
        self.commitment
    }

    /// The transition that redeemed.
    pub fn transition(&self) -> OpId {
        self.transition
    }

    /// Its amount, audience and challenge.
    pub fn redemption(&self) -> &Redemption {
        &self.redemption
    }

    /// The redeeming key: the one that signed for the first input.
    pub fn presenter(&self) -> PublicKey {
        self.presenter
    }

    /// A delegate's grant chain. Its links and signatures are checked; its clock and conditions are not.
    pub fn grants(&self) -> Option<&[u8]> {
        self.grants.as_deref()
    }
}

/// What an accepted consignment delivers.
pub(crate) fn delivered(
    consignment: &Consignment,
    presenter: Option<PublicKey>,
) -> (Vec<Holding>, Option<Redeemed>) {
    let (genesis, tip) = (consignment.genesis(), consignment.steps().last());
    let commitment = genesis.commitment();
    let execution_proof = tip.and_then(|step| step.execution_proof()).map(std::sync::Arc::from);
    let holding = |index: &u32| {
        let assignment = *consignment.tip_outputs().get(*index as usize)?;
        let network = genesis.terms().network(assignment.network)?.clone();
        let output = consignment.tip().output(*index);
        Some(Holding { commitment, output, assignment, network, execution_proof: execution_proof.clone() })
    };
    let redeemed = || {
        Some(Redeemed {
            commitment,
            transition: consignment.tip(),
            redemption: tip?.transition().redemption.clone()?,
            presenter: presenter?,
            grants: tip?.spends().first()?.authorization.grants().map(Vec::from),
        })
    };
    match consignment.delivery() {
        Delivery::Outputs(outputs) => (outputs.iter().filter_map(holding).collect(), None),
        _ => (Vec::new(), redeemed()),
    }
}
