//! JWT access tokens by RFC 9068, and the tokens of outside identity providers.
//!
//! An access token is signed with Ed25519, has the type `at+jwt` and no other header than `typ`, `alg` and
//! `kid`, repeats no JSON key, lives at most 24 hours, has at most 256 scopes and is delegated at most 4
//! deep. [`SigningKey`] makes no other token and [`Verifier`] accepts no other. Keys come only from the
//! verifier's own [`KeySet`], never from the token, and the time is passed in.
//!
//! ```
//! use semel_tokens::jwt::{Claims, KeySet, SigningKey, Verifier};
//!
//! let key = SigningKey::from_seed(&[7; 32])?;
//! let mut claims = Claims::new("https://gate.example", "alice", "https://api.example", 1_000, 1_600);
//! (claims.jti, claims.client_id, claims.scopes) = ("1".into(), "shop".into(), vec!["read".into()]);
//! let token = key.sign(&claims)?;
//!
//! // A service reads the keys from the gate's `jwks_uri`.
//! let keys: KeySet = KeySet::of([&key]).to_json().parse()?;
//! let verified = Verifier::new("https://gate.example", "https://api.example", &keys).verify(&token, 1_200)?;
//! assert_eq!(verified.claims().scopes, ["read"]);
//! # Ok::<(), semel_tokens::jwt::JwtError>(())
//! ```

mod claims;
mod compact;
mod error;
mod keys;
mod provider;
mod verifier;

pub use claims::{AccountType, Actor, Claims, RedemptionClaim};
pub use error::JwtError;
pub use keys::{KeySet, SigningKey};
pub use provider::{Provider, ProviderToken};
pub use verifier::{VerifiedToken, Verifier};

/// The longest that an access token lives, in seconds.
pub const MAX_LIFETIME: u64 = 24 * 60 * 60;
/// The most scopes in an access token.
pub const MAX_SCOPES: usize = 256;
/// The most exchanges that may lead to an access token.
pub const MAX_DELEGATION_DEPTH: u32 = 4;
/// The most bytes in a token.
pub const MAX_TOKEN_BYTES: usize = 64 << 10;

const ACCESS_TOKEN_TYPE: &str = "at+jwt";
