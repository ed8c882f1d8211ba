//! Only genuine Ethereum evidence shows a closing.
#![no_main]

use std::sync::LazyLock;

use semel_fuzz::EvidenceFuzzer;

static FUZZER: LazyLock<EvidenceFuzzer> =
    LazyLock::new(|| EvidenceFuzzer::new(&semel_ethereum::EthereumAdapter));

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&FUZZER), |input: &[u8]| {
    FUZZER.run(input);
});
