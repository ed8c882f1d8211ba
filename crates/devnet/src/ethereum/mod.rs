//! Ethereum on anvil.
