//! Semel seals as Aptos resources.
