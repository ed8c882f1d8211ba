//! Ethereum on anvil.

mod history;

use std::{path::Path, process::Command, sync::Arc};

use alloy_primitives::{Address, B256, Bytes, U64, U256, utils::Unit};
use semel_engine::{
    adapter::{Adapter, async_trait},
    settings::NetworkSettings,
};
use semel_ethereum::{CHAIN, Client, EthereumAdapter, Key, Registration, Registry};
use semel_http::{Endpoint, JsonRpc};
use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::sync::Mutex;

pub use self::history::{hops, registrations};
use crate::{DevnetError, LocalChain, Process, find_tool, free_port};

const CHAIN_ID: u64 = 31337;
/// Two epochs, of one slot each.
const BLOCKS_TO_FINALITY: u64 = 2;
const ETHER_PER_FUNDING: u64 = 1000;
/// After this many blocks a waiting transaction is taken to be stuck.
const MOST_BLOCKS_TO_INCLUSION: usize = 64;

/// An anvil node with the registry deployed and final. It makes blocks only when told to, and a block is
/// final once two more follow it.
///
/// anvil's `anvil_set…` calls change a block's state after its header is made, which spoils that block's
/// proofs. Nothing here uses them.
#[derive(Debug)]
pub struct Anvil {
    url: String,
    client: Client,
    version: String,
    /// anvil's own unlocked account. Whoever holds the lock may use its next nonce, or rewrite the chain.
    treasury: Mutex<Address>,
    _process: Process,
    _folder: TempDir,
}

#[derive(Deserialize)]
struct BlockId {
    number: U64,
    hash: B256,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Receipt {
    status: U64,
    gas_used: U64,
}

impl Anvil {
    /// Starts a node on a free loopback port, and deploys the registry.
    pub async fn start() -> Result<Self, DevnetError> {
        let anvil = Self::start_bare(CHAIN_ID).await?;
        anvil.deploy().await?;
        Ok(anvil)
    }

    /// Starts a node with this chain id and no registry.
    pub async fn start_bare(chain_id: u64) -> Result<Self, DevnetError> {
        let program = find_tool("anvil").ok_or(DevnetError::MissingTool {
            tool: "anvil",
            remedy: "install Foundry, or run tests/tools/ethereum.sh and add ~/.cache/semel/bin to PATH",
        })?;
        let (folder, port) = (tempfile::tempdir()?, free_port()?);
        let mut command = Command::new(program);
        command
            .args(["--host", "127.0.0.1", "--port", &port.to_string(), "--chain-id", &chain_id.to_string()])
            .args(["--hardfork", "prague", "--slots-in-an-epoch", "1", "--no-mining", "--quiet", "--no-cors"])
            .args(["--accounts", "1", "--balance", "1000000000", "--prune-history", "128"])
            .arg("--cache-path")
            .arg(folder.path());
        let mut process = Process::spawn(&mut command, &folder.path().join("anvil.log"))?;

        let url = format!("http://127.0.0.1:{port}");
        let rpc = JsonRpc::new(Endpoint::new(&url)?);
        let accounts = || async { rpc.call::<[Address; 1]>("eth_accounts", json!([])).await.ok() };
        let [treasury] = process.wait_until(accounts).await?;
        let version: String = rpc.call("web3_clientVersion", json!([])).await?;
        Ok(Self {
            url,
            client: Client::new(Registry::standard(chain_id), rpc),
            version: version.replace("/v", " "),
            treasury: Mutex::new(treasury),
            _process: process,
            _folder: folder,
        })
    }

    /// Deploys the registry as a user would, and makes that final.
    pub async fn deploy(&self) -> Result<(), DevnetError> {
        let payer = Key::generate();
        self.fund(&payer.address().to_string()).await?;
        self.client.deploy(&payer).await?;
        self.finalize().await?;
        Ok(self.client.check().await?)
    }

    /// The URL of its JSON-RPC server.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Its JSON-RPC server, for any call.
    pub fn rpc(&self) -> &JsonRpc {
        self.client.rpc()
    }

    /// A client of its registry.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// Its registry.
    pub fn registry(&self) -> Registry {
        *self.client.registry()
    }

    /// The number of its latest block.
    pub async fn height(&self) -> Result<u64, DevnetError> {
        Ok(self.rpc().call::<U64>("eth_blockNumber", json!([])).await?.to())
    }

    /// Makes blocks.
    pub async fn mine(&self, blocks: u64) -> Result<(), DevnetError> {
        let _chain = self.treasury.lock().await;
        self.command("anvil_mine", json!([U64::from(blocks)])).await
    }

