//! The bodies that a wallet and a gate send each other, and the digests that they agree on.

use std::{
    fmt,
    time::{SystemTime, UNIX_EPOCH},
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use semel_core::{Challenge, Hash, OpId, codec::Writer, tagged_hash};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::Offer;

/// The `error` of an answer that may change, from RFC 8628.
pub(crate) const PENDING: &str = "authorization_pending";

/// Bytes as unpadded base64url.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Base64(pub(crate) Vec<u8>);

impl From<Base64> for String {
    fn from(bytes: Base64) -> Self {
        BASE64_URL_SAFE_NO_PAD.encode(bytes.0)
    }
}

impl TryFrom<String> for Base64 {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        BASE64_URL_SAFE_NO_PAD.decode(text).map(Self).map_err(|_| "expected unpadded base64url")
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ChallengeBody {
    pub(crate) terms: Base64,
    pub(crate) amount: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) grant: Option<Base64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scope: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct OfferBody {
    pub(crate) offer: Offer,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RedemptionBody {
    pub(crate) offer: Offer,
    pub(crate) consignment: Base64,
    pub(crate) time: u64,
    pub(crate) signature: Base64,
    #[serde(default)]
    pub(crate) receipt: bool,
}

/// An error by RFC 6749, section 5.2, with two members of our own.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ErrorBody {
    pub(crate) error: String,
    #[serde(default)]
    pub(crate) error_description: String,
    /// A finer code than `error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reason: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) awaits_only_closing: bool,
}

/// What a redemption bought.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Token {
    /// The JWT to send as `Authorization: Bearer`.
    pub access_token: Zeroizing<String>,
    /// `Bearer`.
    pub token_type: String,
    /// The seconds that it has left.
    pub expires_in: u64,
    /// Its scopes, with spaces between them.
    pub scope: String,
    /// Whether the gate had already recorded this redemption, and so gives the same token again.
    pub repeat: bool,
    /// A `SignedReceipt` of `semel-tokens`, if one was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receipt: Option<serde_json::Value>,
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Token")
            .field("scope", &self.scope)
            .field("repeat", &self.repeat)
            .finish_non_exhaustive()
    }
}

/// What the redeeming key signs to ask for its token. No consignment holds this signature.
pub(crate) fn presentation_digest(challenge: &Challenge, transition: &OpId, time: u64) -> Hash {
    let challenge = challenge.hash();
    tagged_hash(
        "semel/gate-presentation",
        &[challenge.as_bytes(), transition.as_bytes(), &time.to_be_bytes()],
    )
}

pub(crate) fn grant_digest(chain: &[u8]) -> Hash {
    tagged_hash("semel/gate-grant", &[chain])
}

/// What an account's key signs to link the subject of an outside token to that account, at one gate.
pub fn link_digest(gate_issuer: &str, account: &str, outside_token: &str) -> Hash {
    let parts = Writer::new().bytes(gate_issuer).bytes(account).bytes(outside_token).finish();
    tagged_hash("semel/gate-link", &[&parts])
}

pub(crate) fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}

/// The one spelling of a gate's URL: its `iss`, and the audience of its challenges.
pub(crate) fn issuer_of(url: &url::Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path().trim_end_matches('/'))
}
