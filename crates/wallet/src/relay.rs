//! Relayers and their mailboxes, which this build refuses to use.

use semel_core::{ConcealedSeal, NetworkId};
use semel_engine::adapter::SignedClosing;

use crate::{
    Error, Invoice, Mailbox, Synced, Wallet, error::Result, reason::MAILBOX_REFUSED,
    store::payments::PaymentRow, wallet::Session,
};

fn unsupported() -> Error {
    MAILBOX_REFUSED.because("this build has no relayer client").into()
}

impl Wallet {
    pub(crate) fn mailbox_url(&self, asked: Option<&str>) -> Result<Option<String>> {
        let _ = self.preferences.allow_private_mailboxes;
        asked.or(self.preferences.mailbox.as_deref()).map_or(Ok(None), |_| Err(unsupported()))
    }

    pub(crate) fn mailbox_for(&self, url: String, _: ConcealedSeal) -> Mailbox {
        Mailbox { url, key: Vec::new() }
    }

    pub(crate) async fn check_mailbox(&self, invoice: &Invoice) -> Result<()> {
        invoice.mailbox.as_ref().map_or(Ok(()), |_| Err(unsupported()))
    }

    pub(crate) async fn check_relayer(&self, _: &str, _: &NetworkId) -> Result<()> {
        Err(unsupported())
    }

    pub(crate) async fn relay(&self, _: &str, _: &NetworkId, _: &SignedClosing) -> Result<()> {
        Err(unsupported())
    }
}

impl Session<'_> {
    pub(crate) async fn post(&mut self, _: &mut PaymentRow) -> Result<()> {
        Ok(())
    }

    pub(crate) async fn empty_mailboxes(&mut self, _: &mut Synced) -> Result<()> {
        Ok(())
    }
}
