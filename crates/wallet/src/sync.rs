use std::collections::BTreeSet;

use crate::{
    Payment, PaymentStatus, Receipt, RightInfo, RightStatus, Wallet,
    error::Result,
    store::{
        payments,
        rights::{self, Which},
    },
};

/// What a sync did and left.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
#[must_use]
pub struct Synced {
    /// The payments that were unfinished or have changed, as they are now.
    pub payments: Vec<Payment>,
    /// The rights whose status has changed.
    pub changed: Vec<RightInfo>,
    /// The rights that are still pending.
    pub pending: Vec<RightInfo>,
    /// What the mailboxes had.
    pub received: Vec<Receipt>,
    /// The nodes and mailboxes that did not answer. It may quote them.
    pub problems: BTreeSet<String>,
}

impl Synced {
    /// Whether nothing is left to wait for or to try again.
    pub fn is_finished(&self) -> bool {
        let is_finished = |payment: &Payment| !payment.status.is_open() && !payment.undelivered;
        self.payments.iter().all(is_finished) && self.pending.is_empty() && self.problems.is_empty()
    }
}

impl Wallet {
    /// Follows the chains once. It finishes or cancels interrupted payments, sends dropped closings again,
    /// empties the mailboxes, and checks every right that is not spent. A right that a reorg has undone goes
    /// back to pending, and gets new evidence when it is mined again. A silent node changes no right.
    pub async fn sync(&self) -> Result<Synced> {
        let mut session = self.session().await?;
        let (before, mut synced) = (self.rights().await?, Synced::default());
        for row in payments::watched(&mut session.db).await? {
            let (payment, _) = session.advance(row.id, true).await?;
            let was = Payment::of(&row, self.now());
            if was.status != PaymentStatus::Final || was.undelivered || payment.status != PaymentStatus::Final
            {
                synced.payments.push(payment);
            } else {
                synced.problems.extend(payment.note);
            }
        }
        session.empty_mailboxes(&mut synced).await?;

        let mut settled = BTreeSet::new();
        for right in rights::select(&mut session.db, Which::Watched).await? {
            if settled.insert((right.commitment, right.output.operation)) {
                let operation = session.settle(right.commitment, right.output.operation).await?;
                synced.problems.extend(operation.node_failure().map(|reason| reason.message.clone()));
            }
        }
        let before: BTreeSet<_> = before.iter().map(|right| (right.id, right.status.as_str())).collect();
        for right in self.rights().await? {
            if right.status == RightStatus::Pending {
                synced.pending.push(right.clone());
            }
            if !before.contains(&(right.id, right.status.as_str())) {
                synced.changed.push(right);
            }
        }
        Ok(synced)
    }
}
