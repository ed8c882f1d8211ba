use alloc::vec::Vec;

use crate::{
    Assignment, BuildError, Commitment, Hash, Limits, OpId, OutputRef, Record, Redemption, Seal, SecretKey,
    Signature, Transition, TreePath,
    codec::{DecodeError, Reader, Writer},
    hash::Tag,
    tagged_hash,
};

static SPEND: Tag = Tag::new("semel/spend");

/// Who allowed an input to be spent.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Authorization {
    /// Its owner.
    Owner(Signature),
    /// The last audience of a grant chain that starts at its owner. Valid only for a whole redemption.
    Delegate {
        /// The chain, as `semel-authority` encodes it.
        grants: Vec<u8>,
        /// The last audience's signature.
        signature: Signature,
    },
}

impl Authorization {
    /// The owner's consent to `transition`.
    pub fn owner(key: &SecretKey, transition: &OpId) -> Self {
        Self::Owner(key.sign(&digest(transition, None)))
    }

    /// A delegate's consent to `transition`, under `grants`.
    pub fn delegate(key: &SecretKey, transition: &OpId, grants: Vec<u8>) -> Self {
        Self::Delegate { signature: key.sign(&digest(transition, Some(&grants))), grants }
    }

    /// The grant chain, if a delegate signed.
    pub fn grants(&self) -> Option<&[u8]> {
        match self {
            Self::Owner(_) => None,
            Self::Delegate { grants, .. } => Some(grants),
        }
    }

    /// The signature.
    pub fn signature(&self) -> Signature {
        let (Self::Owner(signature) | Self::Delegate { signature, .. }) = self;
        *signature
    }

    /// What the signature must be over.
    pub fn digest(&self, transition: &OpId) -> Hash {
        digest(transition, self.grants())
    }
}

/// A delegate also signs the chain, so that nobody can swap it for another that ends at the same key.
fn digest(transition: &OpId, grants: Option<&[u8]>) -> Hash {
    match grants {
        None => SPEND.hash(&[transition.as_bytes()]),
        Some(grants) => tagged_hash("semel/delegated-spend", &[transition.as_bytes(), grants]),
    }
}

/// What shows that one input was spent. The transition's id does not cover it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Spend {
    /// Who allowed it.
    pub authorization: Authorization,
    /// The input's seal, revealed.
    pub seal: Seal,
    /// Where the transition sits in the seal's message.
    pub path: TreePath,
    /// What shows that the seal closed over that message. Empty until it is gathered.
    pub evidence: Vec<Record>,
}

/// A transition with one [`Spend`] for each input.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    id: OpId,
    transition: Transition,
    spends: Vec<Spend>,
    execution_proof: Option<Vec<u8>>,
}

impl Step {
    /// Joins the parts and checks only that their counts match. [`Draft`](crate::Draft) is the usual way.
    pub fn new(transition: Transition, spends: Vec<Spend>) -> Result<Self, BuildError> {
        if spends.len() != transition.inputs.len() {
            return Err(BuildError::SpendCount { inputs: transition.inputs.len(), spends: spends.len() });
        }
        Ok(Self { id: transition.id(), transition, spends, execution_proof: None })
    }

    /// The transition's id.
    pub fn id(&self) -> OpId {
        self.id
    }

    /// The transition.
    pub fn transition(&self) -> &Transition {
        &self.transition
    }

    /// The spends, in the order of the inputs.
    pub fn spends(&self) -> &[Spend] {
        &self.spends
    }

    /// The spends, for attaching evidence.
    pub fn spends_mut(&mut self) -> &mut [Spend] {
        &mut self.spends
    }

    /// The execution proof.
    pub fn execution_proof(&self) -> Option<&[u8]> {
        self.execution_proof.as_deref()
    }

    /// Attaches or removes the execution proof.
    pub fn set_execution_proof(&mut self, proof: Option<Vec<u8>>) {
        self.execution_proof = proof;
    }

    /// The step on its own, for a store that keeps evidence records apart so as to share them.
    pub fn to_bytes_without_evidence(&self) -> Vec<u8> {
        let mut out = Writer::new();
        self.write(&mut out, &mut Standalone);
        out.finish()
    }

    /// Reads what [`to_bytes_without_evidence`](Self::to_bytes_without_evidence) wrote.
    pub fn from_bytes_without_evidence(
        commitment: Commitment,
        bytes: &[u8],
        limits: &Limits,
    ) -> Result<Self, DecodeError> {
        Reader::whole(bytes, |input| Self::read(commitment, input, limits, &mut Standalone))
    }

    pub(crate) fn write(&self, out: &mut Writer, links: &mut impl WriteLinks) {
        out.number(self.spends.len() as u64);
        for (input, spend) in self.transition.inputs.iter().zip(&self.spends) {
            links.write_parent(out, &input.operation);
            out.number(input.index.into())
                .option(spend.authorization.grants(), Writer::bytes)
                .raw(&spend.authorization.signature().0);
            spend.path.write(spend.seal.write(out));
            links.write_evidence(out, &spend.evidence);
        }
        self.transition.write_effects(out).option(self.execution_proof(), Writer::bytes);
    }

    pub(crate) fn read(
        commitment: Commitment,
        input: &mut Reader,
        limits: &Limits,
        links: &mut impl ReadLinks,
    ) -> Result<Self, DecodeError> {
        let attachment = |input: &mut Reader| input.bytes(limits.attachment()).map(Vec::from);
        let count = input.count(limits.input_count())?;
        let (mut inputs, mut spends) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for _ in 0..count {
            inputs.push(OutputRef { operation: links.read_parent(input)?, index: input.index()? });
            let authorization = match (input.option(attachment)?, Signature(input.array()?)) {
                (None, signature) => Authorization::Owner(signature),
                (Some(grants), signature) => Authorization::Delegate { grants, signature },
            };
            let (seal, path) = (Seal::read(input, limits)?, TreePath::read(input)?);
            spends.push(Spend { authorization, seal, path, evidence: links.read_evidence(input)? });
        }
        let outputs = Assignment::read_list(input, limits)?;
        let redemption = input.option(|input| Redemption::read(input, limits))?;
        let transition = Transition { commitment, inputs, outputs, redemption };
        Ok(Self { id: transition.id(), transition, spends, execution_proof: input.option(attachment)? })
    }
}

/// How a step points at what lies outside it, which a consignment does by position.
pub(crate) trait WriteLinks {
    fn write_parent(&mut self, out: &mut Writer, parent: &OpId);
    fn write_evidence(&mut self, out: &mut Writer, evidence: &[Record]);
}

/// The reverse of [`WriteLinks`].
pub(crate) trait ReadLinks {
    fn read_parent(&mut self, input: &mut Reader) -> Result<OpId, DecodeError>;
    fn read_evidence(&mut self, input: &mut Reader) -> Result<Vec<Record>, DecodeError>;
}

struct Standalone;

impl WriteLinks for Standalone {
    fn write_parent(&mut self, out: &mut Writer, parent: &OpId) {
        out.raw(parent.as_bytes());
    }

    fn write_evidence(&mut self, _: &mut Writer, _: &[Record]) {}
}

impl ReadLinks for Standalone {
    fn read_parent(&mut self, input: &mut Reader) -> Result<OpId, DecodeError> {
        input.hash().map(OpId)
    }

    fn read_evidence(&mut self, _: &mut Reader) -> Result<Vec<Record>, DecodeError> {
        Ok(Vec::new())
    }
}
