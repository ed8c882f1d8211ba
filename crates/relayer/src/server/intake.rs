//! Storing submissions. Those that arrive during one commit share the next, and so its wait for the disk.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::Arc,
    time::{Duration, Instant},
};

use semel_ethereum::{B256, Registration};
use semel_service::{RetryAfter, Transaction};
use tokio::sync::{mpsc, oneshot};

use super::{
    Shared, now,
    store::{self, Allowance, Standing},
};
use crate::Status;

const WAITING_SUBMISSIONS: usize = 1024;
const SUBMISSIONS_PER_COMMIT: usize = 256;
/// Counting a long queue is slow, so in between only this replica's additions are counted.
const RECOUNT_INTERVAL: Duration = Duration::from_millis(500);
/// What a new closing counts against its key's quota.
const GAS_PER_CLOSING: u64 = Registration::gas_bound(1) - Registration::gas_bound(0);

/// Why none of a submission was stored.
#[derive(Debug, Clone, Copy)]
pub(super) enum Declined {
    QueueFull,
    OverQuota(RetryAfter),
    Unavailable,
}

type Outcome = Result<Vec<Status>, Declined>;

struct Submission {
    api_key: Option<i64>,
    closings: Vec<(B256, Registration)>,
    reply: oneshot::Sender<Outcome>,
}

pub(super) struct Intake(mpsc::Sender<Submission>);

struct Committer {
    shared: Arc<Shared>,
    /// The closings that are in no block.
    unfinished: u64,
    counted_at: Option<Instant>,
}

/// One commit in the making.
struct Group {
    transaction: Transaction,
    known: HashMap<B256, Standing>,
    fresh: Vec<(B256, Registration)>,
    allowances: HashMap<i64, Allowance>,
    room: u64,
}

impl Intake {
    /// Also gives the task that does the work.
    pub(super) fn new(shared: Arc<Shared>) -> (Self, impl Future<Output = ()> + Send) {
        let (sender, receiver) = mpsc::channel(WAITING_SUBMISSIONS);
        (Self(sender), Committer { shared, unfinished: 0, counted_at: None }.run(receiver))
    }

    /// Returns once the registrations, whose signatures the caller has checked, are on disk.
    pub(super) async fn store(&self, api_key: Option<i64>, closings: Vec<(B256, Registration)>) -> Outcome {
        let (reply, outcome) = oneshot::channel();
        self.0.try_send(Submission { api_key, closings, reply }).map_err(|_| Declined::QueueFull)?;
        outcome.await.unwrap_or(Err(Declined::Unavailable))
    }
}

impl Committer {
    async fn run(mut self, mut receiver: mpsc::Receiver<Submission>) {
        let mut submissions = Vec::new();
        while receiver.recv_many(&mut submissions, SUBMISSIONS_PER_COMMIT).await > 0 {
            match self.commit(&submissions).await {
                Ok(outcomes) => {
                    for (submission, outcome) in submissions.drain(..).zip(outcomes) {
                        // A client that has gone will ask again.
                        let _ = submission.reply.send(outcome);
                    }
                }
                Err(error) => {
                    tracing::error!(%error, "cannot store closings");
                    submissions.clear();
                }
            }
        }
    }

    async fn commit(&mut self, submissions: &[Submission]) -> sqlx::Result<Vec<Outcome>> {
        let mut transaction = self.shared.store.begin_intake().await?;
        if self.counted_at.is_none_or(|counted_at| counted_at.elapsed() > RECOUNT_INTERVAL) {
            self.unfinished = store::count_unfinished(&mut transaction).await?;
            self.counted_at = Some(Instant::now());
        }
        let slots: Vec<_> =
            submissions.iter().flat_map(|each| &each.closings).map(|(slot, _)| *slot).collect();
        let mut group = Group {
            known: store::standings(&mut transaction, &slots).await?,
            transaction,
            fresh: Vec::new(),
            allowances: HashMap::new(),
            room: u64::from(self.shared.settings.queue_limit).saturating_sub(self.unfinished),
        };
        let mut outcomes = Vec::with_capacity(submissions.len());
        for submission in submissions {
            outcomes.push(group.admit(submission).await?);
        }
        let stored = group.commit().await?;
        self.unfinished += stored;
        self.shared.metrics.stored.inc_by(stored);
        Ok(outcomes)
    }
}

impl Group {
    async fn admit(&mut self, submission: &Submission) -> sqlx::Result<Outcome> {
        let mut new_slots: Vec<_> = submission
            .closings
            .iter()
            .map(|(slot, _)| slot)
            .filter(|slot| !self.known.contains_key(*slot))
            .collect();
        new_slots.sort_unstable();
        new_slots.dedup();
        let count = new_slots.len() as u64;
        if count > self.room {
            return Ok(Err(Declined::QueueFull));
        }
        if let Some(key) = submission.api_key.filter(|_| count > 0) {
            let allowance = match self.allowances.entry(key) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert(Allowance::load(&mut self.transaction, key).await?),
            };
            if let Err(wait) = allowance.spend(count * GAS_PER_CLOSING, now()) {
                return Ok(Err(Declined::OverQuota(wait)));
            }
        }
        self.room -= count;

        let statuses = submission.closings.iter().map(|&(slot, registration)| {
            let standing = self.known.entry(slot).or_insert_with(|| {
                self.fresh.push((slot, registration));
                Standing::queued(registration.message)
            });
            standing.status_of(registration.message)
        });
        Ok(Ok(statuses.collect()))
    }

    /// Returns how many closings were new.
    async fn commit(mut self) -> sqlx::Result<u64> {
        store::enqueue(&mut self.transaction, &self.fresh).await?;
        for allowance in self.allowances.values() {
            allowance.save(&mut self.transaction).await?;
        }
        self.transaction.commit().await?;
        Ok(self.fresh.len() as u64)
    }
}
