//! Where the Move package keeps its data.

use semel_core::{Message, NetworkId, codec::DecodeError};
use serde::{Deserialize, Serialize};

use crate::wire::{Address, StateKey};

pub(crate) const CHAIN: &str = "aptos";
pub(crate) const MODULE: &str = "seal";
pub(crate) const REGISTRY: &str = "Registry";

/// The Move package on one Aptos chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Deployment {
    /// The chain's id. Mainnet has 1.
    pub chain_id: u8,
    /// The address that the package is published at.
    pub module: Address,
}

impl Deployment {
    /// The id by which terms list it.
    pub fn network_id(&self) -> Result<NetworkId, DecodeError> {
        NetworkId::new(CHAIN, [&[self.chain_id][..], &self.module.0].concat())
    }

    /// The key of the resource that names the module's tables.
    pub fn registry_key(&self) -> StateKey {
        StateKey::resource(self.module, self.module, MODULE, REGISTRY)
    }
}

/// A seal's name on the chain. Its bytes are both the locator and the key in the module's tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SealId {
    /// The account that can close it.
    pub owner: Address,
    /// Its number, which that account never gets again.
    pub serial: u64,
}

impl SealId {
    /// Reads a locator.
    pub fn from_locator(locator: &[u8]) -> Option<Self> {
        let (owner, serial) = locator.split_first_chunk()?;
        Some(Self { owner: Address(*owner), serial: u64::from_le_bytes(serial.try_into().ok()?) })
    }

    /// Its locator.
    pub fn locator(&self) -> Vec<u8> {
        [&self.owner.0[..], &self.serial.to_le_bytes()].concat()
    }

    /// The key of its entry in the table with this handle.
    pub fn key_in(&self, table: Address) -> StateKey {
        StateKey::table_item(table, &self.locator())
    }
}

/// The handle of the table of closings, from the stored `Registry`.
pub(crate) fn closings_table(registry: &[u8]) -> Option<Address> {
    bcs::from_bytes::<(Address, Address)>(registry).ok().map(|(_open, closed)| closed)
}

/// The message, from a stored entry of that table.
pub(crate) fn stored_message(entry: &[u8]) -> Option<Message> {
    <[u8; 32]>::try_from(entry.strip_prefix(&[32])?).ok().map(Message::from)
}
