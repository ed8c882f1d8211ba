//! The ways to spend: pay invoices, move to another seal, redeem.

use std::collections::BTreeSet;

use semel_authority::Grant;
use semel_core::{Challenge, Commitment, Genesis, OpId, UseRules};
use semel_engine::reason::NETWORK_NOT_ALLOWED;
use semel_gate::{Answer, Gate};

use crate::{
    Error, Invoice, Payment, SpendOptions, Wallet,
    error::Result,
    reason::*,
    redeemer::TERMS_UNSEEN_MARK,
    spend::{Order, Purpose},
    store::{payments, rights},
};

impl Wallet {
    /// Pays each invoice its amount, all in one transition. It returns once the closing is stored, and sent
    /// if the node takes it; [`wait`](Self::wait) then sees it through.
    pub async fn send(
        &self,
        commitment: Commitment,
        payees: &[(Invoice, u64)],
        options: &SpendOptions,
    ) -> Result<Payment> {
        let genesis = self.terms(commitment).await?;
        let (mut amount, mut seals, mut outputs) = (0u64, BTreeSet::new(), BTreeSet::new());
        for (invoice, paid) in payees {
            self.check_invoice(&genesis, invoice, *paid)?;
            amount =
                amount.checked_add(*paid).ok_or_else(|| BAD_REQUEST.because("the amounts are too large"))?;
            if !seals.insert(invoice.payee.seal) {
                return Err(INVOICE_MISMATCH.because("one invoice is given twice").into());
            }
            if let Some(twin) = invoice.relative.as_ref().filter(|relative| !outputs.insert(relative.output))
            {
                let why = format!(
                    "two invoices both want output {} of the closing; pay them one by one",
                    twin.output
                );
                return Err(INVOICE_MISMATCH.because(why).into());
            }
        }
        self.spend(Order { genesis, amount, purpose: Purpose::Pay(payees), options }).await
    }

    /// Moves an amount to a fresh seal of this wallet on the network of this name, merging what it spends.
    pub async fn relocate(
        &self,
        commitment: Commitment,
        amount: u64,
        network: &str,
        options: &SpendOptions,
    ) -> Result<Payment> {
        let purpose = Purpose::Move { to: self.network_named(network)?, for_delegates: false };
        self.spend(Order { genesis: self.terms(commitment).await?, amount, purpose, options }).await
    }

    /// Uses up the amount that a redeemer's challenge asks for. The redeemer needs the payment's
    /// [consignment](Self::consignment).
    pub async fn redeem(&self, challenge: &Challenge, options: &SpendOptions) -> Result<Payment> {
        let grant = self.take_mandate(options).await?;
        let genesis = self.terms(challenge.commitment).await?;
        let has_rules = genesis.terms().use_rules != UseRules::default() || grant.is_some();
        if has_rules && challenge.audience.ends_with(TERMS_UNSEEN_MARK) {
            let why = "the redeemer made this challenge without seeing the terms' use rules, and would refuse \
                       the answer; give it the terms and ask for another";
            return Err(TERMS_UNSEEN.because(why).into());
        }
        if let Some(named) = crate::redeemer::grant_named_by(challenge)
            && named != grant.as_ref().map(|grant| grant.id().to_string()).as_deref()
        {
            let why = "the redeemer made this challenge for another grant, or for none; ask for another";
            return Err(CHALLENGE_MISMATCH.because(why).into());
        }
        let purpose = Purpose::Redeem { challenge, grant: grant.as_ref(), gate: None };
        self.spend(Order { genesis, amount: challenge.amount, purpose, options }).await
    }

    /// Asks a gate for a challenge and answers it. No seal closes unless the gate says that it lacks nothing
    /// else. Once the payment is final, [`token`](Self::token) collects what it bought.
    pub async fn redeem_at_gate(
        &self,
        url: &str,
        commitment: Commitment,
        amount: u64,
        scope: Option<&str>,
        options: &SpendOptions,
    ) -> Result<Payment> {
        let grant = self.take_mandate(options).await?;
        let (genesis, chain) = (self.terms(commitment).await?, grant.as_ref().map(Grant::to_bytes));
        let mut request = semel_gate::ChallengeRequest::new(&genesis, amount);
        (request.grant, request.scope) = (chain.as_deref(), scope);
        let offer = Gate::new(url)?.challenge(&request).await?;
        let purpose = Purpose::Redeem {
            challenge: offer.challenge(),
            grant: grant.as_ref(),
            gate: Some((url, &offer)),
        };
        self.spend(Order { genesis, amount, purpose, options }).await
    }

    /// Presents a redemption to its gate, with a receipt if asked. Asking again gives the same token.
    pub async fn token(&self, payment: OpId, receipt: bool) -> Result<Answer> {
        let consignment = self.consignment(payment).await?;
        let mut session = self.session().await?;
        let gate = payments::get(&mut session.db, payment).await?.details.gate;
        let (url, offer) =
            gate.ok_or_else(|| BAD_REQUEST.because(format!("payment {payment} was not made at a gate")))?;
        let first = consignment.steps().last().and_then(|step| step.transition().spent_rights().next());
        let first = rights::get(&mut session.db, first.ok_or(Error::UnknownPayment(payment))?).await?;
        let as_delegate = consignment
            .steps()
            .last()
            .is_some_and(|step| step.spends().iter().any(|spend| spend.authorization.grants().is_some()));
        let key =
            if as_delegate { self.identity_key() } else { session.input(first).await?.signing_key(self) };
        drop(session);

        let answer = Gate::new(&url)?.redeem(&offer, &consignment, &key, receipt).await?;
        if matches!(answer, Answer::Token(_)) {
            let mut session = self.session().await?;
            let mut row = payments::get(&mut session.db, payment).await?;
            row.details.token_collected = true;
            payments::save(&mut session.db, &row).await?;
        }
        Ok(answer)
    }

    fn check_invoice(&self, genesis: &Genesis, invoice: &Invoice, amount: u64) -> Result<()> {
        let refusal = if self.now() >= invoice.expires_at {
            INVOICE_EXPIRED.because("the invoice has expired; ask the payee for a new one")
        } else if !invoice.payee.owner.is_on_curve() {
            semel_engine::reason::INVALID_KEY.because("the invoice's key is not a point on its curve")
        } else if !genesis.terms().networks.contains(&invoice.payee.network) {
            let allowed: Vec<_> =
                genesis.terms().networks.iter().map(|network| self.name_of(network)).collect();
            NETWORK_NOT_ALLOWED.because(format!(
                "the invoice is on {}, and the terms allow only {}",
                self.name_of(&invoice.payee.network),
                allowed.join(", ")
            ))
        } else if let Some(wanted) = invoice.commitment.filter(|wanted| *wanted != genesis.commitment()) {
            INVOICE_MISMATCH.because(format!("the invoice asks for the issuance {wanted}"))
        } else if let Some(wanted) = invoice.amount.filter(|wanted| *wanted != amount) {
            INVOICE_MISMATCH.because(format!("the invoice asks for {wanted}, not {amount}"))
        } else if amount == 0 {
            BAD_REQUEST.because("every amount must be above zero")
        } else {
            return invoice.mailbox.iter().try_for_each(|mailbox| self.outbox_at(mailbox).map(drop));
        };
        Err(refusal.into())
    }
}
