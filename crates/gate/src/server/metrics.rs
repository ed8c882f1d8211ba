use prometheus_client::{
    metrics::{counter::Counter, family::Family},
    registry::Registry,
};
use semel_service::HttpMetrics;

/// Every label is a constant of ours, so clients cannot add series.
type Counters = Family<[(&'static str, &'static str); 1], Counter>;

pub(super) struct Metrics {
    pub(super) registry: Registry,
    pub(super) http: HttpMetrics,
    tokens: Counters,
    refusals: Counters,
}

impl Metrics {
    pub(super) fn new() -> Self {
        let mut registry = Registry::with_prefix("semel_gate");
        let (tokens, refusals) = (Counters::default(), Counters::default());
        registry.register("tokens", "Tokens handed out, by what they were given for", tokens.clone());
        registry.register("refusals", "Requests refused or put off, by reason code", refusals.clone());
        Self { http: HttpMetrics::register(&mut registry), registry, tokens, refusals }
    }

    pub(super) fn count_token(&self, source: &'static str) {
        self.tokens.get_or_create(&[("source", source)]).inc();
    }

    pub(super) fn count_refusal(&self, reason: &'static str) {
        self.refusals.get_or_create(&[("reason", reason)]).inc();
    }
}
