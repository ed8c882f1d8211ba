//! A simulator of the least that a chain does: it closes each locator once, in a numbered block.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard},
};

use semel_core::{Hash, Message, NetworkId, Record};
use semel_engine::{
    Reason,
    adapter::*,
    reason::*,
    settings::{NetworkSettings, SettingsError},
};

#[derive(Clone)]
pub(crate) struct Simulator {
    pub(crate) id: NetworkId,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub(crate) struct State {
    pub(crate) closed: BTreeMap<Vec<u8>, (Option<Message>, u64)>,
    pub(crate) height: u64,
    /// How many of the latest blocks are not final.
    pub(crate) unsettled: u64,
    /// Blocks from this height on were mined again, under other hashes.
    pub(crate) reorged_from: Option<u64>,
    /// Blocks below this height are no longer followed.
    pub(crate) checkpoint: u64,
    pub(crate) attested: bool,
    pub(crate) refuses_attested: bool,
    pub(crate) structural: bool,
    pub(crate) drops_an_answer: bool,
    pub(crate) down: bool,
    pub(crate) gathering_fails: bool,
    /// Each gathering gives new evidence that is no good.
    pub(crate) gathers_junk: bool,
    pub(crate) requests: usize,
    /// How many claims each check was given.
    pub(crate) batches: Vec<usize>,
    /// The origin of each claim last checked.
    pub(crate) origins: Vec<Option<Vec<Record>>>,
}

impl State {
    fn anchor(&self, height: u64) -> Anchor {
        let branch = u8::from(self.reorged_from.is_some_and(|fork| height >= fork));
        Anchor { height, id: Hash::new([branch; 32]) }
    }

    fn evidence(&self, locator: &[u8]) -> Option<Vec<Record>> {
        let (_, height) = self.closed.get(locator)?;
        Some(vec![Record::new([locator, self.anchor(*height).id.as_bytes()].concat())])
    }
}

impl Simulator {
    pub(crate) fn new(number: u8) -> Self {
        Self { id: NetworkId::new("simulator", [number]).unwrap(), state: Arc::default() }
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Closes a seal unless it is closed, and returns the evidence of whatever closed it.
    pub(crate) fn close(&self, locator: &[u8], message: Option<Message>) -> Vec<Record> {
        let mut state = self.state();
        state.height += 1;
        let height = state.height;
        state.closed.entry(locator.into()).or_insert((message, height));
        state.evidence(locator).unwrap()
    }
}

impl Verifier for Simulator {
    fn network(&self) -> &NetworkId {
        &self.id
    }

    fn enforcement(&self) -> Enforcement {
        if self.state().structural { Enforcement::Structural } else { Enforcement::Cryptographic }
    }

    fn anchor_source(&self) -> String {
        "a simulator".into()
    }

    fn check(&self, claims: &[Claim]) -> Vec<Result<Closure, Reason>> {
        let mut state = self.state();
        state.batches.push(claims.len());
        state.origins = claims.iter().map(|claim| claim.origin.map(Vec::from)).collect();
        let check = |claim: &Claim| {
            if claim.evidence.is_empty() {
                return Err(EVIDENCE_MISSING.because("no record"));
            }
            if state.evidence(&claim.seal.locator).as_deref() != Some(claim.evidence) {
                return Err(UNKNOWN_ANCHOR.because("another block"));
            }
            let (message, height) = state.closed[&claim.seal.locator];
            if height + state.unsettled > state.height {
                return Err(NOT_FINAL.because("too recent"));
            }
            let level = if state.attested { EvidenceLevel::Attested } else { EvidenceLevel::Proven };
            Ok(Closure::new(message, state.anchor(height), level))
        };
        claims.iter().skip(state.drops_an_answer.into()).map(check).collect()
    }

    fn still_trusts(&self, anchor: &Anchor, level: EvidenceLevel) -> bool {
        let state = self.state();
        anchor.height >= state.checkpoint
            && *anchor == state.anchor(anchor.height)
            && !(state.refuses_attested && level == EvidenceLevel::Attested)
    }
}

#[async_trait]
impl Node for Simulator {
    async fn check_network(&self) -> Result<(), NodeError> {
        Ok(())
    }

    async fn verifier(&self, _: &Wanted<'_>) -> Result<Box<dyn Verifier>, NodeError> {
        self.state().requests += 1;
        if self.state().down { Err(NodeError::Unreachable("down".into())) } else { self.offline_verifier() }
    }

    async fn gather(&self, claims: &[Claim<'_>]) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
        let mut state = self.state();
        state.requests += 1;
        if state.gathering_fails {
            return Err(NodeError::Unavailable("pruned".into()));
        }
        if state.gathers_junk {
            assert!(state.requests < 100, "the engine should have given up");
            return Ok(vec![Some(vec![Record::new(state.requests.to_le_bytes())]); claims.len()]);
        }
        Ok(claims.iter().map(|claim| state.evidence(&claim.seal.locator)).collect())
    }

    fn sealer(&self, _: &[u8; 64]) -> Result<Box<dyn Sealer>, NodeError> {
        Err(NodeError::Local("the simulator has no wallet side".into()))
    }
}

impl Network for Simulator {
    fn id(&self) -> &NetworkId {
        &self.id
    }

    fn offline_verifier(&self) -> Result<Box<dyn Verifier>, NodeError> {
        Ok(Box::new(self.clone()))
    }

    fn node(&self) -> Option<&dyn Node> {
        Some(self)
    }
}

pub(crate) struct Simulators(pub(crate) [Simulator; 2]);

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    number: usize,
}

impl Adapter for Simulators {
    fn chain(&self) -> &'static str {
        "simulator"
    }

    fn is_production(&self, _: &NetworkId) -> bool {
        false
    }

    fn open(&self, settings: &NetworkSettings, _: &Context) -> Result<Arc<dyn Network>, SettingsError> {
        Ok(Arc::new(self.0[settings.parse::<Keys>()?.number].clone()))
    }
}
