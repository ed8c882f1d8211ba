//! Closings signed by someone else, played here by `rust-bitcoin` with the master key.

use bitcoin::{Amount, Network, Psbt, ScriptBuf, TapSighashType, Witness, bip32::Xpriv, key::Secp256k1};
use semel_bitcoin::client::{BitcoinNetwork, PsbtError, finish_closing};
use semel_devnet::{LocalChain, bitcoin::Regtest};
use semel_engine::adapter::{Context, SealStatus, Sealer};
use serde_json::{Value, json};

use crate::{
    sealer::{Minted, request},
    world::call,
};

const SEED: [u8; 64] = [4; 64];

/// Sends the PSBT as text to a signer that first applies `alter`.
fn sign_outside(sent: &Psbt, alter: impl FnOnce(&mut Psbt)) -> Psbt {
    let mut psbt: Psbt = sent.to_string().parse().unwrap();
    alter(&mut psbt);
    psbt.sign(&Xpriv::new_master(Network::Regtest, &SEED).unwrap(), &Secp256k1::new()).unwrap();
    psbt.to_string().parse().unwrap()
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_psbt_goes_to_an_outside_signer_and_is_checked_when_it_returns() {
    let node = Regtest::start_without_indexes().await.unwrap();
    let sealer = BitcoinNetwork::open(&node.settings(), &Context::default()).unwrap().sealer(&SEED).unwrap();
    node.fund(&sealer.funds().await.unwrap().address).await.unwrap();
    let minted = Minted::by(&sealer).await.unwrap();
    let sent = sealer.prepare(&request(&[minted.right()])).await.unwrap();

    let refusal = |alter: fn(&mut Psbt)| finish_closing(&sent, &sign_outside(&sent, alter)).unwrap_err();
    let other_message =
        |psbt: &mut Psbt| psbt.unsigned_tx.output[0].script_pubkey = ScriptBuf::new_op_return([0; 32]);
    assert_eq!(refusal(other_message), PsbtError::MessageChanged);
    let displaced = |psbt: &mut Psbt| {
        psbt.unsigned_tx.output[1].script_pubkey = ScriptBuf::new_op_return([]);
        psbt.unsigned_tx.output.reverse();
    };
    assert_eq!(refusal(displaced), PsbtError::MessageChanged);
    assert_eq!(
        refusal(|psbt| psbt.unsigned_tx.output[1].value = Amount::ZERO),
        PsbtError::TransactionChanged
    );
    let any_outputs = |psbt: &mut Psbt| psbt.inputs[0].sighash_type = Some(TapSighashType::None.into());
    assert_eq!(refusal(any_outputs), PsbtError::PartialSignature(0));
    assert_eq!(refusal(|psbt| psbt.inputs[1].tap_key_origins.clear()), PsbtError::Unsigned(1));
    let other_amount =
        |psbt: &mut Psbt| psbt.inputs[1].witness_utxo.as_mut().unwrap().value = Amount::ONE_BTC;
    assert_eq!(refusal(other_amount), PsbtError::BadSignature(0));

    let mut returned =
        sign_outside(&sent, |psbt| psbt.inputs[1].sighash_type = Some(TapSighashType::All.into()));
    let closing = finish_closing(&sent, &returned).unwrap();
    for input in &mut returned.inputs {
        let final_script_witness = input.tap_key_sig.as_ref().map(Witness::p2tr_key_spend);
        *input = bitcoin::psbt::Input { final_script_witness, ..Default::default() };
    }
    assert_eq!(finish_closing(&sent, &returned).unwrap(), closing, "a finalised PSBT gives the same");
    assert_eq!(finish_closing(&returned, &returned), Err(PsbtError::NotAClosing));
    sealer.broadcast(&closing).await.unwrap();
    assert_eq!(sealer.status(&[minted.right()]).await.unwrap(), [SealStatus::Closed]);
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn the_fee_address_is_the_one_that_bitcoin_core_derives_by_bip_86() {
    let node = Regtest::start_without_indexes().await.unwrap();
    let sealer = BitcoinNetwork::open(&node.settings(), &Context::default()).unwrap().sealer(&SEED).unwrap();
    let descriptor = format!("tr({}/86h/1h/0h/0/0)", Xpriv::new_master(Network::Regtest, &SEED).unwrap());
    let info: Value = call(&node, "getdescriptorinfo", json!([descriptor])).await;
    let descriptor = format!("{descriptor}#{}", info["checksum"].as_str().unwrap());
    let derived: Vec<String> = call(&node, "deriveaddresses", json!([descriptor])).await;
    assert_eq!(derived, [sealer.funds().await.unwrap().address]);
}
