//! Asking for a redemption, and honouring it once.

use std::time::Duration;

use semel_authority::{Context, Decision, Grant, Request, Revocations, check_use};
use semel_core::{Challenge, Commitment, Consignment, Genesis, Hash, UseRules};
use semel_engine::{Reason, Redeemed, Report};

use crate::{
    Error, Wallet,
    error::Result,
    reason::*,
    store::{
        self, history,
        requests::{self, ChallengeRow},
    },
};

const DEFAULT_LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);

// A wallet's audience says what was checked, so that a holder can tell before it closes a seal whether its
// answer would be refused.
const AUDIENCE: &str = "semel:wallet:";
const GRANT_MARK: &str = "#grant=";
pub(crate) const TERMS_UNSEEN_MARK: &str = "#terms-unseen";

/// What a redeemer asks for, and what it knows of the use.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ChallengeRequest {
    /// The issuance wanted.
    pub commitment: Commitment,
    /// How many units.
    pub amount: u64,
    /// How long an answer is honoured. The default is a day.
    pub lifetime: Duration,
    /// The terms, if the wallet has not seen them. Without them it can only take rights with no use rules.
    pub terms: Option<Genesis>,
    /// The grant of the delegate that will answer.
    pub grant: Option<Grant>,
    /// What the right is being used for.
    pub request: Request,
    /// What the redeemer itself knows. The value defaults to the amount.
    pub context: Context,
    /// The grants that it no longer honours.
    pub revocations: Revocations,
}

impl ChallengeRequest {
    /// For an owner, and no stated use.
    pub fn new(commitment: Commitment, amount: u64) -> Self {
        Self {
            commitment,
            amount,
            lifetime: DEFAULT_LIFETIME,
            terms: None,
            grant: None,
            request: Request::Unstated,
            context: Context::default(),
            revocations: Revocations::default(),
        }
    }
}

/// What became of a redemption that was presented to the wallet.
#[derive(Debug, Clone)]
#[non_exhaustive]
#[must_use]
pub struct Honoured {
    /// The engine's report on the history alone.
    pub report: Report,
    /// The consignment, with its evidence refreshed.
    pub consignment: Consignment,
    /// The redemption, if it is to be served now. It is already recorded. Otherwise, why not:
    /// [`ALREADY_REDEEMED`] marks a repeat, and a pending code means that it may be presented again.
    pub outcome: Result<Redeemed, Reason>,
}

/// For a wallet's challenge, the id of the grant that it was made for. None for any other redeemer's.
pub(crate) fn grant_named_by(challenge: &Challenge) -> Option<Option<&str>> {
    Some(challenge.audience.strip_prefix(AUDIENCE)?.split_once(GRANT_MARK).map(|(_, id)| id))
}

impl Wallet {
    /// Checks the use rules and any grant, and makes a fresh challenge that names this wallet as its audience.
    pub async fn challenge(&self, asked: &ChallengeRequest) -> Result<Challenge> {
        if asked.amount == 0 {
            return Err(BAD_REQUEST.because("the amount must be above zero").into());
        }
        let mut session = self.session().await?;
        if let Some(genesis) = &asked.terms {
            let check = genesis.signature_check();
            if genesis.commitment() != asked.commitment || !check.key.verify(&check.digest, &check.signature)
            {
                return Err(BAD_REQUEST
                    .because("the terms given are not the signed terms of this issuance")
                    .into());
            }
            history::add_genesis(&mut session.db, genesis).await?;
        }
        let (now, grant_id) = (self.now(), asked.grant.as_ref().map(|grant| grant.id().to_string()));
        let mark = match history::genesis(&mut session.db, asked.commitment).await {
            Ok(genesis) => {
                self.check_one_kind(genesis.terms())?;
                allow(&genesis.terms().use_rules, asked, now)?;
                grant_id.as_ref().map(|id| format!("{GRANT_MARK}{id}")).unwrap_or_default()
            }
            Err(Error::UnknownIssuance(_))
                if grant_id.is_none() && matches!(asked.request, Request::Unstated) =>
            {
                TERMS_UNSEEN_MARK.into()
            }
            Err(Error::UnknownIssuance(_)) => {
                return Err(TERMS_UNSEEN
                    .because("a grant or a use can only be checked against the terms")
                    .into());
            }
            Err(error) => return Err(error),
        };
        let challenge = Challenge {
            commitment: asked.commitment,
            amount: asked.amount,
            audience: format!("{AUDIENCE}{}{mark}", self.identity()),
            nonce: Hash::new(rand::random()),
            honoured_until: now.saturating_add(asked.lifetime.as_secs()),
        };
        requests::add_challenge(&mut session.db, &challenge, grant_id).await?;
        Ok(challenge)
    }

