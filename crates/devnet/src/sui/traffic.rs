//! Counts round trips by answering in waves: all waiting calls at once, when no more arrive.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{sync::oneshot, time::sleep};

const GLANCE: Duration = Duration::from_millis(10);
/// Glances rather than one long wait, so that time in which this process did not run counts as one.
const QUIET_GLANCES: usize = 25;

type Waiting = Option<Vec<oneshot::Sender<()>>>;

/// The calls that are held back, or None while nothing is counted.
#[derive(Default)]
pub(super) struct Traffic(Mutex<Waiting>);

impl Traffic {
    fn waiting(&self) -> MutexGuard<'_, Waiting> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) async fn await_turn(&self) {
        let (release, released) = oneshot::channel();
        let is_held = self.waiting().as_mut().map(|waiting| waiting.push(release)).is_some();
        if is_held {
            let _dropped = released.await;
        }
    }

    pub(super) async fn count_round_trips<T>(&self, work: impl Future<Output = T>) -> (T, usize) {
        *self.waiting() = Some(Vec::new());
        let (mut work, mut waves) = (std::pin::pin!(work), 0);
        let output = loop {
            tokio::select! {
                output = &mut work => break output,
                () = self.await_quiet() => waves += 1,
            }
            *self.waiting() = Some(Vec::new());
        };
        *self.waiting() = None;
        (output, waves)
    }

    async fn await_quiet(&self) {
        let (mut seen, mut quiet) = (0, 0);
        while seen == 0 || quiet < QUIET_GLANCES {
            sleep(GLANCE).await;
            let waiting = self.waiting().as_ref().map_or(0, Vec::len);
            (seen, quiet) = (waiting, if waiting == seen { quiet + 1 } else { 0 });
        }
    }
}
