//! The order of steps that never loses a right: choose, check, build, validate, store, sign, store, send.

mod build;
mod choose;

use std::{path::PathBuf, sync::Arc};

use semel_authority::Grant;
use semel_core::{Challenge, Commitment, Consignment, Genesis, Hash, NetworkId, OpId, RightId};
use semel_engine::adapter::{NodeError, async_trait};
use semel_gate::{Gate, Offer};

use self::{build::Built, choose::Chosen};
use crate::{
    Error, Invoice, Mandate, Payment, PaymentKind, PaymentStatus, Stage, Wallet,
    error::Result,
    reason::{BAD_REQUEST, CHALLENGE_EXPIRED, INVOICE_MISMATCH},
    store::{
        self, history,
        payments::{self, Details, PaymentRow},
        requests,
        rights::{self, RightRow, State},
        unsettled,
    },
    wallet::Session,
};

/// How long a challenge must have left to be answered on a production network, where finality is slow.
const TIME_TO_FINALITY: u64 = 60 * 60;

/// Makes the execution proofs that terms can ask for.
#[async_trait]
pub trait Prover: Send + Sync {
    /// The proof for this transition of this issuance, as the engine's proof system encodes it.
    async fn prove(
        &self,
        commitment: Commitment,
        transition: OpId,
    ) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>>;
}

/// How to spend. The defaults let the wallet choose, and write no file.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SpendOptions {
    /// Spend only rights on the network of this name.
    pub from: Option<String>,
    /// Spend exactly these rights.
    pub rights: Vec<RightId>,
    /// Redeem as this mandate's delegate.
    pub mandate: Option<Mandate>,
    /// A fee rate in the chain's usual unit, in place of the node's estimate.
    pub fee_rate: Option<u64>,
    /// The URL of the relayer that sends the closing, in place of the one in the network's settings.
    pub relayer: Option<String>,
    /// Where to write the consignment: a file, or a folder to make one in. It is written once the closing
    /// is stored, and again when that is final.
    pub out: Option<PathBuf>,
    /// Write it as text.
    pub armour: bool,
    /// What makes execution proofs.
    pub prover: Option<Arc<dyn Prover>>,
}

pub(crate) struct Order<'a> {
    pub(crate) genesis: Genesis,
    /// All that is spent, change left out.
    pub(crate) amount: u64,
    pub(crate) purpose: Purpose<'a>,
    pub(crate) options: &'a SpendOptions,
}

#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    Pay(&'a [(Invoice, u64)]),
    Move { to: &'a NetworkId, for_delegates: bool },
    Redeem { challenge: &'a Challenge, grant: Option<&'a Grant>, gate: Option<(&'a str, &'a Offer)> },
}

impl<'a> Order<'a> {
    fn invoices(&self) -> impl Iterator<Item = &'a Invoice> + use<'a> {
        let payees = if let Purpose::Pay(payees) = self.purpose { payees } else { &[] };
        payees.iter().map(|(invoice, _)| invoice)
    }

    /// What it answers, each of which is good for one payment.
    fn requests(&self) -> Vec<Hash> {
        match self.purpose {
            Purpose::Redeem { challenge, .. } => vec![challenge.hash()],
            _ => self.invoices().map(|invoice| invoice.payee.seal.0).collect(),
        }
    }

    fn gate(&self) -> Option<(&'a str, &'a Offer)> {
        if let Purpose::Redeem { gate, .. } = self.purpose { gate } else { None }
    }
}

impl Wallet {
    pub(crate) async fn spend(&self, order: Order<'_>) -> Result<Payment> {
        if order.amount == 0 {
            return Err(BAD_REQUEST.because("the amount must be above zero").into());
        }
        if order.options.mandate.is_some() && !matches!(order.purpose, Purpose::Redeem { .. }) {
            return Err(BAD_REQUEST.because("a delegate may only redeem").into());
        }
        self.check_one_kind(order.genesis.terms())?;

        let mut session = self.session().await?;
        session.recover_unsigned().await?;
        session.check_unanswered(&order).await?;
        let chosen = session.choose(&order).await?;
        let relayer = self.check_can_close(&order, &chosen.network).await?;
        let built = session.build(&order, &chosen).await?;
        session.validate_to_be(&order, &chosen, &built).await?;
        let mut payment = self.describe(&order, &chosen, &built, relayer)?;
        session.rehearse_delivery(&payment, &built.main).await?;
        self.reached(payment.id, Stage::Validated);

        session.store(&order, &chosen, built, &payment).await?;
        self.reached(payment.id, Stage::Stored);
        if let Err(error) = session.sign(&mut payment).await {
            // A commit that reported failure may have happened. If this fails too, the next sync cancels.
            match session.cancel(payment.id, &error.to_string()).await {
                Ok(stored) if stored.closing.is_some() => payment = stored,
                _ => return Err(error),
            }
        }
        Ok(session.launch(payment).await)
    }

