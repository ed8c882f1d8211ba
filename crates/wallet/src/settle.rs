//! Brings what the wallet knows of one operation, and of the rights it made, up to date with the chains.

use semel_core::{Commitment, Consignment, Delivery, OpId, Step, codec::DecodeError};
use semel_engine::{
    Finding, Reason, Report, Verdict,
    adapter::SealStatus,
    reason::{NODE_UNAVAILABLE, SEAL_CLOSED_OTHERWISE, SEAL_CLOSED_OVER_NOTHING, STALE_STATE_ROOT},
};

use crate::{
    Error,
    error::Result,
    reason::*,
    seals,
    store::{
        self,
        history::{self, Size},
        rights::{self, RightRow, State, Which},
        unsettled,
    },
    wallet::Session,
};

/// How long sync goes on checking what looks finished, in case a reorg or a dropped transaction undoes it.
pub(crate) const WATCH_SECONDS: u64 = 14 * 24 * 60 * 60;
/// A history may fill all but this part of a size limit, so that its holder can still spend it.
const SPARE_ROOM: u64 = 10;

/// Where an operation stands.
#[derive(Default)]
pub(crate) struct Settled {
    /// Why its history is not accepted.
    pub(crate) finding: Option<Finding>,
    /// Why its rights are not held, where the history is accepted.
    pub(crate) unheld: Vec<(RightRow, Reason)>,
}

impl Settled {
    /// The failure of a node, which says nothing about any right.
    pub(crate) fn node_failure(&self) -> Option<&Reason> {
        let reasons = self.finding.iter().map(|finding| &finding.reason);
        reasons
            .chain(self.unheld.iter().map(|(_, reason)| reason))
            .find(|reason| reason.code == NODE_UNAVAILABLE)
    }

    pub(crate) fn reason_against(&self, right: &RightRow) -> Option<&Reason> {
        let own = self.unheld.iter().find(|(unheld, _)| unheld.output == right.output);
        self.finding.as_ref().map(|finding| &finding.reason).or(own.map(|(_, reason)| reason))
    }
}

/// Whether the chain has finally decided against the history. No other verdict lets the wallet give up.
pub(crate) fn is_beaten(finding: &Finding) -> bool {
    [SEAL_CLOSED_OTHERWISE, SEAL_CLOSED_OVER_NOTHING].contains(&finding.reason.code)
}

