use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::{
    Hash, PublicKey, RightId, SecretKey, Signature, SignatureCheck, SignatureScheme,
    codec::{DecodeError, Reader, Writer},
};

/// An owner's signature over a right's commitment.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct OwnershipProof {
    /// The 64-byte signature.
    pub proof: Vec<u8>,
    /// The owner's public key.
    pub owner: Vec<u8>,
    /// The scheme of both. A proof without one never verifies.
    pub scheme: Option<SignatureScheme>,
}

impl OwnershipProof {
    /// Signs `commitment` as its owner.
    pub fn sign(key: &SecretKey, commitment: &Hash) -> Self {
        let owner = key.public_key();
        Self {
            proof: key.sign(commitment).0.into(),
            owner: owner.as_bytes().into(),
            scheme: Some(owner.scheme()),
        }
    }
}

/// What is wrong with a [`Right`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RightError {
    /// The id does not follow from the commitment and salt.
    #[error("the right's id does not match its commitment and salt")]
    InvalidRightId,
    /// The proof is empty.
    #[error("the right has no ownership proof")]
    MissingOwnershipProof,
    /// The proof has no scheme, a bad key or a bad signature.
    #[error("the ownership proof is not the owner's signature over the commitment")]
    InvalidOwnershipProof,
    /// The commitment is all zero.
    #[error("the commitment is all zero")]
    InvalidCommitment,
    /// The nullifier is set.
    #[error("the right is already consumed")]
    AlreadyConsumed,
    /// The bytes are not a canonical right.
    #[error("the bytes are not the canonical encoding of a right")]
    InvalidEncoding,
}

/// A right that can be used once.
///
/// On its own it proves no title, since it names no seal and no earlier owner. Title comes from
/// validating a consignment.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Right {
    /// A tagged hash of the commitment and the salt.
    pub id: RightId,
    /// The hash of the terms.
    pub commitment: Hash,
    /// Who claims the right.
    pub owner: OwnershipProof,
    /// What tells it from other rights of the same terms.
    pub salt: Vec<u8>,
    /// Set once it is consumed with a secret.
    pub nullifier: Option<Hash>,
    /// The id of the operation that created it, which covers its whole history.
    pub state_root: Option<Hash>,
    /// The execution proof of that operation, if the terms ask for one.
    pub execution_proof: Option<Vec<u8>>,
}

impl Right {
    /// An unconsumed right, with its id derived from `commitment` and `salt`.
    pub fn new(commitment: Hash, owner: OwnershipProof, salt: &[u8]) -> Self {
        Self {
            id: RightId::derive(&commitment, salt),
            commitment,
            owner,
            salt: salt.into(),
            nullifier: None,
            state_root: None,
            execution_proof: None,
        }
    }

    /// Sets the nullifier and returns it. This is a local mark; only a chain enforces single use.
    ///
    /// With no secret nothing is set. An absent context counts as 32 zero bytes. A right that is
    /// already consumed keeps its first nullifier.
    pub fn consume(&mut self, secret: Option<&[u8]>, chain_context: Option<&[u8; 32]>) -> Option<Hash> {
        if let (None, Some(secret)) = (self.nullifier, secret) {
            self.nullifier = Some(self.id.nullifier(secret, chain_context.unwrap_or(&[0; 32])));
        }
        self.nullifier
    }

    /// The same right under a new owner and salt. A consumed right stays consumed.
    pub fn transfer(&self, new_owner: OwnershipProof, transfer_salt: &[u8]) -> Right {
        Self {
            nullifier: self.nullifier,
            state_root: self.state_root,
            execution_proof: self.execution_proof.clone(),
            ..Self::new(self.commitment, new_owner, transfer_salt)
        }
    }

    /// Checks the id, the ownership proof, the commitment and that it is unconsumed, in that order.
    pub fn verify(&self) -> Result<(), RightError> {
        let check = self.signature_check()?;
        self.conclude(check.key.verify(&check.digest, &check.signature))
    }

