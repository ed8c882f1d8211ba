//! Turns a redeemed right into an OAuth access token, so that a web service needs no chain code.
//!
//! A gate gives one token for one final redemption of its own challenge, and only to whoever proves the
//! redeeming key. It records the token before it replies, and the same presenter can ask for it again. An
//! exchange never extends the scope or life that a right bought. [`Gate`] is the wallet's side; the service
//! is behind the feature `server`.

mod client;
mod offer;
#[cfg(feature = "server")]
pub mod server;
mod wire;

pub use client::{Answer, ChallengeRequest, Gate, GateError};
pub use offer::Offer;
pub use wire::{Token, link_digest};
