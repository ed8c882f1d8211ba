//! Transactions that wait, expire or fail, and what the simulator refuses.

use std::time::Duration;

use ed25519_dalek::{Signer, SigningKey};
use semel_aptos::{
    SealId,
    wire::{Address, Authenticator, EntryFunction, Payload, RawTransaction, SignedTransaction},
};
use semel_devnet::{LocalChain, aptos::AptosSimulator};
use semel_engine::adapter::{ClosingRequest, NodeError, SealStatus, SignedClosing};
use semel_http::{Endpoint, Method};
use serde_json::Value;

use crate::support::{APTOS, fault, simulated, unsent};

async fn submit(simulator: &AptosSimulator, transaction: &SignedTransaction) -> Value {
    let endpoint = Endpoint::new(simulator.rest_url()).unwrap();
    let request =
        endpoint.request(Method::POST, &["v1", "transactions"]).body(bcs::to_bytes(transaction).unwrap());
    let request = request.header("content-type", "application/x.aptos.signed_transaction+bcs");
    endpoint.send(request).await.unwrap().json().unwrap()
}

async fn status(simulator: &AptosSimulator, transaction: &SignedTransaction) -> Value {
    let path = ["v1", "transactions", "by_hash", &format!("0x{}", transaction.hash())];
    Endpoint::new(simulator.rest_url()).unwrap().get(&path).await.unwrap().json().unwrap()
}

fn transaction_of(closing: &SignedClosing) -> SignedTransaction {
    bcs::from_bytes::<(u8, Vec<_>)>(&closing.bytes).unwrap().1.remove(0)
}

fn signed(key: &SigningKey, raw: RawTransaction) -> SignedTransaction {
    let (public_key, signature) =
        (key.verifying_key().to_bytes().into(), key.sign(&raw.signing_message()).to_vec());
    SignedTransaction { raw, authenticator: Authenticator::Ed25519 { public_key, signature } }
}

#[tokio::test]
async fn an_expired_closing_is_signed_again_by_its_owner_alone() {
    let (simulator, mut stage) = simulated().await;
    let (_, prepared) = unsent(&mut stage).await;
    simulator.skip_seconds(86_400);
    assert_eq!(submit(&simulator, &transaction_of(&prepared.closing)).await["vm_error_code"], 6);
    let stranger = stage.node(APTOS).unwrap().sealer(&[1; 64]).unwrap();
    assert!(matches!(stranger.broadcast(&prepared.closing).await, Err(NodeError::Local(_))));

    stage.close(&prepared).await.unwrap();
    assert_eq!(fault(&stage.validate(&mut stage.consignment(&prepared.outputs[0]).unwrap()).await), None);
}

#[tokio::test]
async fn a_damaged_closing_is_never_signed_again() {
    let (simulator, mut stage) = simulated().await;
    let (issued, prepared) = unsent(&mut stage).await;
    simulator.skip_seconds(86_400);
    let sealer = stage.sealer(APTOS).unwrap();
    for position in 0..prepared.closing.bytes.len() {
        let mut damaged = prepared.closing.clone();
        damaged.bytes[position] ^= 1;
        assert!(matches!(sealer.broadcast(&damaged).await, Err(NodeError::Local(_))), "byte {position}");
    }
    assert_eq!(sealer.status(&[stage.sealed(&issued)]).await.unwrap(), [SealStatus::Open]);
}

#[tokio::test]
async fn a_closing_whose_second_transaction_cannot_run_closes_nothing() {
    let (_simulator, mut stage) = simulated().await;
    let mut holders = Vec::new();
    for _ in 0..129 {
        holders.push((stage.recipient(APTOS).await.unwrap(), 1));
    }
    // Seals close in the order of their serial numbers, 128 at a time.
    holders.sort_by_key(|(holder, _)| SealId::from_locator(&holder.seal.locator));
    let issued = stage.issue_to("Tickets", &holders, |_| ()).unwrap();
    let merge = stage.transfer(&issued.iter().collect::<Vec<_>>(), &[(APTOS, 129)]).await.unwrap();
    let merge = stage.prepare(&[merge]).await.unwrap();
    stage.send(&[&issued[128]], &[(APTOS, 1)]).await.unwrap();

    let sealer = stage.sealer(APTOS).unwrap();
    assert!(sealer.broadcast(&merge.closing).await.unwrap_err().to_string().contains("already closed"));
    let others: Vec<_> = issued[..128].iter().map(|held| stage.sealed(held)).collect();
    assert_eq!(sealer.status(&others).await.unwrap(), [SealStatus::Open; 128]);
}

