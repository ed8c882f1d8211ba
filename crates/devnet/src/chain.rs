use std::{path::Path, sync::Arc};

use semel_engine::{
    adapter::{Adapter, async_trait},
    settings::NetworkSettings,
};

use crate::DevnetError;

/// A running chain that a test controls. Nothing becomes final until it is told to make blocks.
#[async_trait]
pub trait LocalChain: Send + Sync {
    /// The adapter for it.
    fn adapter(&self) -> Arc<dyn Adapter>;

    /// The node and its version, or which simulator it is.
    fn recorded_on(&self) -> String;

    /// Settings that reach it, named after its chain.
    fn settings(&self) -> NetworkSettings;

    /// Gives an address enough for thousands of fees, ready to spend on return.
    async fn fund(&self, address: &str) -> Result<(), DevnetError>;

    /// Makes one block or checkpoint.
    async fn tick(&self) -> Result<(), DevnetError>;

    /// Makes blocks until everything sent so far is final.
    async fn finalize(&self) -> Result<(), DevnetError>;

    /// Settings with no node that trust all that is final now. Files they refer to are written to `folder`.
    async fn trust(&self, folder: &Path) -> Result<NetworkSettings, DevnetError>;

    /// A point to [`reorg`](Self::reorg) back to. None on a chain that has no reorgs.
    async fn mark(&self) -> Result<Option<u64>, DevnetError> {
        Ok(None)
    }

    /// Replaces the blocks after `mark` with a better branch that has none of their transactions, and
    /// forgets those transactions.
    async fn reorg(&self, _mark: u64) -> Result<(), DevnetError> {
        Err(DevnetError::Scenario(format!("{} has no reorgs", self.adapter().chain())))
    }
}
