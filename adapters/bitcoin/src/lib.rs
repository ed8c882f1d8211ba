//! Semel seals as Bitcoin outputs.
//!
//! A seal closes when its output is spent, over the 32 bytes in the spending transaction's first
//! `OP_RETURN`. [`verify`] accepts a closing only if a Merkle branch as deep as the coinbase's leads from it
//! to a header that is buried deep enough in the receiver's own chain, each header of which passed its
//! network's rules. That module does no I/O. The feature `client` adds header syncing, Bitcoin Core and
//! Esplora clients, and a sealer that never pays a fee with a seal.

#[cfg(feature = "client")]
pub mod client;
pub mod reason;
pub mod verify;

/// The release of `rust-bitcoin` whose types appear in this API.
pub use bitcoin;
#[cfg(feature = "client")]
pub use client::BitcoinAdapter;

/// The chain's name in settings and network ids.
pub const CHAIN: &str = "bitcoin";
