//! The one kind of transaction that Semel sends: an entry function, signed by one Ed25519 key.

use semel_core::Hash;
use serde::{Deserialize, Serialize};

use super::{Address, encode, hash, salt};

/// Has no value. It keeps the place of what Semel neither writes nor reads.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Unsupported {}

/// A call.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct EntryFunction {
    /// The module's address.
    pub publisher: Address,
    /// The module's name.
    pub module: String,
    /// The function's name.
    pub function: String,
    /// Always empty.
    pub type_arguments: Vec<Unsupported>,
    /// The BCS form of each argument after the signer.
    pub arguments: Vec<Vec<u8>>,
}

/// What a transaction does.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Payload {
    /// Runs a script.
    Script(Unsupported),
    /// Retired by Aptos.
    ModuleBundle(Unsupported),
    /// Calls a function.
    EntryFunction(EntryFunction),
}

/// A transaction before it is signed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RawTransaction {
    /// Who signs and pays.
    pub sender: Address,
    /// How many of the sender's transactions come before it.
    pub sequence_number: u64,
    /// What it does.
    pub payload: Payload,
    /// The most gas it may use.
    pub max_gas_amount: u64,
    /// Octas for one unit of gas.
    pub gas_unit_price: u64,
    /// From this time on it cannot run.
    pub expiration_timestamp_secs: u64,
    /// The chain it is for.
    pub chain_id: u8,
}

impl RawTransaction {
    /// The bytes that the sender signs.
    pub fn signing_message(&self) -> Vec<u8> {
        encode(&(salt("RawTransaction"), self))
    }

    /// Its call.
    pub fn call(&self) -> &EntryFunction {
        match &self.payload {
            Payload::EntryFunction(call) => call,
            Payload::Script(nothing) | Payload::ModuleBundle(nothing) => match *nothing {},
        }
    }
}

/// A sender's signature.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Authenticator {
    /// By one key.
    Ed25519 {
        /// The key, of 32 bytes.
        public_key: Vec<u8>,
        /// The signature, of 64 bytes.
        signature: Vec<u8>,
    },
}

/// What a node takes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedTransaction {
    /// What is signed.
    pub raw: RawTransaction,
    /// The signature.
    pub authenticator: Authenticator,
}

impl SignedTransaction {
    /// The hash by which nodes know it.
    pub fn hash(&self) -> Hash {
        let user_transaction = [0];
        hash(&salt("Transaction"), &[&user_transaction, &encode(self)])
    }
}
