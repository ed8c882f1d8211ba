//! What must hold on any node.

use std::{collections::BTreeSet, sync::Arc};

use futures_util::future::try_join_all;
use semel_devnet::{LocalChain, Stage, aptos::AptosSimulator, conformance};
use semel_engine::adapter::{ClosingRequest, NodeError, SealStatus};

use crate::{
    running_node::RunningNode,
    support::{APTOS, fault, transfer, unsent},
};

async fn chain() -> Arc<dyn LocalChain> {
    match RunningNode::from_environment().await {
        Some(node) => Arc::new(node),
        None => Arc::new(AptosSimulator::start().await.unwrap()),
    }
}

async fn stage() -> Stage {
    Stage::new(&[chain().await]).await.unwrap()
}

#[tokio::test]
async fn the_adapter_conforms() {
    conformance::check(chain().await).await.unwrap();
}

#[tokio::test]
async fn the_adapter_conforms_with_the_simulators_rest_api_alone() {
    let simulator = AptosSimulator::start().await.unwrap();
    let settings = simulator.settings();
    let module = settings.keys["module"].as_str().unwrap();
    let node = RunningNode::at(simulator.rest_url(), simulator.side_url(), module).await;
    conformance::check(Arc::new(node)).await.unwrap();
}

#[tokio::test]
async fn a_closing_goes_through_after_a_mint_took_its_sequence_number() {
    let mut stage = stage().await;
    let (_, prepared) = unsent(&mut stage).await;
    stage.recipient(APTOS).await.unwrap();
    stage.close(&prepared).await.unwrap();
    assert_eq!(fault(&stage.validate(&mut stage.consignment(&prepared.outputs[0]).unwrap()).await), None);
}

#[tokio::test]
async fn a_replacement_keeps_the_message() {
    let mut stage = stage().await;
    let (issued, prepared) = unsent(&mut stage).await;
    let rival = transfer(&mut stage, &issued).await;
    let (sealer, rights) = (stage.sealer(APTOS).unwrap(), [stage.sealed(&issued)]);
    let mut request = ClosingRequest::new(prepared.message, &rights);
    request.replaces = Some(&prepared.closing);
    let mut other_message = request;
    other_message.message = rival.message;
    let changed = sealer.sign(&other_message).await;
    assert!(matches!(changed, Err(NodeError::Local(problem)) if problem.contains("same message")));

    sealer.broadcast(&sealer.sign(&request).await.unwrap()).await.unwrap();
    sealer.broadcast(&prepared.closing).await.unwrap();
    let refused = sealer.broadcast(&rival.closing).await.unwrap_err();
    assert!(refused.to_string().contains(&format!("already closed over {}", prepared.message)), "{refused}");
    stage.chain(APTOS).unwrap().finalize().await.unwrap();
    assert_eq!(fault(&stage.validate(&mut stage.consignment(&prepared.outputs[0]).unwrap()).await), None);
}

#[tokio::test]
async fn wallet_processes_that_mint_at_once_get_seals_of_their_own() {
    let (stage, seed) = (stage().await, rand::random());
    let sealers = [(); 4].map(|()| stage.node(APTOS).unwrap().sealer(&seed).unwrap());
    stage.chain(APTOS).unwrap().fund(&sealers[0].funds().await.unwrap().address).await.unwrap();
    let minted = try_join_all(sealers.iter().map(|sealer| sealer.mint())).await.unwrap();
    assert_eq!(minted.iter().map(|seal| &seal.locator).collect::<BTreeSet<_>>().len(), 4);
}

#[tokio::test]
async fn a_stranger_can_neither_sign_for_a_seal_nor_mint_without_funds() {
    let mut stage = stage().await;
    let (issued, prepared) = unsent(&mut stage).await;
    let (stranger, rights) =
        (stage.node(APTOS).unwrap().sealer(&rand::random()).unwrap(), [stage.sealed(&issued)]);
    assert_eq!(stranger.status(&rights).await.unwrap(), [SealStatus::Foreign]);
    let request = ClosingRequest::new(prepared.message, &rights);
    assert!(
        matches!(stranger.sign(&request).await, Err(NodeError::Local(problem)) if problem.contains("only the account"))
    );

    let own = stranger.funds().await.unwrap().address;
    assert!(matches!(stranger.mint().await, Err(NodeError::NeedsFunds { address, .. }) if address == own));
}

#[tokio::test]
async fn a_seal_that_was_never_minted_is_missing_and_cannot_close() {
    let mut stage = stage().await;
    let mut holder = stage.recipient(APTOS).await.unwrap();
    holder.seal.locator[39] ^= 1;
    let issued = stage.issue_to("Tickets", &[(holder, 1)], |_| ()).unwrap().remove(0);
    let prepared = transfer(&mut stage, &issued).await;
    let sealer = stage.sealer(APTOS).unwrap();
    assert_eq!(sealer.status(&[stage.sealed(&issued)]).await.unwrap(), [SealStatus::Missing]);
    assert!(sealer.broadcast(&prepared.closing).await.unwrap_err().to_string().contains("does not exist"));
}
