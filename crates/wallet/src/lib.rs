//! A wallet for Semel rights.
