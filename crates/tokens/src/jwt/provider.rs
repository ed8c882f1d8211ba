use jsonwebtoken::Algorithm::{self, ES256, ES384, EdDSA, PS256, PS384, PS512, RS256, RS384, RS512};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{
    JwtError, KeySet,
    claims::one_or_many,
    compact::{Compact, check_time},
};

const ALGORITHMS: &[Algorithm] = &[EdDSA, ES256, ES384, RS256, RS384, RS512, PS256, PS384, PS512];
/// OpenID Connect's bound.
const MAX_SUBJECT_BYTES: usize = 255;

/// An outside identity provider, with its issuer, audience and keys pinned.
#[derive(Debug, Clone)]
pub struct Provider {
    issuer: String,
    audience: String,
    keys: KeySet,
}

/// An outside token that passed. Only a [`Provider`] makes one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ProviderToken(Payload);

#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
struct Payload {
    iss: String,
    sub: String,
    #[serde(with = "one_or_many")]
    aud: Vec<String>,
    exp: u64,
    iat: Option<u64>,
    nbf: Option<u64>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

impl Provider {
    /// Accepts JWTs that `issuer` made for `audience` with one of `keys`, by EdDSA, ECDSA or RSA.
    pub fn new(issuer: &str, audience: &str, keys: KeySet) -> Self {
        Self { issuer: issuer.into(), audience: audience.into(), keys }
    }

    /// The pinned `iss`.
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// Checks a token at the Unix time `now`.
    pub fn verify(&self, token: &str, now: u64) -> Result<ProviderToken, JwtError> {
        let token = Compact::parse(token)?;
        let algorithm = token.algorithm(ALGORITHMS)?;
        if token.header.contains_key("crit") {
            return Err(JwtError::Header("crit".into()));
        }
        let payload: Payload = token.open(&self.keys, algorithm)?;
        if payload.iss != self.issuer {
            return Err(JwtError::Issuer);
        }
        if !payload.aud.contains(&self.audience) {
            return Err(JwtError::Audience);
        }
        check_time([payload.iat, payload.nbf], payload.exp, now)?;
        if !(1..=MAX_SUBJECT_BYTES).contains(&payload.sub.len()) || payload.sub.contains(char::is_control) {
            return Err(JwtError::Claims(format!(
                "`sub` should be 1 to {MAX_SUBJECT_BYTES} printable bytes"
            )));
        }
        Ok(ProviderToken(payload))
    }
}

impl ProviderToken {
    /// Its `sub`, which means something only together with the issuer.
    pub fn subject(&self) -> &str {
        &self.0.sub
    }

    /// Its `exp`.
    pub fn expires_at(&self) -> u64 {
        self.0.exp
    }

    /// A claim other than `iss`, `sub`, `aud`, `exp`, `iat` and `nbf`.
    pub fn claim(&self, name: &str) -> Option<&Value> {
        self.0.others.get(name)
    }
}
