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

    /// Searches the batch, unless a bad signature before it is known.
    fn search(&self, batch: Range<usize>, find_bad: impl FnOnce(Range<usize>) -> Option<usize>) {
        if batch.start < self.0.load(Ordering::Relaxed)
            && let Some(number) = find_bad(batch)
        {
            self.0.fetch_min(number, Ordering::Relaxed);
        }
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
        first_bad.search(batch, |batch| {
            let checks: Vec<_> = batch.clone().map(|number| self.signature(number)).collect();
            batch.zip(SignatureCheck::verify_all(&checks)).find(|(_, valid)| !valid).map(|(number, _)| number)
        });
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_signature_spares_later_batches_and_no_earlier_one() {
        let (first_bad, mut searched) = (FirstBad::none(), Vec::new());
        for batch in [10..20, 20..30, 0..10] {
            first_bad.search(batch, |batch| {
                searched.push(batch.start);
                Some(batch.start + 5)
            });
        }
        assert_eq!((searched, first_bad.get()), (vec![10, 0], Some(5)));
    }
}
