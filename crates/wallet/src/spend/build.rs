//! The transitions of one closing: the payment, and one for each bystander.

use semel_core::{
    ClosingTree, Consignment, Delivery, Draft, Genesis, Message, NetworkId, ProofScope, SecretKey, Step,
    Terms,
};
use semel_engine::{
    adapter::RelativeOutput,
    reason::{EXECUTION_PROOF_MISSING, NOT_DIVISIBLE, NOT_TRANSFERABLE},
};

use super::{Order, Purpose, choose::Chosen};
use crate::{
    Error, Wallet,
    error::Result,
    invoicing::FIRST_RELATIVE_OUTPUT,
    keys::KeyPath,
    seals::{Input, OwnSeal},
    store::{
        history,
        rights::{self, RightRow},
    },
    wallet::Session,
};

/// Signed transitions, each in a consignment that stops at its parents.
pub(super) struct Built {
    pub(super) main: Consignment,
    pub(super) carried: Vec<Consignment>,
    pub(super) message: Message,
    pub(super) relative: Vec<RelativeOutput>,
    /// The outputs that stay in the wallet.
    pub(super) kept: Vec<(RightRow, OwnSeal)>,
}

impl Built {
    pub(super) fn tips(&self) -> impl Iterator<Item = &Consignment> {
        std::iter::once(&self.main).chain(&self.carried)
    }
}

/// Makes the seals that one closing assigns to.
struct SealMaker<'a> {
    wallet: &'a Wallet,
    closing_on: &'a NetworkId,
    relative: Vec<RelativeOutput>,
}

impl SealMaker<'_> {
    /// A relative seal where the chain has them, since that needs no transaction of its own.
    async fn seal(&mut self, network: &NetworkId, path: KeyPath) -> Result<OwnSeal> {
        let (sealer, failed) = (self.wallet.sealer(network)?, self.wallet.node_error(network));
        let is_free = |number: &u32| self.relative.iter().all(|taken| taken.output != *number);
        let number = (FIRST_RELATIVE_OUTPUT..).find(is_free).filter(|_| network == self.closing_on);
        match number.map(|number| sealer.relative_seal(number)).transpose().map_err(&failed)?.flatten() {
            Some((new, output)) => {
                self.relative.push(output);
                Ok(OwnSeal::new(self.wallet, network, new, path, true))
            }
            None => Ok(OwnSeal::new(self.wallet, network, sealer.mint().await.map_err(failed)?, path, false)),
        }
    }
}

/// One transition before it is signed.
struct Outline<'a> {
    genesis: Genesis,
    inputs: Vec<(&'a Input, SecretKey)>,
    /// The outputs to the wallet's own seals, which follow those to payees.
    kept: Vec<(OwnSeal, u64)>,
    /// None for a bystander.
    purpose: Option<Purpose<'a>>,
}

impl Outline<'_> {
    fn payees(&self) -> &[(crate::Invoice, u64)] {
        if let Some(Purpose::Pay(payees)) = self.purpose { payees } else { &[] }
    }

    fn draft(&self) -> Result<Draft<'_>> {
        let mut draft = Draft::new(&self.genesis);
        for (Input { right, seal, .. }, key) in &self.inputs {
            draft = match self.purpose {
                Some(Purpose::Redeem { grant: Some(grant), .. }) => {
                    draft.spend_as_delegate(right.output, key, seal.seal.clone(), grant.to_bytes())
                }
                _ => draft.spend(right.output, key, seal.seal.clone()),
            };
        }
        for (invoice, amount) in self.payees() {
            draft = draft.pay(&invoice.payee, *amount)?;
        }
        for (seal, amount) in &self.kept {
            draft = draft.pay(&seal.payee(), *amount)?;
        }
        Ok(match self.purpose {
            Some(Purpose::Redeem { challenge, .. }) => draft.redeem(challenge.redemption()),
            _ => draft,
        })
    }

    fn delivery(&self) -> Delivery {
        match self.purpose {
            Some(Purpose::Redeem { .. }) => Delivery::Redemption,
            _ => Delivery::Outputs((0..self.payees().len().max(1) as u32).collect()),
        }
    }

    fn kept_by<'s>(&'s self, step: &'s Step) -> impl Iterator<Item = (RightRow, OwnSeal)> + 's {
        (self.payees().len() as u32..).zip(&self.kept).map(|(index, (seal, amount))| {
            let right = RightRow::pending(self.genesis.commitment(), step.id().output(index), *amount, seal);
            let note = Some("the wallet's own payment that made it is not final yet".into());
            (RightRow { credited: true, note, ..right }, seal.clone())
        })
    }
}

fn needs_proof(terms: &Terms, purpose: Option<Purpose>) -> bool {
    let redeems = matches!(purpose, Some(Purpose::Redeem { .. }));
    terms.rules.execution.as_ref().is_some_and(|rule| redeems || rule.scope != ProofScope::Redemptions)
}

/// A right that is not transferable stays under its key.
fn next_key(terms: &Terms, spent: &Input) -> KeyPath {
    if terms.rules.transferable { KeyPath::fresh() } else { spent.seal.path }
}

