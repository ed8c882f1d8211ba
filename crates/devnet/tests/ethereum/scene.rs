//! What the tests share: a stage on anvil, and a way to record what it plays.

use std::{
    ops::{Deref, DerefMut},
    path::Path,
    sync::Arc,
};

use alloy_primitives::{Address, B256, Bytes, address, keccak256};
use semel_core::{Consignment, Record, codec::Writer};
use semel_devnet::{DevnetError, Fixture, Held, LocalChain, Prepared, Stage, ethereum::Anvil};
use semel_engine::{
    ReasonCode, Report,
    adapter::{Adapter, NodeError, async_trait},
    settings::{NetworkSettings, Settings},
};
pub(crate) use semel_ethereum::CHAIN;
use semel_ethereum::Registry;
use serde_json::{Value, json};

pub(crate) const FACTORY: Address = address!("0x4e59b44847b379578588920cA78FbF26c0B4956C");

/// A stage, with the node that it plays on.
pub(crate) struct Scene {
    pub(crate) anvil: Arc<Anvil>,
    stage: Stage,
}

impl Scene {
    pub(crate) async fn new() -> Self {
        Self::on(&start().await, toml::Table::new()).await
    }

    /// `changes` replace keys of the node's own settings.
    pub(crate) async fn on(anvil: &Arc<Anvil>, changes: toml::Table) -> Self {
        let chain: Arc<dyn LocalChain> = Arc::new(Reconfigured { anvil: anvil.clone(), changes });
        Self { anvil: anvil.clone(), stage: Stage::new(&[chain]).await.unwrap() }
    }

    pub(crate) async fn ticket(&mut self) -> Held {
        self.issue("Ticket", CHAIN, 1).await.unwrap()
    }

    /// Signs a transfer of these rights to one new holder, and sends nothing.
    pub(crate) async fn spend(&mut self, inputs: &[&Held]) -> Prepared {
        let amount = inputs.iter().map(|held| held.amount).sum();
        let transfer = self.transfer(inputs, &[(CHAIN, amount)]).await.unwrap();
        self.prepare(&[transfer]).await.unwrap()
    }

    /// Issues a right and signs its transfer.
    pub(crate) async fn unsent(&mut self) -> Prepared {
        let ticket = self.ticket().await;
        self.spend(&[&ticket]).await
    }

    pub(crate) async fn broadcast(&self, prepared: &Prepared) -> Result<(), NodeError> {
        self.sealer(CHAIN).unwrap().broadcast(&prepared.closing).await
    }

    /// The consignment for the first payee.
    pub(crate) fn delivered(&self, prepared: &Prepared) -> Consignment {
        self.consignment(&prepared.outputs[0]).unwrap()
    }

    /// The reason code that the node leads to, or none if the history is accepted.
    pub(crate) async fn online(&self, history: &mut Consignment) -> Option<ReasonCode> {
        code(&self.validate(history).await)
    }

    /// Records a fixture that trusts what is final now, and gives its reason code.
    pub(crate) async fn fixture(&self, name: &str, history: &Consignment) -> Option<ReasonCode> {
        self.write(name, history, "", |_| ()).await
    }

    /// As [`fixture`](Self::fixture), for evidence that no node would give.
    pub(crate) async fn forged_fixture(&self, name: &str, history: &Consignment) -> Option<ReasonCode> {
        self.write(name, history, "; the evidence was then altered", |_| ()).await
    }

    pub(crate) async fn write(
        &self,
        name: &str,
        history: &Consignment,
        remark: &str,
        adjust_trust: impl FnOnce(&mut toml::Table),
    ) -> Option<ReasonCode> {
        let scratch = tempfile::tempdir().unwrap();
        let folder = semel_test_support::recording_folder(scratch.path(), &format!("{CHAIN}-{name}"));
        let chain = self.chain(CHAIN).unwrap();
        let mut trust = chain.trust(&folder).await.unwrap();
        adjust_trust(&mut trust.keys);
        let (trust, adapters) = (Settings::new(vec![trust]), [chain.adapter()]);
        Fixture::write(&folder, history.to_bytes(), trust, &(chain.recorded_on() + remark), &adapters)
            .unwrap();
        code(&Fixture::read(&folder).unwrap().replay(&adapters).unwrap())
    }
}

impl Deref for Scene {
    type Target = Stage;

