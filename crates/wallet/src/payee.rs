//! Asking for a right, and taking one in.

use std::time::Duration;

use semel_core::{Commitment, ConcealedSeal, Consignment, Delivery};
use semel_engine::{Reason, Report, Verdict, adapter::NodeError};

use crate::{
    Invoice, RightInfo, Wallet,
    error::Result,
    invoice::KNOWN_ROOTS,
    keys::KeyPath,
    reason::{BAD_REQUEST, NOT_OURS},
    seals::OwnSeal,
    settle::WATCH_SECONDS,
    store::{
        self, Db, history,
        requests::{self, InvoiceRow},
        rights::{self, RightRow, State, Which},
        unsettled,
    },
    wallet::Session,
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

/// What became of a consignment that was offered to the wallet.
#[derive(Debug, Clone)]
#[non_exhaustive]
#[must_use]
pub struct Receipt {
    /// The engine's report on the history alone.
    pub report: Report,
    /// The consignment, with its evidence refreshed.
    pub consignment: Consignment,
    /// Why the wallet does not hold what was delivered: the engine's reason or the wallet's. If its code is
    /// pending, [`Wallet::sync`] tries again.
    pub refusal: Option<Reason>,
    /// The amount that this call added to what is held. It is zero for a file accepted before.
    pub credited: u64,
    /// The delivered rights that are on the wallet's seals.
    pub rights: Vec<RightInfo>,
    /// The invoices that they were paid to.
    pub invoices: Vec<InvoiceInfo>,
}

impl Wallet {
    /// Makes a fresh key and seal, stores them, and returns the invoice for them.
    pub async fn invoice(&self, request: &InvoiceRequest) -> Result<Invoice> {
        let network = self.network_named(&request.network)?;
        if request.amount == Some(0) {
            return Err(BAD_REQUEST.because("the amount must be above zero").into());
        }
        let mailbox_url = self.mailbox_url(request.mailbox.as_deref())?;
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
        invoice.mailbox = mailbox_url.map(|url| self.mailbox_for(url, seal.concealed()));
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

    /// Stops reserving an invoice's seal. A later payment to it is lost if the seal has closed by then.
    pub async fn cancel_invoice(&self, seal: ConcealedSeal) -> Result<()> {
        let found = requests::cancel_invoice(&mut self.session().await?.db, seal).await?;
        found
            .then_some(())
            .ok_or_else(|| BAD_REQUEST.because(format!("this wallet has no invoice {seal}")).into())
    }

    /// Validates a consignment and stores what it delivers to this wallet. Doing so twice credits once.
    pub async fn accept(&self, consignment: Consignment) -> Result<Receipt> {
        self.session().await?.accept(consignment).await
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

impl Session<'_> {
    pub(crate) async fn accept(&mut self, consignment: Consignment) -> Result<Receipt> {
        let (report, consignment) = self.judge(consignment).await?;
        let ours = self.outputs_for_us(&consignment).await?;
        let refusal = match &report.verdict {
            Verdict::Rejected(finding) => Some(finding.reason.clone()),
            _ if ours.is_empty() => {
                Some(NOT_OURS.because("it delivers nothing to an invoice of this wallet"))
            }
            _ => self.wallet.check_one_kind(consignment.genesis().terms()).err(),
        };
        let mut receipt =
            Receipt { report, consignment, refusal, credited: 0, rights: Vec::new(), invoices: Vec::new() };
        if receipt.refusal.is_some() {
            return Ok(receipt);
        }

        let before = rights::select(&mut self.db, Which::MadeBy(receipt.consignment.tip())).await?;
        receipt.refusal = self.take_in(&receipt.report, &receipt.consignment, &ours).await?;
        for right in ours {
            let right = rights::get(&mut self.db, right.id()).await?;
            if right.credited && !before.iter().any(|old| old.output == right.output && old.credited) {
                receipt.credited = receipt.credited.saturating_add(right.amount);
            }
            if let Some(row) = requests::invoice(&mut self.db, right.seal).await? {
                receipt.invoices.push(self.wallet.describe_invoice(&mut self.db, row).await?);
            }
            receipt.rights.push(RightInfo::new(right, receipt.consignment.genesis()));
        }
        Ok(receipt)
    }

    /// Stores a history that is accepted or pending. Returns why its rights are not held.
    async fn take_in(
        &mut self,
        report: &Report,
        consignment: &Consignment,
        ours: &[RightRow],
    ) -> Result<Option<Reason>> {
        let (commitment, tip) = (consignment.genesis().commitment(), consignment.tip());
        let pending = report.verdict.finding().map(|finding| finding.reason.clone());
        let mut tx = store::begin(&mut self.db).await?;
        history::add_genesis(&mut tx, consignment.genesis()).await?;
        match report.verdict.accepted() {
            Some(accepted) => {
                history::add(&mut tx, consignment, accepted).await?;
                unsettled::remove_all(&mut tx, tip).await?;
            }
            None if history::step(&mut tx, commitment, tip).await?.is_none() => {
                unsettled::add(&mut tx, consignment, false).await?;
            }
            None => {}
        }
        for right in ours {
            rights::add(
                &mut tx,
                &RightRow { note: pending.as_ref().map(Reason::to_string), ..right.clone() },
            )
            .await?;
            // An earlier copy may have been forged, or given up on.
            let stored = rights::get(&mut tx, right.id()).await?;
            if matches!(stored.state, State::Lost | State::Abandoned) && !stored.credited {
                rights::update(&mut tx, &RightRow { state: State::Pending, watch_until: None, ..stored })
                    .await?;
            }
        }
        tx.commit().await?;
        if pending.is_some() {
            return Ok(pending);
        }
        let unheld = self.check_seals(tip).await?;
        let delivered = |(right, _): &(RightRow, Reason)| ours.iter().any(|ours| ours.output == right.output);
        Ok(unheld.into_iter().find(delivered).map(|(_, reason)| reason))
    }

    /// The delivered outputs whose key, network and seal are all the wallet's own.
    async fn outputs_for_us(&mut self, consignment: &Consignment) -> Result<Vec<RightRow>> {
        let Delivery::Outputs(delivered) = consignment.delivery() else { return Ok(Vec::new()) };
        let mut ours = Vec::new();
        for index in delivered {
            let Some(output) = consignment.tip_outputs().get(*index as usize) else { continue };
            let seal = store::seals::find(&mut self.db, &self.wallet.keys, output.seal).await?;
            let network = consignment.genesis().terms().network(output.network);
            // A delegate could close a shared seal after paying to it.
            let seal = seal
                .filter(|seal| seal.owner == output.owner && Some(&seal.network) == network && !seal.shared);
            let (commitment, at) = (consignment.genesis().commitment(), consignment.tip().output(*index));
            ours.extend(seal.map(|seal| RightRow::pending(commitment, at, output.amount, &seal)));
        }
        Ok(ours)
    }
}
