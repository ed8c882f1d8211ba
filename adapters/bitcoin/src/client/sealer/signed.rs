//! From a signed PSBT to the closing that a wallet stores, and back.

use bitcoin::{
    Amount, OutPoint, Psbt, TapSighashType, Transaction, TxOut, Witness, XOnlyPublicKey,
    consensus::{deserialize, serialize},
    psbt,
    secp256k1::Secp256k1,
    sighash::{Prevouts, SighashCache},
    taproot,
};
use semel_core::codec::{DecodeError, Reader, Writer};
use semel_engine::adapter::{NodeError, SignedClosing};

use super::{funding::total, keys::is_seal};
use crate::verify::evidence::{self, message_of};

const VERSION: u64 = 1;

/// Why a PSBT that came back from a signer cannot be used. Nothing has been sent.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PsbtError {
    /// What was handed out is not from [`BitcoinSealer::prepare`](super::BitcoinSealer::prepare).
    #[error("the PSBT that was handed out is not a Semel closing")]
    NotAClosing,
    /// Its first `OP_RETURN` output is gone or different.
    #[error("the signer changed the message, which would destroy the rights on these seals")]
    MessageChanged,
    /// Its inputs or its other outputs are different.
    #[error("the signer changed the transaction's inputs or outputs")]
    TransactionChanged,
    /// This input has no key-path signature.
    #[error("input {0} is not signed")]
    Unsigned(usize),
    /// This input's signature would stay valid if the message were changed.
    #[error("the signature of input {0} does not cover the whole transaction")]
    PartialSignature(usize),
    /// This input's signature does not verify.
    #[error("the signature of input {0} is not valid")]
    BadSignature(usize),
}

impl From<PsbtError> for NodeError {
    fn from(error: PsbtError) -> Self {
        Self::Local(error.to_string())
    }
}

/// Makes a closing of the PSBT that a signer `returned`, finalised or not, given the one it was `sent`.
///
/// Only the signatures are taken from the signer, and only if they cover the same transaction and message.
pub fn finish_closing(sent: &Psbt, returned: &Psbt) -> Result<SignedClosing, PsbtError> {
    let seals = sent.inputs.iter().take_while(|input| is_seal(input)).count();
    let message = message_of(&sent.unsigned_tx).filter(|_| seals > 0).ok_or(PsbtError::NotAClosing)?;
    if message_of(&returned.unsigned_tx) != Some(message) {
        return Err(PsbtError::MessageChanged);
    }
    let (transaction, spent) = with_signatures(sent, returned)?;
    let mut bytes = Writer::new();
    bytes.number(VERSION).number(seals as u64).raw(&serialize(&(&spent, &transaction)));
    Ok(SignedClosing::new(bytes.finish(), vec![evidence::transaction(&transaction)]))
}

/// The transaction of `sent` with the checked signatures of `returned`, and the outputs that it spends.
pub(super) fn with_signatures(sent: &Psbt, returned: &Psbt) -> Result<(Transaction, Vec<TxOut>), PsbtError> {
    let mut transaction = sent.unsigned_tx.clone();
    if returned.unsigned_tx != transaction {
        return Err(PsbtError::TransactionChanged);
    }
    let spent: Option<Vec<_>> = sent.inputs.iter().map(|input| input.witness_utxo.clone()).collect();
    let spent = spent.filter(|spent| spent.len() == transaction.input.len()).ok_or(PsbtError::NotAClosing)?;
    let (secp, mut sighashes) = (Secp256k1::verification_only(), SighashCache::new(&sent.unsigned_tx));
    for (index, (input, output)) in transaction.input.iter_mut().zip(&spent).enumerate() {
        let signature =
            returned.inputs.get(index).and_then(key_signature).ok_or(PsbtError::Unsigned(index))?;
        if !matches!(signature.sighash_type, TapSighashType::Default | TapSighashType::All) {
            return Err(PsbtError::PartialSignature(index));
        }
        let key =
            output.script_pubkey.as_bytes().get(2..).and_then(|key| XOnlyPublicKey::from_slice(key).ok());
        let digest =
            sighashes.taproot_key_spend_signature_hash(index, &Prevouts::All(&spent), signature.sighash_type);
        let (key, digest) = key.zip(digest.ok()).ok_or(PsbtError::NotAClosing)?;
        secp.verify_schnorr(&signature.signature, &digest.into(), &key)
            .map_err(|_| PsbtError::BadSignature(index))?;
        input.witness = Witness::p2tr_key_spend(&signature);
    }
    Ok((transaction, spent))
}

fn key_signature(input: &psbt::Input) -> Option<taproot::Signature> {
    let finalised = || taproot::Signature::from_slice(input.final_script_witness.as_ref()?.nth(0)?).ok();
    input.tap_key_sig.or_else(finalised)
}

/// What a [`SignedClosing`] holds.
pub(super) struct Stored {
    pub(super) transaction: Transaction,
    /// What each input spends.
    pub(super) spent: Vec<TxOut>,
    /// How many of the first inputs are seals. At least one is, and the rest pay the fee.
    pub(super) seals: usize,
}

impl Stored {
    pub(super) fn read(closing: &SignedClosing) -> Result<Self, NodeError> {
        let read = Reader::whole(&closing.bytes, |input| {
            input.version(VERSION)?;
            let seals = input.index()? as usize;
            match deserialize::<(Vec<TxOut>, Transaction)>(input.rest()) {
                Ok((spent, transaction))
                    if spent.len() == transaction.input.len() && (1..=spent.len()).contains(&seals) =>
                {
                    Ok(Self { transaction, spent, seals })
                }
                _ => Err(DecodeError::Invalid("transaction")),
            }
        });
        read.map_err(|error| NodeError::Local(format!("cannot read the stored Bitcoin closing: {error}")))
    }

    pub(super) fn outpoints(&self) -> Vec<OutPoint> {
        self.transaction.input.iter().map(|input| input.previous_output).collect()
    }

    pub(super) fn fee(&self) -> Result<Amount, NodeError> {
        let [spent, made] =
            [&self.spent, &self.transaction.output].map(|outputs| total(outputs.iter().map(|out| out.value)));
        Ok(spent?.checked_sub(made?).unwrap_or_default())
    }
}
