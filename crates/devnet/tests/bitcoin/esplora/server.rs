//! A simulator of Esplora's HTTP API, as its API document describes it, over a real node's blocks and mempool.

use std::{collections::HashMap, path::Path, sync::Arc};

use axum::{
    Json, Router,
    extract::State,
    http::{StatusCode, Uri},
    response::{IntoResponse, Response},
    routing::post,
};
use bitcoin::{
    Address, Block, BlockHash, OutPoint, Transaction, TxOut, Txid,
    consensus::encode::{deserialize_hex, serialize},
    hashes::Hash as _,
};
use semel_devnet::{DevnetError, LocalChain, bitcoin::Regtest};
use semel_engine::{
    adapter::{Adapter, async_trait},
    settings::NetworkSettings,
};
use serde_json::{Value, json};
use tokio::sync::Mutex;

use crate::world::{call, serve};

/// Changes the JSON reply to a path.
pub(crate) type Lie = fn(&[&str], &mut Value);

pub(crate) struct Esplora {
    pub(crate) node: Arc<Regtest>,
    server: Arc<Server>,
    url: String,
}

struct Server {
    node: Arc<Regtest>,
    index: Mutex<Index>,
    lie: Mutex<Option<Lie>>,
}

#[derive(Default)]
struct Index {
    /// The best block and the mempool that it was made for.
    made_for: Option<(BlockHash, Vec<Txid>)>,
    blocks: Vec<Block>,
    /// With the height of each that is mined.
    transactions: HashMap<Txid, (Transaction, Option<usize>)>,
}

impl Esplora {
    pub(crate) async fn start() -> Arc<Self> {
        let node = Arc::new(Regtest::start_without_indexes().await.unwrap());
        let server = Arc::new(Server { node: node.clone(), index: Mutex::default(), lie: Mutex::default() });
        let router = Router::new().route("/api/tx", post(broadcast)).fallback(get).with_state(server.clone());
        Arc::new(Self { node, server, url: serve(router).await + "/api/" })
    }

    pub(crate) async fn tell(&self, lie: Option<Lie>) {
        *self.server.lie.lock().await = lie;
    }
}

async fn broadcast(State(server): State<Arc<Server>>, hex: String) -> Result<String, (StatusCode, String)> {
    let sent = server.node.rpc().call("sendrawtransaction", json!([hex])).await;
    sent.map_err(|error| (StatusCode::BAD_REQUEST, error.to_string()))
}

async fn get(State(server): State<Arc<Server>>, uri: Uri) -> Result<Response, StatusCode> {
    let path: Vec<_> = uri.path().strip_prefix("/api/").unwrap().split('/').collect();
    let mut index = server.index.lock().await;
    index.refresh(&server.node).await;
    let lie = *server.lie.lock().await;
    let reply = || match path[..] {
        ["tx", txid, "raw"] => {
            Some(serialize(&index.transactions.get(&txid.parse::<Txid>().ok()?)?.0).into_response())
        }
        ["block-height", height] => {
            Some(index.blocks.get(height.parse::<usize>().ok()?)?.block_hash().to_string().into_response())
        }
        _ => {
            let mut reply = index.json(&path)?;
            lie.inspect(|lie| lie(&path, &mut reply));
            Some(Json(reply).into_response())
        }
    };
    reply().ok_or(StatusCode::NOT_FOUND)
}

impl Index {
    async fn refresh(&mut self, node: &Regtest) {
        let now: (BlockHash, Vec<Txid>) =
            (call(node, "getbestblockhash", json!([])).await, call(node, "getrawmempool", json!([])).await);
        if self.made_for.as_ref() == Some(&now) {
            return;
        }
        let (mut hash, mut newer) = (now.0, Vec::new());
        while self.height_of(hash).is_none() && hash != BlockHash::all_zeros() {
            let block: Block =
                deserialize_hex(&call::<String>(node, "getblock", json!([hash, 0])).await).unwrap();
            hash = block.header.prev_blockhash;
            newer.push(block);
        }
        self.blocks.truncate(self.height_of(hash).map_or(0, |height| height + 1));
        self.blocks.extend(newer.into_iter().rev());

        self.transactions.clear();
        for (height, block) in self.blocks.iter().enumerate() {
            self.transactions
                .extend(block.txdata.iter().map(|tx| (tx.compute_txid(), (tx.clone(), Some(height)))));
        }
        for txid in &now.1 {
            let hex: String = call(node, "getrawtransaction", json!([txid])).await;
            self.transactions.insert(*txid, (deserialize_hex(&hex).unwrap(), None));
        }
        self.made_for = Some(now);
    }

