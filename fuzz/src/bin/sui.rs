//! Only genuine Sui evidence shows a closing, and no checkpoint file panics.
#![no_main]

use std::sync::LazyLock;

use semel_fuzz::EvidenceFuzzer;

static FUZZER: LazyLock<EvidenceFuzzer> = LazyLock::new(|| EvidenceFuzzer::new(&semel_sui::SuiAdapter));

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&FUZZER), |input: &[u8]| {
    FUZZER.run(input);
    let _ = semel_sui::verify::SignedCheckpoint::read(input);
});
