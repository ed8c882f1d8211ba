use semel_core::text::printable;

use super::{MAX_DELEGATION_DEPTH, MAX_LIFETIME, MAX_SCOPES, MAX_TOKEN_BYTES};

/// Why a token or key is refused. Text from the token is shortened and escaped.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JwtError {
    /// It is past [`MAX_TOKEN_BYTES`].
    #[error("the token is longer than {MAX_TOKEN_BYTES} bytes")]
    TooLarge,
    /// It is not three parts of unpadded base64url, the first two JSON objects.
    #[error("the token is not a signed JWT: {0}")]
    Malformed(String),
    /// An object has this key twice, so two readers could disagree about it.
    #[error("the token repeats the key `{0}`")]
    DuplicateKey(String),
    /// The header names an algorithm that is not allowed, or is not its key's.
    #[error("the algorithm `{0}` is not allowed")]
    Algorithm(String),
    /// The header has this parameter.
    #[error("the header may not hold `{0}`")]
    Header(String),
    /// `typ` is not `at+jwt`.
    #[error("the token's type is not at+jwt")]
    Type,
    /// `kid` is missing or names no trusted key.
    #[error("the token names no known key")]
    UnknownKey,
    /// The signature does not verify.
    #[error("the token's signature is wrong")]
    Signature,
    /// A claim is missing, empty or of the wrong shape.
    #[error("the token's claims are not valid: {0}")]
    Claims(String),
    /// `iss` is another issuer.
    #[error("the token is from another issuer")]
    Issuer,
    /// `aud` does not name this service.
    #[error("the token is for another audience")]
    Audience,
    /// `exp` has come.
    #[error("the token has expired")]
    Expired,
    /// `nbf` or `iat` lies ahead.
    #[error("the token is not valid yet")]
    NotYetValid,
    /// `exp` is not within [`MAX_LIFETIME`] after `iat`.
    #[error("a token must live between 1 and {MAX_LIFETIME} seconds")]
    Lifetime,
    /// It has more than [`MAX_SCOPES`].
    #[error("the token has more than {MAX_SCOPES} scopes")]
    TooManyScopes,
    /// It is delegated more than [`MAX_DELEGATION_DEPTH`] deep.
    #[error("the token is delegated more than {MAX_DELEGATION_DEPTH} deep")]
    TooDeep,
    /// It claims `admin`, and its account number is not among the administrators'.
    #[error("the token claims admin for an account outside the admin band")]
    AdminBand,
    /// Its session has ended.
    #[error("the token's session is revoked")]
    SessionRevoked,
    /// A key or key set cannot be used.
    #[error("the keys are not usable: {0}")]
    Key(String),
}

pub(super) fn quote(untrusted: impl ToString) -> String {
    printable(&format!("{:.200}", untrusted.to_string()))
}
