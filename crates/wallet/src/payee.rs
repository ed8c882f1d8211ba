//! Taking a right in.

use semel_core::{Consignment, Delivery};
use semel_engine::{Reason, Report, Verdict};

use crate::{
    InvoiceInfo, RightInfo, Wallet,
    error::Result,
    reason::NOT_OURS,
    store::{
        self, history, requests,
        rights::{self, RightRow, State, Which},
        unsettled,
    },
    wallet::Session,
};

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
    /// Validates a consignment and stores what it delivers to this wallet. Doing so twice credits once.
    pub async fn accept(&self, consignment: Consignment) -> Result<Receipt> {
        let mut session = self.session().await?;
        // A payment that will never be signed must not seem to close the seal that this arrives on.
        session.recover_unsigned().await?;
        session.accept(consignment).await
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
