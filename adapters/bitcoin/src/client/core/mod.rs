//! Bitcoin Core 24 or later, over JSON-RPC. It needs no wallet and no index.

mod coins;
mod connection;
mod search;

use std::{collections::HashMap, ops::RangeInclusive};

use bitcoin::{
    Address, Amount, BlockHash, FeeRate, OutPoint, ScriptBuf, Transaction, TxOut, Txid,
    amount::serde::as_btc,
    block::Header,
    consensus::{Decodable, encode},
};
use futures_util::{StreamExt, TryStreamExt, future::try_join, stream};
use semel_engine::adapter::{Context, NodeError, async_trait};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use self::connection::Connection;
pub(super) use self::connection::Login;
use super::backend::{
    Backend, Coin, FEE_TARGET_BLOCKS, Listing, Placed, Sought, Tip, check_genesis, unless_refused,
};
use crate::verify::Params;

const NOT_FOUND: i64 = -5;
const ALREADY_MINED: i64 = -27;
/// A full block's list of transactions is about 400 kB, and a reply must stay within the client's limit.
const LISTINGS_PER_REQUEST: usize = 128;
const REQUESTS_AT_ONCE: usize = 8;
const OUTPOINTS_PER_CALL: usize = 1000;

pub(super) struct Core {
    connection: Connection,
    params: Params,
    scan_megabytes: u64,
    context: Context,
}

/// What `gettxout` says.
#[derive(Deserialize)]
struct Unspent {
    confirmations: u32,
    coinbase: bool,
    #[serde(with = "as_btc")]
    value: Amount,
    #[serde(rename = "scriptPubKey")]
    script: Script,
}

#[derive(Deserialize)]
struct Script {
    hex: ScriptBuf,
}

impl From<Unspent> for TxOut {
    fn from(unspent: Unspent) -> Self {
        Self { value: unspent.value, script_pubkey: unspent.script.hex }
    }
}

impl Core {
    pub(super) fn new(
        url: &str,
        login: Login,
        params: Params,
        scan_megabytes: u64,
        context: Context,
    ) -> Result<Self, NodeError> {
        Ok(Self { connection: Connection::new(url, login)?, params, scan_megabytes, context })
    }

    async fn call<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, NodeError> {
        self.connection.rpc()?.call(method, params).await
    }

    /// Calls one method for each item, in a batch.
    async fn each<I, T: DeserializeOwned>(
        &self,
        method: &str,
        items: &[I],
        params: impl Fn(&I) -> Value,
    ) -> Result<Vec<Result<T, NodeError>>, NodeError> {
        let calls: Vec<_> = items.iter().map(|item| (method, params(item))).collect();
        self.connection.rpc()?.batch(&calls).await
    }

    /// As [`each`](Self::each), where every call must succeed.
    async fn all<I, T: DeserializeOwned>(
        &self,
        method: &str,
        items: &[I],
        params: impl Fn(&I) -> Value,
    ) -> Result<Vec<T>, NodeError> {
        self.each(method, items, params).await?.into_iter().collect()
    }

    async fn outputs(
        &self,
        outpoints: &[OutPoint],
        mempool: bool,
    ) -> Result<Vec<Option<Unspent>>, NodeError> {
        self.all("gettxout", outpoints, |outpoint| json!([outpoint.txid, outpoint.vout, mempool])).await
    }
}

fn decode<T: Decodable>(hex: &str) -> Result<T, NodeError> {
    encode::deserialize_hex(hex).map_err(|error| NodeError::BadReply(error.to_string()))
}

#[async_trait]
impl Backend for Core {
    fn describe(&self) -> String {
        format!("Bitcoin Core at {}", self.connection)
    }

    async fn tip(&self) -> Result<Tip, NodeError> {
        #[derive(Deserialize)]
        struct Chain {
            blocks: u32,
            bestblockhash: BlockHash,
            signet_challenge: Option<ScriptBuf>,
        }
        let chain = self.call::<Chain>("getblockchaininfo", json!([]));
        let (chain, genesis) = try_join(chain, self.call("getblockhash", json!([0]))).await?;
        check_genesis(&self.params, genesis)?;
        if chain
            .signet_challenge
            .is_some_and(|found| Some(found.as_bytes()) != self.params.signet_challenge())
        {
            return Err(NodeError::WrongNetwork("it is on a signet with another challenge".into()));
        }
        Ok(Tip { height: chain.blocks, hash: chain.bestblockhash })
    }

    async fn block_hashes(&self, heights: &[u32]) -> Result<Vec<BlockHash>, NodeError> {
        self.all("getblockhash", heights, |height| json!([height])).await
    }

