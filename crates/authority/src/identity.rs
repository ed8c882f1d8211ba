//! Who someone is, as a chain whose links carry names.

use std::str::FromStr;

use rand_core::CryptoRng;
use semel_core::{PublicKey, SecretKey, SignatureScheme, codec::DecodeError, text};
use zeroize::Zeroizing;

use crate::{
    Context, Decision, GrantError, GrantId, GrantSpec, Link, Name, Place, Policy, Request, Scopes,
    evaluate::{Layer, evaluate},
    grant::{Chain, Origin},
    limits,
};

const KIND: &str = "identity";

/// What a new identity token is to say.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct IdentitySpec {
    /// Who its bearer is.
    pub name: Name,
    /// When it is signed.
    pub issued_at: u64,
    /// The first second at which it is no longer valid. A delegation ends with its parent at the latest.
    pub expires_at: u64,
    /// How many more times it can be delegated.
    pub depth: u8,
    /// Narrows what the name is granted elsewhere. It never adds to that.
    pub policy: Policy,
}

impl IdentitySpec {
    /// An identity with no restriction, that can be delegated as deep as the format allows.
    pub fn new(name: Name, now: u64, expires_at: u64) -> Self {
        Self { name, issued_at: now, expires_at, depth: limits::DEPTH, policy: Policy::inherit() }
    }
}

/// A name vouched for by an issuer, not verified. It grants nothing by itself.
///
/// It is a secret, because it holds the key of its last link: that makes whoever has it that identity, and
/// lets them delegate offline. It holds no earlier key, so cutting links off gives nothing.
#[derive(Debug, Clone)]
pub struct IdentityToken {
    pub(crate) chain: Chain,
    name: Name,
    key: SecretKey,
}

impl IdentityToken {
    /// Vouches for a name.
    pub fn issue(
        issuer: &SecretKey,
        spec: IdentitySpec,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, GrantError> {
        Self::with_fresh_key(spec, rng, |link, name, rng| {
            Chain::start(Origin::Identity, issuer, link, name, rng)
        })
    }

    /// Makes a token for a name below this one.
    pub fn delegate(&self, spec: IdentitySpec, rng: &mut impl CryptoRng) -> Result<Self, GrantError> {
        if !spec.name.is_below(&self.name) {
            return Err(GrantError::NotBelow { parent: self.name.clone(), child: spec.name });
        }
        Self::with_fresh_key(spec, rng, |link, name, rng| self.chain.extend(&self.key, link, name, rng))
    }

    fn with_fresh_key<R: CryptoRng>(
        IdentitySpec { name, issued_at, expires_at, depth, policy }: IdentitySpec,
        rng: &mut R,
        sign: impl FnOnce(GrantSpec, Option<Name>, &mut R) -> Result<Chain, GrantError>,
    ) -> Result<Self, GrantError> {
        let key = SecretKey::generate(SignatureScheme::Ed25519, rng);
        let link = GrantSpec { depth, ..GrantSpec::new(key.public_key(), policy, issued_at, expires_at) };
        Ok(Self { chain: sign(link, Some(name.clone()), rng)?, name, key })
    }

    /// The name that it claims.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The id of its last link, by which it is revoked.
    pub fn id(&self) -> GrantId {
        self.chain.last().id()
    }

    /// The key that it starts at.
    pub fn issuer(&self) -> PublicKey {
        self.chain.issuer
    }

    /// When the first of its links expires.
    pub fn expires_at(&self) -> u64 {
        self.chain.expires_at()
    }

    /// Its links, root first.
    pub fn links(&self) -> &[Link] {
        &self.chain.links
    }

    /// The token as one secret line that starts `semel:identity:`.
    pub fn reveal(&self) -> Zeroizing<String> {
        let bytes = Zeroizing::new([&self.chain.to_bytes(), self.key.to_bytes().as_slice()].concat());
        Zeroizing::new(text::to_line(KIND, &bytes))
    }
}

impl FromStr for IdentityToken {
    type Err = DecodeError;

    fn from_str(pasted: &str) -> Result<Self, DecodeError> {
        let bytes = Zeroizing::new(text::from_line(KIND, pasted)?);
        let (chain, seed) = bytes.split_last_chunk().ok_or(DecodeError::Truncated)?;
        let (chain, key) = (Chain::from_bytes(chain)?, SecretKey::ed25519(seed));
        let name = chain.last().name().ok_or(DecodeError::Foreign(KIND))?.clone();
        if key.public_key() != chain.last().audience() {
            return Err(DecodeError::Invalid("key for its last link"));
        }
        Ok(Self { chain, name, key })
    }
}

/// An identity that was genuine and in force when it was verified.
#[derive(Debug, Clone)]
pub struct VerifiedIdentity {
    chain: Chain,
    name: Name,
    now: u64,
}

impl VerifiedIdentity {
    pub(crate) fn new(token: &IdentityToken, now: u64) -> Self {
        Self { chain: token.chain.clone(), name: token.name.clone(), now }
    }

    /// Who the bearer is. It is none of the names above this one.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The names that it was delegated through, from the root's to its own.
    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.chain.links.iter().filter_map(Link::name)
    }

    /// The id of its last link.
    pub fn id(&self) -> GrantId {
        self.chain.last().id()
    }

    /// When the first of its links expires.
    pub fn expires_at(&self) -> u64 {
        self.chain.expires_at()
    }

    /// How many times it has been delegated.
    pub fn depth(&self) -> u8 {
        self.chain.depth()
    }

    /// Applies the scopes and conditions of its links to what the caller's own policy grants this name.
    pub fn limit(&self, granted: &Scopes, context: &Context) -> Decision {
        let policy = Policy::from(granted.clone());
        let top = Layer { place: Place::Terms, policy: &policy, expires_at: None };
        evaluate(Some(top), &self.chain.links, &Request::AllGranted, self.now, context)
    }

    /// A new token for the same name, depth and restrictions. A delegated one is renewed by its delegator.
    pub fn refresh(
        &self,
        issuer: &SecretKey,
        expires_at: u64,
        rng: &mut impl CryptoRng,
    ) -> Result<IdentityToken, GrantError> {
        if self.depth() > 0 || issuer.public_key() != self.chain.issuer {
            return Err(GrantError::NotRefreshable);
        }
        let (link, spec) = (self.chain.last(), IdentitySpec::new(self.name.clone(), self.now, expires_at));
        let spec = IdentitySpec { depth: link.remaining_depth(), policy: link.policy().clone(), ..spec };
        IdentityToken::issue(issuer, spec, rng)
    }
}
