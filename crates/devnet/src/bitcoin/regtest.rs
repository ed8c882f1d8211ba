use std::{
    fs,
    path::Path,
    process::Command,
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use bitcoin::{
    Amount, BlockHash, OutPoint, ScriptBuf, Transaction, Txid, consensus::encode::serialize_hex,
    constants::COINBASE_MATURITY,
};
use semel_bitcoin::BitcoinAdapter;
use semel_engine::{
    adapter::{Adapter, NodeError, async_trait},
    settings::NetworkSettings,
};
use semel_http::{Endpoint, JsonRpc};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::sync::Mutex;

use super::faucet;
use crate::{DevnetError, LocalChain, Process, find_tool, free_port};

const CONFIRMATIONS: u32 = 2;
/// The height at which the faucet's coin can be spent. Nothing of interest is below it.
const START_HEIGHT: u32 = COINBASE_MATURITY;
/// Longer than a node keeps a transaction that is not mined.
const MEMPOOL_EXPIRY_SECONDS: u64 = 15 * 24 * 60 * 60;
const FLAGS: &str = "-regtest -server -connect=0 -listen=0 -dnsseed=0 -fixedseeds=0 -discover=0 -listenonion=0 \
     -natpmp=0 -networkactive=0 -rpcbind=127.0.0.1 -rpcallowip=127.0.0.1 -rpcworkqueue=256 -disablewallet \
     -persistmempool=0 -checkmempool=0 -checkblockindex=0 -dbcache=16 -par=1 -nodebuglogfile";

/// A Bitcoin Core node on regtest, with no peers and no wallet. A closing is final at two confirmations.
pub struct Regtest {
    // Dropped first, so that the node has stopped when its folder goes.
    _process: Process,
    _folder: TempDir,
    rpc: JsonRpc,
    settings: NetworkSettings,
    version: String,
    /// Each coin that the faucet has had, since a reorg can bring an earlier one back.
    faucet: Mutex<Vec<(OutPoint, Amount)>>,
}

impl Regtest {
    /// Starts the `bitcoind` on `PATH`, with the transaction and spender indexes where it has them.
    pub async fn start() -> Result<Self, DevnetError> {
        // A node ignores a setting that it does not know, where it would refuse such a flag.
        Self::start_with("txindex=1\ntxospenderindex=1\n").await
    }

    /// Starts a node with no index, as most users' nodes are.
    pub async fn start_without_indexes() -> Result<Self, DevnetError> {
        Self::start_with("").await
    }

    async fn start_with(configuration: &str) -> Result<Self, DevnetError> {
        let program = find_tool("bitcoind").ok_or(DevnetError::MissingTool {
            tool: "bitcoind",
            remedy: "install Bitcoin Core 24 or later, or run tests/tools/bitcoind.sh in Semel's source",
        })?;
        let (folder, port) = (tempfile::tempdir()?, free_port()?);
        fs::write(folder.path().join("bitcoin.conf"), configuration)?;
        let mut command = Command::new(program);
        command.args(FLAGS.split_whitespace());
        command.args([format!("-datadir={}", folder.path().display()), format!("-rpcport={port}")]);
        let mut process = Process::spawn(&mut command, &folder.path().join("bitcoind.log"))?;

        let cookie = folder.path().join("regtest").join(".cookie");
        let answers = || async {
            let url = format!("http://{}@127.0.0.1:{port}", fs::read_to_string(&cookie).ok()?);
            let rpc = JsonRpc::new(Endpoint::new(&url).ok()?);
            let network: Value = rpc.call("getnetworkinfo", json!([])).await.ok()?;
            Some((rpc, network["subversion"].as_str()?.trim_matches('/').replace("Satoshi:", "")))
        };
        let (rpc, version) = process.wait_until(answers).await?;
        let (url, cookie) = (format!("http://127.0.0.1:{port}"), cookie.display().to_string());
        let keys = toml::toml! {
            rpc_url = url
            rpc_cookie_file = cookie
        };
        let settings = super::settings(CONFIRMATIONS, keys)?;
        let node =
            Self { _process: process, _folder: folder, rpc, settings, version, faucet: Mutex::default() };

        let first = node.generate(1, &faucet::script()).await?;
        let block: Value = node.call("getblock", json!([first.first(), 1])).await?;
        let coinbase: Txid = serde_json::from_value(block["tx"][0].clone()).map_err(bad_reply)?;
        node.faucet.lock().await.push((OutPoint::new(coinbase, 0), Amount::from_int_btc(50)));
        node.mine(START_HEIGHT - 1).await?;
        Ok(node)
    }

    /// The node's own interface.
    pub fn rpc(&self) -> &JsonRpc {
        &self.rpc
    }

    /// Mines this many blocks, with whatever is in the mempool.
    pub async fn mine(&self, blocks: u32) -> Result<(), DevnetError> {
        self.generate(blocks, &unique_script()).await.map(drop)
    }

    /// Mines one block with these transactions and no others. They need not be ones that nodes relay.
    pub async fn mine_only(&self, transactions: &[Transaction]) -> Result<BlockHash, DevnetError> {
        let raw: Vec<_> = transactions.iter().map(serialize_hex).collect();
        let block: Value = self.call("generateblock", json!([descriptor(&unique_script()), raw])).await?;
        serde_json::from_value(block["hash"].clone()).map_err(bad_reply)
    }

    async fn generate(&self, blocks: u32, reward: &ScriptBuf) -> Result<Vec<BlockHash>, DevnetError> {
        self.call("generatetodescriptor", json!([blocks, descriptor(reward)])).await
    }

    async fn height(&self) -> Result<u32, DevnetError> {
        self.call("getblockcount", json!([])).await
    }

    async fn call<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, DevnetError> {
        Ok(self.rpc.call(method, params).await?)
    }

    /// No call empties the mempool, but a node drops expired transactions whenever it undoes a block.
    async fn forget_mempool(&self) -> Result<(), DevnetError> {
        let spare = self.mine_only(&[]).await?;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        self.call::<()>("setmocktime", json!([now + MEMPOOL_EXPIRY_SECONDS])).await?;
        let undone = self.call::<()>("invalidateblock", json!([spare])).await;
        self.call::<()>("setmocktime", json!([0])).await.and(undone)
    }
}

#[async_trait]
impl LocalChain for Regtest {
    fn adapter(&self) -> Arc<dyn Adapter> {
        Arc::new(BitcoinAdapter)
    }

    fn recorded_on(&self) -> String {
        format!("Bitcoin Core {} on regtest", self.version)
    }

    fn settings(&self) -> NetworkSettings {
        self.settings.clone()
    }

    async fn fund(&self, address: &str) -> Result<(), DevnetError> {
        let mut coins = self.faucet.lock().await;
        let (coin, value) = loop {
            let (coin, value) = *coins.last().ok_or_else(faucet::empty)?;
            if !self.call::<Value>("gettxout", json!([coin.txid, coin.vout, false])).await?.is_null() {
                break (coin, value);
            }
            coins.pop();
        };
        let payment = faucet::payment(coin, value, address)?;
        self.mine_only(std::slice::from_ref(&payment)).await?;
        coins.push((OutPoint::new(payment.compute_txid(), 0), payment.output[0].value));
        Ok(())
    }

    async fn tick(&self) -> Result<(), DevnetError> {
        // Two blocks mined at once would be rivals, and the faucet's might lose.
        let _faucet = self.faucet.lock().await;
        self.mine(1).await
    }

    async fn finalize(&self) -> Result<(), DevnetError> {
        let _faucet = self.faucet.lock().await;
        self.mine(CONFIRMATIONS).await
    }

    async fn trust(&self, folder: &Path) -> Result<NetworkSettings, DevnetError> {
        let heights = START_HEIGHT..=self.height().await?;
        let calls: Vec<_> = heights.map(|height| ("getblockhash", json!([height]))).collect();
        let hashes: Vec<String> = self.rpc.batch(&calls).await?.into_iter().collect::<Result<_, _>>()?;
        let calls: Vec<_> = hashes.iter().map(|hash| ("getblockheader", json!([hash, false]))).collect();
        let headers: String =
            self.rpc.batch::<String>(&calls).await?.into_iter().collect::<Result<_, _>>()?;

        let mut keys = super::write_headers(folder, &hex::decode(headers).map_err(bad_reply)?)?;
        let hash = hashes.into_iter().next().unwrap_or_default();
        keys.extend(toml::toml! { checkpoint = { height = START_HEIGHT, hash = hash } });
        super::settings(CONFIRMATIONS, keys)
    }

    async fn mark(&self) -> Result<Option<u64>, DevnetError> {
        Ok(Some(self.height().await?.into()))
    }

    async fn reorg(&self, mark: u64) -> Result<(), DevnetError> {
        let _faucet = self.faucet.lock().await;
        let dropped = u64::from(self.height().await?).saturating_sub(mark);
        if dropped > 0 {
            let first: BlockHash = self.call("getblockhash", json!([mark + 1])).await?;
            self.call::<()>("invalidateblock", json!([first])).await?;
        }
        self.forget_mempool().await?;
        self.mine(dropped as u32 + 1).await
    }
}

/// A reward that nobody can spend, and that keeps a block from equalling one that was invalidated.
fn unique_script() -> ScriptBuf {
    ScriptBuf::new_op_return(rand::random::<[u8; 8]>())
}

fn descriptor(script: &ScriptBuf) -> String {
    format!("raw({script:x})")
}

fn bad_reply(error: impl ToString) -> DevnetError {
    NodeError::BadReply(error.to_string()).into()
}
