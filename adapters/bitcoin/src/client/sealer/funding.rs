//! Chooses the coins that pay for a transaction, by BDK's coin selection.

use bdk_wallet::{
    Utxo, WeightedUtxo,
    coin_selection::{CoinSelectionAlgorithm, Excess, LargestFirstCoinSelection},
};
use bitcoin::{
    Address, Amount, FeeRate, OutPoint, Psbt, Sequence, Transaction, TxIn, TxOut, Weight, absolute::LockTime,
    amount::CheckedSum, policy::MAX_STANDARD_TX_WEIGHT, secp256k1::rand, transaction::Version,
};
use semel_engine::adapter::NodeError;

use super::keys::Key;
use crate::client::backend::{Coin, Firmness};

/// A key-path signature with its length and a sighash byte.
const SIGNATURE_WEIGHT: Weight = Weight::from_wu(66);
/// Room for a longer input count, and for rounding up to whole virtual bytes.
const SPARE_WEIGHT: Weight = Weight::from_wu(12);

/// An output to spend.
pub(super) struct Input {
    pub(super) outpoint: OutPoint,
    pub(super) value: Amount,
    pub(super) key: Key,
}

/// A transaction that lacks only its fee coins.
#[derive(Default)]
pub(super) struct Order {
    pub(super) seals: Vec<Input>,
    /// The fee coins of a closing that this one replaces.
    pub(super) kept: Vec<Input>,
    /// At least one pays to the change key, and the first such gets whatever is left over.
    pub(super) outputs: Vec<TxOut>,
    /// What is paid beyond the rate.
    pub(super) surcharge: Amount,
}

/// The account that pays fees.
pub(super) struct Account {
    pub(super) receiving: Key,
    pub(super) change: Key,
}

impl Account {
    pub(super) fn addresses(&self) -> [Address; 2] {
        [self.receiving.address.clone(), self.change.address.clone()]
    }

    /// None if the output is not this account's.
    pub(super) fn input(&self, outpoint: OutPoint, output: &TxOut) -> Option<Input> {
        let key =
            [&self.receiving, &self.change].into_iter().find(|key| key.script() == output.script_pubkey)?;
        Some(Input { outpoint, value: output.value, key: key.clone() })
    }

    /// Pays for `order` with those of `coins` that are at least as firm as `least`.
    pub(super) fn fund(
        &self,
        order: &Order,
        rate: FeeRate,
        coins: &[Coin],
        least: Firmness,
    ) -> Result<Psbt, NodeError> {
        let is_kept = |coin: &&Coin| order.kept.iter().any(|kept| kept.outpoint == coin.outpoint);
        let (usable, waiting): (Vec<_>, Vec<_>) =
            coins.iter().filter(|coin| !is_kept(coin)).partition(|coin| coin.firmness >= least);
        let mut optional: Vec<_> =
            usable.iter().filter_map(|coin| self.input(coin.outpoint, &coin.output)).collect();
        optional.sort_by_key(|input| (input.value, input.outpoint));
        // The seals' own value never pays alone, so there is always a fee coin.
        let largest = if order.kept.is_empty() { optional.pop() } else { None };
        let fee_coins = || order.kept.iter().chain(&largest);
        let required = || order.seals.iter().chain(fee_coins());
        total(required().chain(&optional).map(|input| input.value).chain([order.surcharge]))?;

        let mut transaction = Transaction {
            version: Version::TWO,
            lock_time: LockTime::ZERO,
            input: Vec::new(),
            output: order.outputs.clone(),
        };
        let outputs = total(order.outputs.iter().map(|output| output.value))?;
        let target = outputs + order.surcharge + rate * (transaction.weight() + SPARE_WEIGHT);
        let selection = LargestFirstCoinSelection.coin_select(
            required().map(weighted).collect(),
            optional.iter().map(weighted).collect(),
            rate,
            target,
            &self.change.script(),
            &mut rand::thread_rng(),
        );
        let selection = match selection {
            _ if fee_coins().next().is_none() => Err("there is no coin to pay it with".into()),
            Err(short) => Err(format!("{} sat more are needed", (short.needed - short.available).to_sat())),
            Ok(selection) => Ok(selection),
        };
        let selection = selection.map_err(|shortfall| self.needs_funds(shortfall, &waiting))?;

        let change = order.outputs.iter().position(|output| output.script_pubkey == self.change.script());
        let change = change.ok_or_else(|| NodeError::Local("the transaction has no change output".into()))?;
        transaction.output[change].value += match selection.excess {
            Excess::Change { amount, fee } => amount + fee,
            Excess::NoChange { remaining_amount, .. } => remaining_amount,
        };
        self.assemble(transaction, selection.selected)
    }

    fn assemble(&self, mut transaction: Transaction, inputs: Vec<Utxo>) -> Result<Psbt, NodeError> {
        let spend = |utxo: &Utxo| TxIn {
            previous_output: utxo.outpoint(),
            sequence: Sequence::ENABLE_RBF_NO_LOCKTIME,
            ..TxIn::default()
        };
        transaction.input = inputs.iter().map(spend).collect();
        let witnesses = (SIGNATURE_WEIGHT + Weight::from_wu(1)) * inputs.len() as u64;
        if (transaction.weight() + witnesses + SPARE_WEIGHT).to_wu() > MAX_STANDARD_TX_WEIGHT.into() {
            let count = inputs.len();
            return Err(NodeError::Local(format!(
                "nodes relay no transaction with {count} inputs; move fewer"
            )));
        }
        let mut psbt =
            Psbt::from_unsigned_tx(transaction).map_err(|error| NodeError::Local(error.to_string()))?;
        for (input, utxo) in psbt.inputs.iter_mut().zip(inputs) {
            if let Utxo::Foreign { psbt_input, .. } = utxo {
                *input = *psbt_input;
            }
        }
        for (output, paid) in psbt.outputs.iter_mut().zip(&psbt.unsigned_tx.output) {
            if paid.script_pubkey == self.change.script() {
                *output = self.change.psbt_output();
            }
        }
        Ok(psbt)
    }

    fn needs_funds(&self, shortfall: String, waiting: &[&Coin]) -> NodeError {
        let shortfall = match total(waiting.iter().map(|coin| coin.output.value)).map(Amount::to_sat) {
            Ok(waiting @ 1..) => format!("{shortfall}, until {waiting} unconfirmed sat are mined"),
            _ => shortfall,
        };
        NodeError::NeedsFunds { address: self.receiving.address.to_string(), shortfall }
    }
}

/// A sum that is no more than all the money there is, which keeps later arithmetic from overflowing.
pub(super) fn total(amounts: impl Iterator<Item = Amount>) -> Result<Amount, NodeError> {
    let sum = amounts.checked_sum().filter(|sum| *sum <= Amount::MAX_MONEY);
    sum.ok_or_else(|| NodeError::BadReply("the amounts add up to more than 21 million bitcoin".into()))
}

fn weighted(input: &Input) -> WeightedUtxo {
    let psbt_input = Box::new(input.key.psbt_input(input.value));
    let utxo =
        Utxo::Foreign { outpoint: input.outpoint, sequence: Sequence::ENABLE_RBF_NO_LOCKTIME, psbt_input };
    WeightedUtxo { satisfaction_weight: SIGNATURE_WEIGHT, utxo }
}
