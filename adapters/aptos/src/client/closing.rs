//! The two calls that a wallet makes, and the stored form of a closing.

use ed25519_dalek::{Signature, VerifyingKey};
use semel_core::Message;
use semel_engine::adapter::{NodeError, SignedClosing};

use crate::{
    deployment::MODULE,
    wire::{Address, Authenticator, EntryFunction, SignedTransaction, encode},
};

const VERSION: u8 = 1;

/// Keeps a transaction under Aptos's bounds on gas and on storage fees.
pub(super) const SEALS_PER_TRANSACTION: usize = 128;

// Ceilings, mostly for the deposit on each new table entry. Only what is used is paid.
const GAS_FOR_A_CALL: u64 = 20_000;
const GAS_FOR_A_SEAL: u64 = 10_000;

/// A call of the module, on seals of the sender.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Call {
    pub(super) serials: Vec<u64>,
    /// What the seals close over. With none, the one seal is minted.
    pub(super) message: Option<Message>,
}

impl Call {
    pub(super) fn entry_function(&self, publisher: Address) -> EntryFunction {
        let (function, arguments) = match &self.message {
            Some(message) => ("close", vec![encode(&self.serials), encode(&message.as_bytes()[..])]),
            None => ("mint", self.serials.iter().map(encode).collect()),
        };
        EntryFunction {
            publisher,
            module: MODULE.into(),
            function: function.into(),
            type_arguments: Vec::new(),
            arguments,
        }
    }

    pub(super) fn max_gas(&self) -> u64 {
        GAS_FOR_A_CALL + GAS_FOR_A_SEAL * self.serials.len() as u64
    }

    fn closing_in(transaction: &SignedTransaction) -> Option<Self> {
        let [serials, message] = transaction.raw.call().arguments.as_slice() else { return None };
        let message = <[u8; 32]>::try_from(bcs::from_bytes::<&[u8]>(message).ok()?).ok()?;
        Some(Self { serials: bcs::from_bytes(serials).ok()?, message: Some(message.into()) })
    }
}

pub(super) fn write(transactions: &[SignedTransaction]) -> SignedClosing {
    SignedClosing::new(encode(&(VERSION, transactions)), Vec::new())
}

pub(super) fn read(closing: &SignedClosing) -> Result<Vec<(Call, SignedTransaction)>, NodeError> {
    let damaged = || NodeError::Local("the stored Aptos closing is damaged".into());
    let transactions: Vec<SignedTransaction> = match closing.bytes.split_first() {
        Some((&VERSION, body)) => bcs::from_bytes(body).map_err(|_| damaged())?,
        Some((version, _)) if *version > VERSION => {
            return Err(NodeError::Local("a later release wrote the Aptos closing; upgrade Semel".into()));
        }
        _ => return Err(damaged()),
    };
    // An expired closing is signed again as it reads, so one changed bit of its message would destroy rights.
    if !transactions.iter().all(is_signed_by_sender) {
        return Err(damaged());
    }
    let calls: Option<Vec<_>> =
        transactions.into_iter().map(|signed| Some((Call::closing_in(&signed)?, signed))).collect();
    calls.filter(|calls| !calls.is_empty()).ok_or_else(damaged)
}

fn is_signed_by_sender(SignedTransaction { raw, authenticator }: &SignedTransaction) -> bool {
    let Authenticator::Ed25519 { public_key, signature } = authenticator;
    let (Ok(key), Ok(signature)) =
        (VerifyingKey::try_from(public_key.as_slice()), Signature::from_slice(signature))
    else {
        return false;
    };
    Address::of_ed25519(key.as_bytes()) == raw.sender
        && key.verify_strict(&raw.signing_message(), &signature).is_ok()
}
