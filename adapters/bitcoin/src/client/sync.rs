//! Keeps the chain with the most work that this receiver has seen, and brings it up to date from a node.

use std::{
    fs,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
    time::{SystemTime, UNIX_EPOCH},
};

use bitcoin::consensus::serialize;
use semel_engine::adapter::{Context, Event, NodeError};

use super::{
    backend::{Backend, Tip},
    blocking,
    store::{Store, file_error},
};
use crate::verify::{HeaderChain, HeaderFault, Params};

/// How many headers are fetched, checked and stored at a time.
const STRIDE: u32 = 8000;
const FEWEST_HEADERS_WORTH_REPORTING: u32 = 100;
const MAX_SECONDS_AHEAD: u64 = 2 * 60 * 60;
/// A node that reorganises while it is being read gives headers that do not link up.
const ATTEMPTS: usize = 3;

pub(super) struct Headers {
    name: String,
    start: HeaderChain,
    file: Option<PathBuf>,
    store: Option<Store>,
    context: Context,
    best: Mutex<Option<Arc<HeaderChain>>>,
    syncing: tokio::sync::Mutex<()>,
}

pub(super) struct Synced {
    /// The blocks that are both in the chain with the most work and in the node's.
    pub(super) agreed: Arc<HeaderChain>,
    pub(super) node_lags: bool,
}

impl Headers {
    pub(super) fn new(name: &str, start: HeaderChain, file: Option<PathBuf>, context: &Context) -> Self {
        Self {
            name: name.into(),
            store: context.state_dir.as_deref().map(|folder| Store::new(folder, &start)),
            start,
            file,
            context: context.clone(),
            best: Mutex::default(),
            syncing: tokio::sync::Mutex::default(),
        }
    }

    pub(super) fn params(&self) -> &Params {
        self.start.params()
    }

