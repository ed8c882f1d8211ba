//! The loop that gets stored closings into final blocks.

mod chain;
mod fees;
mod send;
mod track;
mod view;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use semel_engine::adapter::NodeError;
use semel_ethereum::{Address, B256, Client, Key, Registry};

pub use self::chain::Chain;
use self::{fees::GWEI, view::View};
use super::{ServerError, Shared, health::Trouble, millis, store::BlockId};

/// With nothing to do and nothing wrong, the node is asked only once in this many rounds.
const IDLE_ROUNDS: u32 = 20;

/// Why a round ended early. The next one starts afresh.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Node(#[from] NodeError),
    #[error("transaction {nonce}: {cause}")]
    Refused { nonce: u64, cause: NodeError },
    #[error("the database failed: {0}")]
    Database(#[from] sqlx::Error),
}

/// Its fields other than the key only save work: losing them loses nothing.
pub(super) struct Sender {
    shared: Arc<Shared>,
    registry: Registry,
    key: Key,
    /// The one in use is first.
    nodes: Vec<Client>,
    is_node_checked: bool,
    /// The head under which the included closings were last checked.
    head: Option<BlockId>,
    /// The head under which the waiting transactions were last broadcast, and when.
    broadcast: Option<(B256, Instant)>,
    has_waiting: bool,
    /// The head and nonce when the node last showed progress, and when.
    progress: (u64, u64, Instant),
    idle_rounds: u32,
    last_failure: Option<String>,
}

impl Sender {
    pub(super) fn new(shared: Arc<Shared>, chain: Chain) -> Result<Self, ServerError> {
        Ok(Self {
            shared,
            registry: chain.registry()?,
            key: chain.key,
            nodes: chain.nodes,
            is_node_checked: false,
            head: None,
            broadcast: None,
            has_waiting: false,
            progress: (0, 0, Instant::now()),
            idle_rounds: IDLE_ROUNDS,
            last_failure: None,
        })
    }

    pub(super) async fn run(mut self) {
        loop {
            let mut troubles = Vec::new();
            match self.round(&mut troubles).await {
                Ok(false) => {}
                Ok(true) => self.report(troubles, None),
                Err(failure) => self.fail(troubles, &failure),
            }
            tokio::time::sleep(Duration::from_millis(self.shared.settings.poll_ms.into())).await;
        }
    }

    /// False if it had no reason to look at the chain.
    async fn round(&mut self, troubles: &mut Vec<Trouble>) -> Result<bool, Failure> {
        let backlog = self.shared.store.backlog().await?;
        self.shared.metrics.set_backlog(&backlog);
        if backlog.queued + backlog.submitted >= self.shared.settings.queue_limit.into() {
            troubles.push(Trouble::QueueFull);
        }
        let is_idle = backlog.queued + backlog.submitted + backlog.included == 0 && !self.has_waiting;
        if is_idle && self.idle_rounds < IDLE_ROUNDS {
            self.idle_rounds += 1;
            return Ok(false);
        }
        let view = self.look().await?;
        self.shared.health.condition().balance = Some(view.balance);
        if view.balance < u128::from(self.shared.settings.low_balance_gwei) * GWEI {
            troubles.push(Trouble::LowBalance);
        }

        self.track(&view).await?;
        let obstacle = self.send(&view).await?;
        troubles.extend(obstacle);
        // A replica that cannot reach a node or pay lets its lease run out, so that another takes its work.
        if obstacle != Some(Trouble::LowBalance) {
            self.shared.store.renew_lease(self.account(), self.lease_end().await?).await?;
        }
        self.leave_a_stalled_node(&view);
        self.idle_rounds = if is_idle && troubles.is_empty() { 0 } else { IDLE_ROUNDS };
        Ok(true)
    }

    async fn look(&mut self) -> Result<View, Failure> {
        if !self.is_node_checked {
            self.node().check().await?;
            self.is_node_checked = true;
        }
        let final_elsewhere = self.shared.store.final_elsewhere(self.account()).await?;
        let view = View::fetch(self.node(), self.account()).await?;
        if view.latest.number < final_elsewhere {
            let cause = format!("{} is behind another replica's final block", self.node().rpc());
            return Err(NodeError::Unavailable(cause).into());
        }
        Ok(view)
    }

    /// A node may answer well and yet have stopped following the chain, or pass on no transaction.
    fn leave_a_stalled_node(&mut self, view: &View) {
        let (height, nonce, since) = self.progress;
        if view.latest.number != height && (view.nonce != nonce || !self.has_waiting) {
            self.progress = (view.latest.number, view.nonce, Instant::now());
        } else if since.elapsed().as_secs() >= self.shared.settings.replace_after_seconds.into() {
            self.next_node();
        }
    }

    fn next_node(&mut self) {
        (self.broadcast, self.progress.2) = (None, Instant::now());
        if self.nodes.len() > 1 {
            self.nodes.rotate_left(1);
            self.is_node_checked = false;
            self.shared.metrics.failovers.inc();
            tracing::info!(node = %self.node().rpc(), "turning to another node");
        }
    }

    fn fail(&mut self, mut troubles: Vec<Trouble>, failure: &Failure) {
        troubles.push(match failure {
            Failure::Node(NodeError::WrongNetwork(_)) => Trouble::WrongNetwork,
            Failure::Node(_) => Trouble::NodeUnavailable,
            Failure::Refused { .. } => Trouble::TransactionRefused,
            Failure::Database(_) => Trouble::DatabaseUnavailable,
        });
        self.report(troubles, Some(failure.to_string()));
        self.idle_rounds = IDLE_ROUNDS;
        if !matches!(failure, Failure::Database(_)) {
            // Whatever answers next at this URL may be another node.
            self.is_node_checked = false;
            self.next_node();
        }
    }

    /// Publishes how the round went, and logs it if that is news.
    fn report(&mut self, troubles: Vec<Trouble>, failure: Option<String>) {
        let mut condition = self.shared.health.condition();
        let is_news = condition.troubles != troubles || self.last_failure != failure;
        condition.troubles = troubles;
        let problems = condition.codes().join(", ");
        drop(condition);
        if is_news && problems.is_empty() {
            tracing::info!("healthy");
        } else if is_news {
            tracing::warn!(problems, error = failure, "degraded");
        }
        self.last_failure = failure;
    }

    async fn lease_end(&self) -> sqlx::Result<i64> {
        Ok(self.shared.store.database.now_millis().await? + millis(self.shared.settings.lease_seconds))
    }

    /// [`Chain::registry`] has checked that there is one.
    fn node(&self) -> &Client {
        &self.nodes[0]
    }

    fn account(&self) -> Address {
        self.key.address()
    }
}
