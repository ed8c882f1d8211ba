//! A closing that did not go through is sent again, or replaced, and the right is never locked or lost.

use futures_util::future::try_join_all;
use semel_core::Message;
use semel_devnet::{Held, LocalChain, Prepared, Stage};
use semel_engine::{
    adapter::{Adapter, ClosingRequest, Context, NodeError, SealKey, SignedClosing},
    reason::NOT_FINAL,
};
use semel_sui::SuiAdapter;

use crate::{SUI, objection, signed_transfer, simulated};

async fn sign_again(
    stage: &Stage,
    issued: &Held,
    message: Message,
    replaces: Option<&SignedClosing>,
    fee_rate: Option<u64>,
) -> Result<SignedClosing, NodeError> {
    let rights = [stage.sealed(issued)];
    let mut request = ClosingRequest::new(message, &rights);
    (request.replaces, request.fee_rate) = (replaces, fee_rate);
    stage.sealer(SUI).unwrap().sign(&request).await
}

/// Asks for a replacement, and says whether it is a new transaction.
async fn replace(stage: &Stage, issued: &Held, prepared: &mut Prepared) -> bool {
    let closing = sign_again(stage, issued, prepared.message, Some(&prepared.closing), None).await.unwrap();
    std::mem::replace(&mut prepared.closing, closing) != prepared.closing
}

async fn broadcast(stage: &Stage, closing: &SignedClosing) -> Result<(), NodeError> {
    stage.sealer(SUI).unwrap().broadcast(closing).await
}

async fn completes(stage: &mut Stage, prepared: &Prepared) {
    stage.close(prepared).await.unwrap();
    assert_eq!(objection(stage, &prepared.outputs[0]).await, None);
}

#[tokio::test]
async fn a_stalled_closing_is_retried_with_the_same_bytes() {
    let (simulator, mut stage) = simulated().await;
    let (issued, mut prepared) = signed_transfer(&mut stage).await;
    simulator.stall(true);
    assert!(broadcast(&stage, &prepared.closing).await.unwrap_err().is_transient());
    simulator.stall(false);
    assert_eq!(objection(&stage, &prepared.outputs[0]).await, Some(NOT_FINAL));

    let dearer = sign_again(&stage, &issued, prepared.message, None, Some(2_000)).await.unwrap();
    assert!(broadcast(&stage, &dearer).await.unwrap_err().to_string().contains("locked"));
    let bumped = sign_again(&stage, &issued, prepared.message, Some(&prepared.closing), Some(2_000)).await;
    assert_eq!(bumped.unwrap(), prepared.closing);

    completes(&mut stage, &prepared).await;
    assert!(!replace(&stage, &issued, &mut prepared).await, "one that has run is not replaced");
    simulator.end_epoch();
    broadcast(&stage, &prepared.closing).await.unwrap();
}

#[tokio::test]
async fn a_closing_whose_fee_coin_moved_is_replaced() {
    let (_simulator, mut stage) = simulated().await;
    let mut issued = stage.issue("Tickets", SUI, 10).await.unwrap();
    issued.holder.seal_key = SealKey::default();
    let transfer = stage.transfer(&[&issued], &[(SUI, 10)]).await.unwrap();
    let mut prepared = stage.prepare(&[transfer]).await.unwrap();
    assert!(!replace(&stage, &issued, &mut prepared).await);

    stage.recipient(SUI).await.unwrap();
    assert!(matches!(broadcast(&stage, &prepared.closing).await, Err(NodeError::Refused { .. })));
    assert!(replace(&stage, &issued, &mut prepared).await);
    completes(&mut stage, &prepared).await;
}

