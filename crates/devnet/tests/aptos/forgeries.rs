//! Each rule broken alone, and the fixtures.

use std::sync::Arc;

use semel_aptos::{
    AptosAdapter,
    reason::*,
    verify::Evidence,
    wire::{
        ACCUMULATOR_PLACEHOLDER, LedgerInfo, SignedLedgerInfo, StateValue, TransactionInfo, sparse_leaf,
        sparse_root,
    },
};
use semel_core::{ClosingTree, Consignment, Delivery, Draft, Hash, Payee, Record};
use semel_devnet::{Fixture, LocalChain, Stage, aptos::AptosSimulator};
use semel_engine::{
    ReasonCode,
    reason::{INVALID_LOCATOR, MALFORMED_EVIDENCE, NEWER_VERSION, SEAL_CLOSED_OTHERWISE, UNKNOWN_ANCHOR},
    settings::Settings,
};
use semel_test_support::recording_folder;

use crate::support::{APTOS, Receiver, fault, one_hop, simulated, transfer};

const QUORUM: &[u8] = &[0, 1];

/// A real closing in epoch 1, whose state holds only it and the registry.
struct Forger {
    simulator: Arc<AptosSimulator>,
    history: Consignment,
    real: Evidence,
}

impl Forger {
    async fn new() -> (Self, Stage) {
        let (simulator, mut stage) = simulated().await;
        let history = one_hop(&mut stage).await;
        (Self { simulator, real: evidence_of(&history), history }, stage)
    }

    fn offering(&self, records: Vec<Record>) -> Consignment {
        let mut history = self.history.clone();
        history.spends_mut(0)[0].evidence = records;
        history
    }

    fn altered(&self, change: impl FnOnce(&mut Evidence)) -> Consignment {
        let mut evidence = self.real.clone();
        change(&mut evidence);
        self.offering(evidence.to_records())
    }

    fn signed(&self, epoch: u64, signers: &[u8], change: impl FnOnce(&mut LedgerInfo)) -> Consignment {
        let mut info = self.real.ledger.info().clone();
        change(&mut info);
        self.altered(|evidence| evidence.ledger = self.simulator.sign(info, epoch, signers))
    }

    fn with_signers(&self, bitmap: &[u8]) -> Consignment {
        self.altered(|evidence| {
            let SignedLedgerInfo::V0 { signers, .. } = &mut evidence.ledger else { unreachable!() };
            *signers = bitmap.into();
        })
    }

    /// Has the real validators certify whatever the changed transaction proof leads to.
    fn certified(&self, change: impl FnOnce(&mut Evidence)) -> Consignment {
        self.altered(|evidence| {
            change(evidence);
            let info = LedgerInfo {
                accumulator_root: evidence.transaction.root().unwrap(),
                ..evidence.ledger.info().clone()
            };
            evidence.ledger = self.simulator.sign(info, 1, QUORUM);
        })
    }

    fn with_stored_entry(&self, data: &[u8]) -> Consignment {
        self.certified(|Evidence { transaction, registry, entry, .. }| {
            entry.value = StateValue::V0(data.into());
            *registry.siblings.last_mut().unwrap() = sparse_leaf(&entry.key, &entry.value.hash());
            *state_root(&mut transaction.info) =
                sparse_root(&entry.key, &entry.value.hash(), &entry.siblings);
        })
    }

    async fn receiver(&self) -> Receiver {
        Receiver::new(self.simulator.trust("".as_ref()).await.unwrap(), None)
    }
}

fn evidence_of(history: &Consignment) -> Evidence {
    Evidence::from_records(&history.steps()[0].spends()[0].evidence).unwrap()
}

fn state_root(info: &mut TransactionInfo) -> &mut Option<Hash> {
    let (TransactionInfo::V0(facts, _) | TransactionInfo::V1(facts, _)) = info else { unreachable!() };
    &mut facts.state_checkpoint_hash
}

async fn record(
    simulator: &AptosSimulator,
    name: &str,
    history: &Consignment,
    note: &str,
) -> Option<ReasonCode> {
    let scratch = tempfile::tempdir().unwrap();
    let folder = recording_folder(scratch.path(), &format!("aptos-{name}"));
    let trust = Settings::new(vec![simulator.trust(&folder).await.unwrap()]);
    let adapters = [Arc::new(AptosAdapter) as _];
    let fixture =
        Fixture::write(&folder, history.to_bytes(), trust, &(simulator.recorded_on() + note), &adapters);
    fault(&fixture.unwrap().replay(&adapters).unwrap())
}