    async fn headers(&self, heights: RangeInclusive<u32>) -> Result<Vec<Header>, NodeError> {
        let hashes = self.block_hashes(&Vec::from_iter(heights)).await?;
        let headers: Vec<String> = self.all("getblockheader", &hashes, |hash| json!([hash, false])).await?;
        headers.iter().map(|hex| decode(hex)).collect()
    }

    async fn listings(&self, blocks: &[BlockHash]) -> Result<Vec<Listing>, NodeError> {
        #[derive(Deserialize)]
        struct Block {
            height: u32,
            tx: Vec<Txid>,
        }
        let request = |blocks| self.all("getblock", blocks, |hash: &BlockHash| json!([hash, 1]));
        let requests: Vec<_> = blocks.chunks(LISTINGS_PER_REQUEST).map(request).collect();
        let blocks: Vec<Block> = stream::iter(requests).buffered(REQUESTS_AT_ONCE).try_concat().await?;
        Ok(blocks.into_iter().map(|block| Listing { height: block.height, txids: block.tx }).collect())
    }

    async fn transactions(&self, wanted: &[Placed]) -> Result<Vec<Option<Transaction>>, NodeError> {
        let params = |placed: &Placed| json!([placed.txid, false, placed.block]);
        let answers = self.each::<_, String>("getrawtransaction", wanted, params).await?;
        let read = |answer| unless_refused(answer, &[NOT_FOUND])?.map(|hex: String| decode(&hex)).transpose();
        answers.into_iter().map(read).collect()
    }

    async fn unspent(&self, outpoints: &[OutPoint]) -> Result<Vec<Option<TxOut>>, NodeError> {
        Ok(self.outputs(outpoints, true).await?.into_iter().map(|output| output.map(TxOut::from)).collect())
    }

    async fn spenders(&self, outpoints: &[OutPoint]) -> Result<Vec<Option<Placed>>, NodeError> {
        #[derive(Deserialize)]
        struct Spend {
            txid: Txid,
            vout: u32,
            spendingtxid: Option<Txid>,
            blockhash: Option<BlockHash>,
        }
        let named = |outpoint: &OutPoint| json!({ "txid": outpoint.txid, "vout": outpoint.vout });
        let params = |chunk: &&[OutPoint]| json!([chunk.iter().map(named).collect::<Vec<_>>()]);
        let chunks: Vec<_> = outpoints.chunks(OUTPOINTS_PER_CALL).collect();
        let answers: Vec<Vec<Spend>> = self.all("gettxspendingprevout", &chunks, params).await?;
        // The answers come in an order of the node's own.
        let spender = |spend: Spend| {
            let placed = Placed { txid: spend.spendingtxid?, block: spend.blockhash };
            Some((OutPoint::new(spend.txid, spend.vout), placed))
        };
        let spenders: HashMap<_, _> = answers.into_iter().flatten().filter_map(spender).collect();
        Ok(outpoints.iter().map(|outpoint| spenders.get(outpoint).copied()).collect())
    }

    async fn search(&self, sought: &[Sought]) -> Result<Vec<Option<Placed>>, NodeError> {
        self.find_spenders(sought).await
    }

    async fn coins(&self, addresses: &[Address]) -> Result<Vec<Coin>, NodeError> {
        self.find_coins(addresses).await
    }

    async fn fee_estimate(&self) -> Result<Option<FeeRate>, NodeError> {
        #[derive(Deserialize)]
        struct Estimate {
            #[serde(default, with = "as_btc::opt")]
            feerate: Option<Amount>,
        }
        let estimate: Estimate = self.call("estimatesmartfee", json!([FEE_TARGET_BLOCKS])).await?;
        Ok(estimate.feerate.map(|per_kvb| FeeRate::from_sat_per_kwu(per_kvb.to_sat().div_ceil(4))))
    }

    async fn fees_at_stake(&self, txid: Txid) -> Result<Option<Amount>, NodeError> {
        #[derive(Deserialize)]
        struct Entry {
            fees: Fees,
        }
        #[derive(Deserialize)]
        struct Fees {
            #[serde(with = "as_btc")]
            descendant: Amount,
        }
        let entry = self.call::<Entry>("getmempoolentry", json!([txid])).await;
        Ok(unless_refused(entry, &[NOT_FOUND])?.map(|entry| entry.fees.descendant))
    }

    async fn send(&self, transaction: &Transaction) -> Result<(), NodeError> {
        let sent = self.call::<Txid>("sendrawtransaction", json!([encode::serialize_hex(transaction)])).await;
        unless_refused(sent, &[ALREADY_MINED]).map(drop)
    }
}
