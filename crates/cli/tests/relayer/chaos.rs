//! Everything goes wrong, again and again, while clients keep submitting.

use std::{
    cell::{Cell, RefCell},
    time::Duration,
};

use futures_util::future::join_all;
use semel_ethereum::Registration;
use semel_relayer::{Relayer, Status};
use serde_json::json;

use crate::{
    link::Fault,
    rig::{Running, Store, until},
    world::{Replica, World},
};

on_both_databases!(needs_anvil: every_acknowledged_closing_is_registered);

/// `SEMEL_CHAOS_CLOSINGS` sets another number.
const CLOSINGS: usize = 10_000;
const CLIENTS: usize = 16;
const SETTINGS: &str = "replace_after_seconds = 3\nbatch_age_ms = 200\npoll_ms = 100";

#[derive(Debug, Clone, Copy)]
enum Mishap {
    /// None but the kill, in the middle of the submissions.
    Kill,
    Link(Fault),
    DroppedTransactions,
    Reorg,
}

/// Each comes with a wave of submissions, and ends in a SIGKILL.
const MISHAPS: [Mishap; 8] = [
    Mishap::Kill,
    Mishap::Link(Fault::HangsBeforeBroadcast),
    Mishap::DroppedTransactions,
    Mishap::Link(Fault::Down),
    Mishap::Link(Fault::HangsBeforeNonce),
    Mishap::Kill,
    Mishap::Reorg,
    Mishap::Link(Fault::HangsAfterBroadcast),
];
const WAVES: usize = 3 * MISHAPS.len();

struct Storm<'a> {
    world: &'a World,
    replica: &'a Replica,
    client: RefCell<Relayer>,
    acknowledged: Cell<usize>,
    retries: Cell<usize>,
}

async fn every_acknowledged_closing_is_registered(store: Store) {
    let count = std::env::var("SEMEL_CHAOS_CLOSINGS").map_or(CLOSINGS, |count| count.parse().unwrap());
    let world = World::new(store).await;
    let (replica, closings) = (world.replica().await, world.closings(count));
    let mut relayer = world.start(&replica, SETTINGS).await;
    let storm = Storm {
        world: &world,
        replica: &replica,
        client: RefCell::new(relayer.client.clone()),
        acknowledged: Cell::new(0),
        retries: Cell::new(0),
    };

    for (wave, mishap) in (0..WAVES).zip(MISHAPS.into_iter().cycle()) {
        let (start, end) = (count * wave / WAVES, count * (wave + 1) / WAVES);
        if let Mishap::Link(fault) = mishap {
            replica.link.set(fault);
        }
        let shares = closings[start..end].chunks((end - start).div_ceil(CLIENTS));
        let clients =
            join_all(shares.enumerate().map(|(client, share)| storm.submit(share, 1 + client % 4 * 5)));
        (_, relayer) = tokio::join!(clients, storm.strike(mishap, relayer, (start + end) / 2));
    }
    assert_eq!(storm.acknowledged.get(), count);

    // No client sends anything again: what was acknowledged is the relayer's to finish.
    assert!(!relayer.statuses(&closings).await.contains(&Status::Unknown));
    world.finish(&relayer, &closings).await;
    let afterwards = world.closings(1);
    relayer.submit(&afterwards).await;
    world.finish(&relayer, &afterwards).await;
    relayer.is_healthy_soon().await;
    assert_eq!(world.call("txpool_status", json!([])).await, json!({ "pending": "0x0", "queued": "0x0" }));
    let (retries, transactions) = (storm.retries.get(), world.nonce(&replica).await);
    println!("{count} closings, {WAVES} kills, {retries} requests retried, {transactions} transactions");
}

impl Storm<'_> {
    /// Sends each request until it is acknowledged, and never after.
    async fn submit(&self, closings: &[Registration], per_request: usize) {
        for request in closings.chunks(per_request) {
            until("a request is acknowledged", async || {
                let client = self.client.borrow().clone();
                let answers = client.submit_each(request).await;
                match &answers {
                    Ok(answers) => assert!(answers.iter().all(Result::is_ok)),
                    Err(error) => assert!(error.is_transient(), "{error}"),
                }
                self.retries.set(self.retries.get() + usize::from(answers.is_err()));
                answers.is_ok()
            })
            .await;
            self.acknowledged.set(self.acknowledged.get() + request.len());
        }
    }

    /// Waits until the mishap has really happened, and then kills and restarts the relayer.
    async fn strike(&self, mishap: Mishap, relayer: Running, halfway: usize) -> Running {
        let world = self.world;
        match mishap {
            Mishap::Kill => {
                while self.acknowledged.get() < halfway {
                    tokio::time::sleep(Duration::from_millis(1)).await;
                }
            }
            Mishap::Link(Fault::Down) => world.mining(relayer.reports("node-unavailable")).await,
            Mishap::Link(_) => world.mining(self.replica.link.is_met()).await,
            Mishap::DroppedTransactions => {
                world.pool_fills().await;
                world.call("anvil_dropAllTransactions", json!([])).await;
            }
            Mishap::Reorg => {
                world.pool_fills().await;
                world.mine(1).await;
                let nonce = world.nonce(self.replica).await;
                until("closings are included", async || {
                    relayer.metric(r#"backlog{status="included"}"#).await > 0.0
                })
                .await;
                self.replica.link.set(Fault::SwallowsTransactions);
                world.reorg(2).await;
                assert!(world.nonce(self.replica).await < nonce);
            }
        }
        drop(relayer);
        world.mine(1).await;
        self.replica.link.set(Fault::None);
        let relayer = world.start(self.replica, SETTINGS).await;
        self.client.replace(relayer.client.clone());
        relayer
    }
}
