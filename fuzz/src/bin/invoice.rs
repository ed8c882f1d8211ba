//! An invoice has one encoding. The input is also given a checksum, which a fuzzer could not find.
#![no_main]

use semel_core::{Payee, Seal, SealSecret, SecretKey, text};
use semel_wallet::Invoice;

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| run(input));

fn seed() {
    let seal = Seal { locator: Vec::new(), secret: SealSecret::new([1; 32]) };
    for network in semel_fuzz::histories().iter().flat_map(|(_, history)| &history.genesis().terms().networks)
    {
        let line = Invoice::new(Payee::new(SecretKey::ed25519(&[2; 32]).public_key(), network, &seal), 3)
            .to_string();
        text::from_line("invoice", &line).into_iter().chain([line.into_bytes()]).for_each(semel_fuzz::seed);
    }
}

fn run(input: &[u8]) {
    let _ = text::from_file(input).parse::<Invoice>();
    let line = text::to_line("invoice", input);
    if let Ok(invoice) = line.parse::<Invoice>() {
        assert_eq!(invoice.to_string(), line);
    }
}
