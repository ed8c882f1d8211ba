use std::ops::RangeInclusive;

use jsonwebtoken::Algorithm;

use super::{
    ACCESS_TOKEN_TYPE, Claims, JwtError, KeySet,
    claims::Payload,
    compact::{Compact, check_time},
    error::quote,
};

type IsActive<'a> = &'a (dyn Fn(&str, &str) -> bool + Sync);

/// Checks the access tokens of one gate.
#[derive(Clone)]
pub struct Verifier<'a> {
    issuer: &'a str,
    audience: Option<&'a str>,
    keys: &'a KeySet,
    admin_band: Option<RangeInclusive<u64>>,
    is_active: Option<IsActive<'a>>,
}

/// A token that passed. Only a [`Verifier`] makes one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VerifiedToken(Claims);

impl VerifiedToken {
    /// What it says.
    pub fn claims(&self) -> &Claims {
        &self.0
    }
}

impl<'a> Verifier<'a> {
    /// Accepts tokens that `issuer` made for `audience` with one of `keys`.
    pub fn new(issuer: &'a str, audience: &'a str, keys: &'a KeySet) -> Self {
        Self { audience: Some(audience), ..Self::for_any_audience(issuer, keys) }
    }

    /// For the issuer itself, which reads its tokens whoever they are for. A service must not use this.
    pub fn for_any_audience(issuer: &'a str, keys: &'a KeySet) -> Self {
        Self { issuer, audience: None, keys, admin_band: None, is_active: None }
    }

    /// The account numbers that may claim `admin`. With none, every such token is refused.
    #[must_use]
    pub fn admin_band(self, band: Option<RangeInclusive<u64>>) -> Self {
        Self { admin_band: band, ..self }
    }

    /// Refuses a token that has a session unless `is_active(sub, sid)`, which should be false when it cannot
    /// tell. Without this, a revoked token passes until it expires.
    #[must_use]
    pub fn sessions(self, is_active: IsActive<'a>) -> Self {
        Self { is_active: Some(is_active), ..self }
    }

    /// Checks a token at the Unix time `now`.
    pub fn verify(&self, token: &str, now: u64) -> Result<VerifiedToken, JwtError> {
        let token = Compact::parse(token)?;
        let algorithm = token.algorithm(&[Algorithm::EdDSA])?;
        check_header(&token)?;
        let claims = token.open::<Payload>(self.keys, algorithm)?.into_claims()?;
        if claims.iss != self.issuer {
            return Err(JwtError::Issuer);
        }
        if self.audience.is_some_and(|audience| !claims.aud.iter().any(|named| named == audience)) {
            return Err(JwtError::Audience);
        }
        check_time([Some(claims.iat), claims.nbf], claims.exp, now)?;
        let in_band =
            || Some(self.admin_band.as_ref()?.contains(&claims.active_ppnum.as_ref()?.parse().ok()?));
        if claims.admin && in_band() != Some(true) {
            return Err(JwtError::AdminBand);
        }
        match (self.is_active, &claims.sid) {
            (Some(is_active), Some(session)) if !is_active(&claims.sub, session) => {
                Err(JwtError::SessionRevoked)
            }
            _ => Ok(VerifiedToken(claims)),
        }
    }
}

fn check_header(token: &Compact) -> Result<(), JwtError> {
    if let Some(name) = token.header.keys().find(|name| !matches!(name.as_str(), "typ" | "alg" | "kid")) {
        return Err(JwtError::Header(quote(name)));
    }
    if token.parameter("typ") != Some(ACCESS_TOKEN_TYPE) {
        return Err(JwtError::Type);
    }
    token.parameter("kid").map(drop).ok_or(JwtError::UnknownKey)
}
