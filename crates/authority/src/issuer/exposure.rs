use std::{collections::BTreeMap, fmt, str::FromStr};

use semel_core::{
    Hash, PublicKey, SecretKey, Signature,
    codec::{DecodeError, Reader, Writer},
    tagged_hash, text,
};

use super::IssueError;
use crate::{Name, RuleError, condition::field::Field, limits};

const VERSION: u64 = 1;
const KIND: &str = "context";

/// The labels of the data that a session has seen, each with the source where it was first seen.
pub type Exposure = BTreeMap<String, String>;

/// What one session has seen, signed by its issuer and not verified. As text it starts `semel:context:`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ContextToken {
    session: Hash,
    subject: Name,
    expires_at: u64,
    exposure: Exposure,
    signature: Signature,
}

impl ContextToken {
    /// Whose session it is.
    pub fn subject(&self) -> &Name {
        &self.subject
    }

    /// The first second at which it is no longer valid.
    pub fn expires_at(&self) -> u64 {
        self.expires_at
    }

    /// What the session had seen when this was signed.
    pub fn exposure(&self) -> &Exposure {
        &self.exposure
    }

    pub(super) fn session(&self) -> Hash {
        self.session
    }

    pub(super) fn sign(
        key: &SecretKey,
        session: Hash,
        subject: Name,
        expires_at: u64,
        exposure: Exposure,
    ) -> Result<Self, IssueError> {
        let mut token = Self { session, subject, expires_at, exposure, signature: Signature([0; 64]) };
        token.signature = key.sign(&token.digest());
        // Reading it back applies the limits.
        Ok(Self::from_bytes(&token.to_bytes()).map_err(RuleError::from)?)
    }

    pub(super) fn grown(
        &self,
        key: &SecretKey,
        more: impl IntoIterator<Item = (String, String)>,
    ) -> Result<Self, IssueError> {
        let exposure = more.into_iter().chain(self.exposure.clone()).collect();
        Self::sign(key, self.session, self.subject.clone(), self.expires_at, exposure)
    }

    pub(super) fn check(&self, issuer: &PublicKey, now: u64) -> Result<(), IssueError> {
        if !issuer.verify(&self.digest(), &self.signature) {
            return Err(IssueError::ForgedContext);
        }
        if now < self.expires_at { Ok(()) } else { Err(IssueError::ExpiredContext) }
    }

    fn body(&self) -> Vec<u8> {
        let mut out = Writer::new();
        out.number(VERSION).raw(self.session.as_bytes()).bytes(self.subject.as_str()).number(self.expires_at);
        self.exposure.write(&mut out).finish()
    }

    fn digest(&self) -> Hash {
        tagged_hash("semel/context", &[&self.body()])
    }

    fn to_bytes(&self) -> Vec<u8> {
        [self.body().as_slice(), &self.signature.0].concat()
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        limits::BYTES.check(bytes.len() as u64)?;
        Reader::whole(bytes, |input| {
            input.version(VERSION)?;
            Ok(Self {
                session: input.hash()?,
                subject: Name::read(input)?,
                expires_at: input.number()?,
                exposure: Field::read(input)?,
                signature: Signature(input.array()?),
            })
        })
    }
}

impl fmt::Display for ContextToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&text::to_line(KIND, &self.to_bytes()))
    }
}

impl FromStr for ContextToken {
    type Err = DecodeError;

    fn from_str(pasted: &str) -> Result<Self, DecodeError> {
        Self::from_bytes(&text::from_line(KIND, pasted)?)
    }
}