    pub(super) fn offline_source(&self) -> &'static str {
        match (&self.file, &self.store) {
            (Some(_), Some(_)) => "the headers file and earlier syncs",
            (Some(_), None) => "the headers file",
            (None, _) => "earlier syncs",
        }
    }

    /// The chain to judge by without asking a node. One that a sync would refuse is kept only to resume from.
    pub(super) fn offline(&self) -> Result<Arc<HeaderChain>, NodeError> {
        let best = self.best()?;
        if lacks_work(&best) { self.given().map(Arc::new) } else { Ok(best) }
    }

    /// The chain that the settings give.
    fn given(&self) -> Result<HeaderChain, NodeError> {
        let mut given = self.start.clone();
        if let Some(path) = &self.file {
            given.extend(&fs::read(path).map_err(file_error(path))?).map_err(file_error(path))?;
        }
        Ok(given)
    }

    /// The chain with the most work seen so far. Files are read the first time.
    fn best(&self) -> Result<Arc<HeaderChain>, NodeError> {
        let mut best = self.best.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(best) = &*best {
            return Ok(best.clone());
        }
        let given = self.given()?;
        let stored = self.store.as_ref().map(|store| store.load(self.start.clone())).transpose()?;
        Ok(best.insert(Arc::new(stored.filter(|stored| stored.outweighs(&given)).unwrap_or(given))).clone())
    }

    pub(super) async fn sync(self: &Arc<Self>, backend: &dyn Backend) -> Result<Synced, NodeError> {
        let _turn = self.syncing.lock().await;
        let mut synced = self.follow(backend).await;
        for _ in 1..ATTEMPTS {
            if matches!(synced, Err(NodeError::BadReply(_))) {
                synced = self.follow(backend).await;
            }
        }
        let synced = synced?;
        if lacks_work(&synced.agreed) {
            return Err(NodeError::Unavailable(format!(
                "its chain has less work than {} is known to have; it may still be syncing",
                self.params().name()
            )));
        }
        Ok(synced)
    }

    async fn follow(self: &Arc<Self>, backend: &dyn Backend) -> Result<Synced, NodeError> {
        let (tip, headers) = (backend.tip().await?, self.clone());
        let ours = blocking(move || headers.best()).await?;
        let lagging = |end| Synced { agreed: Arc::new(ours.below(end)), node_lags: true };
        if ours.hash_at(tip.height) == Some(tip.hash) {
            let is_current = ours.tip_height() == Some(tip.height);
            return Ok(if is_current {
                Synced { agreed: ours, node_lags: false }
            } else {
                lagging(tip.height + 1)
            });
        }
        let start = ours.checkpoint().height;
        if tip.height < start {
            return Err(NodeError::Unavailable(format!(
                "it has not reached the checkpoint at height {start}"
            )));
        }

        let theirs = self.download(backend, ours.below(shared_end(backend, &ours, tip).await?), tip).await?;
        let fork = ours.shared_end(&theirs);
        if !theirs.outweighs(&ours) {
            return Ok(lagging(fork));
        }
        *self.best.lock().unwrap_or_else(PoisonError::into_inner) = Some(theirs.clone());
        if fork < ours.end() {
            self.context.notify(Event::Reorg {
                network: self.name.clone(),
                fork_height: fork.saturating_sub(1).into(),
                dropped: (ours.end() - fork).into(),
            });
        }
        Ok(Synced { agreed: theirs, node_lags: false })
    }

    /// Extends `chain` to the node's tip. It is stored as it grows, so an interrupted sync resumes.
    async fn download(
        &self,
        backend: &dyn Backend,
        chain: HeaderChain,
        tip: Tip,
    ) -> Result<Arc<HeaderChain>, NodeError> {
        let (first, mut chain) = (chain.end(), Arc::new(chain));
        let total = tip.height.saturating_add(1).saturating_sub(first);
        let report = |done: u32| {
            if total >= FEWEST_HEADERS_WORTH_REPORTING {
                let task = format!("{} headers", self.name);
                self.context.notify(Event::Progress { task, done: done.into(), total: total.into() });
            }
        };
        report(0);
        while chain.end() <= tip.height {
            let (from, to) = (chain.end(), tip.height.min(chain.end() + STRIDE - 1));
            let headers = backend.headers(from..=to).await?;
            if headers.len() != (from..=to).count() {
                return Err(NodeError::BadReply(format!("it did not send the headers {from} to {to}")));
            }
            let latest = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
                + MAX_SECONDS_AHEAD;
            if let Some((height, _)) =
                (from..).zip(&headers).find(|(_, header)| u64::from(header.time) > latest)
            {
                return Err(NodeError::BadReply(format!(
                    "the header at height {height} is more than two hours ahead of this machine's clock"
                )));
            }
            let raw: Vec<u8> = headers.iter().flat_map(serialize).collect();
            Arc::make_mut(&mut chain).extend(&raw).map_err(|error| match error.fault {
                HeaderFault::NotTheCheckpoint { .. } => NodeError::WrongNetwork(error.to_string()),
                _ => NodeError::BadReply(error.to_string()),
            })?;
            if let Some(store) = self.store.clone() {
                let chain = chain.clone();
                blocking(move || store.save(&chain)).await?;
            }
            report(chain.end() - first);
        }
        Ok(chain)
    }
}

/// Whether a chain from genesis has less work than its network is known to have.
fn lacks_work(chain: &HeaderChain) -> bool {
    chain.checkpoint().height == 0 && chain.params().minimum_work().is_some_and(|least| chain.work() < least)
}

/// A height below which the node has our blocks. After a reorg it may be lower than the fork.
async fn shared_end(backend: &dyn Backend, ours: &HeaderChain, tip: Tip) -> Result<u32, NodeError> {
    let start = ours.checkpoint().height;
    let Some(top) = ours.tip_height().map(|height| height.min(tip.height)) else { return Ok(start) };
    let deeper =
        (0..u32::BITS).map_while(|doubling| top.checked_sub(1 << doubling).filter(|at| *at >= start));
    for heights in [vec![top], deeper.collect()] {
        let hashes = backend.block_hashes(&heights).await?;
        let shared = heights.iter().zip(hashes).find(|(height, hash)| ours.hash_at(**height) == Some(*hash));
        if let Some((height, _)) = shared {
            return Ok(height + 1);
        }
    }
    Ok(start)
}
