//! Bounds the memory and the processor time that strangers' uploads can take.

use std::{sync::Arc, time::Duration};

use axum::body::Body;
use futures_util::StreamExt;
use tokio::{
    runtime::Handle,
    sync::{OwnedSemaphorePermit, Semaphore},
    task::spawn_blocking,
    time::timeout,
};

use super::{
    config::Limits,
    refusal::{Kind, Refusal},
};

const QUEUE_TIME: Duration = Duration::from_secs(30);
/// Room for the offer and the JSON around a consignment.
const ENVELOPE_BYTES: usize = 64 << 10;
/// How many bodies of the largest size fit in memory at once.
const LARGEST_UPLOADS: usize = 12;

pub(super) struct Workers {
    body_bytes: usize,
    memory: Arc<Semaphore>,
    turns: Arc<Semaphore>,
}

/// A body, which counts against the memory for uploads until it is dropped.
pub(super) struct Upload {
    bytes: Vec<u8>,
    memory: OwnedSemaphorePermit,
}

impl Upload {
    pub(super) fn json<T: serde::de::DeserializeOwned>(&self) -> Result<T, Refusal> {
        serde_json::from_slice(&self.bytes).map_err(Refusal::malformed)
    }
}

impl Workers {
    pub(super) fn new(limits: &Limits) -> Self {
        let body_bytes = (limits.consignment_bytes.get() as usize).div_ceil(3) * 4 + ENVELOPE_BYTES;
        let memory = body_bytes.saturating_mul(LARGEST_UPLOADS).min(Semaphore::MAX_PERMITS);
        let turns = Semaphore::new(limits.validations.get().into());
        Self { body_bytes, memory: Arc::new(Semaphore::new(memory)), turns: Arc::new(turns) }
    }

    /// Memory is counted as bytes arrive, so a client that stalls holds only what it has sent.
    pub(super) async fn receive(&self, body: Body) -> Result<Upload, Refusal> {
        let reserve = |bytes: usize| {
            let permit =
                u32::try_from(bytes).ok().and_then(|n| self.memory.clone().try_acquire_many_owned(n).ok());
            permit.ok_or_else(busy)
        };
        let mut upload = Upload { bytes: Vec::new(), memory: reserve(0)? };
        let mut chunks = body.into_data_stream();
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(Refusal::malformed)?;
            if upload.bytes.len() + chunk.len() > self.body_bytes {
                let description = format!("the body is past this gate's limit of {} bytes", self.body_bytes);
                return Err(Kind::TooLarge.because("limit-exceeded", description));
            }
            upload.memory.merge(reserve(chunk.len())?);
            upload.bytes.extend_from_slice(&chunk);
        }
        Ok(upload)
    }

    /// Runs `work` on a thread of its own, in its turn. It keeps that turn even if its client leaves.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T, Refusal>> + Send + 'static,
    ) -> Result<T, Refusal> {
        let turn = timeout(QUEUE_TIME, self.turns.clone().acquire_owned()).await;
        let turn = turn.ok().and_then(Result::ok).ok_or_else(busy)?;
        let running = spawn_blocking(move || {
            let _turn = turn;
            Handle::current().block_on(work)
        });
        running.await.map_err(Refusal::internal)?
    }
}

fn busy() -> Refusal {
    Kind::Unavailable.because("gate-busy", "the gate is busy; try again")
}

#[cfg(test)]
mod tests {
    use std::num::{NonZeroU16, NonZeroU32};

    use super::*;

    fn workers() -> Workers {
        Workers::new(&Limits {
            consignment_bytes: NonZeroU32::MIN,
            validations: NonZeroU16::MIN,
            ..Limits::default()
        })
    }

    #[tokio::test]
    async fn uploads_share_a_bounded_memory() {
        let workers = workers();
        let receive =
            async |bytes| workers.receive(vec![0; bytes].into()).await.map_err(|refusal| refusal.reason);
        assert_eq!(receive(workers.body_bytes + 1).await.err(), Some("limit-exceeded"));
        let mut held = Vec::new();
        for _ in 0..LARGEST_UPLOADS {
            held.push(receive(workers.body_bytes).await.unwrap());
        }
        assert_eq!(receive(1).await.err(), Some("gate-busy"));
        held.pop();
        assert_eq!(receive(1).await.err(), None);
    }

    #[tokio::test]
    async fn work_keeps_its_turn_when_its_client_leaves_and_leaves_the_reactor_free() {
        let (workers, (release, released)) = (workers(), std::sync::mpsc::channel::<()>());
        let blocking = workers.run(async move { released.recv().map_err(Refusal::internal) });
        assert!(timeout(Duration::from_millis(20), blocking).await.is_err());
        assert_eq!(workers.turns.available_permits(), 0);
        release.send(()).unwrap();
        assert_eq!(workers.run(async { Ok(7) }).await.unwrap(), 7);
    }
}
