//! A simulator of an Aptos node.
