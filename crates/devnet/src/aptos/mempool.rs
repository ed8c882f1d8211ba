//! What a node checks before it takes a transaction, and the order in which it runs them.

use std::collections::BTreeMap;

use ed25519_dalek::{Signature, VerifyingKey};
use semel_aptos::wire::{Address, Authenticator, RawTransaction, SignedTransaction};
use semel_core::Hash;

use super::machine::Machine;

pub(super) const MIN_GAS_PRICE: u64 = 100;
const MAX_GAS_PRICE: u64 = 10_000_000_000;
const MIN_GAS: u64 = 30;
const MAX_GAS: u64 = 2_000_000;
const MAX_BYTES: usize = 64 << 10;
const MAX_WAITING_PER_ACCOUNT: usize = 100;

pub(super) enum Refusal {
    /// A validation status of the virtual machine, by name and number.
    Invalid(&'static str, u64),
    InvalidUpdate,
    Full,
}

#[derive(Clone, Default)]
pub(super) struct Mempool(BTreeMap<(Address, u64), SignedTransaction>);

impl Mempool {
    pub(super) fn insert(
        &mut self,
        transaction: SignedTransaction,
        machine: &Machine,
        now_usecs: u64,
    ) -> Result<(), Refusal> {
        let raw = &transaction.raw;
        authenticate(&transaction)?;
        validate(raw, machine, now_usecs)?;
        self.drop_invalid(machine, now_usecs);
        let place = (raw.sender, raw.sequence_number);
        match self.0.get(&place).map(|waiting| &waiting.raw) {
            Some(old) => {
                let repriced = RawTransaction { gas_unit_price: raw.gas_unit_price, ..old.clone() };
                if repriced != *raw || raw.gas_unit_price < old.gas_unit_price {
                    return Err(Refusal::InvalidUpdate);
                }
            }
            None if self.0.range((raw.sender, 0)..=(raw.sender, u64::MAX)).count()
                >= MAX_WAITING_PER_ACCOUNT =>
            {
                return Err(Refusal::Full);
            }
            None => {}
        }
        self.0.insert(place, transaction);
        Ok(())
    }

    pub(super) fn contains(&self, hash: Hash) -> bool {
        self.0.values().any(|waiting| waiting.hash() == hash)
    }

    /// Takes a transaction whose turn it is. Those with later sequence numbers stay parked.
    pub(super) fn next(&mut self, machine: &Machine, now_usecs: u64) -> Option<SignedTransaction> {
        self.drop_invalid(machine, now_usecs);
        let ready =
            *self.0.keys().find(|(sender, number)| machine.account(sender).sequence_number == *number)?;
        self.0.remove(&ready)
    }

    fn drop_invalid(&mut self, machine: &Machine, now_usecs: u64) {
        self.0.retain(|_, waiting| validate(&waiting.raw, machine, now_usecs).is_ok());
    }
}

fn authenticate(SignedTransaction { raw, authenticator }: &SignedTransaction) -> Result<(), Refusal> {
    let Authenticator::Ed25519 { public_key, signature } = authenticator;
    let signer = || {
        let key = VerifyingKey::try_from(public_key.as_slice()).ok()?;
        key.verify_strict(&raw.signing_message(), &Signature::from_slice(signature).ok()?).ok()?;
        Some(Address::of_ed25519(key.as_bytes()))
    };
    match signer() {
        None => Err(Refusal::Invalid("INVALID_SIGNATURE", 1)),
        Some(signer) if signer != raw.sender => Err(Refusal::Invalid("INVALID_AUTH_KEY", 2)),
        Some(_) => Ok(()),
    }
}

fn validate(raw: &RawTransaction, machine: &Machine, now_usecs: u64) -> Result<(), Refusal> {
    let account = machine.account(&raw.sender);
    let (gas, price) = (raw.max_gas_amount, raw.gas_unit_price);
    let faults = [
        (!bcs::serialized_size(raw).is_ok_and(|size| size <= MAX_BYTES), "EXCEEDED_MAX_TRANSACTION_SIZE", 10),
        (gas > MAX_GAS, "MAX_GAS_UNITS_EXCEEDS_MAX_GAS_UNITS_BOUND", 13),
        (gas < MIN_GAS, "MAX_GAS_UNITS_BELOW_MIN_TRANSACTION_GAS_UNITS", 14),
        (price < MIN_GAS_PRICE, "GAS_UNIT_PRICE_BELOW_MIN_BOUND", 15),
        (price > MAX_GAS_PRICE, "GAS_UNIT_PRICE_ABOVE_MAX_BOUND", 16),
        (now_usecs / 1_000_000 >= raw.expiration_timestamp_secs, "TRANSACTION_EXPIRED", 6),
        (raw.chain_id != machine.deployment.chain_id, "BAD_CHAIN_ID", 23),
        (!machine.accounts.contains_key(&raw.sender), "SENDING_ACCOUNT_DOES_NOT_EXIST", 7),
        (raw.sequence_number < account.sequence_number, "SEQUENCE_NUMBER_TOO_OLD", 3),
        (gas.saturating_mul(price) > account.balance, "INSUFFICIENT_BALANCE_FOR_TRANSACTION_FEE", 5),
    ];
    faults
        .into_iter()
        .find(|(found, ..)| *found)
        .map_or(Ok(()), |(_, name, code)| Err(Refusal::Invalid(name, code)))
}
