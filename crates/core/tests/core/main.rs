//! The formats of `semel-core`, through its public API.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod consignment;
mod keys;
mod pasted;
mod right;
mod tree;

use rand_core::SeedableRng;

fn rng() -> rand_chacha::ChaCha20Rng {
    rand_chacha::ChaCha20Rng::from_seed([9; 32])
}
