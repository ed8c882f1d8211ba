//! Pays out of the first block's reward, which anyone can spend, so the node needs no wallet.

use bitcoin::{
    Address, Amount, Network, OutPoint, ScriptBuf, Transaction, TxIn, TxOut, Witness, absolute::LockTime,
    address::NetworkUnchecked, opcodes::OP_TRUE, transaction::Version,
};

use crate::DevnetError;

/// Several coins, so that one which is tied up in an unconfirmed closing holds up nothing else.
const COINS_PER_PAYMENT: usize = 8;
const COIN: Amount = Amount::from_sat(500_000);

fn witness_script() -> ScriptBuf {
    ScriptBuf::builder().push_opcode(OP_TRUE).into_script()
}

pub(super) fn script() -> ScriptBuf {
    witness_script().to_p2wsh()
}

/// Pays `address` from the faucet's `coin`. What is left is output 0.
pub(super) fn payment(coin: OutPoint, value: Amount, address: &str) -> Result<Transaction, DevnetError> {
    let parsed = address.trim().parse::<Address<NetworkUnchecked>>().ok();
    let payee = parsed.and_then(|address| address.require_network(Network::Regtest).ok());
    let payee = payee.ok_or_else(|| DevnetError::Scenario("expected a regtest address".into()))?;
    let left = value.checked_sub(COIN * COINS_PER_PAYMENT as u64).ok_or_else(empty)?;

    let mut output = vec![TxOut { value: left, script_pubkey: script() }];
    output.resize(1 + COINS_PER_PAYMENT, TxOut { value: COIN, script_pubkey: payee.script_pubkey() });
    let witness = Witness::from_slice(&[witness_script()]);
    let input = vec![TxIn { previous_output: coin, witness, ..TxIn::default() }];
    Ok(Transaction { version: Version::TWO, lock_time: LockTime::ZERO, input, output })
}

pub(super) fn empty() -> DevnetError {
    DevnetError::Scenario("the Bitcoin faucet is empty; start a new devnet".into())
}
