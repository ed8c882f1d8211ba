//! Getting a payment's consignment to its payees.

use std::path::{Path, PathBuf};

use semel_core::{Consignment, Delivery, OpId};

use crate::{
    Error, Wallet,
    error::Result,
    files::{self, Staged},
    store::{
        history,
        payments::{self, PaymentRow},
        unsettled,
    },
    wallet::Session,
};

impl Wallet {
    /// The wallet's own folder for consignments that are to be handed over.
    pub fn outbox(&self) -> Result<PathBuf> {
        let outbox = self.config.home.join(files::OUTBOX);
        files::create_folder(&outbox).map(|()| outbox)
    }

    /// Writes a file whole or not at all, so that only the user can read it. It will not replace one of the
    /// wallet's own files.
    pub fn write_file(&self, path: &Path, content: &[u8]) -> Result<()> {
        Staged::new(&files::resolve_output(&self.config.home, path)?, content)?.commit()
    }

    /// Stops waiting for a payment's mailboxes to acknowledge it, or for its gate's token to be collected.
    pub async fn stop_delivering(&self, payment: OpId) -> Result<()> {
        let mut session = self.session().await?;
        let mut payment = payments::get(&mut session.db, payment).await?;
        payment.details.unacknowledged.clear();
        payment.details.token_collected = true;
        payments::save(&mut session.db, &payment).await
    }

    pub(crate) fn file_for(&self, out: &Path, payment: OpId) -> Result<PathBuf> {
        let file = if out.is_dir() { out.join(format!("{payment:.16}.consignment")) } else { out.into() };
        files::resolve_output(&self.config.home, &file)
    }
}

fn encode(consignment: &Consignment, payment: &PaymentRow) -> Vec<u8> {
    if payment.details.armour { consignment.to_armour().into() } else { consignment.to_bytes() }
}

impl Session<'_> {
    pub(crate) async fn consignment(
        &mut self,
        payment: &PaymentRow,
        stop_at: &[OpId],
    ) -> Result<Consignment> {
        let commitment = payment.details.commitment;
        let step = match history::step(&mut self.db, commitment, payment.id).await? {
            Some(step) => Some(step),
            None => (unsettled::of(&mut self.db, payment.id).await?.into_iter().find(|copy| copy.own))
                .and_then(|copy| copy.consignment.into_parts().1.pop()),
        };
        let delivery = match payment.details.delivered {
            0 => Delivery::Redemption,
            count => Delivery::Outputs((0..count).collect()),
        };
        let genesis = history::genesis(&mut self.db, commitment).await?;
        let tip = Consignment::new(
            genesis,
            payment.id,
            [step.ok_or(Error::UnknownPayment(payment.id))?],
            delivery,
        )?;
        history::complete(&mut self.db, tip, stop_at).await
    }

    /// Shows that the file can be written and the mailboxes reached, and leaves them as they are.
    pub(crate) async fn rehearse_delivery(&mut self, payment: &PaymentRow, tip: &Consignment) -> Result<()> {
        let details = &payment.details;
        if details.file.is_none() && details.unacknowledged.is_empty() {
            return Ok(());
        }
        let consignment = history::complete(&mut self.db, tip.clone(), &details.stop_at).await?;
        for mailbox in &details.unacknowledged {
            self.wallet.check_mailbox(mailbox, consignment.to_bytes().len()).await?;
        }
        details.file.iter().try_for_each(|file| Staged::new(file, &encode(&consignment, payment)).map(drop))
    }

    /// Falls back on the outbox, since the folder that was asked for may be gone, or on another machine.
    pub(crate) async fn write_file(&mut self, payment: &mut PaymentRow) -> Result<()> {
        let Some(file) = &payment.details.file else { return Ok(()) };
        let content = encode(&self.consignment(payment, &payment.details.stop_at).await?, payment);
        if self.wallet.write_file(file, &content).is_err() {
            let file = self.wallet.file_for(&self.wallet.outbox()?, payment.id)?;
            self.wallet.write_file(&file, &content)?;
            payment.details.file = Some(file);
        }
        Ok(())
    }

    /// Does what a final payment still owes. What fails is noted, and tried again by the next sync.
    pub(crate) async fn deliver(&mut self, payment: &mut PaymentRow) -> Result<()> {
        if !payment.details.file_final {
            let written = self.write_file(payment).await;
            payment.details.file_final = written.is_ok();
            payment.details.note = written.err().map(|error| error.to_string());
        }
        self.post(payment).await
    }
}
