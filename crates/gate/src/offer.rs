use std::{fmt, str::FromStr};

use semel_core::{
    Challenge, Hash, Limit,
    codec::{DecodeError, Reader, Writer},
    text,
};
use serde::{Deserialize, Serialize};

const VERSION: u64 = 1;
const KIND: &str = "offer";
const TEXT: Limit = Limit::new("bytes in a field of an offer", 1 << 20);

/// A gate's challenge, with what answering it buys. As text it starts `semel:offer:`.
///
/// The gate keeps no copy: the challenge's nonce is its MAC over all the rest. So store the offer before
/// closing a seal, and keep it until the token has arrived.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Offer {
    pub(crate) challenge: Challenge,
    pub(crate) decision: Decision,
}

/// What the gate decided when it checked the use rules.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Decision {
    pub(crate) salt: Hash,
    /// The digest of the grant chain that was checked, if a delegate asked.
    pub(crate) grant: Option<Hash>,
    pub(crate) resource: String,
    pub(crate) scope: String,
    pub(crate) token_seconds: u64,
}

impl Offer {
    /// The challenge that the redemption must answer.
    pub fn challenge(&self) -> &Challenge {
        &self.challenge
    }

    /// The service that the token is for: its `aud`. Untrusted text.
    pub fn resource(&self) -> &str {
        &self.decision.resource
    }

    /// The token's scopes, with spaces between them. Untrusted text.
    pub fn scope(&self) -> &str {
        &self.decision.scope
    }

    /// How long the token lives, from when the gate accepts the redemption.
    pub fn token_seconds(&self) -> u64 {
        self.decision.token_seconds
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let (challenge, decision) = (&self.challenge, &self.decision);
        Writer::new()
            .number(VERSION)
            .raw(challenge.commitment.as_bytes())
            .number(challenge.amount)
            .bytes(&challenge.audience)
            .raw(challenge.nonce.as_bytes())
            .number(challenge.honoured_until)
            .raw(decision.salt.as_bytes())
            .option(decision.grant, |out, grant| out.raw(grant.as_bytes()))
            .bytes(&decision.resource)
            .bytes(&decision.scope)
            .number(decision.token_seconds)
            .finish()
    }
}

impl fmt::Display for Offer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&text::to_line(KIND, &self.to_bytes()))
    }
}

impl FromStr for Offer {
    type Err = DecodeError;

    fn from_str(pasted: &str) -> Result<Self, DecodeError> {
        Reader::whole(&text::from_line(KIND, pasted)?, |input| {
            input.version(VERSION)?;
            let challenge = Challenge {
                commitment: input.array()?.into(),
                amount: input.number()?,
                audience: input.text(TEXT)?,
                nonce: input.hash()?,
                honoured_until: input.number()?,
            };
            let decision = Decision {
                salt: input.hash()?,
                grant: input.option(Reader::hash)?,
                resource: input.text(TEXT)?,
                scope: input.text(TEXT)?,
                token_seconds: input.number()?,
            };
            Ok(Self { challenge, decision })
        })
    }
}

impl From<Offer> for String {
    fn from(offer: Offer) -> Self {
        offer.to_string()
    }
}

impl TryFrom<String> for Offer {
    type Error = DecodeError;

    fn try_from(text: String) -> Result<Self, DecodeError> {
        text.parse()
    }
}
