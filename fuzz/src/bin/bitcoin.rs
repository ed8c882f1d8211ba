//! Only genuine Bitcoin evidence shows a closing, and no locator or header panics.
#![no_main]

use std::sync::LazyLock;

use semel_bitcoin::verify::{HeaderChain, Locator, Params};
use semel_fuzz::EvidenceFuzzer;

static FUZZER: LazyLock<EvidenceFuzzer> =
    LazyLock::new(|| EvidenceFuzzer::new(&semel_bitcoin::BitcoinAdapter));

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&FUZZER), |input: &[u8]| {
    FUZZER.run(input);
    let _ = Locator::from_bytes(input);
    let _ = HeaderChain::from_genesis(Params::regtest()).extend(input);
});