    /// Submits one batch from anvil's own account, as a relayer would, and mines it. Returns the gas it used.
    pub async fn register(&self, batch: &[Registration]) -> Result<u64, DevnetError> {
        self.transact(json!({
            "to": self.registry().address(),
            "data": Bytes::from(Registration::calldata(batch)),
            "gas": U64::from(Registration::gas_bound(batch.len())),
        }))
        .await
    }

    /// Sends `eth_sendTransaction`'s fields from anvil's own account, and mines it. Returns the gas it used.
    pub async fn transact(&self, fields: Value) -> Result<u64, DevnetError> {
        let treasury = self.treasury.lock().await;
        let mut transaction = fields.as_object().cloned().unwrap_or_default();
        transaction.insert("from".into(), json!(*treasury));
        let hash: B256 = self.rpc().call("eth_sendTransaction", json!([transaction])).await?;
        for _ in 0..MOST_BLOCKS_TO_INCLUSION {
            self.command("evm_mine", json!([])).await?;
            match self.rpc().call("eth_getTransactionReceipt", json!([hash])).await? {
                Some(Receipt { status, .. }) if status.is_zero() => break,
                Some(Receipt { gas_used, .. }) => return Ok(gas_used.to()),
                None => {}
            }
        }
        Err(DevnetError::Scenario(format!("the transaction {hash} failed or was not included")))
    }

    async fn command(&self, method: &str, params: Value) -> Result<(), DevnetError> {
        Ok(self.rpc().call::<Value>(method, params).await.map(drop)?)
    }

    async fn has_waiting_transactions(&self) -> Result<bool, DevnetError> {
        let status: Value = self.rpc().call("txpool_status", json!([])).await?;
        Ok(status["pending"] != "0x0")
    }

    #[expect(clippy::expect_used, reason = "the table has the one key that is required")]
    fn settings_with(&self, key: &str, value: impl Into<toml::Value>) -> NetworkSettings {
        let registry = self.registry();
        let table = toml::Table::from_iter([
            ("chain".into(), CHAIN.into()),
            ("chain_id".into(), registry.chain_id().cast_signed().into()),
            ("registry".into(), registry.address().to_string().into()),
            (key.into(), value.into()),
        ]);
        NetworkSettings::from_table(CHAIN, table).expect("the table names its chain")
    }
}

#[async_trait]
impl LocalChain for Anvil {
    fn adapter(&self) -> Arc<dyn Adapter> {
        Arc::new(EthereumAdapter)
    }

    fn recorded_on(&self) -> String {
        self.version.clone()
    }

    fn settings(&self) -> NetworkSettings {
        self.settings_with("rpc_url", self.url.as_str())
    }

    async fn fund(&self, address: &str) -> Result<(), DevnetError> {
        let to: Address = address
            .trim()
            .parse()
            .map_err(|_| DevnetError::Scenario("expected an Ethereum address of 40 hex digits".into()))?;
        let value = U256::from(ETHER_PER_FUNDING) * Unit::ETHER.wei();
        self.transact(json!({ "to": to, "value": value })).await.map(drop)
    }

    async fn tick(&self) -> Result<(), DevnetError> {
        self.mine(1).await
    }

    async fn finalize(&self) -> Result<(), DevnetError> {
        for _ in 0..MOST_BLOCKS_TO_INCLUSION {
            if !self.has_waiting_transactions().await? {
                break;
            }
            self.mine(1).await?;
        }
        self.mine(BLOCKS_TO_FINALITY).await
    }

    async fn trust(&self, _folder: &Path) -> Result<NetworkSettings, DevnetError> {
        let newest: BlockId = self.rpc().call("eth_getBlockByNumber", json!(["finalized", false])).await?;
        let request = |number: u64| ("eth_getBlockByNumber", json!([U64::from(number), false]));
        let requests: Vec<_> = (0..=newest.number.to()).map(request).collect();
        let mut final_blocks = toml::Table::new();
        for block in self.rpc().batch(&requests).await? {
            let BlockId { number, hash } = block?;
            final_blocks.insert(number.to_string(), hash.to_string().into());
        }
        Ok(self.settings_with("final_blocks", final_blocks))
    }

    async fn mark(&self) -> Result<Option<u64>, DevnetError> {
        self.height().await.map(Some)
    }

    /// The mark is a block number. Unlike a real chain, anvil lets final blocks be replaced too.
    async fn reorg(&self, mark: u64) -> Result<(), DevnetError> {
        let _chain = self.treasury.lock().await;
        let depth = self.height().await?.saturating_sub(mark);
        self.command("anvil_dropAllTransactions", json!([])).await?;
        if depth > 0 {
            // Another timestamp gives even an empty block another hash.
            self.command("evm_increaseTime", json!([1])).await?;
            self.command("anvil_reorg", json!([depth, []])).await?;
        }
        self.command("evm_mine", json!([])).await
    }
}
