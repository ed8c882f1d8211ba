//! What the wallet has.

use std::collections::{HashMap, hash_map::Entry};

use semel_core::{Commitment, Consignment, Genesis, NetworkId, OpId, OutputRef, PublicKey, Right, RightId};

use crate::{
    Error, Wallet,
    error::Result,
    reason::{BAD_REQUEST, NOT_HELD},
    store::{
        history,
        rights::{self, RightRow, State, Which},
    },
    wallet::Session,
};

/// A right that the wallet has or had, as of the last time that it looked at the chains.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct RightInfo {
    /// Its id.
    pub id: RightId,
    /// Its issuance.
    pub commitment: Commitment,
    /// The issuance's name. Untrusted text.
    pub name: String,
    /// Who issued it. Show this wherever the name is shown.
    pub issuer: PublicKey,
    /// Which output it is.
    pub output: OutputRef,
    /// The wallet's key for it.
    pub owner: PublicKey,
    /// How many units.
    pub amount: u64,
    /// The network of its seal.
    pub network: NetworkId,
    /// Whether it can be spent.
    pub status: RightStatus,
    /// Why not, unless the wallet's own payment spent it. It may quote a node.
    pub note: Option<String>,
    /// The wallet's payment that spent it.
    pub spent_by: Option<OpId>,
    /// Whether delegates can redeem it. Such a right is spent only when it is named.
    pub granted: bool,
}

/// Whether a right can be spent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RightStatus {
    /// Its history is accepted, and its seal is the wallet's own and open.
    Held,
    /// Something is not final or not known. It may never be held.
    Pending,
    /// It is gone.
    Spent,
}

impl RightStatus {
    /// The name that scripts see.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Held => "held",
            Self::Pending => "pending",
            Self::Spent => "spent",
        }
    }
}

impl RightInfo {
    pub(crate) fn new(right: RightRow, genesis: &Genesis) -> Self {
        Self {
            id: right.id(),
            commitment: right.commitment,
            name: genesis.terms().name.clone(),
            issuer: genesis.terms().issuer,
            output: right.output,
            owner: right.owner,
            amount: right.amount,
            network: right.network,
            status: match right.state {
                State::Held => RightStatus::Held,
                State::Pending => RightStatus::Pending,
                State::Spent | State::Lost | State::Abandoned => RightStatus::Spent,
            },
            note: right.note,
            spent_by: right.spent_by,
            granted: right.shared,
        }
    }
}

impl Wallet {
    /// Every right that is or was the wallet's, or may become so, oldest first. No node is asked.
    pub async fn rights(&self) -> Result<Vec<RightInfo>> {
        let mut db = self.reader().await?;
        let (mut terms, mut listed) = (HashMap::new(), Vec::new());
        for right in rights::select(&mut db, Which::All).await? {
            if right.delegated || !(right.credited || right.state.is_live()) {
                continue;
            }
            let genesis = match terms.entry(right.commitment) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(history::genesis(&mut db, right.commitment).await?),
            };
            listed.push(RightInfo::new(right, genesis));
        }
        Ok(listed)
    }

    /// The amount of an issuance that is held. No node is asked.
    pub async fn balance(&self, commitment: Commitment) -> Result<u64> {
        let live = rights::select(&mut self.reader().await?, Which::LiveOf(commitment)).await?;
        Ok(rights::total(live.iter().filter(|right| right.state == State::Held)))
    }

    /// Checks against the chains that a right is still held, and gives it as a [`Right`] signed by its owner.
    pub async fn right(&self, id: RightId) -> Result<Right> {
        let mut session = self.session().await?;
        let input = session.confirm_held(vec![id]).await?.pop().ok_or(Error::UnknownRight(id))?;
        let tip = session.tip_of(&input.right).await?;
        let (report, _) = session.judge(tip).await?;
        let holding = report.verdict.accepted().and_then(|accepted| accepted.holdings().first());
        let right = holding.and_then(|holding| holding.to_right(&input.signing_key(self)));
        right.ok_or_else(|| Error::NotHeld {
            right: id,
            reason: NOT_HELD.because("its history is not accepted now"),
        })
    }

    /// The full history that delivers a right to this wallet, as the wallet validated it. It gives no power
    /// to spend, and it does not show that the right is unspent.
    pub async fn export(&self, id: RightId) -> Result<Consignment> {
        let mut session = self.session().await?;
        let right = rights::get(&mut session.db, id).await?;
        let tip = session.tip_of(&right).await?;
        history::complete(&mut session.db, tip, &[]).await
    }

    /// Gives up a right, so that it no longer keeps the other rights on its seal from being spent.
    /// Closing that seal then destroys it.
    pub async fn abandon(&self, id: RightId) -> Result<()> {
        let mut session = self.session().await?;
        let right = rights::get(&mut session.db, id).await?;
        if !right.state.is_live() {
            return Err(BAD_REQUEST.because(format!("the right {id} is already gone")).into());
        }
        let note = Some("it was abandoned".into());
        rights::update(&mut session.db, &RightRow { state: State::Abandoned, note, ..right }).await
    }
}

impl Session<'_> {
    /// The validated operation that made a right, delivering that right.
    pub(crate) async fn tip_of(&mut self, right: &RightRow) -> Result<Consignment> {
        let tip =
            self.stored_tip(right.commitment, right.output.operation, std::slice::from_ref(right)).await?;
        tip.ok_or_else(|| Error::NotHeld {
            right: right.id(),
            reason: NOT_HELD.because("its history has not been accepted yet"),
        })
    }
}
