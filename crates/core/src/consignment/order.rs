use alloc::{boxed::Box, vec, vec::Vec};

use super::Source;

/// The canonical order: depth first from `tip`, inputs in their order, each step after its parents.
pub(super) fn ancestors_first(tip: usize, sources: &[Box<[Source]>]) -> Vec<usize> {
    let mut order = Vec::with_capacity(sources.len());
    let mut seen = vec![false; sources.len()];
    let mut stack = vec![(tip, sources[tip].iter())];
    while let Some((step, parents)) = stack.last_mut() {
        match parents.next() {
            Some(&Source::Step(parent)) if !seen[parent] => {
                seen[parent] = true;
                stack.push((parent, sources[parent].iter()));
            }
            Some(_) => {}
            None => {
                order.push(*step);
                stack.pop();
            }
        }
    }
    order
}
