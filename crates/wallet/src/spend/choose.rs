//! Which rights a payment spends, and which others must move because they share a seal.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
};

use semel_core::{Hash, NetworkId, PublicKey, RightId, Terms};
use semel_engine::{
    adapter::{SealedRight, Sealer},
    reason::{MIXED_INPUT_NETWORKS, NOT_DIVISIBLE},
};

use super::{Order, Purpose};
use crate::{
    Error,
    error::Result,
    reason::*,
    seals::Input,
    store::{
        payments, requests,
        rights::{self, RightRow, State, Which},
    },
    wallet::Session,
};

/// Rights that are held at this moment, with open seals.
pub(super) struct Chosen {
    pub(super) network: NetworkId,
    pub(super) inputs: Vec<Input>,
    /// The other rights on the inputs' seals.
    pub(super) bystanders: Vec<Input>,
}

impl Session<'_> {
    pub(super) async fn choose(&mut self, order: &Order<'_>) -> Result<Chosen> {
        let required = self.required_network(order)?;
        let (inputs, bystanders) = match self.named_rights(order).await? {
            Some(named) => {
                check_named(order, &named, required.as_ref())?;
                let bystanders = self.bystanders(&named).await?;
                (named, bystanders)
            }
            None => self.pick(order, required.as_ref()).await?,
        };
        let network = inputs.first().ok_or_else(|| BAD_REQUEST.because("nothing is spent"))?.network.clone();
        let mut all = self.confirm_held(inputs.iter().map(RightRow::id).chain(bystanders).collect()).await?;
        Ok(Chosen { network, bystanders: all.split_off(inputs.len()), inputs: all })
    }

    /// Checks the rights' histories and seals against the chains. One that fails is demoted.
    pub(crate) async fn confirm_held(&mut self, ids: Vec<RightId>) -> Result<Vec<Input>> {
        let (mut settled, mut confirmed) = (BTreeMap::new(), Vec::new());
        for id in ids {
            let before = rights::get(&mut self.db, id).await?;
            let operation = match settled.entry(before.output.operation) {
                Entry::Occupied(done) => done.into_mut(),
                Entry::Vacant(new) => {
                    new.insert(self.settle(before.commitment, before.output.operation).await?)
                }
            };
            let right = rights::get(&mut self.db, id).await?;
            let reason = match (right.state, right.spent_by) {
                (_, Some(payment)) => Some(NOT_HELD.because(format!("payment {payment} has spent it"))),
                (State::Abandoned, _) => Some(NOT_HELD.because("it was abandoned")),
                _ => operation.reason_against(&right).cloned(),
            };
            if let Some(reason) = reason {
                return Err(Error::NotHeld { right: id, reason });
            }
            confirmed.push(self.input(right).await?);
        }
        Ok(confirmed)
    }

    /// The network that the inputs must be on. A relative seal is made by a closing on its own network.
    fn required_network(&self, order: &Order) -> Result<Option<NetworkId>> {
        let from = order.options.from.as_deref().map(|name| self.wallet.network_named(name)).transpose()?;
        let relative = order.invoices().filter(|invoice| invoice.relative.is_some());
        let mut networks: BTreeSet<_> = relative.map(|invoice| &invoice.payee.network).chain(from).collect();
        let required = networks.pop_first();
        if !networks.is_empty() {
            let why = "an invoice for a relative seal can only be paid from rights on its own network";
            return Err(INVOICE_MISMATCH.because(why).into());
        }
        Ok(required.cloned())
    }

    async fn named_rights(&mut self, order: &Order<'_>) -> Result<Option<Vec<RightRow>>> {
        let mandated = order.options.mandate.as_ref().and_then(|mandate| mandate.right());
        let ids: BTreeSet<_> = order.options.rights.iter().copied().chain(mandated).collect();
        let mut named = Vec::new();
        for id in ids {
            let right = rights::get(&mut self.db, id).await?;
            if right.delegated && mandated != Some(id) {
                return Err(Error::UnknownRight(id));
            }
            named.push(right);
        }
        Ok(Some(named).filter(|named| !named.is_empty()))
    }

    /// Passes over rights whose seals cannot be closed now, and names the obstacle if no others will do.
    async fn pick(
        &mut self,
        order: &Order<'_>,
        required: Option<&NetworkId>,
    ) -> Result<(Vec<RightRow>, Vec<RightId>)> {
        let mut live = rights::select(&mut self.db, Which::LiveOf(order.genesis.commitment())).await?;
        live.retain(|right| !right.shared);
        let allowed = |right: &&RightRow| required.is_none_or(|network| right.network == *network);
        let mut usable: Vec<_> =
            live.iter().filter(allowed).filter(|right| right.state == State::Held).collect();
        let mut obstacle = None;
        while let Some(inputs) = select(order, &usable) {
            match self.bystanders(&inputs).await {
                Ok(bystanders) => return Ok((inputs, bystanders)),
                Err(Error::NotHeld { right, reason }) => {
                    usable.retain(|usable| usable.id() != right);
                    obstacle.get_or_insert(Error::NotHeld { right, reason });
                }
                Err(error) => return Err(error),
            }
        }
        if let Some(obstacle) = obstacle {
            return Err(obstacle);
        }

        for payment in payments::unfinished(&mut self.db).await? {
            let operations = payment.operations();
            let is_change =
                |right: &&RightRow| operations.iter().any(|(_, id)| *id == right.output.operation);
            usable.extend(live.iter().filter(allowed).filter(is_change));
            if select(order, &usable).is_some() {
                return Err(Error::AwaitsChange { needed: order.amount, payment: payment.id });
            }
        }
        live.retain(|right| right.state == State::Held);
        Err(self.explain_shortfall(order, &live, required.is_some()))
    }

    fn explain_shortfall(&self, order: &Order, held: &[RightRow], network_is_fixed: bool) -> Error {
        let (needed, spendable) = (order.amount, rights::total(held));
        if spendable < needed {
            return Error::TooLittle { needed, spendable };
        }
        let rules = &order.genesis.terms().rules;
        let rule = if !rules.divisible {
            "the terms allow only spending one right whole"
        } else if network_is_fixed {
            "its inputs must be on the network that was asked for, or that of the invoice's relative seal"
        } else if rules.transferable {
            "its inputs must all be on one network"
        } else {
            "its inputs must all be on one network, and under one key where a right is not transferable"
        };
        let describe = |amount, network| format!("{amount} on {}", self.wallet.name_of(network));
        let holdings = match rules.divisible {
            true => (groups(order.genesis.terms(), &Vec::from_iter(held)).into_iter())
                .map(|((network, _), group)| describe(rights::total(group), network))
                .collect(),
            false => held.iter().map(|right| describe(right.amount, &right.network)).collect(),
        };
        Error::Scattered { needed, rule, holdings }
    }

    /// The other rights that closing these seals would move. [`Error::NotHeld`] names an input whose seal
    /// cannot be closed without destroying something.
    async fn bystanders(&mut self, inputs: &[RightRow]) -> Result<Vec<RightId>> {
        let mut found = Vec::new();
        for input in self.inputs(inputs.into()).await? {
            let sealer = self.wallet.sealer(&input.seal.network)?;
            let place = self.place(&*sealer, &input.seal.network, &input.sealed())?;
            let reserved =
                |why: String| Error::NotHeld { right: input.right.id(), reason: SEAL_RESERVED.because(why) };

            let mut newcomer = input.sealed();
            newcomer.right = RightId(Hash::ZERO);
            let closes_for_all = self.place(&*sealer, &input.seal.network, &newcomer)? == place;
            if !closes_for_all {
                continue;
            }
            // Each payment to a relative invoice makes a seal of its own.
            if let Some(row) =
                requests::invoice(&mut self.db, input.right.seal).await?.filter(|_| !input.seal.relative)
                && self.wallet.describe_invoice(&mut self.db, row).await?.status.awaits_payment()
            {
                let invoice = input.right.seal;
                return Err(reserved(format!(
                    "its seal backs the invoice {invoice}, which is not paid as it asked"
                )));
            }
            for mut neighbour in rights::select(&mut self.db, Which::OnSpot(input.seal.spot)).await? {
                let id = neighbour.id();
                if found.contains(&id) || inputs.iter().any(|input| input.id() == id) {
                    continue;
                }
                // The closing that it was lost to may have been dropped or cancelled since.
                if neighbour.state == State::Lost {
                    let settled = self.settle(neighbour.commitment, neighbour.output.operation).await?;
                    if let Some(failure) = settled.node_failure() {
                        let why = format!("the right {id} on the same seal cannot be checked: {failure}");
                        return Err(reserved(why));
                    }
                    neighbour = rights::get(&mut self.db, id).await?;
                }
                if !neighbour.state.is_live() {
                    continue;
                }
                if neighbour.state == State::Pending {
                    return Err(reserved(format!("the right {id} on the same seal is still pending")));
                }
                let neighbour = self.input(neighbour).await?;
                if self.place(&*sealer, &input.seal.network, &neighbour.sealed())? == place {
                    found.push(id);
                }
            }
        }
        Ok(found)
    }

    fn place(&self, sealer: &dyn Sealer, network: &NetworkId, right: &SealedRight) -> Result<Vec<u8>> {
        sealer.place(right).map_err(self.wallet.node_error(network))
    }
}

