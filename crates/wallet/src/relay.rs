//! Relayers, which send closings and hold consignments. Nothing that they say decides whether a right is held.

use semel_core::{ConcealedSeal, Consignment, NetworkId};
use semel_engine::adapter::{NodeError, SignedClosing};
use semel_relayer::{Delivery, Inbox, MailboxAddress, MailboxKey, Outbox, Reach, Relayer, RelayerError};

use crate::{
    Error, Invoice, InvoiceStatus, Mailbox, Synced, Wallet,
    error::Result,
    reason::{BAD_REQUEST, MAILBOX_REFUSED},
    store::{
        payments::PaymentRow,
        requests::{self, InvoiceRow},
    },
    wallet::Session,
};

/// How long after its expiry an unpaid invoice's mailbox is still looked at.
const MAILBOX_SECONDS: u64 = 90 * 24 * 60 * 60;

impl Wallet {
    /// A relayer that the user chose.
    fn relayer(&self, url: &str) -> Result<Relayer, RelayerError> {
        let relayer = Relayer::new(url)?;
        self.config.relayer_key.iter().try_fold(relayer, |relayer, key| relayer.with_api_key(key))
    }

    fn relayer_error(&self, network: &NetworkId) -> impl Fn(RelayerError) -> Error + use<> {
        let failed = self.node_error(network);
        move |error| failed(NodeError::from(error))
    }

    pub(crate) async fn check_relayer(&self, url: &str, network: &NetworkId) -> Result<()> {
        let check = async { self.relayer(url)?.check(network).await };
        check.await.map_err(self.relayer_error(network))
    }

    pub(crate) async fn relay(&self, url: &str, network: &NetworkId, closing: &SignedClosing) -> Result<()> {
        let submit = async { self.relayer(url)?.submit(closing).await };
        submit.await.map(drop).map_err(self.relayer_error(network))
    }

    fn mailbox_key(&self, seal: ConcealedSeal) -> MailboxKey {
        MailboxKey::new(&self.keys.derive("mailbox", seal.as_bytes()))
    }

    /// Opens a mailbox for one invoice, whose text will show the URL to the payer.
    pub(crate) async fn open_mailbox(&self, url: &str, invoice: &Invoice) -> Result<Mailbox> {
        let (url, key) = (url.trim(), self.mailbox_key(invoice.payee.seal));
        let mailbox = Mailbox { url: url.into(), key: key.address().to_bytes() };
        let usable = Outbox::new(url, key.address(), Reach::Any).is_ok() && mailbox.fits();
        if !usable {
            let why =
                "a mailbox's URL is http:// or https://, a host and a short path, with no password or query";
            return Err(BAD_REQUEST.because(why).into());
        }
        let open = async { self.relayer(url)?.inbox(key).open().await };
        open.await.map_err(self.relayer_error(&invoice.payee.network))?;
        Ok(mailbox)
    }

    /// The mailbox that a payee named.
    pub(crate) fn outbox_at(&self, mailbox: &Mailbox) -> Result<Outbox> {
        let address =
            MailboxAddress::from_bytes(&mailbox.key).map_err(|error| refused(format!("its key: {error}")))?;
        let reach = if self.preferences.allow_private_mailboxes { Reach::Any } else { Reach::Public };
        Outbox::new(&mailbox.url, address, reach).map_err(refused)
    }

    /// Shows that a payee's mailbox is open, and has room for this many bytes.
    pub(crate) async fn check_mailbox(&self, mailbox: &Mailbox, bytes: usize) -> Result<()> {
        let room = self.outbox_at(mailbox)?.check().await.map_err(refused)?;
        if bytes as u64 > room {
            return Err(refused(format!("it takes {room} bytes, and the consignment has {bytes}")));
        }
        Ok(())
    }
}

fn refused(why: impl std::fmt::Display) -> Error {
    MAILBOX_REFUSED.because(format!("the invoice's mailbox cannot be used: {why}")).into()
}

