//! What must hold on the simulator and on a real node alike.

use semel_core::Seal;
use semel_devnet::{Held, LocalChain, Stage, conformance};
use semel_engine::{
    adapter::{NodeError, SealKey, SealStatus},
    reason::{EVIDENCE_MISSING, SEAL_CLOSED_OTHERWISE, SEAL_CLOSED_OVER_NOTHING},
};
use sui_sdk_types::{Address, Argument, Command, ExecutionStatus, Input, TransferObjects};

use crate::{SUI, account::Account, local_node, objection, open, signed_transfer};

async fn staged() -> (std::sync::Arc<dyn LocalChain>, Stage) {
    let chain = local_node::chain().await;
    (chain.clone(), Stage::new(&[chain]).await.unwrap())
}

async fn status(stage: &Stage, held: &Held) -> SealStatus {
    stage.sealer(SUI).unwrap().status(&[stage.sealed(held)]).await.unwrap()[0]
}

/// A transfer by a holder who then says that its seal was `object` all along, and offers no evidence.
async fn transfer_from(stage: &mut Stage, object: Address) -> (Held, Held) {
    let mut holder = stage.recipient(SUI).await.unwrap();
    let signable = holder.seal.clone();
    holder.seal = Seal { locator: object.as_bytes().into(), ..signable.clone() };
    let issued = stage.issue_to("Tickets", &[(holder, 10)], |_| ()).unwrap().remove(0);
    let mut disguised = issued.clone();
    disguised.holder.seal = signable;
    let transfer = stage.transfer(&[&disguised], &[(SUI, 10)]).await.unwrap();
    (issued, stage.prepare(&[transfer]).await.unwrap().outputs.remove(0))
}

async fn objection_to(stage: &Stage, (issued, paid): &(Held, Held)) -> Option<semel_engine::ReasonCode> {
    let mut history = stage.consignment(paid).unwrap();
    let spend = &mut history.spends_mut(0)[0];
    (spend.seal, spend.evidence) = (issued.holder.seal.clone(), Vec::new());
    crate::code_of(&stage.validate(&mut history).await)
}

#[tokio::test]
async fn the_adapter_conforms() {
    conformance::check(local_node::chain().await).await.unwrap();
}

#[tokio::test]
async fn minting_between_signing_and_sending_does_not_spoil_a_closing() {
    let (_chain, mut stage) = staged().await;
    let (issued, prepared) = signed_transfer(&mut stage).await;
    for _ in 0..3 {
        stage.recipient(SUI).await.unwrap();
    }
    stage.close(&prepared).await.unwrap();
    assert_eq!(objection(&stage, &prepared.outputs[0]).await, None);
    assert_eq!(status(&stage, &issued).await, SealStatus::Closed);
}

#[tokio::test]
async fn what_is_left_of_a_reserve_returns_to_the_fee_account() {
    let (_chain, mut stage) = staged().await;
    let (_, prepared) = signed_transfer(&mut stage).await;
    let before = stage.sealer(SUI).unwrap().funds().await.unwrap().spendable;
    stage.close(&prepared).await.unwrap();
    assert!(stage.sealer(SUI).unwrap().funds().await.unwrap().spendable > before);
}

#[tokio::test]
async fn the_fee_account_pays_for_a_seal_with_no_reserve() {
    let (_chain, mut stage) = staged().await;
    let mut issued = stage.issue("Tickets", SUI, 10).await.unwrap();
    issued.holder.seal_key = SealKey::default();
    let paid = stage.send(&[&issued], &[(SUI, 10)]).await.unwrap();
    assert_eq!(objection(&stage, &paid[0]).await, None);
}

#[tokio::test]
async fn an_empty_account_is_told_where_to_send_funds() {
    let chain = local_node::chain().await;
    let sealer = open(&chain.settings()).node().unwrap().sealer(&rand::random()).unwrap();
    let Err(NodeError::NeedsFunds { address, .. }) = sealer.mint().await else {
        panic!("it minted for free")
    };
    assert_eq!(address, sealer.funds().await.unwrap().address);
}

#[tokio::test]
async fn the_losing_side_of_a_double_spend_is_shown_the_winner() {
    let (_chain, mut stage) = staged().await;
    let (issued, loser) = signed_transfer(&mut stage).await;
    stage.send(&[&issued], &[(SUI, 10)]).await.unwrap();
    let refusal = stage.sealer(SUI).unwrap().broadcast(&loser.closing).await.unwrap_err();
    assert!(!refusal.is_transient(), "{refusal}");
    assert_eq!(objection(&stage, &loser.outputs[0]).await, Some(SEAL_CLOSED_OTHERWISE));
}

#[tokio::test]
async fn a_coin_is_no_seal_and_its_deletion_closes_over_nothing() {
    let (chain, mut stage) = staged().await;
    let holder = Account::new(&*chain).await;
    let transfer = transfer_from(&mut stage, holder.coins[1]).await;
    assert_eq!(status(&stage, &transfer.0).await, SealStatus::Foreign);
    assert_eq!(objection_to(&stage, &transfer).await, Some(EVIDENCE_MISSING));

    let mut merging = holder.minting().await;
    merging.gas_payment.objects.push(holder.reference(holder.coins[1]).await);
    holder.run(&merging).await;
    assert_eq!(objection_to(&stage, &transfer).await, Some(SEAL_CLOSED_OVER_NOTHING));
}

#[tokio::test]
async fn the_wallets_own_coin_is_not_its_seal_and_an_unknown_object_is_missing() {
    let (_chain, mut stage) = staged().await;
    let mut held = stage.issue("Tickets", SUI, 10).await.unwrap();
    held.holder.seal.locator = held.holder.seal_key.as_bytes()[1..].into();
    assert_eq!(status(&stage, &held).await, SealStatus::Foreign);
    let transfer = stage.transfer(&[&held], &[(SUI, 10)]).await.unwrap();
    assert!(stage.prepare(&[transfer]).await.unwrap_err().to_string().contains("not a seal of this wallet"));
    held.holder.seal.locator = vec![7; 32];
    assert_eq!(status(&stage, &held).await, SealStatus::Missing);
}

#[tokio::test]
async fn a_holder_can_neither_close_a_seal_twice_nor_hand_it_on() {
    let (chain, mut stage) = staged().await;
    let holder = Account::new(&*chain).await;
    let seal = holder.mint().await;
    let transfer = transfer_from(&mut stage, seal).await;
    let hand_on = TransferObjects { objects: vec![Argument::Input(0)], address: Argument::Input(1) };
    let twice = vec![holder.call("close", &[0, 1]), holder.call("close", &[0, 2])];
    for commands in [twice, vec![Command::TransferObjects(hand_on)]] {
        let inputs = vec![holder.input(seal).await, Input::Pure(vec![1; 32]), Input::Pure(vec![2; 32])];
        let effects = holder.run(&holder.transaction(inputs, commands).await).await;
        assert_ne!(*effects.status(), ExecutionStatus::Success);
        assert_eq!(objection_to(&stage, &transfer).await, Some(EVIDENCE_MISSING));
    }
}
