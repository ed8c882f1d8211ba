//! Letting others redeem a right, and redeeming another's.

use std::{fmt, str::FromStr};

use semel_authority::{Grant, GrantSpec};
use semel_core::{
    Commitment, Consignment, Delivery, Limits, NetworkId, RightId, Seal,
    codec::{DecodeError, Reader, Writer},
    text,
};
use semel_engine::{
    adapter::{Enforcement, SealKey},
    reason::{DELEGATION_NOT_ALLOWED, INVALID_GRANT},
};
use zeroize::Zeroizing;

use crate::{
    Error, Payment, SpendOptions, Wallet,
    error::Result,
    keys::KeyPath,
    reason::BAD_REQUEST,
    seals::OwnSeal,
    spend::{Order, Purpose},
    store::{
        self, history,
        rights::{self, RightRow},
    },
};

const VERSION: u64 = 1;
const KIND: &str = "mandate";

/// All that a delegate needs to redeem one right: its grant, the right's history, and the right's seal.
///
/// As text it is a `semel:grant:` line and a `semel:mandate:` line. Keep it secret: only the grant's audience
/// can redeem with it, but anyone who has it can waste the right.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mandate {
    /// The grant. A sub-delegate puts its longer chain here.
    pub grant: Grant,
    history: Consignment,
    seal: Seal,
    key: SealKey,
}

impl Mandate {
    /// The history that delivers the right to its owner. A redeemer may be shown it.
    pub fn history(&self) -> &Consignment {
        &self.history
    }

    pub(crate) fn right(&self) -> Option<RightId> {
        let Delivery::Outputs(outputs) = self.history.delivery() else { return None };
        Some(self.history.tip().output(*outputs.first()?).right_id(&self.history.genesis().commitment()))
    }
}

impl fmt::Display for Mandate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = Writer::new();
        self.seal.write(out.number(VERSION)).bytes(self.key.as_bytes()).raw(&self.history.to_bytes());
        write!(f, "{}\n{}", self.grant, *Zeroizing::new(text::to_line(KIND, &Zeroizing::new(out.finish()))))
    }
}

impl FromStr for Mandate {
    type Err = DecodeError;

    fn from_str(pasted: &str) -> Result<Self, DecodeError> {
        let limits = Limits::default();
        Reader::whole(&Zeroizing::new(text::from_line(KIND, pasted)?), |input| {
            input.version(VERSION)?;
            Ok(Self {
                seal: Seal::read(input, &limits)?,
                key: SealKey::new(input.bytes(limits.size())?),
                history: Consignment::from_bytes(input.rest(), &limits)?,
                grant: pasted.parse().map_err(|_| DecodeError::Invalid("grant"))?,
            })
        })
    }
}

impl Wallet {
    /// Moves an amount to a seal of its own, whose key can be handed to delegates. Once that payment is
    /// final, its first output is the right to make [mandates](Self::mandate) for.
    ///
    /// The seal must be a nullifier. With no network named, the first such that the terms allow is used.
    pub async fn set_aside(
        &self,
        commitment: Commitment,
        amount: u64,
        network: Option<&str>,
        options: &SpendOptions,
    ) -> Result<Payment> {
        let genesis = self.terms(commitment).await?;
        let to = match network {
            Some(name) => Some(self.network_named(name)?).filter(|network| self.has_nullifiers(network)),
            None => genesis.terms().networks.iter().find(|network| self.has_nullifiers(network)),
        };
        let why = "only a right on a network whose seals are nullifiers, as Ethereum's are, can be granted";
        let to = &to.ok_or_else(|| DELEGATION_NOT_ALLOWED.because(why))?.clone();
        self.spend(Order { genesis, amount, purpose: Purpose::Move { to, for_delegates: true }, options })
            .await
    }

    /// Lets the audience of `spec` redeem a right that was [set aside](Self::set_aside). Of all its
    /// delegates only one can succeed, and none once the owner has spent it.
    pub async fn mandate(&self, right: RightId, spec: GrantSpec) -> Result<Mandate> {
        let mut session = self.session().await?;
        let input = session.confirm_held(vec![right]).await?.pop().ok_or(Error::UnknownRight(right))?;
        if !input.seal.shared || input.right.delegated {
            return Err(BAD_REQUEST
                .because(format!("the right {right} was not set aside for delegates"))
                .into());
        }
        let grant = Grant::for_right(&input.signing_key(self), right, spec, &mut rand::rng())
            .map_err(|error| BAD_REQUEST.because(format!("the grant cannot be made: {error}")))?;
        let tip = session.tip_of(&input.right).await?;
        let history = history::complete(&mut session.db, tip, &[]).await?;
        Ok(Mandate { grant, history, seal: input.seal.seal, key: input.seal.key })
    }

    /// Validates the mandate among `options`, if there is one, and stores its right apart from the wallet's own.
    pub(crate) async fn take_mandate(&self, options: &SpendOptions) -> Result<Option<Grant>> {
        let Some(mandate) = &options.mandate else { return Ok(None) };
        let mut session = self.session().await?;
        let (report, consignment) = session.judge(mandate.history.clone()).await?;
        if let Some(finding) = report.verdict.finding() {
            return Err(Error::Invalid(Box::new(finding.clone())));
        }
        let accepted = report.verdict.accepted();
        let held = accepted.and_then(|accepted| Some((accepted, accepted.holdings().first()?)));
        let held = held.filter(|(_, held)| held.assignment().seal == mandate.seal.conceal(held.network()));
        let (accepted, held) =
            held.ok_or_else(|| BAD_REQUEST.because("the mandate's seal is not its right's"))?;
        let audience = mandate.grant.check_right(&held.assignment().owner, &held.right_id());
        let audience = audience.map_err(|denial| Error::Denied(Box::new(denial)))?;
        if audience != self.identity() {
            let why =
                format!("the grant is for the key {audience}, and this wallet's is {}", self.identity());
            return Err(INVALID_GRANT.because(why).into());
        }
        if !self.has_nullifiers(held.network()) {
            return Err(DELEGATION_NOT_ALLOWED.because("the mandate's seal is not a nullifier").into());
        }

        let seal = OwnSeal {
            network: held.network().clone(),
            owner: held.assignment().owner,
            spot: held.assignment().seal,
            relative: false,
            shared: true,
            path: KeyPath::Identity,
            seal: mandate.seal.clone(),
            key: mandate.key.clone(),
        };
        let right = RightRow::pending(held.commitment(), held.output(), held.assignment().amount, &seal);
        let mut tx = store::begin(&mut session.db).await?;
        history::add(&mut tx, &consignment, accepted).await?;
        store::seals::add(&mut tx, &self.keys, &seal).await?;
        rights::add(&mut tx, &RightRow { delegated: true, credited: true, ..right }).await?;
        tx.commit().await?;
        Ok(Some(mandate.grant.clone()))
    }

    fn has_nullifiers(&self, network: &NetworkId) -> bool {
        let verifier =
            self.networks.get(network).and_then(|followed| followed.network.offline_verifier().ok());
        verifier.is_some_and(|verifier| verifier.enforcement() == Enforcement::Cryptographic)
    }
}