impl Wallet {
    pub(super) fn key_for(&self, order: &Order, input: &Input) -> SecretKey {
        if order.options.mandate.is_some() { self.identity_key() } else { input.signing_key(self) }
    }
}

impl Session<'_> {
    pub(super) async fn build(&mut self, order: &Order<'_>, chosen: &Chosen) -> Result<Built> {
        let wallet = self.wallet;
        let mut bystanders = Vec::new();
        for input in &chosen.bystanders {
            bystanders.push((history::genesis(&mut self.db, input.right.commitment).await?, input));
        }
        check_possible(order, chosen, &bystanders)?;

        let relative = order.invoices().filter_map(|invoice| invoice.relative.clone()).collect();
        let mut maker = SealMaker { wallet, closing_on: &chosen.network, relative };
        let mut outlines = vec![outline_payment(order, chosen, &mut maker).await?];
        // They move together, and away from the change, so that a gift of junk burdens only one payment.
        let mut refuge: Option<OwnSeal> = None;
        for (genesis, input) in bystanders {
            let path = next_key(genesis.terms(), input);
            let seal = match &refuge {
                Some(first) => first.beside(wallet, path),
                None => refuge.insert(maker.seal(&chosen.network, path).await?).clone(),
            };
            let (inputs, kept) = (vec![(input, input.signing_key(wallet))], vec![(seal, input.right.amount)]);
            outlines.push(Outline { genesis, inputs, kept, purpose: None });
        }

        let drafts = outlines.iter().map(Outline::draft).collect::<Result<Vec<_>>>()?;
        let tree = ClosingTree::of(drafts.iter().map(Draft::transition))?;
        let (mut tips, mut kept) = (Vec::new(), Vec::new());
        for (outline, draft) in outlines.iter().zip(drafts) {
            let mut step = draft.sign(&tree)?;
            if let Some(prover) = &order.options.prover
                && needs_proof(outline.genesis.terms(), outline.purpose)
            {
                let proof = prover.prove(outline.genesis.commitment(), step.id()).await;
                step.set_execution_proof(Some(proof.map_err(Error::Prover)?));
            }
            kept.extend(outline.kept_by(&step));
            tips.push(Consignment::new(outline.genesis.clone(), step.id(), [step], outline.delivery())?);
        }
        maker.relative.sort_by_key(|relative| relative.output);
        Ok(Built {
            main: tips.remove(0),
            carried: tips,
            message: tree.message(),
            relative: maker.relative,
            kept,
        })
    }
}

async fn outline_payment<'a>(
    order: &Order<'a>,
    chosen: &'a Chosen,
    maker: &mut SealMaker<'_>,
) -> Result<Outline<'a>> {
    let next_key =
        || chosen.inputs.first().map_or_else(KeyPath::fresh, |first| next_key(order.genesis.terms(), first));
    let mut kept = Vec::new();
    if let Purpose::Move { to, for_delegates } = order.purpose {
        kept.push((OwnSeal { shared: for_delegates, ..maker.seal(to, next_key()).await? }, order.amount));
    }
    let change = change(order, chosen);
    if change > 0 {
        kept.push((maker.seal(&chosen.network, next_key()).await?, change));
    }
    let inputs = chosen.inputs.iter().map(|input| (input, maker.wallet.key_for(order, input))).collect();
    Ok(Outline { genesis: order.genesis.clone(), inputs, kept, purpose: Some(order.purpose) })
}

fn change(order: &Order, chosen: &Chosen) -> u64 {
    rights::total(chosen.inputs.iter().map(|input| &input.right)).saturating_sub(order.amount)
}

/// The engine would find these too, but only after seals had been paid for.
fn check_possible(order: &Order, chosen: &Chosen, bystanders: &[(Genesis, &Input)]) -> Result<()> {
    let (terms, has_prover) = (order.genesis.terms(), order.options.prover.is_some());
    let splits = order.invoices().count() > 1 || change(order, chosen) > 0;
    let is_issuer = chosen.inputs.iter().all(|input| input.right.owner == terms.issuer);
    let unprovable = bystanders.iter().find(|(genesis, _)| !has_prover && needs_proof(genesis.terms(), None));
    let refusal = if !terms.rules.transferable && !is_issuer && matches!(order.purpose, Purpose::Pay(_)) {
        NOT_TRANSFERABLE.because("the terms let only the issuer pass this right on; it can still be redeemed")
    } else if !terms.rules.divisible && splits {
        NOT_DIVISIBLE.because("the terms allow only moving or redeeming one right whole")
    } else if !has_prover && needs_proof(terms, Some(order.purpose)) {
        EXECUTION_PROOF_MISSING.because("the terms ask for an execution proof here, and there is no prover")
    } else if let Some((_, bystander)) = unprovable {
        EXECUTION_PROOF_MISSING.because(format!(
            "the right {} is on the same seal and must move too, for which its terms ask for an execution proof; \
             give a prover, or abandon that right",
            bystander.right.id()
        ))
    } else if let Purpose::Move { to, .. } = order.purpose
        && !terms.networks.contains(to)
    {
        return Err(semel_core::BuildError::NetworkNotAllowed(to.clone()).into());
    } else {
        return Ok(());
    };
    Err(refusal.into())
}
