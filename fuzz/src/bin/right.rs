//! Canonical `Right` bytes have one spelling, and a batch agrees with a single check.
#![no_main]

use semel_core::{Right, text::from_hex};

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| run(input));

fn seed() {
    semel_fuzz::strings_in("vectors/right.json")
        .iter()
        .flat_map(|text| from_hex(text))
        .for_each(semel_fuzz::seed);
}

fn run(input: &[u8]) {
    if let Ok(right) = Right::from_canonical_bytes(input) {
        assert_eq!(right.to_canonical_bytes(), input);
        assert_eq!(Right::verify_batch(std::slice::from_ref(&right)), [right.verify()]);
    }
}
