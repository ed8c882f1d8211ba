//! Local chains for tests and demonstrations.
//!
//! Everything listens on loopback with peer discovery off, and stops when it is dropped. Ethereum and
//! Bitcoin run on real nodes; Sui and Aptos run on simulators. A [`Stage`] plays a history on them, and a
//! [`Fixture`] keeps the result for replaying with no node.

#[cfg(feature = "aptos")]
pub mod aptos;
#[cfg(feature = "bitcoin")]
pub mod bitcoin;
mod chain;
pub mod conformance;
mod error;
#[cfg(feature = "ethereum")]
pub mod ethereum;
mod fixture;
mod process;
mod stage;
#[cfg(feature = "sui")]
pub mod sui;

pub use chain::LocalChain;
pub use error::DevnetError;
pub use fixture::{Expected, Fixture};
pub use process::{Process, find_tool, free_port};
pub use stage::{Held, Move, Prepared, Recipient, Stage};
