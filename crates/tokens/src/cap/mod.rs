//! The `cap_` tokens of the crate clasp-caps 4.5.0.
//!
//! A delegated token repeats too little of its ancestors to verify them, so it is accepted here only
//! together with the ancestors themselves. A token that names no audience is a bearer's secret, and so is
//! such an ancestor.

mod verify;
mod wire;

use std::{fmt, str::FromStr};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use ed25519_dalek::{Signer, SigningKey};
use rand_core::CryptoRng;
use semel_authority::{GrantId, RuleError, Scope, Scopes, limits};
use semel_core::{PublicKey, SecretKey, SignatureScheme, tagged_hash, text::printable};
pub use verify::VerifiedCapToken;

/// What every token starts with.
pub const PREFIX: &str = "cap_";
const VERSION: u8 = 1;

/// Why a token cannot be read or made.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CapError {
    /// The text is not a token's one encoding.
    #[error("it is not a well-formed cap_ token: {0}")]
    Malformed(String),
    /// The token is of a version that this release does not know.
    #[error("it has the version {0}, and only version 1 is known")]
    UnknownVersion(u8),
    /// It is too long or too deep.
    #[error("it is past the limit of {} bytes or {} delegations", limits::BYTES.most, limits::DEPTH)]
    TooLarge,
    /// A key is weak, or of another scheme.
    #[error("cap_ tokens need sound Ed25519 keys")]
    Key,
    /// A scope is not well formed, or there are too many.
    #[error(transparent)]
    Scope(#[from] RuleError),
    /// The format has only scopes of the form `action:/path`.
    #[error("the scope {0} is not of the form action:/path")]
    NotAPath(Scope),
    /// A child may only narrow.
    #[error("the scope {0} is wider than the parent's")]
    WiderScope(Scope),
    /// The parent names another audience.
    #[error("the token was given to the key {0}, and only that key can delegate it")]
    NotTheAudience(PublicKey),
}

/// What a new token is to say.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CapSpec {
    /// What it grants.
    pub scopes: Scopes,
    /// The last second at which it is valid. A delegation ends with its parent at the latest.
    pub expires_at: u64,
    /// Who may use or delegate it, or None for any bearer.
    pub audience: Option<PublicKey>,
}

/// A token, well formed but not verified.
#[derive(Clone, PartialEq, Eq)]
pub struct CapToken {
    wire: wire::Token,
    issuer: PublicKey,
    audience: Option<PublicKey>,
    scopes: Scopes,
}

impl CapToken {
    /// Signs a token with no parent.
    pub fn issue(issuer: &SecretKey, spec: CapSpec, rng: &mut impl CryptoRng) -> Result<Self, CapError> {
        Self::sign(issuer, spec, Vec::new(), rng)
    }

