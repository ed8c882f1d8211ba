//! Execution proofs in whole histories. Each case is a fixture.

use std::sync::Arc;

use semel_core::{Consignment, ExecutionRule, OpId, ProofScope, text::from_hex};
use semel_devnet::{Fixture, Held, LocalChain, Stage, ethereum::Anvil};
use semel_engine::{ReasonCode, reason::*};
use semel_test_support::recording_folder;

use crate::circuit::Circuit;

/// The modulus of BN254's base field.
const MODULUS: &str = "30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47";
/// A point on G2's curve, outside the subgroup, whose x is 1.
const OUTSIDE_THE_SUBGROUP: &str = "0000000000000000000000000000000000000000000000000000000000000000\
    0000000000000000000000000000000000000000000000000000000000000001\
    0d1271953ed9ea0836846e70a1934187998c7f790cb4d7511b7f8da82de048a4\
    2869111d5381f072f8e2728fdb825a51aadd70e52c9830e9ab4b871c0531f1bb";

struct Recorder {
    stage: Stage,
    anvil: Arc<dyn LocalChain>,
    scratch: tempfile::TempDir,
}

impl Recorder {
    async fn issue(&mut self, scope: ProofScope, verifying_key: Vec<u8>) -> Held {
        let holder = self.stage.recipient("ethereum").await.unwrap();
        let rule = Some(ExecutionRule { scope, verifying_key });
        let issued = self.stage.issue_to("Riddle", &[(holder, 1)], |terms| terms.rules.execution = rule);
        issued.unwrap().remove(0)
    }

    /// Records `history`, and checks its reason code and a part of its message.
    async fn expect(&self, name: &str, history: &Consignment, fault: Option<(ReasonCode, &str)>) {
        let folder = recording_folder(self.scratch.path(), &format!("execution-{name}"));
        let adapters = [self.anvil.adapter()];
        let trust = self.stage.record(&folder, history).await.unwrap().trust;
        let altered = if fault.is_some() { ", then altered" } else { "" };
        let recorded_on = format!("{}; snarkjs 0.7.6{altered}", self.anvil.recorded_on());
        let fixture = Fixture::write(&folder, history.to_bytes(), trust, &recorded_on, &adapters).unwrap();
        let report = fixture.replay(&adapters).unwrap();
        let reason = report.verdict.finding().map(|finding| &finding.reason);
        assert_eq!(reason.map(|reason| reason.code), fault.map(|(code, _)| code), "{name}: {reason:?}");
        if let (Some(reason), Some((_, words))) = (reason, fault) {
            assert!(reason.message.contains(words), "{name}: {reason}");
        }
    }
}

/// `history` with the proof that `proof_of` gives for each transition.
fn with_proofs(history: &Consignment, proof_of: impl Fn(OpId) -> Option<Vec<u8>>) -> Consignment {
    let (genesis, mut steps, delivery) = history.clone().into_parts();
    for step in &mut steps {
        step.set_execution_proof(proof_of(step.id()));
    }
    Consignment::new(genesis, history.tip(), steps, delivery).unwrap()
}

fn plus_modulus(coordinate: &[u8]) -> Vec<u8> {
    let (mut sum, mut carry) = (from_hex(MODULUS).unwrap(), false);
    for (byte, addend) in sum.iter_mut().zip(coordinate).rev() {
        (*byte, carry) = byte.carrying_add(*addend, carry);
    }
    sum
}

#[tokio::test]
#[ignore = "needs anvil and snarkjs"]
async fn proofs_by_snarkjs_decide_histories() {
    let circuit = Circuit::set_up();
    let anvil: Arc<dyn LocalChain> = Arc::new(Anvil::start().await.unwrap());
    let stage = Stage::new(std::slice::from_ref(&anvil)).await.unwrap();
    let mut recorder = Recorder { stage, anvil, scratch: tempfile::tempdir().unwrap() };
    redemptions_need_a_proof(&mut recorder, &circuit).await;
    every_transition_needs_a_proof(&mut recorder, &circuit).await;

    std::fs::write(circuit.file("secret.txt"), "12345").unwrap();
    let guess = circuit.run_prover(&[1; 32].into(), &[2; 32].into());
    assert!(!guess.status.success() && String::from_utf8_lossy(&guess.stderr).contains("Assert Failed"));
}

async fn redemptions_need_a_proof(recorder: &mut Recorder, circuit: &Circuit) {
    let issued = recorder.issue(ProofScope::Redemptions, circuit.key()).await;
    let held = recorder.stage.send(&[&issued], &[("ethereum", 1)]).await.unwrap().remove(0);
    let bare = recorder.stage.redeem(&held, "vault").await.unwrap();
    let redeemed_with = |proof: Vec<u8>| with_proofs(&bare, |id| (id == bare.tip()).then(|| proof.clone()));
    let proof = circuit.prove(&held.commitment, &bare.tip());
    let transfers_proof = circuit.prove(&held.commitment, &held.output.operation);
    let spoiled = |start: usize, part: &[u8]| {
        redeemed_with([&proof[..start], part, &proof[start + part.len()..]].concat())
    };

    recorder.expect("redeemed", &redeemed_with(proof.clone()), None).await;
    recorder.expect("proof-missing", &bare, Some((EXECUTION_PROOF_MISSING, "ask for an"))).await;
    let both =
        with_proofs(&bare, |id| Some(if id == bare.tip() { &proof } else { &transfers_proof }.clone()));
    recorder.expect("proof-unexpected", &both, Some((EXECUTION_PROOF_UNEXPECTED, "ask for no"))).await;
    for (name, history, words) in [
        ("other-transition", redeemed_with(transfers_proof.clone()), "does not prove this transition"),
        ("off-curve", spoiled(63, &[proof[63] ^ 1]), "not on the curve"),
        ("off-subgroup", spoiled(64, &from_hex(OUTSIDE_THE_SUBGROUP).unwrap()), "subgroup"),
        ("non-canonical", spoiled(0, &plus_modulus(&proof[..32])), "not a canonical field element"),
    ] {
        recorder.expect(name, &history, Some((EXECUTION_PROOF_INVALID, words))).await;
    }

    let issued = recorder.issue(ProofScope::Redemptions, [&[2], &circuit.key()[1..]].concat()).await;
    let bare = recorder.stage.redeem(&issued, "vault").await.unwrap();
    let history = with_proofs(&bare, |id| Some(circuit.prove(&issued.commitment, &id)));
    recorder.expect("newer-key", &history, Some((PROOF_SYSTEM_UNAVAILABLE, "newer format version 2"))).await;
}

async fn every_transition_needs_a_proof(recorder: &mut Recorder, circuit: &Circuit) {
    let issued = recorder.issue(ProofScope::EveryTransition, circuit.key()).await;
    let held = recorder.stage.send(&[&issued], &[("ethereum", 1)]).await.unwrap().remove(0);
    let bare = recorder.stage.consignment(&held).unwrap();
    recorder.expect("transfer-unproven", &bare, Some((EXECUTION_PROOF_MISSING, "ask for an"))).await;

    let proof = circuit.prove(&held.commitment, &bare.tip());
    let mut history = with_proofs(&bare, |_| Some(proof.clone()));
    recorder.expect("transferred", &history, None).await;
    let report = recorder.stage.validate(&mut history).await;
    let right = report.verdict.accepted().unwrap().holdings()[0].to_right(&held.holder.key).unwrap();
    assert_eq!(right.execution_proof, Some(proof));
}
