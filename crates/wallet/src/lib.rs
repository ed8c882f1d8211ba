//! A wallet that issues, pays, receives and redeems Semel rights, and does not lose them.
//!
//! No seal is closed until the transition it closes over has been validated and stored durably, and no
//! closing is sent until it is stored too. So a process may die at any point: [`Wallet::sync`] then either
//! finishes the payment or finds that it was never made. A right counts as held only while its whole
//! history is accepted and its seal is the wallet's own and open. Any number of processes may share one
//! wallet's folder. The wallet knows no chain; it reaches them through the adapters in its [`Config`].

mod backup;
mod closing;
mod config;
mod delegate;
mod delivery;
mod error;
mod files;
mod holdings;
mod invoice;
mod invoicing;
mod issuer;
mod keys;
mod payee;
mod payer;
mod payment;
pub mod reason;
mod redeemer;
mod relay;
mod seals;
mod settle;
mod spend;
mod store;
mod sync;
mod vault;
mod wallet;

pub use config::{Config, Event, Stage};
pub use delegate::Mandate;
pub use error::Error;
pub use holdings::{RightInfo, RightStatus};
pub use invoice::{Invoice, Mailbox};
pub use invoicing::{InvoiceInfo, InvoiceRequest, InvoiceStatus};
pub use issuer::Issue;
pub use payee::Receipt;
pub use payment::{Bump, Payment, PaymentKind, PaymentStatus};
pub use redeemer::{ChallengeRequest, Honoured};
pub use spend::{Prover, SpendOptions};
pub use sync::Synced;
pub use wallet::Wallet;
