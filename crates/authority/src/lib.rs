//! What a right permits, and who may use it.
//!
//! Authority is a chain of signed links that starts at a trusted issuer or at a right's owner. A request
//! must pass the scope, window and conditions of *every* link, so no delegation permits what an ancestor
//! denies. An empty scope grants nothing, and a condition that lacks its context denies. Every chain has
//! one encoding, and its size is checked before it is read. The crate does no I/O: the clock, the context
//! and the revocations are passed in.
//!
//! ```
//! use semel_authority::*;
//! use semel_core::{RightId, SecretKey, UseRules};
//! # use rand_core::SeedableRng;
//! # let mut rng = rand_chacha::ChaCha20Rng::from_seed([7; 32]);
//! # let (owner, agent) = (SecretKey::ed25519(&[1; 32]), SecretKey::ed25519(&[2; 32]));
//! # let (right, use_rules, now) = (RightId::from([3; 32]), UseRules::default(), 1_800_000_000);
//! let policy: Policy = r#"
//!     scopes = ["book:/flights/**"]
//!     conditions = [{ type = "max_transaction_value", max = 400 }]
//! "#.parse()?;
//! let spec = GrantSpec::new(agent.public_key(), policy, now, now + 3600);
//! let mandate = Grant::for_right(&owner, right, spec, &mut rng)?;
//!
//! // The redeemer decides before it issues its challenge.
//! let request = Request::Scopes("book:/flights/lisbon".parse()?);
//! let context: Context = "value = 900".parse()?;
//! let decision = check_use(&use_rules, Some(&mandate), &request, now, &context, &Revocations::default());
//! let Decision::Deny(denial) = decision else { unreachable!() };
//! assert_eq!((denial.place, denial.condition), (Place::Link(0), Some("max_transaction_value")));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod condition;
mod context;
mod decision;
mod error;
mod evaluate;
mod grant;
mod identity;
pub mod issuer;
pub mod limits;
mod name;
mod policy;
mod request;
mod revocation;
mod scope;
mod text;
mod time;
mod verifier;

pub use condition::{Condition, Fraction, Rule};
pub use context::{AttestedIdentity, Call, Circuit, Context, History, PresentedToken, Task};
pub use decision::{Allowed, Decision, Denial, DenialCode, Place, StepUp};
pub use error::{GrantError, RuleError};
pub use evaluate::check_use;
pub use grant::{Grant, GrantId, GrantSpec, Link};
pub use identity::{IdentitySpec, IdentityToken, VerifiedIdentity};
pub use name::Name;
pub use policy::{Extent, Policy, PolicyDraft};
pub use request::{Request, SignedRequest};
pub use revocation::Revocations;
pub use scope::{Intent, IntentPath, IntentTree, Scope, Scopes, SubScopeProof};
pub use time::Timestamp;
pub use verifier::{VerifiedGrant, Verifier};
