use std::{ops::Range, panic::resume_unwind, thread};

/// One thread's part of the work.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    number: usize,
    of: usize,
}

impl Share {
    /// This share of `count` items. The shares' ranges follow one another and cover them all.
    pub(crate) fn range(self, count: usize) -> Range<usize> {
        count * self.number / self.of..count * (self.number + 1) / self.of
    }
}

/// Does each of `threads` shares, and returns their results in order.
///
/// The shares are equal and fixed, rather than stolen piecemeal, because a signature batch is cheapest whole.
pub(crate) fn share_out<T: Send>(threads: usize, work: impl Fn(Share) -> T + Sync) -> Vec<T> {
    let work = |number| work(Share { number, of: threads });
    thread::scope(|scope| {
        let spawn = |number| (number, thread::Builder::new().spawn_scoped(scope, move || work(number)));
        let helpers: Vec<_> = (1..threads).map(spawn).collect();
        let mut results = vec![work(0)];
        results.extend(helpers.into_iter().map(|(number, helper)| match helper {
            Ok(helper) => helper.join().unwrap_or_else(|panic| resume_unwind(panic)),
            Err(_) => work(number),
        }));
        results
    })
}