fn check_named(order: &Order, named: &[RightRow], required: Option<&NetworkId>) -> Result<()> {
    let total = rights::total(named);
    let mut networks: BTreeSet<_> = named.iter().map(|right| &right.network).chain(required).collect();
    networks.pop_first();
    if let Some(right) = named.iter().find(|right| right.commitment != order.genesis.commitment()) {
        Err(BAD_REQUEST.because(format!("the right {} belongs to another issuance", right.id())).into())
    } else if !networks.is_empty() {
        let why = "the rights, and any relative seal that they pay, must all be on one network";
        Err(MIXED_INPUT_NETWORKS.because(why).into())
    } else if total < order.amount {
        Err(Error::TooLittle { needed: order.amount, spendable: total })
    } else if order.options.mandate.is_some() && (total != order.amount || named.len() > 1) {
        Err(NOT_DIVISIBLE
            .because(format!("a delegate may only redeem its one right whole, which is {total}"))
            .into())
    } else {
        Ok(())
    }
}

type Groups<'r> = BTreeMap<(&'r NetworkId, Option<PublicKey>), Vec<&'r RightRow>>;

/// The rights that one transition may spend together.
fn groups<'r>(terms: &Terms, rights: &[&'r RightRow]) -> Groups<'r> {
    let mut groups = Groups::new();
    for right in rights {
        let key = Some(right.owner).filter(|_| !terms.rules.transferable);
        groups.entry((&right.network, key)).or_default().push(right);
    }
    groups
}