    fn deref(&self) -> &Stage {
        &self.stage
    }
}

impl DerefMut for Scene {
    fn deref_mut(&mut self) -> &mut Stage {
        &mut self.stage
    }
}

pub(crate) async fn start() -> Arc<Anvil> {
    Arc::new(Anvil::start().await.unwrap())
}

pub(crate) fn setting(key: &str, value: impl Into<toml::Value>) -> toml::Table {
    toml::Table::from_iter([(key.into(), value.into())])
}

pub(crate) fn code(report: &Report) -> Option<ReasonCode> {
    report.verdict.finding().map(|finding| finding.reason.code)
}

/// The evidence of the last transition's first input.
pub(crate) fn last_evidence(history: &mut Consignment) -> &mut Vec<Record> {
    &mut history.spends_mut(history.steps().len() - 1)[0].evidence
}

/// Deploys any contract through the factory.
pub(crate) async fn create(anvil: &Anvil, code: &[u8]) -> Address {
    let salt = B256::with_last_byte(1);
    let data = Bytes::from([salt.as_slice(), code].concat());
    anvil.transact(json!({ "to": FACTORY, "data": data })).await.unwrap();
    FACTORY.create2_from_code(salt, code)
}

pub(crate) fn storage_key(slot: B256) -> B256 {
    keccak256([slot, B256::ZERO].concat())
}

/// The parts of evidence, fetched and encoded without the adapter.
#[derive(Clone)]
pub(crate) struct Proof {
    pub(crate) registry: Registry,
    pub(crate) header: Bytes,
    pub(crate) account: Vec<Bytes>,
    pub(crate) storage: Vec<Bytes>,
}

impl Proof {
    /// Makes everything final, and proves a slot of any contract at the final block.
    pub(crate) async fn of(anvil: &Anvil, contract: Address, slot: B256) -> Self {
        anvil.finalize().await.unwrap();
        let block: Value =
            anvil.rpc().call("eth_getBlockByNumber", json!(["finalized", false])).await.unwrap();
        let params = json!([contract, [storage_key(slot)], block["number"]]);
        let reply: Value = anvil.rpc().call("eth_getProof", params).await.unwrap();
        let nodes = |list: &Value| serde_json::from_value(list.clone()).unwrap();
        Self {
            registry: Registry::new(anvil.registry().chain_id(), contract),
            header: raw_header(&block),
            account: nodes(&reply["accountProof"]),
            storage: nodes(&reply["storageProof"][0]["proof"]),
        }
    }

    pub(crate) fn records(&self) -> Vec<Record> {
        let mut first = Writer::new();
        first.number(1).number(self.registry.chain_id()).raw(self.registry.address().as_slice());
        first.bytes(&self.header).list(&self.account, |out, node| out.bytes(node));
        [Record::new(first.finish())]
            .into_iter()
            .chain(self.storage.iter().cloned().map(Record::new))
            .collect()
    }

    /// `history` with this as the evidence of its last transition.
    pub(crate) fn offered_in(&self, history: &Consignment) -> Consignment {
        let mut history = history.clone();
        *last_evidence(&mut history) = self.records();
        history
    }
}

pub(crate) fn raw_header(block: &Value) -> Bytes {
    alloy_rlp::encode(serde_json::from_value::<alloy_consensus::Header>(block.clone()).unwrap()).into()
}

struct Reconfigured {
    anvil: Arc<Anvil>,
    changes: toml::Table,
}

#[async_trait]
impl LocalChain for Reconfigured {
    fn adapter(&self) -> Arc<dyn Adapter> {
        self.anvil.adapter()
    }

    fn recorded_on(&self) -> String {
        self.anvil.recorded_on()
    }

    fn settings(&self) -> NetworkSettings {
        let mut settings = self.anvil.settings();
        settings.keys.extend(self.changes.clone());
        settings
    }

    async fn fund(&self, address: &str) -> Result<(), DevnetError> {
        self.anvil.fund(address).await
    }

    async fn tick(&self) -> Result<(), DevnetError> {
        self.anvil.tick().await
    }

    async fn finalize(&self) -> Result<(), DevnetError> {
        self.anvil.finalize().await
    }

    async fn trust(&self, folder: &Path) -> Result<NetworkSettings, DevnetError> {
        let mut trust = self.anvil.trust(folder).await?;
        trust.keys.extend(self.changes.clone());
        Ok(trust)
    }
}