#[tokio::test]
async fn a_closing_that_became_too_cheap_is_replaced_for_one_epoch_only() {
    let (simulator, mut stage) = simulated().await;
    let (issued, mut prepared) = signed_transfer(&mut stage).await;
    // Past what the reserve can pay.
    simulator.set_next_gas_price(20_000);
    simulator.end_epoch();
    assert!(
        broadcast(&stage, &prepared.closing).await.unwrap_err().to_string().contains("reference gas price")
    );
    assert!(replace(&stage, &issued, &mut prepared).await);
    assert!(!replace(&stage, &issued, &mut prepared).await);

    simulator.end_epoch();
    assert!(broadcast(&stage, &prepared.closing).await.unwrap_err().to_string().contains("expired"));
    assert!(replace(&stage, &issued, &mut prepared).await);
    completes(&mut stage, &prepared).await;
}

#[tokio::test]
async fn a_replacement_keeps_the_message_and_a_fee_rate_must_be_enough() {
    let (_simulator, mut stage) = simulated().await;
    let (issued, prepared) = signed_transfer(&mut stage).await;
    let other = sign_again(&stage, &issued, [9; 32].into(), Some(&prepared.closing), None).await;
    assert!(other.unwrap_err().to_string().contains("another message"));
    let (another_seal, _) = signed_transfer(&mut stage).await;
    let other = sign_again(&stage, &another_seal, prepared.message, Some(&prepared.closing), None).await;
    assert!(other.unwrap_err().to_string().contains("other seals"));
    let cheap = sign_again(&stage, &issued, prepared.message, None, Some(999)).await;
    assert!(cheap.unwrap_err().to_string().contains("below"));

    let newer = SignedClosing::new([&[2], &prepared.closing.bytes[1..]].concat(), Vec::new());
    assert!(broadcast(&stage, &newer).await.unwrap_err().to_string().contains("newer format version"));
}

#[tokio::test]
async fn a_stored_closing_still_runs_epochs_later_on_a_pruned_node() {
    let (simulator, mut stage) = simulated().await;
    let (_, prepared) = signed_transfer(&mut stage).await;
    simulator.tick().await.unwrap();
    simulator.end_epoch();
    simulator.end_epoch();
    stage.node(SUI).unwrap().verifier(&Default::default()).await.unwrap();
    simulator.prune();
    completes(&mut stage, &prepared).await;
}

#[tokio::test]
async fn processes_that_share_a_folder_never_contend_for_a_fee_coin() {
    let (simulator, _) = simulated().await;
    let (folder, mut context) = (tempfile::tempdir().unwrap(), Context::default());
    context.state_dir = Some(folder.path().join("chains"));
    let sealer =
        || SuiAdapter.open(&simulator.settings(), &context).unwrap().node().unwrap().sealer(&[1; 64]);
    let sealers = [(); 4].map(|()| sealer().unwrap());
    simulator.fund(&sealers[0].funds().await.unwrap().address).await.unwrap();

    simulator.stall(true);
    assert!(sealer().unwrap().mint().await.unwrap_err().is_transient());
    simulator.stall(false);
    let seals = try_join_all(sealers.iter().chain(&sealers).map(|sealer| sealer.mint())).await.unwrap();
    assert_eq!(seals.iter().map(|seal| &seal.locator).collect::<std::collections::BTreeSet<_>>().len(), 8);
}

#[tokio::test]
async fn a_mint_first_sees_through_a_closing_that_holds_the_fee_coin() {
    let (simulator, mut stage) = simulated().await;
    let mut issued = stage.issue("Tickets", SUI, 10).await.unwrap();
    issued.holder.seal_key = SealKey::default();
    let transfer = stage.transfer(&[&issued], &[(SUI, 10)]).await.unwrap();
    let prepared = stage.prepare(&[transfer]).await.unwrap();
    simulator.stall(true);
    assert!(broadcast(&stage, &prepared.closing).await.unwrap_err().is_transient());
    simulator.stall(false);

    stage.recipient(SUI).await.unwrap();
    simulator.tick().await.unwrap();
    assert_eq!(objection(&stage, &prepared.outputs[0]).await, None);
}