    /// Signs a narrower token. Its holder needs this one too, and this one's ancestors.
    pub fn delegate(
        &self,
        signer: &SecretKey,
        mut spec: CapSpec,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, CapError> {
        if let Some(audience) = self.audience.filter(|audience| *audience != signer.public_key()) {
            return Err(CapError::NotTheAudience(audience));
        }
        if let Some(scope) = self.first_wider(&spec.scopes) {
            return Err(CapError::WiderScope(scope.clone()));
        }
        spec.expires_at = spec.expires_at.min(self.expires_at());
        Self::sign(signer, spec, self.wire.lineage(), rng)
    }

    /// A hash of what it says, by which it is revoked.
    pub fn id(&self) -> GrantId {
        GrantId(tagged_hash("semel/cap-token", &[&self.signed_bytes()]))
    }

    /// Who signed it. For a delegated token that is not the root's issuer.
    pub fn issuer(&self) -> PublicKey {
        self.issuer
    }

    /// Who may use it, or None for any bearer.
    pub fn audience(&self) -> Option<PublicKey> {
        self.audience
    }

    /// What it claims to grant.
    pub fn scopes(&self) -> &Scopes {
        &self.scopes
    }

    /// The last second at which it is valid.
    pub fn expires_at(&self) -> u64 {
        self.wire.expires_at
    }

    /// How many ancestors it claims.
    pub fn depth(&self) -> usize {
        self.wire.proofs.len()
    }

    /// What tells it from a token that says the same. Untrusted text.
    pub fn nonce(&self) -> &str {
        &self.wire.nonce
    }

    /// The bytes that its signature covers.
    pub fn signed_bytes(&self) -> Vec<u8> {
        self.wire.signed_bytes()
    }

    fn first_wider<'a>(&self, child: &'a Scopes) -> Option<&'a Scope> {
        child.iter().find(|scope| !self.scopes.iter().any(|parent| narrows(parent, scope)))
    }

    fn sign(
        signer: &SecretKey,
        spec: CapSpec,
        proofs: Vec<wire::Proof>,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, CapError> {
        let is_path = |scope: &Scope| scope.parts().is_some_and(|(_, path)| path.starts_with('/'));
        if let Some(scope) = spec.scopes.iter().find(|scope| !is_path(scope)) {
            return Err(CapError::NotAPath(scope.clone()));
        }
        let on_wire = |key: PublicKey| key.as_bytes().try_into().map_err(|_| CapError::Key);
        let mut nonce = [0; 16];
        rng.fill_bytes(&mut nonce);
        let mut wire = wire::Token {
            version: VERSION,
            issuer: on_wire(signer.public_key())?,
            audience: spec.audience.map(on_wire).transpose()?,
            scopes: spec.scopes.iter().map(Scope::to_string).collect(),
            expires_at: spec.expires_at,
            nonce: hex::encode(nonce),
            proofs,
            signature: Vec::new(),
        };
        // The payload is a map of well over 32 bytes, so this signature passes for none of Semel's own.
        wire.signature = SigningKey::from_bytes(&signer.to_bytes()).sign(&wire.signed_bytes()).to_vec();
        Self::from_bytes(&wire.to_bytes())
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self, CapError> {
        if bytes.len() > limits::BYTES.most {
            return Err(CapError::TooLarge);
        }
        let mut input = rmp_serde::Deserializer::from_read_ref(bytes);
        input.set_max_depth(8);
        let wire: wire::Token = serde::Deserialize::deserialize(&mut input).map_err(malformed)?;
        if wire.version != VERSION {
            return Err(CapError::UnknownVersion(wire.version));
        }
        // The signature covers the values, not their spelling, so any other bytes would go unchecked.
        if wire.to_bytes() != bytes {
            return Err(malformed("it has extra fields or bytes, or is spelt in an unusual way"));
        }
        if wire.proofs.len() > limits::DEPTH.into() {
            return Err(CapError::TooLarge);
        }
        let key =
            |key: wire::Key| PublicKey::from_bytes(SignatureScheme::Ed25519, &key).map_err(|_| CapError::Key);
        let scopes =
            Scopes::new(wire.scopes.iter().map(|scope| scope.parse()).collect::<Result<Vec<_>, _>>()?)?;
        Ok(Self { issuer: key(wire.issuer)?, audience: wire.audience.map(key).transpose()?, scopes, wire })
    }
}

/// Whether a token with the scope `parent` may be delegated as `child`.
///
/// That takes both [`Scope::covers`] and the format's own rule, to which a star inside a segment is a letter.
pub fn narrows(parent: &Scope, child: &Scope) -> bool {
    let (Some((_, above)), Some((_, below))) = (parent.parts(), child.parts()) else { return false };
    let mut fixed = above.split('/').take_while(|segment| *segment != "**").zip(below.split('/'));
    parent.covers(child) && fixed.all(|(above, below)| above == "*" || above == below)
}

fn malformed(error: impl fmt::Display) -> CapError {
    CapError::Malformed(printable(&error.to_string()))
}

impl FromStr for CapToken {
    type Err = CapError;

    fn from_str(text: &str) -> Result<Self, CapError> {
        let digits =
            text.trim().strip_prefix(PREFIX).ok_or_else(|| malformed("it does not start with cap_"))?;
        if digits.len() / 4 * 3 > limits::BYTES.most {
            return Err(CapError::TooLarge);
        }
        Self::from_bytes(&URL_SAFE_NO_PAD.decode(digits).map_err(malformed)?)
    }
}

impl fmt::Display for CapToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PREFIX}{}", URL_SAFE_NO_PAD.encode(self.wire.to_bytes()))
    }
}

/// Leaves out the signature, without which a bearer token is of no use.
impl fmt::Debug for CapToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CapToken({} from {})", self.scopes, self.issuer)
    }
}
