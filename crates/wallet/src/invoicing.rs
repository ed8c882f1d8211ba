//! Asking for a right.

use std::time::Duration;

use semel_core::{Commitment, ConcealedSeal};
use semel_engine::adapter::NodeError;

use crate::{
    Invoice, Wallet,
    error::Result,
    invoice::KNOWN_ROOTS,
    keys::KeyPath,
    reason::BAD_REQUEST,
    seals::OwnSeal,
    settle::WATCH_SECONDS,
    store::{
        self, Db, history,
        requests::{self, InvoiceRow},
        rights::{self, RightRow, State, Which},
    },
};

const DEFAULT_LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);
/// The lowest output of a closing that a relative seal is put on.
pub(crate) const FIRST_RELATIVE_OUTPUT: u32 = 1;

/// What to put in an invoice.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct InvoiceRequest {
    /// The name of the seal's network.
    pub network: String,
    /// The issuance wanted.
    pub commitment: Option<Commitment>,
    /// The amount wanted.
    pub amount: Option<u64>,
    /// How long it may be paid. The default is a day.
    pub lifetime: Duration,
    /// Have the payer's closing make the seal, as this output. That costs the payee nothing, but the payer
    /// must spend on the same network. A wallet that cannot pay for a seal does this anyway.
    pub relative_output: Option<u32>,
    /// The URL of the relayer to be paid through, in place of the one in the settings.
    pub mailbox: Option<String>,
    /// Tell the payer the last state roots of `commitment` that this wallet knows, so that the
    /// consignment can stop at them. The payer learns that the wallet has seen them.
    pub share_roots: bool,
}

impl InvoiceRequest {
    /// For any amount of any issuance.
    pub fn on(network: &str) -> Self {
        Self {
            network: network.into(),
            commitment: None,
            amount: None,
            lifetime: DEFAULT_LIFETIME,
            relative_output: None,
            mailbox: None,
            share_roots: false,
        }
    }
}

/// One of the wallet's invoices.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct InvoiceInfo {
    /// The invoice. Its concealed seal is its id.
    pub invoice: Invoice,
    /// What has become of it.
    pub status: InvoiceStatus,
}

/// What has become of an invoice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum InvoiceStatus {
    /// It may be paid.
    Open,
    /// What it asked for has been credited.
    Paid,
    /// It may no longer be paid, but a payment may still be on its way.
    Expired,
    /// It was cancelled, or expired long ago. Its seal is no longer reserved.
    Closed,
}

impl InvoiceStatus {
    /// The name that scripts see.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Paid => "paid",
            Self::Expired => "expired",
            Self::Closed => "closed",
        }
    }

    pub(crate) fn awaits_payment(self) -> bool {
        matches!(self, Self::Open | Self::Expired)
    }
}

impl Wallet {
    /// Makes a fresh key and seal, stores them, and returns the invoice for them.
    pub async fn invoice(&self, request: &InvoiceRequest) -> Result<Invoice> {
        let network = self.network_named(&request.network)?;
        if request.amount == Some(0) {
            return Err(BAD_REQUEST.because("the amount must be above zero").into());
        }

        let mut session = self.session().await?;
        let (sealer, failed) = (self.sealer(network)?, self.node_error(network));
        let minted = match request.relative_output {
            None => sealer.mint().await,
            Some(_) => Err(NodeError::Local("the chain has no relative seals".into())),
        };
        let (new, relative) = match minted {
            Ok(new) => (new, None),
            Err(error)
                if request.relative_output.is_some() || matches!(error, NodeError::NeedsFunds { .. }) =>
            {
                let relative = sealer.relative_seal(request.relative_output.unwrap_or(FIRST_RELATIVE_OUTPUT));
                let (new, output) = relative.and_then(|relative| relative.ok_or(error)).map_err(&failed)?;
                (new, Some(output))
            }
            Err(error) => return Err(failed(error)),
        };
        let seal = OwnSeal::new(self, network, new, KeyPath::fresh(), relative.is_some());

        let mut invoice = Invoice::new(seal.payee(), self.now().saturating_add(request.lifetime.as_secs()));
        (invoice.commitment, invoice.amount, invoice.relative) =
            (request.commitment, request.amount, relative);
        if let Some(url) = request.mailbox.as_ref().or(self.preferences.mailbox.as_ref()) {
            invoice.mailbox = Some(self.open_mailbox(url, &invoice).await?);
        }
        if let Some(commitment) = request.commitment.filter(|_| request.share_roots) {
            invoice.known_roots = history::latest(&mut session.db, commitment, KNOWN_ROOTS.most).await?;
        }
        let mut tx = store::begin(&mut session.db).await?;
        store::seals::add(&mut tx, &self.keys, &seal).await?;
        requests::add_invoice(&mut tx, &invoice).await?;
        tx.commit().await?;
        Ok(invoice)
    }

    /// Every invoice, oldest first.
    pub async fn invoices(&self) -> Result<Vec<InvoiceInfo>> {
        let mut db = self.reader().await?;
        let mut invoices = Vec::new();
        for row in requests::invoices(&mut db).await? {
            invoices.push(self.describe_invoice(&mut db, row).await?);
        }
        Ok(invoices)
    }

    /// Stops reserving an invoice's seal, and looking in its mailbox. A later payment to it is lost if the
    /// seal has closed by then.
    pub async fn cancel_invoice(&self, seal: ConcealedSeal) -> Result<()> {
        let found = requests::cancel_invoice(&mut self.session().await?.db, seal).await?;
        found
            .then_some(())
            .ok_or_else(|| BAD_REQUEST.because(format!("this wallet has no invoice {seal}")).into())
    }

    pub(crate) async fn describe_invoice(&self, db: &mut Db, row: InvoiceRow) -> Result<InvoiceInfo> {
        let InvoiceRow { invoice, cancelled } = row;
        let arrived = rights::select(db, Which::OnSeal(invoice.payee.seal)).await?;
        let counts = |right: &&RightRow| {
            right.credited
                && right.state != State::Pending
                && invoice.commitment.is_none_or(|wanted| wanted == right.commitment)
        };
        let status = if rights::total(arrived.iter().filter(counts)) >= invoice.amount.unwrap_or(1) {
            InvoiceStatus::Paid
        } else if cancelled || self.now() >= invoice.expires_at.saturating_add(WATCH_SECONDS) {
            InvoiceStatus::Closed
        } else if self.now() >= invoice.expires_at {
            InvoiceStatus::Expired
        } else {
            InvoiceStatus::Open
        };
        Ok(InvoiceInfo { invoice, status })
    }
}
