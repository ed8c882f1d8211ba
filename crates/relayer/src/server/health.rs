//! What keeps closings from being registered, for `/health` and `/metrics`.

use std::sync::{Mutex, MutexGuard, PoisonError};

use semel_ethereum::Address;

/// Something that an operator should look into.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trouble {
    Starting,
    NodeUnavailable,
    WrongNetwork,
    TransactionRefused,
    LowBalance,
    FeeCap,
    QueueFull,
    DatabaseUnavailable,
}

impl Trouble {
    pub(super) const CODES: [(Self, &str); 8] = [
        (Self::Starting, "starting"),
        (Self::NodeUnavailable, "node-unavailable"),
        (Self::WrongNetwork, "wrong-network"),
        (Self::TransactionRefused, "transaction-refused"),
        (Self::LowBalance, "low-balance"),
        (Self::FeeCap, "fee-cap"),
        (Self::QueueFull, "queue-full"),
        (Self::DatabaseUnavailable, "database-unavailable"),
    ];
}

/// How the last round went.
#[derive(Debug, Clone, Default)]
pub(super) struct Condition {
    pub(super) troubles: Vec<Trouble>,
    /// In wei, as last seen.
    pub(super) balance: Option<u128>,
}

impl Condition {
    pub(super) fn codes(&self) -> Vec<&'static str> {
        let present = Trouble::CODES.into_iter().filter(|(trouble, _)| self.troubles.contains(trouble));
        present.map(|(_, code)| code).collect()
    }
}

pub(super) struct Health {
    /// The account that pays for gas.
    pub(super) account: Option<Address>,
    condition: Mutex<Condition>,
}

impl Health {
    pub(super) fn new(account: Option<Address>) -> Self {
        let troubles = account.map(|_| Trouble::Starting).into_iter().collect();
        Self { account, condition: Mutex::new(Condition { troubles, balance: None }) }
    }

    pub(super) fn condition(&self) -> MutexGuard<'_, Condition> {
        self.condition.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