#[tokio::test]
async fn a_replacement_takes_the_place_of_a_closing_in_the_mempool() {
    let (simulator, mut stage) = simulated().await;
    let (issued, prepared) = unsent(&mut stage).await;
    let (sealer, rights) = (stage.sealer(APTOS).unwrap(), [stage.sealed(&issued)]);
    let stuck = transaction_of(&prepared.closing);
    simulator.stall(true);
    submit(&simulator, &stuck).await;
    simulator.skip_seconds(5);

    let mut request = ClosingRequest::new(prepared.message, &rights);
    (request.replaces, request.fee_rate) = (Some(&prepared.closing), Some(150));
    let closing = sealer.sign(&request).await.unwrap();
    let replacement = transaction_of(&closing);
    let resume = async {
        while status(&simulator, &replacement).await["type"] != "pending_transaction" {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        simulator.stall(false);
    };
    let (sent, resumed) =
        tokio::join!(sealer.broadcast(&closing), tokio::time::timeout(Duration::from_secs(30), resume));
    assert_eq!((sent, resumed), (Ok(()), Ok(())));
    assert_eq!(status(&simulator, &stuck).await["error_code"], "transaction_not_found");
    assert_eq!(sealer.status(&rights).await.unwrap(), [SealStatus::Closed]);
}

#[tokio::test]
async fn a_mint_waits_for_a_transaction_that_holds_its_sequence_number() {
    let (simulator, mut stage) = simulated().await;
    let (issued, prepared) = unsent(&mut stage).await;
    simulator.stall(true);
    submit(&simulator, &transaction_of(&prepared.closing)).await;
    let (sealer, before) = (stage.sealer(APTOS).unwrap(), simulator.requests());
    let resume = async {
        // By now the mint has been turned away at least once.
        while simulator.requests() < before + 8 {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        simulator.stall(false);
    };
    tokio::join!(sealer.mint(), tokio::time::timeout(Duration::from_secs(30), resume)).0.unwrap();
    assert_eq!(sealer.status(&[stage.sealed(&issued)]).await.unwrap(), [SealStatus::Closed]);
}

#[tokio::test]
async fn a_failed_closing_is_reported_once_and_leaves_the_seal_open() {
    let (simulator, mut stage) = simulated().await;
    let (seed, mut holder) = ([2; 64], stage.recipient(APTOS).await.unwrap());
    let sealer = stage.node(APTOS).unwrap().sealer(&seed).unwrap();
    simulator.fund(&sealer.funds().await.unwrap().address).await.unwrap();
    holder.seal.locator = sealer.mint().await.unwrap().locator;
    let issued = stage.issue_to("Tickets", &[(holder, 1)], |_| ()).unwrap();
    let rights = [stage.sealed(&issued[0])];
    let request = ClosingRequest::new([1; 32].into(), &rights);
    let mut closing = sealer.sign(&request).await.unwrap();

    let network = stage.networks().all()[0].network.id().parameters();
    let key =
        SigningKey::from_bytes(semel_core::tagged_hash("semel/aptos/account", &[&seed, network]).as_bytes());
    let starved = signed(&key, RawTransaction { max_gas_amount: 100, ..transaction_of(&closing).raw });
    closing.bytes = bcs::to_bytes(&(1u8, vec![starved])).unwrap();
    assert!(sealer.broadcast(&closing).await.unwrap_err().to_string().contains("Out of gas"));
    assert_eq!(sealer.status(&rights).await.unwrap(), [SealStatus::Open]);

    for (bytes, expected) in [(vec![2], "later release"), (vec![1, 0], "damaged"), (vec![], "damaged")] {
        let error = sealer.broadcast(&SignedClosing::new(bytes, Vec::new())).await.unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[tokio::test]
async fn the_simulator_refuses_what_a_node_refuses() {
    let (simulator, mut stage) = simulated().await;
    let (issued, prepared) = unsent(&mut stage).await;
    let owners = transaction_of(&prepared.closing).raw;
    let key = SigningKey::from_bytes(&[3; 32]);
    let own = RawTransaction {
        sender: Address::of_ed25519(key.verifying_key().as_bytes()),
        sequence_number: 0,
        ..owners.clone()
    };
    let with = |change: fn(&mut RawTransaction)| {
        let mut raw = own.clone();
        change(&mut raw);
        signed(&key, raw)
    };
    assert_eq!(submit(&simulator, &with(|_| ())).await["vm_error_code"], 7);
    simulator.fund(&own.sender.to_string()).await.unwrap();

    let huge = EntryFunction { arguments: vec![vec![0; 1 << 16]], ..own.call().clone() };
    let cases = [
        (SignedTransaction { raw: owners.clone(), ..with(|_| ()) }, 1),
        (signed(&key, owners), 2),
        (with(|raw| raw.gas_unit_price = 1_000_000_000), 5),
        (with(|raw| raw.expiration_timestamp_secs = 1), 6),
        (signed(&key, RawTransaction { payload: Payload::EntryFunction(huge), ..own.clone() }), 10),
        (with(|raw| raw.max_gas_amount = u64::MAX), 13),
        (with(|raw| raw.max_gas_amount = 0), 14),
        (with(|raw| raw.gas_unit_price = 99), 15),
        (with(|raw| raw.gas_unit_price = u64::MAX), 16),
        (with(|raw| raw.chain_id = 1), 23),
    ];
    for (transaction, code) in cases {
        assert_eq!(submit(&simulator, &transaction).await["vm_error_code"], code);
    }

    // Another account's call with the same serial number commits, fails, and closes nothing.
    let (theft, parked) = (with(|_| ()), with(|raw| raw.sequence_number = 2));
    submit(&simulator, &theft).await;
    assert!(status(&simulator, &theft).await["vm_status"].as_str().unwrap().contains("ENOT_OPEN"));
    assert_eq!(
        stage.sealer(APTOS).unwrap().status(&[stage.sealed(&issued)]).await.unwrap(),
        [SealStatus::Open]
    );
    assert_eq!(submit(&simulator, &theft).await["vm_error_code"], 3);

    submit(&simulator, &parked).await;
    assert_eq!(status(&simulator, &parked).await["type"], "pending_transaction");
    let changed = with(|raw| (raw.sequence_number, raw.max_gas_amount) = (2, 99_999));
    assert_eq!(submit(&simulator, &changed).await["error_code"], "invalid_transaction_update");
}