#[tokio::test]
async fn each_forgery_gets_its_reason_code() {
    let (forger, mut stage) = Forger::new().await;
    let another_seal = evidence_of(&one_hop(&mut stage).await);
    forger.simulator.end_epoch();
    let third_set = Some(forger.simulator.validators(3));

    let recorded = [
        ("stake-one-short", forger.signed(1, &[0, 2], |_| ()), NO_QUORUM),
        ("another-epochs-validators", forger.signed(2, QUORUM, |_| ()), BAD_SIGNATURE),
        ("signer-past-the-set", forger.with_signers(&[0b1100_1000]), BAD_SIGNERS),
        ("skipped-epoch", forger.signed(1, QUORUM, |info| info.next_epoch_state = third_set), SKIPPED_EPOCH),
        ("unknown-epoch", forger.signed(3, QUORUM, |info| info.epoch = 3), UNKNOWN_ANCHOR),
        (
            "transaction-not-in-ledger",
            forger.altered(|it| it.transaction.siblings[0] = Hash::ZERO),
            BAD_ACCUMULATOR_PROOF,
        ),
        (
            "no-state-checkpoint",
            forger.certified(|it| *state_root(&mut it.transaction.info) = None),
            NO_STATE_CHECKPOINT,
        ),
        (
            "entry-not-in-state",
            forger.altered(|it| it.entry.value = StateValue::V0(it.entry.value.data().into())),
            BAD_STATE_PROOF,
        ),
        ("proof-for-another-key", forger.offering(another_seal.to_records()), WRONG_KEY),
    ];
    for (name, history, code) in &recorded {
        assert_eq!(record(&forger.simulator, name, history, ", then altered").await, Some(*code), "{name}");
    }
    let mut offline_codes = ALL.iter().filter(|code| **code != NODES_DISAGREE);
    assert!(offline_codes.all(|code| recorded.iter().any(|(.., found)| found == code)));

    let others = [
        ("a longer bitmap", forger.with_signers(&[0b1100_0000, 0]), BAD_SIGNERS),
        ("no bitmap", forger.with_signers(&[]), BAD_SIGNERS),
        ("a signer who did not sign", forger.with_signers(&[0b1101_0000]), BAD_SIGNATURE),
        ("no signature", forger.signed(1, &[], |_| ()), BAD_SIGNATURE),
        (
            "a version past the ledger's",
            forger.certified(|it| it.transaction.version += 1 << 40),
            BAD_ACCUMULATOR_PROOF,
        ),
        (
            "a longer path",
            forger.certified(|it| it.transaction.siblings.push(ACCUMULATOR_PLACEHOLDER)),
            BAD_ACCUMULATOR_PROOF,
        ),
        (
            "an endless path",
            forger.altered(|it| it.transaction.siblings.resize(65, Hash::ZERO)),
            BAD_ACCUMULATOR_PROOF,
        ),
        (
            "an endless state path",
            forger.altered(|it| it.entry.siblings.resize(257, Hash::ZERO)),
            BAD_STATE_PROOF,
        ),
        (
            "a registry not in the state",
            forger.altered(|it| it.registry.siblings[0] = Hash::ZERO),
            BAD_STATE_PROOF,
        ),
        ("another value as the registry", forger.altered(|it| it.registry = it.entry.clone()), WRONG_KEY),
        ("an entry of no message", forger.with_stored_entry(&[0]), MALFORMED_EVIDENCE),
        ("an entry of another message", forger.with_stored_entry(&[32; 33]), SEAL_CLOSED_OTHERWISE),
        (
            "reversed records",
            forger.offering(forger.real.to_records().into_iter().rev().collect()),
            MALFORMED_EVIDENCE,
        ),
        ("three records", forger.offering(forger.real.to_records()[..3].into()), MALFORMED_EVIDENCE),
        ("a record of a later release", forger.offering(vec![Record::new(vec![4, 0])]), NEWER_VERSION),
    ];
    let receiver = forger.receiver().await;
    for (name, history, code) in others {
        assert_eq!(receiver.offline_fault(&history), Some(code), "{name}");
    }
    assert_eq!(receiver.offline_fault(&forger.signed(1, &[0, 2, 3], |_| ())), None, "another exact quorum");
}

#[tokio::test]
async fn a_broken_proof_is_rejected_even_in_an_unknown_epoch() {
    let (forger, _) = Forger::new().await;
    let history = forger.signed(9, QUORUM, |info| (info.epoch, info.accumulator_root) = (9, Hash::ZERO));
    assert_eq!(forger.receiver().await.offline_fault(&history), Some(BAD_ACCUMULATOR_PROOF));
}

#[tokio::test]
async fn a_locator_of_another_length_is_rejected() {
    let (_simulator, mut stage) = simulated().await;
    let (mut holder, payee) = (stage.recipient(APTOS).await.unwrap(), stage.recipient(APTOS).await.unwrap());
    holder.seal.locator.push(0);
    let issued = stage.issue_to("Tickets", &[(holder.clone(), 1)], |_| ()).unwrap().remove(0);
    let genesis = stage.consignment(&issued).unwrap().genesis().clone();
    let payee = Payee::new(payee.key.public_key(), stage.networks().all()[0].network.id(), &payee.seal);
    let draft = Draft::new(&genesis).spend(issued.output, &holder.key, holder.seal).pay(&payee, 1).unwrap();
    let tree = ClosingTree::of([draft.transition()]).unwrap();
    let step = draft.sign(&tree).unwrap();
    let mut history = Consignment::new(genesis, step.id(), [step], Delivery::Outputs(vec![0])).unwrap();
    assert_eq!(fault(&stage.validate(&mut history).await), Some(INVALID_LOCATOR));
}

#[tokio::test]
async fn a_history_across_an_epoch_change_verifies_offline_and_its_double_spend_does_not() {
    let (simulator, mut stage) = simulated().await;
    let issued = stage.issue("Tickets", APTOS, 10).await.unwrap();
    let paid = stage.send(&[&issued], &[(APTOS, 10)]).await.unwrap();
    simulator.end_epoch();
    let onward = transfer(&mut stage, &paid[0]).await;
    stage.close(&onward).await.unwrap();
    let history = stage.consignment(&onward.outputs[0]).unwrap();
    assert_eq!(record(&simulator, "transfer", &history, "").await, None);

    let again = stage.transfer(&[&issued], &[(APTOS, 10)]).await.unwrap();
    let forged = stage.double_spend(&again).unwrap();
    let history = stage.consignment(&forged[0]).unwrap();
    assert_eq!(
        record(&simulator, "double-spend", &history, ", then altered").await,
        Some(SEAL_CLOSED_OTHERWISE)
    );
}
