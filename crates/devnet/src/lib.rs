//! Local chains for tests and demonstrations.
//!
//! Everything listens on loopback with peer discovery off, and stops when it is dropped. Ethereum and
//! Bitcoin run on real nodes; Sui and Aptos run on simulators. A [`Stage`] plays a history on them from
//! Rust, a [`Scenario`] does so from TOML, and a [`Fixture`] keeps the result for replaying with no node.

#[cfg(feature = "aptos")]
pub mod aptos;
#[cfg(feature = "bitcoin")]
pub mod bitcoin;
mod builtin;
mod chain;
pub mod conformance;
mod error;
#[cfg(feature = "ethereum")]
pub mod ethereum;
mod fixture;
mod live;
mod process;
mod scenario;
mod stage;
#[cfg(feature = "sui")]
pub mod sui;

pub use builtin::{CHAINS, start_chains};
pub use chain::LocalChain;
pub use error::DevnetError;
pub use fixture::{Expected, Fixture};
pub use live::Devnet;
pub use process::{Process, find_tool, free_port};
pub use scenario::Scenario;
pub use stage::{Held, Move, Prepared, Recipient, Stage};
