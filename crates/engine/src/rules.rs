//! The history rules: what must hold of each operation, whatever the chains say.

use std::collections::HashSet;

use semel_core::{Assignment, Consignment, Delivery, ProofScope, Redemption, Step, Terms, Transition};

use crate::{Reason, reason::*};

pub(crate) fn check_terms(terms: &Terms) -> Result<(), Reason> {
    let mut seen = HashSet::new();
    if let Some(network) = terms.networks.iter().find(|network| !seen.insert(*network)) {
        return Err(INVALID_TERMS.because(format!("the terms list the network {network} twice")));
    }
    if terms.assignments.is_empty() {
        return Err(INVALID_TERMS.because("the terms assign nothing"));
    }
    check_outputs(terms, &terms.assignments, None).map(drop)
}

/// The rules that need nothing but the step itself. Returns the amount that its inputs must add up to.
pub(crate) fn check_alone(terms: &Terms, step: &Step) -> Result<u64, Reason> {
    let Transition { inputs, outputs, redemption, .. } = step.transition();
    if inputs.is_empty() {
        return Err(NO_INPUTS.because("a transition must spend at least one right"));
    }
    let total = check_outputs(terms, outputs, redemption.as_ref())?;
    let results = outputs.len() + usize::from(redemption.is_some());
    if !terms.rules.divisible && (inputs.len() > 1 || results > 1) {
        return Err(NOT_DIVISIBLE.because("the terms allow only moving or redeeming one right whole"));
    }
    let delegated = step.spends().iter().any(|spend| spend.authorization.grants().is_some());
    if delegated && (inputs.len() > 1 || !outputs.is_empty()) {
        return Err(DELEGATION_NOT_ALLOWED.because("a delegate may only redeem one right whole"));
    }
    let needs_proof = terms
        .rules
        .execution
        .as_ref()
        .is_some_and(|rule| rule.scope != ProofScope::Redemptions || redemption.is_some());
    match (needs_proof, step.execution_proof()) {
        (true, None) => Err(EXECUTION_PROOF_MISSING.because("the terms ask for an execution proof here")),
        (false, Some(_)) => {
            Err(EXECUTION_PROOF_UNEXPECTED.because("the terms ask for no execution proof here"))
        }
        _ => Ok(total),
    }
}

/// The rules that relate a transition to the rights it spends.
pub(crate) fn check_against_inputs(
    terms: &Terms,
    transition: &Transition,
    inputs: &[&Assignment],
    total: u64,
) -> Result<(), Reason> {
    if inputs.windows(2).any(|pair| pair[0].network != pair[1].network) {
        return Err(MIXED_INPUT_NETWORKS.because("all inputs of a transition must be on one network"));
    }
    let spent = sum(inputs.iter().map(|input| input.amount))?;
    if spent != total {
        return Err(AMOUNT_MISMATCH.because(format!(
            "the outputs and redemption add up to {total}, and should add up to the inputs' {spent}"
        )));
    }
    if !terms.rules.transferable && inputs.iter().any(|input| input.owner != terms.issuer) {
        let mut owners = inputs.iter().copied().chain(&transition.outputs).map(|assignment| assignment.owner);
        let holder = owners.next();
        if owners.any(|owner| Some(owner) != holder) {
            return Err(NOT_TRANSFERABLE.because("the terms let only the issuer assign to another key"));
        }
    }
    Ok(())
}

pub(crate) fn check_delivery(consignment: &Consignment) -> Result<(), Reason> {
    let Delivery::Outputs(delivered) = consignment.delivery() else {
        let redemption = consignment.steps().last().and_then(|step| step.transition().redemption.as_ref());
        return redemption
            .map(drop)
            .ok_or_else(|| INVALID_DELIVERY.because("the last operation redeems nothing"));
    };
    for index in delivered {
        let output = consignment
            .tip_outputs()
            .get(*index as usize)
            .ok_or_else(|| INVALID_DELIVERY.because(format!("the last operation has no output {index}")))?;
        // Keys of spent outputs are on their curves because their signatures verify.
        if !output.owner.is_on_curve() {
            return Err(
                INVALID_KEY.because(format!("the owner of output {index} is not a point on its curve"))
            );
        }
    }
    Ok(())
}

fn check_outputs(
    terms: &Terms,
    outputs: &[Assignment],
    redemption: Option<&Redemption>,
) -> Result<u64, Reason> {
    if let Some(index) = outputs.iter().position(|output| terms.network(output.network).is_none()) {
        return Err(NETWORK_NOT_ALLOWED.because(format!(
            "output {index} should be on one of the {} networks that the terms list",
            terms.networks.len()
        )));
    }
    let amounts =
        outputs.iter().map(|output| output.amount).chain(redemption.map(|redemption| redemption.amount));
    if amounts.clone().any(|amount| amount == 0) {
        return Err(ZERO_AMOUNT.because("every amount must be above zero"));
    }
    sum(amounts)
}

fn sum(mut amounts: impl Iterator<Item = u64>) -> Result<u64, Reason> {
    amounts
        .try_fold(0, u64::checked_add)
        .ok_or_else(|| AMOUNT_OVERFLOW.because(format!("the amounts add up to more than {}", u64::MAX)))
}