    fn json(&self, path: &[&str]) -> Option<Value> {
        let page = |top: usize| (0..=top).rev().take(10).map(|height| self.block(height)).collect();
        match *path {
            ["blocks"] => page(self.blocks.len() - 1),
            ["blocks", top] => page(top.parse().ok()?),
            ["block", hash] => self.block(self.height_of(hash.parse().ok()?)?),
            ["block", hash, "txids"] => {
                let block = &self.blocks[self.height_of(hash.parse().ok()?)?];
                Some(block.txdata.iter().map(|transaction| json!(transaction.compute_txid())).collect())
            }
            ["tx", txid] => self.transaction(txid.parse().ok()?),
            ["tx", txid, "outspend", vout] => {
                Some(match self.spender(OutPoint::new(txid.parse().ok()?, vout.parse().ok()?)) {
                    Some((txid, vin)) => {
                        json!({ "spent": true, "txid": txid, "vin": vin, "status": self.status(txid) })
                    }
                    None => json!({ "spent": false }),
                })
            }
            ["address", address, "utxo"] => {
                Some(self.utxos(&address.parse::<Address<_>>().ok()?.assume_checked()))
            }
            ["fee-estimates"] => Some(json!({ "2": 9.5, "6": 2.013, "1008": 1.027 })),
            _ => None,
        }
    }

    fn height_of(&self, hash: BlockHash) -> Option<usize> {
        self.blocks.iter().rposition(|block| block.block_hash() == hash)
    }

    fn block(&self, height: usize) -> Option<Value> {
        let Block { header, txdata } = self.blocks.get(height)?;
        Some(json!({
            "id": header.block_hash(), "height": height, "version": header.version.to_consensus(),
            "timestamp": header.time, "bits": header.bits.to_consensus(), "nonce": header.nonce,
            "merkle_root": header.merkle_root, "tx_count": txdata.len(),
            "previousblockhash": (height > 0).then_some(header.prev_blockhash),
        }))
    }

    fn status(&self, txid: Txid) -> Value {
        let height = self.transactions[&txid].1;
        let hash = height.map(|height| self.blocks[height].block_hash());
        json!({ "confirmed": height.is_some(), "block_height": height, "block_hash": hash })
    }

    fn transaction(&self, txid: Txid) -> Option<Value> {
        let (transaction, _) = self.transactions.get(&txid)?;
        let output = |output: &TxOut| json!({ "scriptpubkey": output.script_pubkey, "value": output.value });
        let prevout = |spent: OutPoint| &self.transactions[&spent.txid].0.output[spent.vout as usize];
        let spent: Vec<_> = transaction.input.iter().map(|input| prevout(input.previous_output)).collect();
        let paid: u64 = transaction.output.iter().map(|output| output.value.to_sat()).sum();
        Some(json!({
            "txid": txid, "status": self.status(txid),
            "fee": spent.iter().map(|output| output.value.to_sat()).sum::<u64>() - paid,
            "vin": spent.iter().map(|spent| json!({ "prevout": output(spent) })).collect::<Value>(),
            "vout": transaction.output.iter().map(output).collect::<Value>(),
        }))
    }

    fn spender(&self, outpoint: OutPoint) -> Option<(Txid, usize)> {
        self.transactions.iter().find_map(|(txid, (transaction, _))| {
            Some((*txid, transaction.input.iter().position(|input| input.previous_output == outpoint)?))
        })
    }

    fn utxos(&self, address: &Address) -> Value {
        let (script, mut utxos) = (address.script_pubkey(), Vec::new());
        for (txid, (transaction, _)) in &self.transactions {
            for (vout, output) in (0..).zip(&transaction.output) {
                if output.script_pubkey == script && self.spender(OutPoint::new(*txid, vout)).is_none() {
                    utxos.push(json!({ "txid": txid, "vout": vout, "value": output.value, "status": self.status(*txid) }));
                }
            }
        }
        utxos.into()
    }
}

#[async_trait]
impl LocalChain for Esplora {
    fn adapter(&self) -> Arc<dyn Adapter> {
        self.node.adapter()
    }

    fn recorded_on(&self) -> String {
        format!("an Esplora simulator over {}", self.node.recorded_on())
    }

    fn settings(&self) -> NetworkSettings {
        let mut settings = self.node.settings();
        settings.keys.retain(|key, _| !key.starts_with("rpc_"));
        settings.keys.insert("esplora_url".into(), self.url.clone().into());
        settings
    }

    async fn fund(&self, address: &str) -> Result<(), DevnetError> {
        self.node.fund(address).await
    }

    async fn tick(&self) -> Result<(), DevnetError> {
        self.node.tick().await
    }

    async fn finalize(&self) -> Result<(), DevnetError> {
        self.node.finalize().await
    }

    async fn trust(&self, folder: &Path) -> Result<NetworkSettings, DevnetError> {
        self.node.trust(folder).await
    }

    async fn mark(&self) -> Result<Option<u64>, DevnetError> {
        self.node.mark().await
    }

    async fn reorg(&self, mark: u64) -> Result<(), DevnetError> {
        self.node.reorg(mark).await
    }
}
