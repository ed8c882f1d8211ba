//! Registers Semel nullifiers in batches and holds encrypted consignments.
//!
//! A relayer is trusted for availability only. It cannot change a closing's message, because the seal's key
//! signed it. It cannot read or alter a letter, which is encrypted to the payee, nor claim that one arrived,
//! because the payee signs the receipt. [`Relayer`] and [`Inbox`] talk to a relayer that the user chose, and
//! [`Outbox`] to one that an invoice names. The feature `server` adds the service.

mod client;
mod letter;
#[cfg(feature = "server")]
pub mod server;
mod status;
mod wire;

pub use client::{Delivery, Inbox, Outbox, Reach, Relayer, RelayerError};
pub use letter::{Letter, LetterId, MailboxAddress, MailboxKey};
pub use status::Status;
