//! Long histories and wide closings.

use semel_core::{Record, Seal};
use semel_devnet::LocalChain;
use semel_engine::adapter::{Claim, ClosingRequest, Wanted};
use sui_sdk_types::{Address, Digest, TransactionEffects};

use crate::{SUI, forgeries::Draft, objection, open, signed_transfer, simulated};

#[tokio::test]
async fn a_thousand_hops_take_at_most_ten_round_trips() {
    let (simulator, mut stage) = simulated().await;
    let (issued, prepared) = signed_transfer(&mut stage).await;
    stage.close(&prepared).await.unwrap();
    let evidence = stage.consignment(&prepared.outputs[0]).unwrap().spends_mut(0)[0].evidence.clone();
    let sizes: Vec<_> = evidence.iter().map(|record| record.bytes().len()).collect();
    println!("the records of one hop have {sizes:?} bytes");

    // Copies of that closing, each for a seal and in a checkpoint of its own.
    let (mut draft, mut seals) = (Draft::of(&evidence), Vec::new());
    for _ in 0..1_000 {
        let id: [u8; 32] = rand::random();
        draft.seal().object_id = Address::new(id);
        draft.events[0].contents[..32].copy_from_slice(&id);
        draft.effects.transaction_digest = Digest::new(id);
        let (effects, events) = draft.outcome();
        simulator.include(TransactionEffects::V2(effects.into()), events);
        simulator.tick().await.unwrap();
        seals.push(Seal::generate(id, &mut rand::rng()));
    }
    let (operation, right, message) = (prepared.operations[0], stage.sealed(&issued).right, prepared.message);
    let claim = |seal, evidence| Claim::new(operation, right, seal, message, evidence, None);
    let network = open(&simulator.settings());
    let node = network.node().unwrap();
    let (_, to_sync) =
        simulator.count_round_trips(async { node.verifier(&Wanted::default()).await.unwrap() }).await;
    assert_eq!(to_sync, 3, "nine epochs are fetched together");

    // What the engine does for a history that comes with no evidence at all.
    let bare = Wanted::new(seals.iter().map(|seal| claim(seal, &[])).collect(), Vec::new());
    let gather = async {
        node.verifier(&bare).await.unwrap();
        node.gather(&bare.claims).await.unwrap().into_iter().flatten().collect::<Vec<Vec<Record>>>()
    };
    let (gathered, to_gather) = simulator.count_round_trips(gather).await;
    let claims = seals.iter().zip(&gathered).map(|(seal, evidence)| claim(seal, evidence)).collect();
    let proven = Wanted::new(claims, Vec::new());
    let (verifier, to_judge) = simulator.count_round_trips(node.verifier(&proven)).await;

    let closures = verifier.unwrap().check(&proven.claims);
    assert_eq!(closures.iter().flatten().filter(|closure| closure.message == Some(message)).count(), 1_000);
    println!("{to_gather} round trips to gather, and {to_judge} to judge");
    assert_eq!(to_judge, 1);
    assert!(to_gather + to_judge <= 10, "{to_gather}");
}

#[tokio::test]
async fn the_widest_closing_fits_in_a_transaction() {
    let (_simulator, mut stage) = simulated().await;
    let mut holders = Vec::new();
    for _ in 0..251 {
        holders.push((stage.recipient(SUI).await.unwrap(), 1));
    }
    let issued = stage.issue_to("Tickets", &holders, |_| ()).unwrap();
    let rights: Vec<_> = issued.iter().map(|held| stage.sealed(held)).collect();
    let request = ClosingRequest::new([1; 32].into(), &rights);
    assert!(
        stage.sealer(SUI).unwrap().sign(&request).await.unwrap_err().to_string().contains("1 to 250 seals")
    );

    let merged = stage.send(&Vec::from_iter(&issued[..250]), &[(SUI, 250)]).await.unwrap();
    assert_eq!(objection(&stage, &merged[0]).await, None);
}

#[tokio::test]
async fn a_deletion_is_found_behind_a_long_history_of_another_object() {
    let (simulator, mut stage) = simulated().await;
    let (issued, prepared) = signed_transfer(&mut stage).await;
    stage.close(&prepared).await.unwrap();
    let evidence = stage.consignment(&prepared.outputs[0]).unwrap().spends_mut(0)[0].evidence.clone();
    let (mut draft, busy) = (Draft::of(&evidence), Seal::generate([7; 32], &mut rand::rng()));
    draft.seal().object_id = Address::new([7; 32]);
    for _ in 0..120 {
        draft.effects.transaction_digest = Digest::new(rand::random());
        let (effects, events) = draft.outcome();
        simulator.include(TransactionEffects::V2(effects.into()), events);
    }
    simulator.tick().await.unwrap();

    let (operation, right, message) = (prepared.operations[0], stage.sealed(&issued).right, prepared.message);
    let claims =
        [&issued.holder.seal, &busy].map(|seal| Claim::new(operation, right, seal, message, &[], None));
    assert_eq!(stage.node(SUI).unwrap().gather(&claims).await.unwrap()[0], Some(evidence));
}
