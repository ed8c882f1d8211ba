use semel_core::SignatureScheme;
use semel_devnet::bitcoin::{SyntheticHistory, synthetic_history};
use semel_engine::{Known, Options, Plan, Trust};

use crate::world::outcome;

#[test]
fn a_synthetic_history_is_accepted_in_memory_and_as_a_fixture() {
    for (hops, scheme) in
        [(0, SignatureScheme::Ed25519), (40, SignatureScheme::Ed25519), (3, SignatureScheme::Secp256k1)]
    {
        let (history, folder) = (SyntheticHistory::new(hops, scheme).unwrap(), tempfile::tempdir().unwrap());
        let trust = Trust::new().with(history.verifier());
        let report = Plan::new(&history.consignment, &Known::new()).judge(&trust, &Options::default());
        assert_eq!((outcome(&report), report.work.closings), ("accepted", hops));
        let expected = history.write(folder.path()).unwrap().expected;
        assert!(expected.verdict == "accepted" && expected.recorded_on.starts_with("synthetic"));
    }
}

#[test]
fn a_hop_takes_at_most_400_bytes_without_its_inclusion_proof() {
    const HOPS: usize = 1000;
    let mut history = synthetic_history(HOPS).unwrap().consignment;
    let with_proofs = history.to_bytes().len();
    for hop in 0..HOPS {
        let evidence = &mut history.spends_mut(hop)[0].evidence;
        assert_eq!(evidence[1].bytes().len() / 32, 12, "the depth of its branch");
        evidence.truncate(1);
    }
    let without = history.to_bytes().len();
    println!("{HOPS} hops: {without} bytes without inclusion proofs, {with_proofs} with");
    assert!(without <= 400 * HOPS);
}
