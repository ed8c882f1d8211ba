use alloc::{string::String, vec::Vec};

use serde::{Deserialize, Serialize};

use crate::{
    Commitment, ConcealedSeal, Hash, Limits, OpId, OutputRef, PublicKey, RightId,
    codec::{DecodeError, Reader, Writer},
    hash::Tag,
};

static TRANSITION: Tag = Tag::new("semel/transition");

/// An amount given to an owner, behind a seal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Assignment {
    /// Who may spend it.
    pub owner: PublicKey,
    /// The seal's network, as a position in [`Terms::networks`](crate::Terms::networks).
    pub network: u32,
    /// How many units. Valid only above zero.
    pub amount: u64,
    /// The seal that must close when it is spent.
    pub seal: ConcealedSeal,
}

impl Assignment {
    /// Appends the canonical form of a list of assignments.
    pub(crate) fn write_list<'w>(assignments: &[Self], out: &'w mut Writer) -> &'w mut Writer {
        out.list(assignments, |out, assignment| {
            let Self { owner, network, amount, seal } = assignment;
            owner.write(out).number((*network).into()).number(*amount).raw(seal.as_bytes())
        })
    }

    /// Reads the canonical form of a list of assignments.
    pub(crate) fn read_list(input: &mut Reader, limits: &Limits) -> Result<Vec<Self>, DecodeError> {
        input.list(limits.output_count(), |input| {
            Ok(Self {
                owner: PublicKey::read(input)?,
                network: input.index()?,
                amount: input.number()?,
                seal: input.array()?.into(),
            })
        })
    }
}

/// An amount used up, in answer to one redeemer's challenge.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Redemption {
    /// How many units. Valid only above zero.
    pub amount: u64,
    /// The redeemer it is meant for.
    pub audience: String,
    /// The hash of that redeemer's [`Challenge`](crate::Challenge).
    pub challenge: Hash,
}

impl Redemption {
    pub(crate) fn read(input: &mut Reader, limits: &Limits) -> Result<Self, DecodeError> {
        Ok(Self { amount: input.number()?, audience: input.text(limits.text())?, challenge: input.hash()? })
    }
}

/// Spends rights and creates new ones: a transfer, split, merge or redemption.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transition {
    /// The issuance it belongs to.
    pub commitment: Commitment,
    /// The outputs it spends.
    pub inputs: Vec<OutputRef>,
    /// The rights it creates.
    pub outputs: Vec<Assignment>,
    /// What it uses up.
    pub redemption: Option<Redemption>,
}

impl Transition {
    /// The transition's id, which is the state root of its outputs.
    pub fn id(&self) -> OpId {
        let mut out = Writer::new();
        out.raw(self.commitment.as_bytes())
            .list(&self.inputs, |out, input| out.raw(input.right_id(&self.commitment).as_bytes()));
        OpId(TRANSITION.hash(&[&self.write_effects(&mut out).finish()]))
    }

    /// The ids of the rights it spends.
    pub fn spent_rights(&self) -> impl Iterator<Item = RightId> {
        self.inputs.iter().map(|input| input.right_id(&self.commitment))
    }

    pub(crate) fn write_effects<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        Assignment::write_list(&self.outputs, out).option(self.redemption.as_ref(), |out, redemption| {
            out.number(redemption.amount).bytes(&redemption.audience).raw(redemption.challenge.as_bytes())
        })
    }
}
