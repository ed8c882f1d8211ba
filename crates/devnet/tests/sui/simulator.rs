//! The simulator refuses what validators refuse.

use semel_devnet::sui::SuiSimulator;
use sui_sdk_types::{Digest, ExecutionStatus, Input, ObjectReference, Transaction, TransactionExpiration};
use tonic::Code;

use crate::account::Account;

#[tokio::test]
async fn an_invalid_transaction_is_refused() {
    let simulator = SuiSimulator::start().await.unwrap();
    let (owner, thief) = (Account::new(&simulator).await, Account::new(&simulator).await);
    let stale = owner.reference(owner.coins[0]).await;
    let seal = owner.input(owner.mint().await).await;
    let inputs = vec![seal, Input::Pure(vec![1; 32])];
    let valid = owner.transaction(inputs.clone(), vec![owner.call("close", &[0, 1])]).await;
    let (coin, theirs) = (valid.gas_payment.objects[0].clone(), thief.reference(thief.coins[0]).await);
    let wrong_digest = ObjectReference::new(*coin.object_id(), coin.version(), Digest::ZERO);

    type Change<'a> = &'a dyn Fn(&mut Transaction);
    let changes: [(Change, _); 10] = [
        (&|it| it.gas_payment.objects = vec![stale.clone()], "not available"),
        (&|it| it.gas_payment.objects = vec![wrong_digest.clone()], "digest"),
        (&|it| it.gas_payment.objects = vec![theirs.clone()], "not owned"),
        (&|it| it.gas_payment.objects.push(coin.clone()), "twice"),
        (&|it| it.gas_payment.objects.clear(), "no gas coins"),
        (&|it| it.gas_payment.owner = thief.address, "must sign"),
        (&|it| it.gas_payment.price = 999, "reference gas price"),
        (&|it| it.gas_payment.budget = 999_999, "budget"),
        (&|it| it.gas_payment.budget = u64::MAX, "budget"),
        (&|it| it.expiration = TransactionExpiration::Epoch(0), "expired"),
    ];
    let theft = thief.transaction(inputs, vec![thief.call("close", &[0, 1])]).await;
    let mut cases = vec![
        (theft.clone(), vec![thief.sign(&theft)], "not owned"),
        (valid.clone(), vec![], "must sign"),
        (valid.clone(), vec![thief.sign(&valid)], "must sign"),
        (valid.clone(), vec![owner.sign(&valid); 2], "must sign"),
        (valid.clone(), vec![owner.sign(&theft)], "signature is invalid"),
    ];
    for (change, complaint) in changes {
        let mut changed = valid.clone();
        change(&mut changed);
        cases.push((changed.clone(), vec![owner.sign(&changed)], complaint));
    }
    for (transaction, signatures, complaint) in cases {
        let refusal = owner.send(&transaction, signatures).await.unwrap_err();
        assert!(
            refusal.code() == Code::InvalidArgument && refusal.message().contains(complaint),
            "{refusal}"
        );
    }
    assert_eq!(*owner.run(&valid).await.status(), ExecutionStatus::Success);
}

#[tokio::test]
async fn a_transaction_that_runs_out_of_gas_pays_and_does_nothing() {
    let simulator = SuiSimulator::start().await.unwrap();
    let owner = Account::new(&simulator).await;
    let mut minting = owner.minting().await;
    minting.gas_payment.budget = 1_000_000;
    let effects = owner.run(&minting).await;
    assert_ne!(*effects.status(), ExecutionStatus::Success);
    assert_eq!((effects.object_changes().count(), effects.gas_summary().gas_used()), (1, 1_000_000));
}
