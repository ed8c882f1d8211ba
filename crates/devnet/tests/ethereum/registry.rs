//! The contract as the client deploys and calls it.

use alloy_primitives::B256;
use semel_devnet::{LocalChain, ethereum::Anvil};
use semel_engine::adapter::NodeError;
use semel_ethereum::{Address, Block, Client, Key, Registration, Registry};

use crate::scene::start;

fn fresh(registry: &Registry, count: usize) -> Vec<Registration> {
    let sign = |_| {
        let (nullifier, message): ([u8; 32], [u8; 32]) = rand::random();
        Registration::sign(registry, &Key::generate(), nullifier.into(), message.into())
    };
    (0..count).map(sign).collect()
}

async fn registered(anvil: &Anvil, batch: &[Registration]) -> Vec<bool> {
    let slots: Vec<B256> = batch.iter().map(Registration::slot).collect();
    let found = anvil.client().messages(&slots, Block::Latest).await.unwrap();
    batch.iter().zip(found).map(|(registration, found)| found == Some(registration.message)).collect()
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_nullifier_costs_under_30_000_gas_in_a_batch_of_100() {
    let anvil = start().await;
    for size in [1, 100, Registration::MAX_BATCH] {
        let batch = fresh(&anvil.registry(), size);
        let gas = anvil.register(&batch).await.unwrap();
        let repeated = anvil.register(&batch).await.unwrap();
        println!("a batch of {size}: {gas} gas, and {repeated} when it is sent again");
        assert_eq!(registered(&anvil, &batch).await, vec![true; size]);
        assert!(size == 1 || gas <= 30_000 * size as u64);
    }
    const { assert!(Registration::gas_bound(Registration::MAX_BATCH) <= 1 << 24) };
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn the_registry_and_the_client_agree_on_bad_entries() {
    let anvil = start().await;
    let registry = anvil.registry();
    let mut batch = fresh(&registry, 6);
    batch[1].signature = [0; 64];
    batch[2].signature[32..].fill(0xff);
    batch[3].message = [1; 32].into();
    batch[4] = Registration::sign(&registry, &Key::generate(), B256::ZERO, [0; 32].into());
    anvil.register(&batch).await.unwrap();

    let valid: Vec<_> = batch.iter().map(|registration| registration.verify(&registry).is_ok()).collect();
    assert_eq!(valid, [true, false, false, false, false, true]);
    assert_eq!(registered(&anvil, &batch).await, valid);
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn deploying_needs_funds_and_happens_once() {
    let anvil = Anvil::start_bare(7).await.unwrap();
    let (client, payer) = (anvil.client(), Key::generate());
    assert!(matches!(client.check().await, Err(NodeError::WrongNetwork(_))));
    assert!(matches!(client.deploy(&payer).await, Err(NodeError::NeedsFunds { .. })));

    anvil.fund(&payer.address().to_string()).await.unwrap();
    let misplaced = Client::new(Registry::new(7, Address::repeat_byte(1)), anvil.rpc().clone());
    assert!(matches!(misplaced.deploy(&payer).await, Err(NodeError::Local(_))));
    let other_chain = Client::new(Registry::standard(8), anvil.rpc().clone());
    assert!(matches!(other_chain.deploy(&payer).await, Err(NodeError::WrongNetwork(_))));

    assert!(client.deploy(&payer).await.unwrap().is_some());
    anvil.tick().await.unwrap();
    assert_eq!(client.check().await, Ok(()));
    assert_eq!(client.deploy(&payer).await, Ok(None));
}
