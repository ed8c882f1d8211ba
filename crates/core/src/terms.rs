use alloc::{string::String, vec::Vec};

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

use crate::{
    Assignment, BuildError, Commitment, Hash, Limit, Limits, NetworkId, OpId, Payee, PublicKey, SecretKey,
    Signature, SignatureCheck,
    codec::{DecodeError, Reader, Writer},
    tagged_hash,
};

const VERSION: u64 = 1;

/// What an issuer promises, and who holds it first.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terms {
    /// Who issues. Anyone can use any name, so this key is what identifies an issuer.
    pub issuer: PublicKey,
    /// A short name. Untrusted text.
    pub name: String,
    /// What the right is good for. Untrusted text.
    pub description: String,
    /// The hash of a document kept elsewhere.
    pub metadata: Option<Hash>,
    /// What every transition must obey.
    pub rules: Rules,
    /// What is checked when a right is exercised.
    pub use_rules: UseRules,
    /// The only networks that its seals may be on.
    pub networks: Vec<NetworkId>,
    /// Makes otherwise equal issuances distinct.
    pub nonce: Hash,
    /// The first holders.
    pub assignments: Vec<Assignment>,
}

/// The history rules. By default a right is divisible and transferable, and needs no execution proof.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rules {
    /// If not, a transition moves or redeems one right whole.
    pub divisible: bool,
    /// If not, only the issuer may assign to another key.
    pub transferable: bool,
    /// The circuit that transitions must prove.
    pub execution: Option<ExecutionRule>,
}

impl Default for Rules {
    fn default() -> Self {
        Self { divisible: true, transferable: true, execution: None }
    }
}

/// Pins a Groth16 verifying key over BN254.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ExecutionRule {
    /// Which transitions need a proof.
    pub scope: ProofScope,
    /// The key, as the engine's proof system encodes it.
    pub verifying_key: Vec<u8>,
}

/// Which transitions need an execution proof.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ProofScope {
    /// All of them.
    EveryTransition,
    /// Those that redeem.
    Redemptions,
}

/// The use rules. They never decide whether a history is valid; a redeemer checks them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UseRules {
    /// The first second of Unix time at which a right may be used.
    pub not_before: Option<u64>,
    /// The first second at which it no longer may.
    pub expires_at: Option<u64>,
    /// Scope and conditions as `semel-authority` encodes them, or empty for none.
    pub policy: Vec<u8>,
}

impl Terms {
    /// Terms with the default rules, a fresh nonce and no holders yet.
    pub fn new(issuer: PublicKey, name: &str, networks: Vec<NetworkId>, rng: &mut impl CryptoRng) -> Self {
        let mut nonce = [0; 32];
        rng.fill_bytes(&mut nonce);
        Self {
            issuer,
            name: name.into(),
            description: String::new(),
            metadata: None,
            rules: Rules::default(),
            use_rules: UseRules::default(),
            networks,
            nonce: Hash::new(nonce),
            assignments: Vec::new(),
        }
    }

    /// Adds a first holder.
    pub fn assign(mut self, payee: &Payee, amount: u64) -> Result<Self, BuildError> {
        self.assignments.push(payee.assignment(&self, amount)?);
        Ok(self)
    }

    /// The network that an [`Assignment::network`] refers to.
    pub fn network(&self, position: u32) -> Option<&NetworkId> {
        self.networks.get(position as usize)
    }

    /// Signs the terms. They are valid only if `issuer` is the key they name.
    pub fn sign(self, issuer: &SecretKey) -> Genesis {
        let commitment = self.commitment();
        Genesis { terms: self, commitment, signature: issuer.sign(&issue_digest(&commitment)) }
    }

    fn commitment(&self) -> Commitment {
        Commitment(tagged_hash("semel/terms", &[&self.write(&mut Writer::new()).finish()]))
    }

    fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        self.issuer
            .write(out.number(VERSION))
            .bytes(&self.name)
            .bytes(&self.description)
            .option(self.metadata, |out, hash| out.raw(hash.as_bytes()))
            .flag(self.rules.divisible)
            .flag(self.rules.transferable)
            .option(self.rules.execution.as_ref(), |out, rule| {
                out.flag(rule.scope == ProofScope::Redemptions).bytes(&rule.verifying_key)
            })
            .option(self.use_rules.not_before, Writer::number)
            .option(self.use_rules.expires_at, Writer::number)
            .bytes(&self.use_rules.policy)
            .list(&self.networks, |out, network| network.write(out))
            .raw(self.nonce.as_bytes());
        Assignment::write_list(&self.assignments, out)
    }

    fn read(input: &mut Reader, limits: &Limits) -> Result<Self, DecodeError> {
        input.version(VERSION)?;
        Ok(Self {
            issuer: PublicKey::read(input)?,
            name: input.text(limits.text())?,
            description: input.text(limits.text())?,
            metadata: input.option(Reader::hash)?,
            rules: Rules {
                divisible: input.flag()?,
                transferable: input.flag()?,
                execution: input.option(|input| {
                    let scope =
                        if input.flag()? { ProofScope::Redemptions } else { ProofScope::EveryTransition };
                    Ok(ExecutionRule { scope, verifying_key: input.bytes(limits.attachment())?.into() })
                })?,
            },
            use_rules: UseRules {
                not_before: input.option(Reader::number)?,
                expires_at: input.option(Reader::number)?,
                policy: input.bytes(limits.attachment())?.into(),
            },
            networks: input.list(Limit::new("networks in the terms", limits.networks), NetworkId::read)?,
            nonce: input.hash()?,
            assignments: Assignment::read_list(input, limits)?,
        })
    }
}

/// An ownership proof signs the bare commitment, so issuing signs it under a tag.
fn issue_digest(commitment: &Commitment) -> Hash {
    tagged_hash("semel/issue", &[commitment.as_bytes()])
}

/// Terms with a signature: the first operation of a history. The engine checks the signature.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Genesis {
    terms: Terms,
    commitment: Commitment,
    signature: Signature,
}

impl Genesis {
    /// The terms.
    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// The hash of the terms.
    pub fn commitment(&self) -> Commitment {
        self.commitment
    }

    /// The commitment, as the id of an operation.
    pub fn id(&self) -> OpId {
        OpId(self.commitment.0)
    }

    /// The check that the issuer signed these terms.
    pub fn signature_check(&self) -> SignatureCheck {
        SignatureCheck {
            key: self.terms.issuer,
            digest: issue_digest(&self.commitment),
            signature: self.signature,
        }
    }

    /// The terms and signature, as a consignment holds them.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.terms.write(&mut Writer::new()).raw(&self.signature.0).finish()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8], limits: &Limits) -> Result<Self, DecodeError> {
        Reader::whole(bytes, |input| Self::read(input, limits))
    }

    pub(crate) fn read(input: &mut Reader, limits: &Limits) -> Result<Self, DecodeError> {
        let terms = Terms::read(input, limits)?;
        Ok(Self { commitment: terms.commitment(), terms, signature: Signature(input.array()?) })
    }
}
