//! Semel seals as nullifiers in an Ethereum registry.
