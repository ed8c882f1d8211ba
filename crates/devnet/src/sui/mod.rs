//! A simulator of a Sui node.
