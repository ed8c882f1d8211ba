//! An anvil node and a database, for relayers to work on.

use std::{pin::pin, time::Duration};

use alloy_primitives::U64;
use semel_devnet::{LocalChain, ethereum::Anvil};
use semel_ethereum::{Block, Key, Registration};
use semel_relayer::Status;
use serde_json::{Value, json};

use crate::{
    link::Link,
    rig::{Running, Store, closings, until},
};

pub(crate) struct World {
    pub(crate) anvil: Anvil,
    pub(crate) store: Store,
}

/// What a replica keeps across restarts.
pub(crate) struct Replica {
    pub(crate) link: Link,
    pub(crate) key: Key,
}

impl World {
    pub(crate) async fn new(store: Store) -> Self {
        Self { anvil: Anvil::start().await.unwrap(), store }
    }

    pub(crate) async fn penniless_replica(&self) -> Replica {
        Replica { link: Link::start(Some(self.anvil.url())).await, key: Key::generate() }
    }

    pub(crate) async fn replica(&self) -> Replica {
        let replica = self.penniless_replica().await;
        self.fund(&replica).await;
        self.anvil.finalize().await.unwrap();
        replica
    }

    pub(crate) async fn fund(&self, replica: &Replica) {
        self.anvil.fund(&replica.key.address().to_string()).await.unwrap();
    }

    pub(crate) async fn start(&self, replica: &Replica, settings: &str) -> Running {
        let node = (&self.anvil.registry(), &replica.link, &replica.key);
        Running::start(&self.store, &mut self.store.serve(settings, Some(node))).await
    }

    pub(crate) fn closings(&self, count: usize) -> Vec<Registration> {
        closings(&self.anvil.registry(), count)
    }

    pub(crate) async fn call(&self, method: &str, params: Value) -> Value {
        self.anvil.rpc().call(method, params).await.unwrap()
    }

    pub(crate) async fn mine(&self, blocks: u64) {
        self.anvil.mine(blocks).await.unwrap();
    }

    /// Replaces the newest blocks with empty ones, forgets their transactions, and adds one block.
    pub(crate) async fn reorg(&self, depth: u64) {
        self.anvil.reorg(self.anvil.height().await.unwrap() - depth).await.unwrap();
    }

    /// Makes blocks for as long as `work` takes.
    pub(crate) async fn mining<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            match tokio::time::timeout(Duration::from_millis(200), &mut work).await {
                Ok(result) => return result,
                Err(_) => self.mine(1).await,
            }
        }
    }

    pub(crate) async fn pool_fills(&self) {
        until("the node has a transaction", async || {
            self.call("txpool_status", json!([])).await["pending"] != "0x0"
        })
        .await;
    }

    /// How many of the replica's transactions are in blocks.
    pub(crate) async fn nonce(&self, replica: &Replica) -> u64 {
        let count = self.call("eth_getTransactionCount", json!([replica.key.address(), "latest"])).await;
        serde_json::from_value::<U64>(count).unwrap().to()
    }

    /// Mines until the relayer calls the closings final, and then asks the chain whether they are.
    pub(crate) async fn finish(&self, relayer: &Running, closings: &[Registration]) {
        self.mining(relayer.reaches(Status::Final, closings)).await;
        let slots: Vec<_> = closings.iter().map(Registration::slot).collect();
        let found = self.anvil.client().messages(&slots, Block::Finalized).await.unwrap();
        let wrong = closings.iter().zip(found).filter(|(closing, found)| *found != Some(closing.message));
        assert_eq!(wrong.count(), 0, "closings that are called final are not registered");
    }
}
