//! Accounts, and a model of `contracts/aptos`. Only what can be proven of the module is in the state tree.

use std::collections::{HashMap, HashSet};

use semel_aptos::{
    Deployment, SealId,
    wire::{Address, RawTransaction, SignedTransaction, StateMetadata, StateValue},
};
use semel_core::Hash;

use super::tree::Tree;

// Round figures above what Aptos charges, where the deposit for a new table entry is most of the cost.
const GAS_FOR_A_CALL: u64 = 1_000;
const GAS_FOR_AN_ENTRY: u64 = 5_000;

#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    pub(super) sequence_number: u64,
    pub(super) balance: u64,
}

#[derive(Clone)]
pub(super) struct Machine {
    pub(super) deployment: Deployment,
    pub(super) accounts: HashMap<Address, Account>,
    /// Each committed transaction's status, as a node words it.
    pub(super) outcomes: HashMap<Hash, Result<(), String>>,
    /// The handles of the tables of open and of closed seals.
    pub(super) tables: [Address; 2],
    pub(super) open: HashSet<SealId>,
    pub(super) closed: HashMap<SealId, Vec<u8>>,
    state: Tree,
}

impl Machine {
    pub(super) fn new(deployment: Deployment) -> Self {
        let mut machine = Self {
            deployment,
            accounts: HashMap::new(),
            outcomes: HashMap::new(),
            tables: [Address(rand::random()), Address(rand::random())],
            open: HashSet::new(),
            closed: HashMap::new(),
            state: Tree::default(),
        };
        machine.state.insert(deployment.registry_key().hash(), stored(machine.registry(), 0));
        machine
    }

    pub(super) fn state(&self) -> &Tree {
        &self.state
    }

    /// The BCS form of the module's `Registry`.
    pub(super) fn registry(&self) -> Vec<u8> {
        self.tables.map(|table| table.0).concat()
    }

    pub(super) fn account(&self, address: &Address) -> Account {
        self.accounts.get(address).copied().unwrap_or_default()
    }

    pub(super) fn fund(&mut self, address: Address, octas: u64) {
        let account = self.accounts.entry(address).or_default();
        account.balance = account.balance.saturating_add(octas);
    }

    /// Runs a valid transaction. One that fails still uses its sequence number and pays.
    pub(super) fn run(&mut self, transaction: &SignedTransaction, now_usecs: u64) {
        let raw = &transaction.raw;
        let outcome = self.call(raw, now_usecs);
        let gas = outcome.clone().unwrap_or(GAS_FOR_A_CALL).min(raw.max_gas_amount);
        let account = self.accounts.entry(raw.sender).or_default();
        account.sequence_number += 1;
        account.balance = account.balance.saturating_sub(gas * raw.gas_unit_price);
        self.outcomes.insert(transaction.hash(), outcome.map(drop));
    }

    /// Returns the gas used. A failure changes nothing.
    fn call(&mut self, raw: &RawTransaction, now_usecs: u64) -> Result<u64, String> {
        let (call, module) = (raw.call(), self.deployment.module);
        let error = |status: &str| format!("Transaction Executed and Committed with Error {status}");
        let undecodable = |_| error("FAILED_TO_DESERIALIZE_ARGUMENT");
        let require = |holds: bool, name: &str| {
            holds.then_some(()).ok_or_else(|| format!("Move abort in {module}::seal: {name}"))
        };
        let charge = |entries: usize| {
            Some(GAS_FOR_A_CALL + GAS_FOR_AN_ENTRY * entries as u64)
                .filter(|gas| *gas <= raw.max_gas_amount)
                .ok_or("Out of gas")
        };
        let seal = |serial| SealId { owner: raw.sender, serial };
        if (call.publisher, call.module.as_str()) != (module, "seal") {
            return Err(error("LINKER_ERROR"));
        }
        match (call.function.as_str(), call.arguments.as_slice()) {
            ("mint", [serial]) => {
                let seal = seal(bcs::from_bytes(serial).map_err(undecodable)?);
                require(!self.open.contains(&seal) && !self.closed.contains_key(&seal), "ESERIAL_USED(0x1)")?;
                let gas = charge(1)?;
                self.open.insert(seal);
                Ok(gas)
            }
            ("close", [serials, message]) => {
                let serials: Vec<u64> = bcs::from_bytes(serials).map_err(undecodable)?;
                let bytes: Vec<u8> = bcs::from_bytes(message).map_err(undecodable)?;
                require(bytes.len() == 32, "EMESSAGE_LENGTH(0x3)")?;
                let seals: HashSet<_> = serials.iter().copied().map(seal).collect();
                require(seals.len() == serials.len() && seals.is_subset(&self.open), "ENOT_OPEN(0x2)")?;
                let gas = charge(seals.len())?;
                for seal in seals {
                    self.open.remove(&seal);
                    self.closed.insert(seal, bytes.clone());
                    self.state.insert(seal.key_in(self.tables[1]).hash(), stored(message.clone(), now_usecs));
                }
                Ok(gas)
            }
            ("mint" | "close", _) => Err(error("NUMBER_OF_ARGUMENTS_MISMATCH")),
            _ => Err(error("FUNCTION_RESOLUTION_FAILURE")),
        }
    }
}

fn stored(data: Vec<u8>, now_usecs: u64) -> StateValue {
    let metadata = StateMetadata::V1(40_000, 40 * data.len() as u64, now_usecs);
    StateValue::WithMetadata(data, metadata)
}