    /// Finds out before anything is signed that the closing could be sent in time. Returns the relayer to use.
    async fn check_can_close(&self, order: &Order<'_>, network: &NetworkId) -> Result<Option<String>> {
        if let Purpose::Redeem { challenge, .. } = order.purpose {
            let margin =
                if self.networks.is_production(network) == Some(true) { TIME_TO_FINALITY } else { 0 };
            if self.now().saturating_add(margin) >= challenge.honoured_until {
                let why =
                    "the challenge will no longer be honoured when an answer is final; ask for a new one";
                return Err(CHALLENGE_EXPIRED.because(why).into());
            }
        }
        let relayer = order.options.relayer.as_ref().or(self.followed(network)?.settings.relayer.as_ref());
        if let Some(url) = relayer {
            self.check_relayer(url, network).await?;
            return Ok(Some(url.clone()));
        }
        let funds = self.sealer(network)?.funds().await.map_err(self.node_error(network))?;
        if funds.spendable == 0 {
            let shortfall =
                format!("the wallet has 0 {} apart from its seals, which never pay fees", funds.unit);
            return Err(self.node_error(network)(NodeError::NeedsFunds {
                address: funds.address,
                shortfall,
            }));
        }
        Ok(None)
    }

    fn describe(
        &self,
        order: &Order,
        chosen: &Chosen,
        built: &Built,
        relayer: Option<String>,
    ) -> Result<PaymentRow> {
        let (id, options) = (built.main.tip(), order.options);
        let (kind, delivered) = match order.purpose {
            Purpose::Pay(payees) => (PaymentKind::Send, payees.len() as u32),
            Purpose::Move { .. } => (PaymentKind::Move, 1),
            Purpose::Redeem { .. } => (PaymentKind::Redeem, 0),
        };
        let mut stop_at = order.invoices().next().map(|first| first.known_roots.clone()).unwrap_or_default();
        stop_at.retain(|root| order.invoices().all(|invoice| invoice.known_roots.contains(root)));

        let details = Details {
            kind,
            commitment: order.genesis.commitment(),
            network: chosen.network.clone(),
            amount: order.amount,
            message: built.message,
            carried: built.carried.iter().map(|tip| (tip.genesis().commitment(), tip.tip())).collect(),
            relative: built
                .relative
                .iter()
                .map(|relative| (relative.output, relative.script.clone()))
                .collect(),
            delivered,
            stop_at,
            fee_rate: options.fee_rate,
            relayer,
            file: options.out.as_deref().map(|out| self.file_for(out, id)).transpose()?,
            armour: options.armour,
            file_final: false,
            unacknowledged: order.invoices().filter_map(|invoice| invoice.mailbox.clone()).collect(),
            gate: order.gate().map(|(url, offer)| (url.into(), offer.clone())),
            token_collected: false,
            created_at: self.now(),
            final_at: None,
            note: None,
        };
        Ok(PaymentRow { id, status: PaymentStatus::Prepared, watched: true, details, closing: None })
    }
}

impl Session<'_> {
    async fn check_unanswered(&mut self, order: &Order<'_>) -> Result<()> {
        for request in order.requests() {
            if let Some(payment) = payments::answering(&mut self.db, request).await? {
                return Err(Error::AlreadyAnswered(payment));
            }
        }
        // Only an open invoice's seal is reserved. This very payment could close any other.
        for invoice in order.invoices() {
            if let Some(own) = requests::invoice(&mut self.db, invoice.payee.seal).await?
                && !self.wallet.describe_invoice(&mut self.db, own).await?.status.awaits_payment()
            {
                return Err(INVOICE_MISMATCH
                    .because("the invoice is this wallet's own, and no longer open")
                    .into());
            }
        }
        Ok(())
    }

    /// Checks that each new history lacks nothing but the closing, and that its receiver could take it.
    async fn validate_to_be(&mut self, order: &Order<'_>, chosen: &Chosen, built: &Built) -> Result<()> {
        for tip in built.tips() {
            if let Err(error) = Consignment::from_bytes(&tip.to_bytes(), &self.wallet.config.limits) {
                return Err(BAD_REQUEST
                    .because(format!("no wallet could read the consignment: {error}"))
                    .into());
            }
            let (report, _) = self.judge(tip.clone()).await?;
            if let Some(finding) = report.verdict.finding().filter(|_| !report.awaits_only_last_closing()) {
                return Err(Error::Invalid(Box::new(finding.clone())));
            }
        }
        let for_payees = matches!(order.purpose, Purpose::Pay(_));
        if let Some(reason) = self.lack_of_room(built.main.clone(), for_payees).await? {
            return Err(reason.into());
        }
        if let (Some((url, offer)), Some(first)) = (order.gate(), chosen.inputs.first()) {
            let whole = history::complete(&mut self.db, built.main.clone(), &[]).await?;
            Gate::new(url)?.rehearse(offer, &whole, &self.wallet.key_for(order, first)).await?;
        }
        Ok(())
    }

    /// One commit, after which the rights are either this payment's or, if it is cancelled, as they were.
    async fn store(
        &mut self,
        order: &Order<'_>,
        chosen: &Chosen,
        built: Built,
        payment: &PaymentRow,
    ) -> Result<()> {
        let keys = &self.wallet.keys;
        let mut tx = store::begin(&mut self.db).await?;
        payments::save(&mut tx, payment).await?;
        for request in order.requests() {
            payments::add_answer(&mut tx, request, payment.id).await?;
        }
        for input in chosen.inputs.iter().chain(&chosen.bystanders) {
            let spent = RightRow { state: State::Spent, spent_by: Some(payment.id), ..input.right.clone() };
            rights::update(&mut tx, &spent).await?;
        }
        for tip in built.tips() {
            unsettled::add(&mut tx, tip, true).await?;
        }
        for (output, seal) in &built.kept {
            store::seals::add(&mut tx, keys, seal).await?;
            rights::add(&mut tx, output).await?;
        }
        Ok(tx.commit().await?)
    }
}
