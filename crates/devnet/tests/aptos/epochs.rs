use std::fs;

use semel_aptos::{
    reason::{BAD_SIGNATURE, NO_QUORUM, SKIPPED_EPOCH},
    verify::{Epochs, Evidence},
    wire::LedgerInfo,
};
use semel_devnet::LocalChain;
use semel_engine::reason::{NODE_UNAVAILABLE, UNKNOWN_ANCHOR};

use crate::support::{Receiver, fault, one_hop, simulated, without_evidence};

#[tokio::test]
async fn an_epoch_change_needs_a_quorum_of_the_epoch_before() {
    let (simulator, mut stage) = simulated().await;
    let history = one_hop(&mut stage).await;
    let ledger = Evidence::from_records(&history.steps()[0].spends()[0].evidence).unwrap().ledger;
    let ending = |epoch, next, signing_epoch, signers: &[u8]| {
        let info =
            LedgerInfo { epoch, next_epoch_state: Some(simulator.validators(next)), ..ledger.info().clone() };
        simulator.sign(info, signing_epoch, signers)
    };
    let mut epochs = Epochs::default();
    epochs.trust(simulator.validators(1)).unwrap();
    let cases = [
        (ending(2, 3, 2, &[0, 1]), SKIPPED_EPOCH),
        (ending(1, 3, 1, &[0, 1]), SKIPPED_EPOCH),
        (ledger.clone(), SKIPPED_EPOCH),
        (ending(1, 2, 2, &[0, 1]), BAD_SIGNATURE),
        (ending(1, 2, 1, &[0, 2]), NO_QUORUM),
    ];
    for (ending, code) in cases {
        assert_eq!(epochs.follow(&ending).unwrap_err().code, code);
        assert_eq!(epochs.range(), Some((1, 1)));
    }
    epochs.follow(&ending(1, 2, 1, &[0, 2, 3])).unwrap();
    assert_eq!(epochs.range(), Some((1, 2)));
}

#[tokio::test]
async fn followed_epochs_are_kept_for_offline_use_and_survive_a_damaged_file() {
    let (simulator, mut stage) = simulated().await;
    // More than one reply of the proof source holds.
    (0..103).for_each(|_| simulator.end_epoch());
    let (history, folder) = (one_hop(&mut stage).await, tempfile::tempdir().unwrap());
    let receiver = || Receiver::new(simulator.settings(), Some(folder.path()));
    assert_eq!(receiver().offline_fault(&history), Some(UNKNOWN_ANCHOR));
    assert_eq!(receiver().fault(&history).await, None);
    assert_eq!(receiver().offline_fault(&history), None);

    let file = fs::read_dir(folder.path()).unwrap().next().unwrap().unwrap().path();
    let mut bytes = fs::read(&file).unwrap();
    bytes[100] ^= 1;
    fs::write(&file, bytes).unwrap();
    assert_eq!(receiver().offline_fault(&history), Some(UNKNOWN_ANCHOR));
    assert_eq!(receiver().fault(&history).await, None);
}

#[tokio::test]
async fn evidence_older_than_the_trusted_set_is_proven_afresh() {
    let (simulator, mut stage) = simulated().await;
    let mut history = one_hop(&mut stage).await;
    simulator.end_epoch();
    let mut settings = simulator.settings();
    settings.keys["validators"] = vec![hex::encode(bcs::to_bytes(&simulator.validators(2)).unwrap())].into();
    let receiver = Receiver::new(settings, None);
    assert_eq!(receiver.offline_fault(&history), Some(UNKNOWN_ANCHOR));
    assert_eq!(fault(&receiver.validate(&mut history).await), None);
    assert_eq!(receiver.offline_fault(&history), None);
}

#[tokio::test]
async fn a_proof_source_of_other_validators_is_a_failed_node() {
    let ((simulator, mut stage), (impostor, _)) = (simulated().await, simulated().await);
    let history = one_hop(&mut stage).await;
    let mut settings = simulator.settings();
    settings.keys["validators"] = impostor.settings().keys["validators"].clone();
    let receiver = Receiver::new(settings, None);
    assert_eq!(receiver.fault(&without_evidence(&history)).await, Some(NODE_UNAVAILABLE));
    simulator.end_epoch();
    assert_eq!(receiver.fault(&history).await, Some(NODE_UNAVAILABLE));
}
