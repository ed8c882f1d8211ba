//! Registers Semel nullifiers in batches and holds encrypted consignments.
