//! Semel seals as Bitcoin outputs, verified by SPV.
