//! The relayer's Prometheus metrics.

use std::sync::atomic::AtomicU64;

use axum::response::Response;
use prometheus_client::{
    metrics::{counter::Counter, family::Family, gauge::Gauge},
    registry::{Metric, Registry},
};
use semel_service::{HttpMetrics, render_metrics};

use super::{
    health::{Condition, Trouble},
    store::Backlog,
};

type Label = [(&'static str, &'static str); 1];

pub(super) struct Metrics {
    pub(super) http: HttpMetrics,
    pub(super) stored: Counter,
    pub(super) refused: Counter,
    pub(super) finalized: Counter,
    pub(super) requeued: Counter,
    pub(super) taken_over: Counter,
    pub(super) transactions: Counter,
    pub(super) replacements: Counter,
    pub(super) failovers: Counter,
    pub(super) letters: Counter,
    pub(super) receipts: Counter,
    backlog: Family<Label, Gauge>,
    oldest_queued: Gauge,
    balance: Gauge<f64, AtomicU64>,
    troubles: Family<Label, Gauge>,
    registry: Registry,
}

fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub(super) fn new() -> Self {
        let mut registry = Registry::with_prefix("semel_relayer");
        let to = &mut registry;
        Self {
            http: HttpMetrics::register(to),
            stored: add(to, "closings_stored", "New closings stored"),
            refused: add(to, "closings_refused", "Closings refused as malformed or badly signed"),
            finalized: add(to, "closings_final", "Closings whose slot was found written in a final block"),
            requeued: add(
                to,
                "closings_requeued",
                "Closings queued again because no transaction carried them",
            ),
            taken_over: add(to, "closings_taken_over", "Closings taken from a replica whose lease ran out"),
            transactions: add(to, "transactions", "Transactions given a nonce"),
            replacements: add(to, "replacements", "Transactions signed again with a higher fee"),
            failovers: add(to, "failovers", "Turns to another node"),
            letters: add(to, "letters", "Letters stored"),
            receipts: add(to, "receipts", "Letters acknowledged"),
            backlog: add(to, "backlog", "Closings that are not final, in all replicas"),
            oldest_queued: add(to, "oldest_queued_seconds", "Age of the closing at the head of the queue"),
            balance: add(to, "balance_wei", "Balance of the funding account"),
            troubles: add(to, "problem", "1 while health reports this problem"),
            registry,
        }
    }

    pub(super) fn set_backlog(&self, backlog: &Backlog) {
        let stages =
            [("queued", backlog.queued), ("submitted", backlog.submitted), ("included", backlog.included)];
        for (status, count) in stages {
            self.backlog.get_or_create(&[("status", status)]).set(count);
        }
        self.oldest_queued.set(backlog.oldest_queued_millis / 1000);
    }

    pub(super) fn render(&self, condition: &Condition) -> Response {
        self.balance.set(condition.balance.map_or(f64::NAN, |wei| wei as f64));
        for (trouble, code) in Trouble::CODES {
            self.troubles.get_or_create(&[("code", code)]).set(condition.troubles.contains(&trouble).into());
        }
        render_metrics(&self.registry)
    }
}
