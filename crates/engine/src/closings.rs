//! Puts each claim to its network's verifier, and compares the answer with what the transition needs.

use crate::{
    Plan, Reason, ReasonCode, Trust,
    adapter::{Claim, Closure, Enforcement, Verifier},
    known::Footing,
    plan::Site,
    reason::*,
    threads::Share,
};

/// What became of the claims.
#[derive(Default)]
pub(crate) struct Closings {
    pub(crate) confirmed: Vec<(Site, Footing)>,
    pub(crate) refused: Vec<(Site, ReasonCode)>,
    /// The earliest rejection, or else the earliest pending claim. Other messages are not worth their memory.
    pub(crate) worst: Option<(Site, Reason)>,
}

impl Closings {
    /// Joins the threads' shares, ordered by site.
    pub(crate) fn join(shares: Vec<Self>) -> Self {
        let mut all = Self::default();
        for share in shares {
            all.confirmed.extend(share.confirmed);
            all.refused.extend(share.refused);
            share.worst.iter().for_each(|(site, reason)| all.keep_if_worst(*site, reason));
        }
        all.confirmed.sort_by_key(|(site, _)| *site);
        all.refused.sort_by_key(|(site, _)| *site);
        all
    }

    fn refuse(&mut self, site: Site, reason: &Reason) {
        self.refused.push((site, reason.code));
        self.keep_if_worst(site, reason);
    }

    fn keep_if_worst(&mut self, site: Site, reason: &Reason) {
        let rank = (reason.code.is_pending(), site);
        if self.worst.as_ref().is_none_or(|(site, reason)| rank < (reason.code.is_pending(), *site)) {
            self.worst = Some((site, reason.clone()));
        }
    }
}

impl Plan<'_> {
    pub(crate) fn check_closings(&self, trust: &Trust, share: Share) -> Closings {
        let mut closings = Closings::default();
        for ((network, wanted), (position, plan)) in self.wanted().zip(&self.networks) {
            // A transition's claims stay together, because a verifier may compare them.
            let border = |at: usize| {
                plan.sites
                    .get(at)
                    .map_or(at, |first| plan.sites.partition_point(|site| site.step < first.step))
            };
            let range = share.range(plan.sites.len());
            let range = border(range.start)..border(range.end);
            let (sites, claims) = (&plan.sites[range.clone()], &wanted.claims[range]);

            match trust.verifier(network).and_then(|verifier| Ok((verifier, answers(verifier, claims)?))) {
                Err(reason) => sites.iter().for_each(|site| closings.refuse(*site, &reason)),
                Ok((verifier, closures)) => {
                    for ((site, claim), closure) in sites.iter().zip(claims).zip(closures) {
                        let closure = self.check_delegate(*site, verifier).and(closure);
                        match closure.and_then(|closure| check_message(claim, closure)) {
                            Ok(closure) => closings.confirmed.push((*site, Footing::of(*position, closure))),
                            Err(reason) => closings.refuse(*site, &reason),
                        }
                    }
                }
            }
        }
        closings
    }

    /// Delegates share the seal's key, which is safe only where a right has a nullifier of its own.
    fn check_delegate(&self, site: Site, verifier: &dyn Verifier) -> Result<(), Reason> {
        let spend = &self.consignment.steps()[site.step].spends()[site.input];
        if spend.authorization.grants().is_some() && verifier.enforcement() != Enforcement::Cryptographic {
            return Err(
                DELEGATION_NOT_ALLOWED.because("a delegate may only redeem a right sealed by a nullifier")
            );
        }
        Ok(())
    }
}

fn answers(verifier: &dyn Verifier, claims: &[Claim]) -> Result<Vec<Result<Closure, Reason>>, Reason> {
    Some(verifier.check(claims)).filter(|answers| answers.len() == claims.len()).ok_or_else(|| {
        NODE_UNAVAILABLE
            .because(format!("the {} adapter did not answer every claim", verifier.network().chain()))
    })
}

fn check_message(claim: &Claim, closure: Closure) -> Result<Closure, Reason> {
    let needed = claim.message;
    match closure.message {
        Some(message) if message == needed => Ok(closure),
        Some(message) => Err(SEAL_CLOSED_OTHERWISE.because(format!(
            "the right was spent by something else: its seal closed over {message}, and this transition needs {needed}"
        ))),
        None => Err(SEAL_CLOSED_OVER_NOTHING.because(format!("the seal closed with no message, and this transition needs {needed}"))),
    }
}
