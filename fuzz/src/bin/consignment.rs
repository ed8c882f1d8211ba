//! A consignment has one encoding, and with no anchors no transition is accepted.
#![no_main]

use semel_core::{Consignment, Limits};
use semel_engine::{Known, Options, Plan, Trust};

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| run(input));

fn seed() {
    let files = semel_fuzz::histories().into_iter().map(|(_, history)| history.to_bytes());
    files.filter(|file| file.len() < 8192).for_each(semel_fuzz::seed);
}

fn run(input: &[u8]) {
    let Ok(history) = Consignment::from_bytes(input, &Limits::default()) else { return };
    assert_eq!(Consignment::read(input.to_vec(), &Limits::default()).as_ref(), Ok(&history));
    assert_eq!(history.to_bytes(), input);
    let options = Options::default().with_proof_system(semel_groth16::Groth16);
    let report = Plan::new(&history, &Known::new()).judge(&Trust::new(), &options);
    assert!(report.verdict.accepted().is_none() || history.steps().is_empty());
}