    /// What [`verify`](Self::verify) gives for each right, with Ed25519 signatures checked in batches.
    pub fn verify_batch(rights: &[Right]) -> Vec<Result<(), RightError>> {
        let prepared: Vec<_> = rights.iter().map(Self::signature_check).collect();
        let checks: Vec<_> = prepared.iter().flatten().copied().collect();
        let mut valid = SignatureCheck::verify_all(&checks);
        let conclude = |(right, prepared): (&Right, Result<_, _>)| {
            prepared.and_then(|_| right.conclude(valid.next() == Some(true)))
        };
        rights.iter().zip(prepared).map(conclude).collect()
    }

    fn check_id(&self) -> Result<(), RightError> {
        let matches = self.id == RightId::derive(&self.commitment, &self.salt);
        if matches { Ok(()) } else { Err(RightError::InvalidRightId) }
    }

    fn signature_check(&self) -> Result<SignatureCheck, RightError> {
        self.check_id()?;
        let OwnershipProof { proof, owner, scheme } = &self.owner;
        if scheme.is_none() && proof.is_empty() {
            return Err(RightError::MissingOwnershipProof);
        }
        let key = scheme.and_then(|scheme| PublicKey::for_verifying(scheme, owner).ok());
        match (key, proof.as_slice().try_into()) {
            (Some(key), Ok(bytes)) => {
                Ok(SignatureCheck { key, digest: self.commitment, signature: Signature(bytes) })
            }
            _ => Err(RightError::InvalidOwnershipProof),
        }
    }

    fn conclude(&self, signature_valid: bool) -> Result<(), RightError> {
        if !signature_valid {
            Err(RightError::InvalidOwnershipProof)
        } else if self.commitment == Hash::ZERO {
            Err(RightError::InvalidCommitment)
        } else if self.is_consumed() {
            Err(RightError::AlreadyConsumed)
        } else {
            Ok(())
        }
    }

    /// The one byte form of this right. An empty execution proof is written as none.
    pub fn to_canonical_bytes(&self) -> Vec<u8> {
        fn field<'w>(out: &'w mut Writer, bytes: &[u8]) -> &'w mut Writer {
            out.raw(&(bytes.len() as u32).to_le_bytes()).raw(bytes)
        }
        let mut out = Writer::new();
        out.raw(self.id.as_bytes()).raw(self.commitment.as_bytes());
        field(&mut out, &self.owner.proof);
        field(&mut out, &self.owner.owner).raw(&[self.owner.scheme.map_or(0, SignatureScheme::tag)]);
        field(&mut out, &self.salt)
            .option(self.nullifier, |out, hash| out.raw(hash.as_bytes()))
            .option(self.state_root, |out, hash| out.raw(hash.as_bytes()));
        field(&mut out, self.execution_proof.as_deref().unwrap_or_default()).finish()
    }

    /// Reads canonical bytes and checks the id. It does not [`verify`](Self::verify) the rest.
    pub fn from_canonical_bytes(bytes: &[u8]) -> Result<Self, RightError> {
        let right = Reader::whole(bytes, Self::read).map_err(|_| RightError::InvalidEncoding)?;
        right.check_id()?;
        Ok(right)
    }

    fn read(input: &mut Reader) -> Result<Self, DecodeError> {
        fn field(input: &mut Reader) -> Result<Vec<u8>, DecodeError> {
            let length = u32::from_le_bytes(input.array()?);
            Ok(input.raw(length as usize)?.into())
        }
        Ok(Self {
            id: RightId(input.hash()?),
            commitment: input.hash()?,
            owner: OwnershipProof {
                proof: field(input)?,
                owner: field(input)?,
                scheme: match input.array()? {
                    [0] => None,
                    [tag] => {
                        Some(SignatureScheme::from_tag(tag).ok_or(DecodeError::Invalid("signature scheme"))?)
                    }
                },
            },
            salt: field(input)?,
            nullifier: input.option(Reader::hash)?,
            state_root: input.option(Reader::hash)?,
            execution_proof: Some(field(input)?).filter(|proof| !proof.is_empty()),
        })
    }

    /// Whether the nullifier is set.
    pub fn is_consumed(&self) -> bool {
        self.nullifier.is_some()
    }

    /// Whether this right is tracked by a nullifier, which is so once it has one.
    pub fn requires_nullifier(&self) -> bool {
        self.is_consumed()
    }
}
