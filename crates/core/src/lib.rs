//! The data of Semel: rights, keys, terms, transitions and consignments.
//!
//! Every value has exactly one encoding, decoding checks each length before it allocates, and nothing
//! recurses over a history. The crate does no I/O, needs only `alloc`, and knows no chain: network ids,
//! seal locators and evidence are bytes that only their adapter parses. Nothing here proves title to a
//! right; that comes from `semel-engine`.
//!
//! ```
//! use semel_core::*;
//! # use rand_core::SeedableRng;
//! # let mut rng = rand_chacha::ChaCha20Rng::from_seed([7; 32]);
//! let network = NetworkId::new("example", [1])?;
//! let [issuer, bob] = [(); 2].map(|()| SecretKey::generate(SignatureScheme::Ed25519, &mut rng));
//! let [first, second] = [b"seal 1", b"seal 2"].map(|locator| Seal::generate(*locator, &mut rng));
//!
//! let genesis = Terms::new(issuer.public_key(), "Tickets", vec![network.clone()], &mut rng)
//!     .assign(&Payee::new(issuer.public_key(), &network, &first), 10)?
//!     .sign(&issuer);
//! let draft = Draft::new(&genesis)
//!     .spend(genesis.id().output(0), &issuer, first)
//!     .pay(&Payee::new(bob.public_key(), &network, &second), 10)?;
//! let tree = ClosingTree::of([draft.transition()])?;
//! let step = draft.sign(&tree)?;
//!
//! // Close the first seal over `tree.message()` on its chain, attach the evidence, and hand this to Bob.
//! let consignment = Consignment::new(genesis, step.id(), [step], Delivery::Outputs(vec![0]))?;
//! assert_eq!(Consignment::read(&consignment.to_bytes(), &Limits::default())?, consignment);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![no_std]

extern crate alloc;

mod challenge;
pub mod codec;
mod consignment;
mod draft;
mod hash;
mod ids;
mod keys;
mod limits;
mod network;
mod record;
mod right;
mod seal;
mod step;
mod terms;
pub mod text;
mod transition;
mod tree;

pub use challenge::Challenge;
pub use consignment::{Consignment, Delivery, Source};
pub use draft::{BuildError, Draft, Payee};
pub use hash::{Hash, HexError, tagged_hash};
pub use ids::{Commitment, ConcealedSeal, Message, OpId, OutputRef, RightId};
pub use keys::{KeyError, PublicKey, SecretKey, Signature, SignatureCheck, SignatureScheme};
pub use limits::{Limit, Limits};
pub use network::NetworkId;
pub use record::Record;
pub use right::{OwnershipProof, Right, RightError};
pub use seal::{Seal, SealSecret};
pub use step::{Authorization, Spend, Step};
pub use terms::{ExecutionRule, Genesis, ProofScope, Rules, Terms, UseRules};
pub use transition::{Assignment, Redemption, Transition};
pub use tree::{ClosingTree, TreePath};
