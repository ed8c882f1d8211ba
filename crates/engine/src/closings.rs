//! Puts each claim to its network's verifier, and compares the answer with what the transition needs.

use crate::{
    Plan, Reason, ReasonCode, Trust,
    adapter::{Claim, Closure, Enforcement, Verifier},
    known::Footing,
    pieces::Piece,
    plan::Site,
    reason::*,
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
    /// Joins the pieces' results, ordered by site.
    pub(crate) fn join(pieces: Vec<Self>) -> Self {
        let mut all = Self::default();
        for piece in pieces {
            all.confirmed.extend(piece.confirmed);
            all.refused.extend(piece.refused);
            piece.worst.iter().for_each(|(site, reason)| all.keep_if_worst(*site, reason));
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
    pub(crate) fn check_closings(&self, trust: &Trust, piece: &Piece) -> Closings {
        let (mut closings, Piece { network, position, inputs }) = (Closings::default(), piece);
        let sites = inputs.iter().map(|input| input.site);
        let claims: Vec<_> = inputs.iter().map(|input| self.claim(input)).collect();
        match trust.verifier(network).and_then(|verifier| Ok((verifier, answers(verifier, &claims)?))) {
            Err(reason) => sites.for_each(|site| closings.refuse(site, &reason)),
            Ok((verifier, closures)) => {
                for ((site, claim), closure) in sites.zip(&claims).zip(closures) {
                    let closure = self.check_delegate(site, verifier).and(closure);
                    match closure.and_then(|closure| check_message(claim, closure)) {
                        Ok(closure) => closings.confirmed.push((site, Footing::of(*position, closure))),
                        Err(reason) => closings.refuse(site, &reason),
                    }
                }
            }
        }
        closings
    }

    /// Delegates share the seal's key, which is safe only where a right has a nullifier of its own.
    fn check_delegate(&self, site: Site, verifier: &dyn Verifier) -> Result<(), Reason> {
        if self.spend(site).authorization.grants().is_some()
            && verifier.enforcement() != Enforcement::Cryptographic
        {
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
