//! The signatures that a plan must check. The issuer's is number 0, and the inputs' follow in order.

use std::{
    ops::Range,
    sync::atomic::{AtomicUsize, Ordering},
};

use semel_core::SignatureCheck;

use crate::{Finding, Plan, reason::*};

/// The lowest number of a bad signature that any thread has found.
pub(crate) struct FirstBad(AtomicUsize);

impl FirstBad {
    pub(crate) fn none() -> Self {
        Self(usize::MAX.into())
    }

    pub(crate) fn get(&self) -> Option<usize> {
        Some(self.0.load(Ordering::Relaxed)).filter(|number| *number != usize::MAX)
    }
}

impl Plan<'_> {
    /// Equal batches, as many for each thread, and as few as can be: a batch is cheapest whole.
    pub(crate) fn batches(&self, threads: usize) -> Vec<Range<usize>> {
        let count = self.signers.len() + 1;
        let size = count.div_ceil(count.div_ceil(SignatureCheck::BATCH).next_multiple_of(threads));
        (0..count).step_by(size).map(|start| start..count.min(start + size)).collect()
    }

    pub(crate) fn check_batch(&self, batch: Range<usize>, first_bad: &FirstBad) {
        // Nothing after a bad signature can be the first fault.
        if first_bad.get().is_some_and(|bad| bad < batch.start) {
            return;
        }
        let checks: Vec<_> = batch.clone().map(|number| self.signature(number)).collect();
        if let Some((number, _)) = batch.zip(SignatureCheck::verify_all(&checks)).find(|(_, valid)| !valid) {
            first_bad.0.fetch_min(number, Ordering::Relaxed);
        }
    }

    pub(crate) fn bad_signature(&self, number: usize) -> Finding {
        let key = self.signature(number).key;
        match number.checked_sub(1) {
            None => {
                let reason = BAD_ISSUER_SIGNATURE.because(format!("the terms should be signed by {key}"));
                Finding::at(self.consignment, None, reason)
            }
            Some(input) => {
                let reason = BAD_SIGNATURE.because(format!("the transition should be signed by {key}"));
                Finding::at_input(self.consignment, self.signers[input].0, reason)
            }
        }
    }

    fn signature(&self, number: usize) -> SignatureCheck {
        let Some(input) = number.checked_sub(1) else { return self.consignment.genesis().signature_check() };
        let (site, key) = self.signers[input];
        let authorization = &self.spend(site).authorization;
        let digest = authorization.digest(&self.consignment.steps()[site.step].id());
        SignatureCheck { key, digest, signature: authorization.signature() }
    }
}
