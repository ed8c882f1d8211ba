//! Chains of signed links.

mod chain;
mod check;
mod link;

use std::{fmt, str::FromStr};

pub(crate) use chain::{Chain, Origin};
pub use link::{GrantId, GrantSpec, Link};
use rand_core::CryptoRng;
use semel_core::{PublicKey, RightId, SecretKey, codec::DecodeError, text};

use crate::{Denial, DenialCode, GrantError, Place, text::serde_by_text};

const KIND: &str = "grant";

/// A link with all of its ancestors, well formed but not verified. As text it starts `semel:grant:`.
///
/// It is no secret: only its last audience's key can use it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Grant(pub(crate) Chain);

impl Grant {
    /// Starts a chain at an issuer's key. It can be used any number of times until it ends.
    pub fn issue(issuer: &SecretKey, spec: GrantSpec, rng: &mut impl CryptoRng) -> Result<Self, GrantError> {
        Chain::start(Origin::Issuer, issuer, spec, None, rng).map(Self)
    }

    /// Starts a chain at a right's owner. It lets its audience redeem the right, and ends when that is spent.
    pub fn for_right(
        owner: &SecretKey,
        right: RightId,
        spec: GrantSpec,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, GrantError> {
        Chain::start(Origin::Right(right), owner, spec, None, rng).map(Self)
    }

    /// Adds a link, as the last audience.
    pub fn delegate(
        &self,
        audience: &SecretKey,
        spec: GrantSpec,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, GrantError> {
        self.0.extend(audience, spec, None, rng).map(Self)
    }

    /// Checks that the chain leads from `owner` and names `right`, and returns its last audience.
    ///
    /// This is all that a history's validity depends on: it reads no clock, revocation or condition.
    pub fn check_right(&self, owner: &PublicKey, right: &RightId) -> Result<PublicKey, Denial> {
        let root = Place::Link(0);
        if self.right() != Some(*right) {
            return Err(DenialCode::WrongRight.at(root, format!("it should name the right {right}")));
        }
        if self.issuer() != *owner {
            return Err(DenialCode::UntrustedIssuer.at(root, format!("it should start at the owner {owner}")));
        }
        self.0.check_links(None).map(|()| self.audience())
    }

    /// The id of its last link, which covers the whole chain.
    pub fn id(&self) -> GrantId {
        self.0.last().id()
    }

    /// The key that it starts at.
    pub fn issuer(&self) -> PublicKey {
        self.0.issuer
    }

    /// The key that can use it.
    pub fn audience(&self) -> PublicKey {
        self.0.last().audience()
    }

    /// The right that it can redeem, if it starts at an owner.
    pub fn right(&self) -> Option<RightId> {
        if let Origin::Right(right) = self.0.origin { Some(right) } else { None }
    }

    /// How many times it has been delegated.
    pub fn depth(&self) -> u8 {
        self.0.depth()
    }

    /// When the first of its links expires.
    pub fn expires_at(&self) -> u64 {
        self.0.expires_at()
    }

    /// Its links, root first.
    pub fn links(&self) -> &[Link] {
        &self.0.links
    }

    /// Its one encoding, as a consignment carries it.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        let chain = Chain::from_bytes(bytes)?;
        if chain.origin == Origin::Identity { Err(DecodeError::Foreign(KIND)) } else { Ok(Self(chain)) }
    }
}

impl fmt::Display for Grant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&text::to_line(KIND, &self.to_bytes()))
    }
}

impl FromStr for Grant {
    type Err = DecodeError;

    fn from_str(pasted: &str) -> Result<Self, DecodeError> {
        Self::from_bytes(&text::from_line(KIND, pasted)?)
    }
}

serde_by_text!(Grant);
