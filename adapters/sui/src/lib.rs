//! Semel seals as Sui objects.