impl Session<'_> {
    /// Leaves a final payment's consignment in each mailbox that has neither it nor its receipt.
    pub(crate) async fn post(&mut self, payment: &mut PaymentRow) -> Result<()> {
        if payment.details.unacknowledged.is_empty() {
            return Ok(());
        }
        let letter = self.consignment(payment, &payment.details.stop_at).await?.to_bytes();
        let mut waiting = Vec::new();
        for mailbox in std::mem::take(&mut payment.details.unacknowledged) {
            let deliver = async { self.wallet.outbox_at(&mailbox)?.deliver(&letter).await.map_err(refused) };
            match deliver.await {
                Ok(Delivery::Acknowledged) => continue,
                Ok(_) => {}
                Err(error) => payment.details.note = Some(error.to_string()),
            }
            waiting.push(mailbox);
        }
        payment.details.unacknowledged = waiting;
        Ok(())
    }

    pub(crate) async fn empty_mailboxes(&mut self, synced: &mut Synced) -> Result<()> {
        for row in requests::expecting_mail(&mut self.db).await? {
            match self.empty_mailbox(row, synced).await {
                Err(error @ Error::Node { .. }) => synced.problems.extend([error.to_string()]),
                emptied => emptied?,
            }
        }
        Ok(())
    }

    async fn empty_mailbox(&mut self, row: InvoiceRow, synced: &mut Synced) -> Result<()> {
        let (wallet, invoice) = (self.wallet, row.invoice.clone());
        let (Some(mailbox), failed) = (&invoice.mailbox, wallet.relayer_error(&invoice.payee.network)) else {
            return Ok(());
        };
        let inbox =
            wallet.relayer(&mailbox.url).map_err(&failed)?.inbox(wallet.mailbox_key(invoice.payee.seal));
        let (mut acknowledged, mut kept) = (false, false);
        for id in inbox.letters().await.map_err(&failed)? {
            match self.take_letter(&inbox, id, synced, &failed).await? {
                Fate::Acknowledged => acknowledged = true,
                Fate::Kept => kept = true,
                Fate::Discarded => {}
            }
        }
        let is_paid = wallet.describe_invoice(&mut self.db, row).await?.status == InvoiceStatus::Paid;
        let is_old = wallet.now() >= invoice.expires_at.saturating_add(MAILBOX_SECONDS);
        if !kept && (is_old || (is_paid && acknowledged)) {
            requests::stop_expecting_mail(&mut self.db, invoice.payee.seal).await?;
        }
        Ok(())
    }

    async fn take_letter(
        &mut self,
        inbox: &Inbox,
        id: semel_relayer::LetterId,
        synced: &mut Synced,
        failed: &impl Fn(RelayerError) -> Error,
    ) -> Result<Fate> {
        let Some(letter) = inbox.read(id).await.map_err(failed)? else { return Ok(Fate::Discarded) };
        let fate = match Consignment::read(letter.content(), &self.wallet.config.limits) {
            Ok(consignment) => {
                let receipt = self.accept(consignment).await?;
                let fate = match (&receipt.refusal, receipt.report.verdict.accepted()) {
                    (Some(refusal), _) if !refusal.code.is_pending() => Fate::Discarded,
                    (_, Some(_)) => Fate::Acknowledged,
                    (_, None) => Fate::Kept,
                };
                synced.received.push(receipt);
                fate
            }
            Err(error) => {
                let reason = semel_engine::Reason::from(error);
                if reason.code.is_pending() {
                    synced.problems.insert(format!("a letter in a mailbox: {reason}"));
                }
                if reason.code.is_pending() { Fate::Kept } else { Fate::Discarded }
            }
        };
        match fate {
            Fate::Acknowledged => inbox.acknowledge(&letter).await.map_err(failed)?,
            Fate::Discarded => inbox.discard(id).await.map_err(failed)?,
            Fate::Kept => {}
        }
        Ok(fate)
    }
}

/// What the payee does with a letter.
#[derive(Clone, Copy)]
enum Fate {
    /// Its history is accepted and stored, so the payer may stop.
    Acknowledged,
    Kept,
    Discarded,
}
