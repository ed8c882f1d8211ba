//! When the wallet asks for execution proofs. A simulator stands in for Groth16: its proof is the transition's id.

use std::{error::Error, sync::Arc};

use semel_core::{Commitment, ExecutionRule, OpId, ProofScope};
use semel_engine::{ProofSystem, Reason, adapter::async_trait, reason::EXECUTION_PROOF_INVALID};
use semel_wallet::{Issue, Prover, SpendOptions, Wallet};

use crate::world::*;

struct Echo {
    is_honest: bool,
}

impl ProofSystem for Echo {
    fn check(&self, _: &[u8], _: &Commitment, proofs: &[(OpId, &[u8])]) -> Vec<Result<(), Reason>> {
        let check = |(id, proof): &(OpId, &[u8])| {
            (id.as_bytes() == proof).then_some(()).ok_or_else(|| EXECUTION_PROOF_INVALID.because("no echo"))
        };
        proofs.iter().map(check).collect()
    }
}

#[async_trait]
impl Prover for Echo {
    async fn prove(&self, _: Commitment, transition: OpId) -> Result<Vec<u8>, Box<dyn Error + Send + Sync>> {
        Ok(if self.is_honest { transition.as_bytes().into() } else { vec![0] })
    }
}

fn proving(is_honest: bool) -> SpendOptions {
    let mut options = SpendOptions::default();
    options.prover = Some(Arc::new(Echo { is_honest }));
    options
}

#[tokio::test]
async fn a_proof_is_checked_before_the_seal_closes_and_a_bystander_gets_one_too() {
    let (world, simulator) = World::simulated();
    let open = async |name| {
        let mut config = world.config(name);
        config.options = config.options.with_proof_system(Echo { is_honest: true });
        Wallet::create(config, PASSPHRASE, &world.settings()).await.unwrap()
    };
    let (issuer, other, holder) = (open("issuer").await, open("other").await, open("holder").await);
    let key = std::fs::read_to_string(semel_test_support::fixture("execution-snarkjs/verification_key.json"))
        .unwrap();
    let mut riddle = Issue::new("Riddle", 1, SIMULATOR);
    let verifying_key = semel_groth16::VerifyingKey::from_snarkjs(&key).unwrap().to_bytes();
    riddle.rules.execution = Some(ExecutionRule { scope: ProofScope::EveryTransition, verifying_key });
    let (riddle, to) = (issuer.issue(&riddle).await.unwrap(), invoice(&holder, SIMULATOR).await);

    let payees = [(to.clone(), 1)];
    assert_eq!(code(send(&issuer, riddle, &to, 1).await), "execution-proof-missing");
    assert_eq!(code(issuer.send(riddle, &payees, &proving(false)).await), "execution-proof-invalid");
    assert!(simulator.ledger().closed.is_empty());
    let payment = issuer.send(riddle, &payees, &proving(true)).await.unwrap();
    let right = holder.accept(world.finish(&issuer, &payment).await).await.unwrap().rights[0].id;
    assert_eq!(holder.right(right).await.unwrap().execution_proof, Some(payment.id.as_bytes().into()));

    let plain = issue(&other, 1, SIMULATOR).await;
    assert_eq!(holder.accept(world.pay(&other, plain, &to, 1).await).await.unwrap().credited, 1);
    assert_eq!(
        code(holder.relocate(plain, 1, SIMULATOR, &SpendOptions::default()).await),
        "execution-proof-missing"
    );
    world.finish(&holder, &holder.relocate(plain, 1, SIMULATOR, &proving(true)).await.unwrap()).await;
    assert_eq!((totals(&holder, plain).await, totals(&holder, riddle).await), ((1, 0), (1, 0)));
}
