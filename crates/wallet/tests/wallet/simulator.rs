//! A simulated chain in memory, with no evidence: its verifier reads the ledger itself. A closing is final at once.

use std::{
    collections::HashMap,
    path::Path,
    sync::{Arc, LazyLock, Mutex, MutexGuard},
};

use semel_core::{Hash, Message, NetworkId, Record, tagged_hash};
use semel_devnet::{DevnetError, LocalChain};
use semel_engine::{
    Reason,
    adapter::*,
    reason::EVIDENCE_MISSING,
    settings::{NetworkSettings, Settings, SettingsError},
};

const CHAIN: &str = "simulator";
static NETWORK: LazyLock<NetworkId> = LazyLock::new(|| NetworkId::new(CHAIN, []).unwrap());

#[derive(Default)]
pub(crate) struct Ledger {
    pub(crate) closed: HashMap<Vec<u8>, Message>,
    /// What it says of every open seal, if not that it is open.
    pub(crate) verdict_on_seals: Option<SealStatus>,
    pub(crate) is_down: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Simulator(Arc<Mutex<Ledger>>);

impl Simulator {
    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap()
    }

    fn answer<T>(&self, read: impl FnOnce(&mut Ledger) -> T) -> Result<T, NodeError> {
        let mut ledger = self.ledger();
        if ledger.is_down {
            Err(NodeError::Unreachable("it is switched off".into()))
        } else {
            Ok(read(&mut ledger))
        }
    }
}

fn locator_of(key: &SealKey) -> Vec<u8> {
    tagged_hash("simulator/seal", &[key.as_bytes()]).as_bytes().into()
}

impl Adapter for Simulator {
    fn chain(&self) -> &'static str {
        CHAIN
    }

    fn is_production(&self, _: &NetworkId) -> bool {
        false
    }

    fn open(&self, _: &NetworkSettings, _: &Context) -> Result<Arc<dyn Network>, SettingsError> {
        Ok(Arc::new(self.clone()))
    }
}

impl Network for Simulator {
    fn id(&self) -> &NetworkId {
        &NETWORK
    }

    fn offline_verifier(&self) -> Result<Box<dyn Verifier>, NodeError> {
        Ok(Box::new(self.clone()))
    }

    fn node(&self) -> Option<&dyn Node> {
        Some(self)
    }
}

impl Verifier for Simulator {
    fn network(&self) -> &NetworkId {
        &NETWORK
    }

    fn enforcement(&self) -> Enforcement {
        Enforcement::Structural
    }

    fn anchor_source(&self) -> String {
        "a simulator".into()
    }

    fn check(&self, claims: &[Claim]) -> Vec<Result<Closure, Reason>> {
        let (ledger, anchor) = (self.ledger(), Anchor { height: 0, id: Hash::ZERO });
        let check = |claim: &Claim| {
            let message = ledger
                .closed
                .get(&claim.seal.locator)
                .ok_or_else(|| EVIDENCE_MISSING.because("it is open"))?;
            Ok(Closure::new(Some(*message), anchor, EvidenceLevel::Proven))
        };
        claims.iter().map(check).collect()
    }

    fn still_trusts(&self, _: &Anchor, _: EvidenceLevel) -> bool {
        true
    }
}

#[async_trait]
impl Node for Simulator {
    async fn check_network(&self) -> Result<(), NodeError> {
        self.answer(|_| ())
    }

    async fn verifier(&self, _: &Wanted<'_>) -> Result<Box<dyn Verifier>, NodeError> {
        self.answer(|_| Box::new(self.clone()) as _)
    }

    async fn gather(&self, claims: &[Claim<'_>]) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
        self.answer(|_| vec![None; claims.len()])
    }

    fn sealer(&self, _: &[u8; 64]) -> Result<Box<dyn Sealer>, NodeError> {
        Ok(Box::new(self.clone()))
    }
}

#[async_trait]
impl Sealer for Simulator {
    async fn funds(&self) -> Result<Funds, NodeError> {
        self.answer(|_| Funds::new("anywhere".into(), 1, "coin"))
    }

    async fn mint(&self) -> Result<NewSeal, NodeError> {
        let key = SealKey::new(rand::random::<[u8; 32]>());
        self.answer(|_| NewSeal::new(locator_of(&key), key))
    }

    fn place(&self, right: &SealedRight<'_>) -> Result<Vec<u8>, NodeError> {
        Ok(right.seal.locator.clone())
    }

    async fn status(&self, rights: &[SealedRight<'_>]) -> Result<Vec<SealStatus>, NodeError> {
        self.answer(|ledger| {
            let status = |right: &SealedRight| match ledger.closed.get(&right.seal.locator) {
                Some(_) => SealStatus::Closed,
                None => ledger.verdict_on_seals.unwrap_or(SealStatus::Open),
            };
            rights.iter().map(status).collect()
        })
    }

    async fn sign(&self, request: &ClosingRequest<'_>) -> Result<SignedClosing, NodeError> {
        let seals = request.rights.iter().flat_map(|right| locator_of(right.key));
        let bytes = request.message.as_bytes().iter().copied().chain(seals).collect();
        Ok(SignedClosing::new(bytes, Vec::new()))
    }

    async fn broadcast(&self, closing: &SignedClosing) -> Result<(), NodeError> {
        let (message, seals) = closing.bytes.as_chunks::<32>().0.split_first().unwrap();
        self.answer(|ledger| {
            for seal in seals {
                ledger.closed.entry(seal.into()).or_insert((*message).into());
            }
        })
    }
}

#[async_trait]
impl LocalChain for Simulator {
    fn adapter(&self) -> Arc<dyn Adapter> {
        Arc::new(self.clone())
    }

    fn recorded_on(&self) -> String {
        "a simulator".into()
    }

    fn settings(&self) -> NetworkSettings {
        Settings::parse(b"networks.simulator.chain = 'simulator'").unwrap().networks.remove(0)
    }

    async fn fund(&self, _: &str) -> Result<(), DevnetError> {
        Ok(())
    }

    async fn tick(&self) -> Result<(), DevnetError> {
        Ok(())
    }

    async fn finalize(&self) -> Result<(), DevnetError> {
        Ok(())
    }

    async fn trust(&self, _: &Path) -> Result<NetworkSettings, DevnetError> {
        Ok(self.settings())
    }
}