    /// Validates a redemption, checks that it answers a challenge of this wallet, and records it.
    pub async fn honour(&self, consignment: Consignment) -> Result<Honoured> {
        let mut session = self.session().await?;
        let (report, consignment) = session.judge(consignment).await?;
        let redemption = consignment.steps().last().and_then(|step| step.transition().redemption.as_ref());
        let asked = match redemption {
            Some(redemption) => requests::challenge(&mut session.db, redemption.challenge).await?,
            None => None,
        };
        let outcome = self.decide(&report, consignment.genesis(), asked);
        if let (Ok(redeemed), Some(accepted)) = (&outcome, report.verdict.accepted()) {
            let mut tx = store::begin(&mut session.db).await?;
            history::add(&mut tx, &consignment, accepted).await?;
            if !requests::honour(&mut tx, redeemed.redemption().challenge, redeemed.transition()).await? {
                return Err(CHALLENGE_USED.because("the challenge has just been answered").into());
            }
            tx.commit().await?;
        }
        Ok(Honoured { report, consignment, outcome })
    }

    fn decide(
        &self,
        report: &Report,
        genesis: &Genesis,
        asked: Option<ChallengeRow>,
    ) -> Result<Redeemed, Reason> {
        let unknown =
            || UNKNOWN_CHALLENGE.because("it is not a redemption that answers a challenge of this wallet");
        match report.verdict.finding() {
            Some(finding) if asked.is_some() || !finding.reason.code.is_pending() => {
                return Err(finding.reason.clone());
            }
            _ => {}
        }
        let redeemed = report.verdict.accepted().and_then(|accepted| accepted.redeemed());
        let (redeemed, ChallengeRow { challenge, grant_id, honoured }) =
            redeemed.zip(asked).ok_or_else(unknown)?;
        let presented =
            redeemed.grants().map(|chain| Grant::from_bytes(chain).map(|grant| grant.id().to_string()));
        self.check_one_kind(genesis.terms())?;

        if redeemed.commitment() != challenge.commitment || *redeemed.redemption() != challenge.redemption() {
            Err(CHALLENGE_MISMATCH
                .because(format!("the challenge asked for {} of {}", challenge.amount, challenge.commitment)))
        } else if presented.transpose().ok() != Some(grant_id) {
            Err(CHALLENGE_MISMATCH.because("it does not carry the grant that the challenge was made for"))
        } else if challenge.audience.ends_with(TERMS_UNSEEN_MARK)
            && genesis.terms().use_rules != UseRules::default()
        {
            Err(TERMS_UNSEEN.because("the terms have use rules, which the challenge was made without"))
        } else if honoured == Some(redeemed.transition()) {
            Err(ALREADY_REDEEMED.because("this redemption has already been honoured"))
        } else if let Some(other) = honoured {
            Err(CHALLENGE_USED.because(format!("the redemption {other} has already answered its challenge")))
        } else if self.now() > challenge.honoured_until {
            Err(CHALLENGE_EXPIRED.because("its challenge is no longer honoured"))
        } else {
            Ok(redeemed.clone())
        }
    }
}

fn allow(rules: &UseRules, asked: &ChallengeRequest, now: u64) -> Result<()> {
    let mut context = asked.context.clone();
    context.value.get_or_insert(asked.amount);
    match check_use(rules, asked.grant.as_ref(), &asked.request, now, &context, &asked.revocations) {
        Decision::Allow(_) => Ok(()),
        Decision::Deny(denial) => Err(Error::Denied(Box::new(denial))),
        Decision::StepUp(step_up) => Err(Error::StepUp(Box::new(step_up))),
    }
}