impl Session<'_> {
    /// Validates, skipping what the wallet has validated before. Returns the copy with refreshed evidence.
    pub(crate) async fn judge(&mut self, mut consignment: Consignment) -> Result<(Report, Consignment)> {
        let report = self.validate(&mut consignment).await?;
        if report.verdict.finding().is_none_or(|finding| finding.reason.code != STALE_STATE_ROOT) {
            return Ok((report, consignment));
        }
        let mut whole = history::complete(&mut self.db, consignment, &[]).await?;
        Ok((self.validate(&mut whole).await?, whole))
    }

    async fn validate(&mut self, consignment: &mut Consignment) -> Result<Report> {
        let known = history::known(&mut self.db, consignment).await?;
        Ok(self.wallet.networks.validate(consignment, &known, &self.wallet.config.options).await)
    }

    /// Validates an operation again, repairs its evidence, and updates the rights that it made.
    pub(crate) async fn settle(&mut self, commitment: Commitment, operation: OpId) -> Result<Settled> {
        let made = rights::select(&mut self.db, Which::MadeBy(operation)).await?;
        let (finding, is_void) = match self.stored_tip(commitment, operation, &made).await? {
            Some(tip) => {
                let (report, consignment) = self.judge(tip).await?;
                self.keep(&report, &consignment).await?;
                (report.verdict.finding().cloned(), report.verdict.finding().is_some_and(is_beaten))
            }
            None => self.judge_unsettled(operation).await?,
        };
        let Some(finding) = finding else {
            return Ok(Settled { finding: None, unheld: self.check_seals(operation).await? });
        };
        for right in made.iter().filter(|right| right.state.is_live() || right.state == State::Lost) {
            let state = if is_void { State::Lost } else { State::Pending };
            self.demote(right, state, &finding.reason).await?;
        }
        Ok(Settled { finding: Some(finding), unheld: Vec::new() })
    }

    /// The validated operation alone, stopping at its parents.
    pub(crate) async fn stored_tip(
        &mut self,
        commitment: Commitment,
        operation: OpId,
        made: &[RightRow],
    ) -> Result<Option<Consignment>> {
        let genesis = history::genesis(&mut self.db, commitment).await?;
        let step = history::step(&mut self.db, commitment, operation).await?;
        if step.is_none() && operation != genesis.id() {
            return Ok(None);
        }
        let delivery = match made {
            [] if step.as_ref().is_some_and(|step| step.transition().redemption.is_some()) => {
                Delivery::Redemption
            }
            [] => Delivery::Outputs(vec![0]),
            _ => Delivery::Outputs(made.iter().map(|right| right.output.index).collect()),
        };
        Ok(Some(Consignment::new(genesis, operation, step, delivery)?))
    }

    /// Stores an accepted history. Evidence that was validated is never replaced by any that was not.
    async fn keep(&mut self, report: &Report, consignment: &Consignment) -> Result<()> {
        let Some(accepted) = report.verdict.accepted() else { return Ok(()) };
        let mut tx = store::begin(&mut self.db).await?;
        history::add(&mut tx, consignment, accepted).await?;
        unsettled::remove_all(&mut tx, consignment.tip()).await?;
        Ok(tx.commit().await?)
    }

    /// Why no waiting copy is accepted, and whether none ever will be.
    async fn judge_unsettled(&mut self, operation: OpId) -> Result<(Option<Finding>, bool)> {
        let (mut waiting, mut dead) = (None, None);
        for copy in unsettled::of(&mut self.db, operation).await? {
            let (report, consignment) = self.judge(copy.consignment).await?;
            match &report.verdict {
                Verdict::Accepted(_) => {
                    self.keep(&report, &consignment).await?;
                    return Ok((None, false));
                }
                // Some nodes prove only their latest block, so a proof must be held until that is final.
                Verdict::Pending(finding) => {
                    let kept = if copy.own { consignment.stopping_at(|_| true)? } else { consignment };
                    unsettled::replace(&mut self.db, copy.number, &kept).await?;
                    waiting.get_or_insert_with(|| finding.clone());
                }
                Verdict::Rejected(finding) if copy.own && !is_beaten(finding) => {
                    waiting = Some(finding.clone())
                }
                Verdict::Rejected(finding) => dead = Some(finding.clone()),
            }
        }
        let is_void = waiting.is_none();
        let finding =
            waiting.or(dead).ok_or(Error::damaged(DecodeError::Invalid("reference to a transition")))?;
        Ok((Some(finding), is_void))
    }

    /// Holds those rights of an accepted operation whose seals are open. Returns the others.
    pub(crate) async fn check_seals(&mut self, operation: OpId) -> Result<Vec<(RightRow, Reason)>> {
        let mut unheld = Vec::new();
        for right in rights::select(&mut self.db, Which::MadeBy(operation)).await? {
            if !right.state.is_live() && right.state != State::Lost {
                continue;
            }
            match self.reason_not_held(&right).await? {
                None => {
                    let held = RightRow {
                        state: State::Held,
                        note: None,
                        credited: true,
                        watch_until: None,
                        ..right.clone()
                    };
                    self.change(&right, held).await?;
                }
                Some(reason) => {
                    let state = if reason.code.is_pending() { State::Pending } else { State::Lost };
                    self.demote(&right, state, &reason).await?;
                    unheld.push((right, reason));
                }
            }
        }
        Ok(unheld)
    }

    async fn reason_not_held(&mut self, right: &RightRow) -> Result<Option<Reason>> {
        let (wallet, network) = (self.wallet, self.wallet.name_of(&right.network));
        let input = [self.input(right.clone()).await?];
        if input[0].seal.relative && input[0].origin.is_none() {
            return Ok(Some(SEAL_FOREIGN.because(format!(
                "its seal was to be made by a closing on {network}, and it was not paid by one"
            ))));
        }
        if let Some(payment) = self.payment_closing(&input[0]).await? {
            return Ok(Some(SEAL_CLOSED.because(format!(
                "it came too late: payment {payment} of this wallet closes its seal on {network}, without it"
            ))));
        }
        let status = match wallet.sealer(&right.network) {
            Ok(sealer) => seals::statuses(&*sealer, &input).await.map_err(wallet.node_error(&right.network)),
            Err(error) => Err(error),
        };
        let status = match status {
            Ok(status) if status == [SealStatus::Missing] && wallet.is_finally_closed(&input[0]).await => {
                Ok(vec![SealStatus::Closed])
            }
            status => status,
        };
        Ok(match status.as_deref() {
            Err(error) => Some(NODE_UNAVAILABLE.because(format!("its seal cannot be looked up: {error}"))),
            Ok([SealStatus::Open]) if right.credited => None,
            Ok([SealStatus::Open]) => {
                let tip = self.stored_tip(right.commitment, right.output.operation, std::slice::from_ref(right));
                let tip = tip.await?.ok_or(Error::UnknownRight(right.id()))?;
                self.lack_of_room(tip, true).await?
            }
            Ok([SealStatus::Closed]) => Some(SEAL_CLOSED.because(format!(
                "its seal on {network} is already closed, and not by a payment in this wallet; {} has spent it",
                if right.shared { "the owner or a delegate" } else { "another copy of the wallet" }
            ))),
            Ok([SealStatus::Missing]) => Some(SEAL_MISSING.because(format!(
                "{network} has no such open seal: another copy of the wallet has spent it, or the transaction \
                 that made it is not on the chain"
            ))),
            Ok(_) => Some(SEAL_FOREIGN.because(format!("someone else can close its seal on {network}"))),
        })
    }

    /// Why the full history behind `tip`, which stops at its parents, is too large.
    pub(crate) async fn lack_of_room(&mut self, tip: Consignment, to_spare: bool) -> Result<Option<Reason>> {
        let limits = &self.wallet.config.limits;
        let room = |limit: usize| limit as u64 - if to_spare { limit as u64 / SPARE_ROOM } else { 0 };
        let (most_operations, most_bytes) = (room(limits.operations), room(limits.consignment_bytes));
        let fits = |size: Size| size.steps < most_operations && size.bytes <= most_bytes;

        let own = Size { steps: 0, bytes: tip.to_bytes().len() as u64 };
        let own = tip.steps().iter().map(Size::of).fold(own, Size::plus);
        let behind = history::sizes(&mut self.db, tip.roots().collect()).await?;
        if fits(behind.into_values().fold(own, Size::plus)) {
            return Ok(None);
        }
        let whole = history::complete(&mut self.db, tip, &[]).await?;
        let size = Size { steps: whole.steps().len() as u64, bytes: whole.to_bytes().len() as u64 };
        if let Some(id) = whole.steps().last().map(Step::id) {
            history::set_size(&mut self.db, id, size).await?;
        }
        Ok((!fits(size)).then(|| {
            NO_ROOM.because(format!(
                "the full history has {} operations in {} bytes, and there is room for {most_operations} in \
                 {most_bytes}; such a right can only be redeemed by its last holder",
                size.steps + 1,
                size.bytes
            ))
        }))
    }

    async fn demote(&mut self, right: &RightRow, state: State, reason: &Reason) -> Result<()> {
        let now = self.wallet.now();
        let (state, watch_until) = match (right.state, state) {
            (State::Held | State::Lost, _) if reason.code == NODE_UNAVAILABLE => return Ok(()),
            (State::Lost, State::Lost) => (state, right.watch_until.filter(|until| now < *until)),
            (_, State::Lost) => (state, Some(now.saturating_add(WATCH_SECONDS))),
            _ => (state, None),
        };
        self.change(right, RightRow { state, watch_until, note: Some(reason.to_string()), ..right.clone() })
            .await
    }

    async fn change(&mut self, before: &RightRow, after: RightRow) -> Result<()> {
        if *before == after { Ok(()) } else { rights::update(&mut self.db, &after).await }
    }
}
