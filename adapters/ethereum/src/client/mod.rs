//! Everything that holds a key or talks to a node.

mod abi;
mod adapter;
mod closing;
mod gather;
mod key;
mod node;
mod proof;
mod registration;
mod rpc;
mod sealer;
mod send;
mod settings;
#[cfg(test)]
mod tests;

pub use adapter::EthereumAdapter;
pub use closing::Closing;
pub use key::{Fees, InvalidKey, Key, SignedTransaction, Transaction};
pub use registration::{Registration, RegistrationError};
pub use rpc::{Block, Client};