/// The fewest rights that cover the amount, and of those the ones that leave the least change.
fn select(order: &Order, usable: &[&RightRow]) -> Option<Vec<RightRow>> {
    let terms = order.genesis.terms();
    let cover = |mut group: Vec<&RightRow>| {
        if !terms.rules.divisible {
            return group
                .into_iter()
                .find(|right| right.amount == order.amount)
                .map(|right| vec![right.clone()]);
        }
        group.sort_by_key(|right| Reverse(right.amount));
        let (mut inputs, mut missing) = (Vec::new(), order.amount);
        for (position, largest) in group.iter().enumerate() {
            if largest.amount >= missing {
                inputs.push((*group[position..].iter().rfind(|right| right.amount >= missing)?).clone());
                return Some(inputs);
            }
            missing -= largest.amount;
            inputs.push((*largest).clone());
        }
        None
    };
    // Only the issuer's own key can pay another where a right is not transferable, and a move to a network
    // is meant to bring rights that are not there yet.
    let is_second_best = |first: &RightRow| match order.purpose {
        Purpose::Pay(_) => !terms.rules.transferable && first.owner != terms.issuer,
        Purpose::Move { to, for_delegates } => (first.network == *to) != for_delegates,
        Purpose::Redeem { .. } => false,
    };
    let covers = groups(terms, usable).into_values().filter_map(cover);
    covers.min_by_key(|inputs| {
        (inputs.first().is_some_and(is_second_best), inputs.len(), rights::total(inputs))
    })
}
