//! A stored payment's way to the chain. Every step may be repeated, by any process, at any later time.

use semel_core::OpId;
use semel_engine::{
    Finding,
    adapter::{ClosingRequest, NodeError, RelativeOutput, SealStatus},
    reason::NODE_UNAVAILABLE,
};

use crate::{
    Error, Payment, PaymentStatus, Stage,
    error::Result,
    seals::{self, Input},
    settle::{WATCH_SECONDS, is_beaten},
    store::{
        self, Db,
        payments::{self, PaymentRow},
        rights::{self, RightRow, State, Which},
        unsettled,
    },
    wallet::Session,
};

/// What the chains say of all the transitions of a payment.
enum Outcome {
    Final,
    Undecided(Finding),
    /// With the transitions that will never be valid.
    Beaten(Finding, Vec<OpId>),
}

impl Session<'_> {
    /// Signs the closing, in place of any earlier one, and stores it. Nothing is sent.
    pub(crate) async fn sign(&mut self, payment: &mut PaymentRow) -> Result<()> {
        let (inputs, details) = (self.inputs_of(payment).await?, &payment.details);
        let outputs: Vec<_> = details
            .relative
            .iter()
            .map(|(output, script)| RelativeOutput { output: *output, script: script.clone() })
            .collect();
        let rights: Vec<_> = inputs.iter().map(Input::sealed).collect();
        let mut request = ClosingRequest::new(details.message, &rights);
        request.outputs = &outputs;
        (request.replaces, request.fee_rate) = (payment.closing.as_ref(), details.fee_rate);
        let closing = self.wallet.sealer(&details.network)?.sign(&request).await;
        payment.closing = Some(closing.map_err(self.wallet.node_error(&details.network))?);
        payment.status = PaymentStatus::Closing;
        self.wallet.reached(payment.id, Stage::Signed);
        self.store_closing(payment).await?;
        self.wallet.reached(payment.id, Stage::Committed);
        Ok(())
    }

    async fn store_closing(&mut self, payment: &PaymentRow) -> Result<()> {
        let mut tx = store::begin(&mut self.db).await?;
        payments::save(&mut tx, payment).await?;
        for (_, operation) in payment.operations() {
            for mut copy in unsettled::of(&mut tx, operation).await?.into_iter().filter(|copy| copy.own) {
                for spend in copy.consignment.spends_mut(0) {
                    spend.evidence =
                        payment.closing.iter().flat_map(|closing| closing.evidence.clone()).collect();
                }
                unsettled::replace(&mut tx, copy.number, &copy.consignment).await?;
            }
        }
        Ok(tx.commit().await?)
    }

    /// Sends a closing that has just been stored. The payment is made by now, so nothing here is an error.
    pub(crate) async fn launch(&mut self, mut payment: PaymentRow) -> Payment {
        let sent = self.broadcast(&payment).await;
        let written = self.write_file(&mut payment).await;
        payment.details.note = sent.as_ref().err().or(written.as_ref().err()).map(Error::to_string);
        // Only the note would be lost.
        let _ = payments::save(&mut self.db, &payment).await;
        Payment { stuck: sent.is_err(), ..Payment::of(&payment, self.wallet.now()) }
    }

    async fn broadcast(&mut self, payment: &PaymentRow) -> Result<()> {
        let (wallet, network) = (self.wallet, &payment.details.network);
        let closing = payment.closing.as_ref().ok_or(Error::UnknownPayment(payment.id))?;
        match &payment.details.relayer {
            Some(url) => wallet.relay(url, network, closing).await?,
            None => wallet.sealer(network)?.broadcast(closing).await.map_err(wallet.node_error(network))?,
        }
        wallet.reached(payment.id, Stage::Broadcast);
        Ok(())
    }

    /// Signs and sends a new closing. If that is refused the last one stands, so that fees do not climb.
    pub(crate) async fn replace_closing(
        &mut self,
        payment: &mut PaymentRow,
        before: PaymentRow,
    ) -> Result<()> {
        self.sign(payment).await?;
        let sent = self.broadcast(payment).await;
        if matches!(&sent, Err(Error::Node { cause, .. }) if !cause.is_transient()) {
            *payment = before;
            self.store_closing(payment).await?;
        }
        sent
    }

    /// Settles the payments of processes that died before they had stored a closing.
    pub(crate) async fn recover_unsigned(&mut self) -> Result<()> {
        for payment in payments::unfinished(&mut self.db).await? {
            if payment.status == PaymentStatus::Prepared {
                self.advance(payment.id, false).await?;
            }
        }
        Ok(())
    }

    /// Takes a payment as far as it can go now. Returns it, with why its closing could not be sent.
    pub(crate) async fn advance(&mut self, id: OpId, resend: bool) -> Result<(Payment, Option<NodeError>)> {
        let mut payment = payments::get(&mut self.db, id).await?;
        let (now, mut unsent) = (self.wallet.now(), None);
        if matches!(payment.status, PaymentStatus::Cancelled | PaymentStatus::Failed) {
            return Ok((Payment::of(&payment, now), None));
        }
        match self.outcome(&payment).await? {
            Outcome::Final => self.finish(&mut payment).await?,
            Outcome::Beaten(finding, void) => self.fail(&mut payment, &finding, &void).await?,
            Outcome::Undecided(finding) => {
                payment.details.note = Some(finding.reason.to_string());
                if payment.status == PaymentStatus::Final && finding.reason.code != NODE_UNAVAILABLE {
                    (payment.status, payment.details.final_at) = (PaymentStatus::Closing, None);
                    payment.details.file_final = false;
                }
                if payment.status == PaymentStatus::Prepared || (resend && payment.status.is_open()) {
                    unsent = match self.push(&mut payment).await {
                        Ok(()) => None,
                        Err(Error::Node { cause, .. }) => Some(cause),
                        Err(error @ Error::UnknownNetwork { .. }) => {
                            Some(NodeError::Local(error.to_string()))
                        }
                        Err(error) => return Err(error),
                    };
                    payment.details.note = unsent.as_ref().map(NodeError::to_string).or(payment.details.note);
                }
            }
        }
        payments::save(&mut self.db, &payment).await?;
        Ok((Payment { stuck: unsent.is_some(), ..Payment::of(&payment, now) }, unsent))
    }

    async fn outcome(&mut self, payment: &PaymentRow) -> Result<Outcome> {
        let (mut void, mut beaten, mut undecided, mut lost_own_seal) = (Vec::new(), None, None, false);
        for (commitment, operation) in payment.operations() {
            let Some(finding) = self.settle(commitment, operation).await?.finding else { continue };
            void.push(operation);
            if is_beaten(&finding) {
                lost_own_seal |= finding.operation == Some(operation);
                beaten.get_or_insert(finding);
            } else {
                undecided.get_or_insert(finding);
            }
        }
        // A rival that won an ancestor's seal leaves the closing, and the bystanders that it moves, alive.
        Ok(match (beaten, undecided.filter(|_| !lost_own_seal)) {
            (_, Some(finding)) => Outcome::Undecided(finding),
            (Some(finding), None) if void.contains(&payment.id) => Outcome::Beaten(finding, void),
            _ => Outcome::Final,
        })
    }

    /// Sends the closing again unless the chain has it. A payment with none is given up, unless a copy of
    /// the wallet has gone on with it.
    async fn push(&mut self, payment: &mut PaymentRow) -> Result<()> {
        let (inputs, network) = (self.inputs_of(payment).await?, &payment.details.network);
        let statuses = seals::statuses(&*self.wallet.sealer(network)?, &inputs).await;
        let statuses = statuses.map_err(self.wallet.node_error(network))?;
        let all = |wanted| statuses.iter().all(|status| *status == wanted);
        if payment.closing.is_none() {
            if all(SealStatus::Open) {
                *payment =
                    self.cancel(payment.id, "it was interrupted before its closing was stored").await?;
            }
            return Ok(());
        }
        if all(SealStatus::Closed) {
            return Ok(());
        }
        match self.broadcast(payment).await {
            // Its fee coins may have been spent since, or a reorg may have moved a relative seal.
            Err(Error::Node { cause: NodeError::Refused { .. } | NodeError::Local(_), .. })
                if all(SealStatus::Open) && payment.details.relayer.is_none() =>
            {
                self.replace_closing(payment, payment.clone()).await
            }
            sent => sent,
        }
    }

    async fn finish(&mut self, payment: &mut PaymentRow) -> Result<()> {
        let now = self.wallet.now();
        let final_at = *payment.details.final_at.get_or_insert(now);
        payment.details.note = None;
        if payment.status != PaymentStatus::Final {
            payment.status = PaymentStatus::Final;
            payments::save(&mut self.db, payment).await?;
            self.wallet.reached(payment.id, Stage::Final);
        }
        self.deliver(payment).await?;
        payment.watched =
            now < final_at.saturating_add(WATCH_SECONDS) || Payment::of(payment, now).undelivered;
        Ok(())
    }

    async fn fail(&mut self, payment: &mut PaymentRow, finding: &Finding, void: &[OpId]) -> Result<()> {
        payment.status = PaymentStatus::Failed;
        payment.details.note = Some(format!(
            "another copy of the wallet, or a delegate or owner, spent first: {}",
            finding.reason
        ));
        let mut tx = store::begin(&mut self.db).await?;
        let released = undo(&mut tx, payment, void, State::Pending).await?;
        tx.commit().await?;
        for right in released {
            self.settle(right.commitment, right.output.operation).await?;
        }
        Ok(())
    }

    /// Takes back a payment whose closing is not stored, and so was never sent.
    pub(crate) async fn cancel(&mut self, id: OpId, why: &str) -> Result<PaymentRow> {
        let mut tx = store::begin(&mut self.db).await?;
        let mut payment = payments::get(&mut tx, id).await?;
        if payment.closing.is_none() {
            (payment.status, payment.details.note) = (PaymentStatus::Cancelled, Some(why.into()));
            let void: Vec<_> = payment.operations().into_iter().map(|(_, operation)| operation).collect();
            undo(&mut tx, &mut payment, &void, State::Held).await?;
        }
        tx.commit().await?;
        Ok(payment)
    }

    async fn inputs_of(&mut self, payment: &PaymentRow) -> Result<Vec<Input>> {
        let spent = rights::select(&mut self.db, Which::SpentBy(payment.id)).await?;
        self.inputs(spent).await
    }
}

/// Ends a payment whose `void` transitions will never be valid, and returns its inputs to the wallet.
async fn undo(db: &mut Db, payment: &mut PaymentRow, void: &[OpId], state: State) -> Result<Vec<RightRow>> {
    payment.watched = false;
    payments::save(db, payment).await?;
    payments::remove_answers(db, payment.id).await?;
    for operation in void {
        rights::remove_outputs(db, *operation).await?;
        unsettled::remove_all(db, *operation).await?;
    }
    let inputs = rights::select(db, Which::SpentBy(payment.id)).await?;
    for right in &inputs {
        rights::update(db, &RightRow { state, spent_by: None, ..right.clone() }).await?;
    }
    Ok(inputs)
}
