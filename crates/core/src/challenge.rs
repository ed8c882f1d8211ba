use alloc::{string::String, vec::Vec};
use core::{fmt, str::FromStr};

use crate::{
    Commitment, Hash, Limits, Redemption,
    codec::{DecodeError, Reader, Writer},
    tagged_hash,
    text::{self, serde_as_text},
};

const VERSION: u64 = 1;
const KIND: &str = "challenge";

/// A redeemer's request for one redemption. As text it starts `semel:challenge:`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Challenge {
    /// The issuance wanted.
    pub commitment: Commitment,
    /// How many units.
    pub amount: u64,
    /// The redeemer.
    pub audience: String,
    /// Random, so that no earlier redemption answers this challenge.
    pub nonce: Hash,
    /// The Unix time until which the redeemer honours an answer.
    pub honoured_until: u64,
}

impl Challenge {
    /// What a redemption that answers this challenge names.
    pub fn hash(&self) -> Hash {
        tagged_hash("semel/challenge", &[&self.to_bytes()])
    }

    /// The one redemption that answers this challenge.
    pub fn redemption(&self) -> Redemption {
        Redemption { amount: self.amount, audience: self.audience.clone(), challenge: self.hash() }
    }

    fn to_bytes(&self) -> Vec<u8> {
        Writer::new()
            .number(VERSION)
            .raw(self.commitment.as_bytes())
            .number(self.amount)
            .bytes(&self.audience)
            .raw(self.nonce.as_bytes())
            .number(self.honoured_until)
            .finish()
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&text::to_line(KIND, &self.to_bytes()))
    }
}

impl FromStr for Challenge {
    type Err = DecodeError;

    fn from_str(pasted: &str) -> Result<Self, DecodeError> {
        Reader::whole(&text::from_line(KIND, pasted)?, |input| {
            input.version(VERSION)?;
            Ok(Self {
                commitment: input.array()?.into(),
                amount: input.number()?,
                audience: input.text(Limits::default().text())?,
                nonce: input.hash()?,
                honoured_until: input.number()?,
            })
        })
    }
}

serde_as_text!(Challenge);
