use semel_core::{Commitment, OpId};
use serde::{Deserialize, Serialize};

use super::{JwtError, MAX_DELEGATION_DEPTH, MAX_LIFETIME, MAX_SCOPES};

/// What an access token says. It is only a statement until a [`Verifier`](super::Verifier) has passed it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Claims {
    /// The gate that issued it.
    pub iss: String,
    /// Whose authority it carries.
    pub sub: String,
    /// The services it is for.
    #[serde(with = "one_or_many")]
    pub aud: Vec<String>,
    /// The first second of Unix time at which it is no longer valid.
    pub exp: u64,
    /// When it was issued.
    pub iat: u64,
    /// The first second at which it is valid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nbf: Option<u64>,
    /// Its id.
    pub jti: String,
    /// The client it was issued to.
    pub client_id: String,
    /// What kind of party the subject is, if the gate knows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub account_type: Option<AccountType>,
    /// Capabilities that the gate's own settings give the account. No client can ask for them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caps: Vec<String>,
    /// OAuth scopes. The token also holds them as the text `scope`, for stock libraries.
    #[serde(default)]
    pub scopes: Vec<String>,
    /// Whether the account was an administrator at issue. Confirm it in your own records before acting.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub admin: bool,
    /// The account's number, in digits, for display. Authorize by `sub`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub active_ppnum: Option<String>,
    /// Who handed this authority on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delegator: Option<String>,
    /// How many exchanges led to it.
    #[serde(default)]
    pub dlg_depth: u32,
    /// Who is acting for the subject, by RFC 8693.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub act: Option<Actor>,
    /// The credential that began its session.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cid: Option<String>,
    /// Its session. A token without one cannot be revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sid: Option<String>,
    /// The redemption that bought it, or the token it was exchanged from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub redemption: Option<RedemptionClaim>,
}

/// What kind of party a subject is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AccountType {
    /// A person.
    Human,
    /// An autonomous agent.
    AiAgent,
    /// An application acting as itself.
    Programmable,
}

/// A party acting for a token's subject.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Actor {
    /// Who it is.
    pub sub: String,
    /// Who acted before it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub act: Option<Box<Actor>>,
}

/// What was used up to buy a token.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct RedemptionClaim {
    /// The issuance.
    pub commitment: Commitment,
    /// The transition that redeemed. Count uses by this, since an exchanged token has a new `jti`.
    pub transition: OpId,
    /// How many units.
    pub amount: u64,
}

impl Claims {
    /// Claims with no authority yet. Set `jti` and `client_id` before signing.
    pub fn new(issuer: &str, subject: &str, audience: &str, issued_at: u64, expires_at: u64) -> Self {
        Self {
            iss: issuer.into(),
            sub: subject.into(),
            aud: vec![audience.into()],
            exp: expires_at,
            iat: issued_at,
            nbf: None,
            jti: String::new(),
            client_id: String::new(),
            account_type: None,
            caps: Vec::new(),
            scopes: Vec::new(),
            admin: false,
            active_ppnum: None,
            delegator: None,
            dlg_depth: 0,
            act: None,
            cid: None,
            sid: None,
            redemption: None,
        }
    }

    /// The rules that hold whoever reads the token, and whenever.
    fn check(&self) -> Result<(), JwtError> {
        let required =
            [("iss", &self.iss), ("sub", &self.sub), ("jti", &self.jti), ("client_id", &self.client_id)];
        if let Some((name, _)) = required.iter().find(|(_, value)| value.is_empty()) {
            return Err(JwtError::Claims(format!("`{name}` is empty")));
        }
        if !(1..=MAX_LIFETIME).contains(&self.exp.saturating_sub(self.iat)) {
            return Err(JwtError::Lifetime);
        }
        if self.scopes.len() > MAX_SCOPES {
            return Err(JwtError::TooManyScopes);
        }
        if !self.scopes.iter().all(|scope| is_made_of(scope, is_scope_byte)) {
            return Err(JwtError::Claims("a scope is not a token of RFC 6749".into()));
        }
        if self.active_ppnum.as_ref().is_some_and(|number| !is_made_of(number, u8::is_ascii_digit)) {
            return Err(JwtError::Claims("`active_ppnum` is not digits".into()));
        }
        let actors = std::iter::successors(self.act.as_ref(), |actor| actor.act.as_deref());
        if self.dlg_depth > MAX_DELEGATION_DEPTH || actors.count() > MAX_DELEGATION_DEPTH as usize {
            return Err(JwtError::TooDeep);
        }
        Ok(())
    }
}

fn is_made_of(text: &str, allowed: fn(&u8) -> bool) -> bool {
    !text.is_empty() && text.as_bytes().iter().all(allowed)
}

fn is_scope_byte(byte: &u8) -> bool {
    byte.is_ascii_graphic() && !b"\"\\".contains(byte)
}

/// The claims as a token holds them.
#[derive(Serialize, Deserialize)]
pub(super) struct Payload {
    #[serde(flatten)]
    claims: Claims,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
}

impl Payload {
    pub(super) fn of(claims: &Claims) -> Result<Self, JwtError> {
        claims.check()?;
        let scope = (!claims.scopes.is_empty()).then(|| claims.scopes.join(" "));
        Ok(Self { claims: claims.clone(), scope })
    }

    pub(super) fn into_claims(self) -> Result<Claims, JwtError> {
        let Self { mut claims, scope } = self;
        if let Some(scope) = scope.filter(|scope| *scope != claims.scopes.join(" ")) {
            if !claims.scopes.is_empty() {
                return Err(JwtError::Claims("`scope` and `scopes` differ".into()));
            }
            claims.scopes = scope.split(' ').map(String::from).collect();
        }
        claims.check().map(|()| claims)
    }
}

/// RFC 7519 lets `aud` be one text or a list.
pub(super) mod one_or_many {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Deserialize)]
    #[serde(untagged, expecting = "`aud` should be text or a list of texts")]
    enum Audience {
        One(String),
        Many(Vec<String>),
    }

    pub(crate) fn serialize<S: Serializer>(audiences: &[String], serializer: S) -> Result<S::Ok, S::Error> {
        match audiences {
            [one] => one.serialize(serializer),
            many => many.serialize(serializer),
        }
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
        Ok(match Audience::deserialize(deserializer)? {
            Audience::One(one) => vec![one],
            Audience::Many(many) => many,
        })
    }
}
