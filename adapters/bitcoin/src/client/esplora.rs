//! Esplora's HTTP API. It has no batches, so look-ups run side by side.

use std::{collections::HashMap, ops::RangeInclusive};

use bitcoin::{
    Address, Amount, BlockHash, CompactTarget, FeeRate, OutPoint, ScriptBuf, Transaction, TxMerkleNode,
    TxOut, Txid,
    block::{Header, Version},
    consensus::encode,
    hashes::Hash as _,
};
use futures_util::future::{try_join, try_join_all};
use semel_engine::adapter::{NodeError, async_trait};
use semel_http::{Endpoint, Method, Reply};
use serde::{Deserialize, de::DeserializeOwned};
use tokio::sync::Semaphore;

use super::backend::{
    Backend, Coin, FEE_TARGET_BLOCKS, Firmness, Listing, Placed, Tip, check_genesis, unless_refused,
};
use crate::verify::Params;

const REQUESTS_AT_ONCE: usize = 32;
const BLOCKS_PER_PAGE: usize = 10;
const NOT_FOUND: i64 = 404;

pub(super) struct Esplora {
    endpoint: Endpoint,
    params: Params,
    slots: Semaphore,
}

#[derive(Deserialize)]
struct Block {
    id: BlockHash,
    height: u32,
    version: i64,
    previousblockhash: Option<BlockHash>,
    merkle_root: TxMerkleNode,
    timestamp: u32,
    bits: u32,
    nonce: u32,
}

impl From<Block> for Header {
    fn from(block: Block) -> Self {
        Self {
            // Servers differ on whether the version has a sign.
            version: Version::from_consensus(block.version as i32),
            prev_blockhash: block.previousblockhash.unwrap_or(BlockHash::all_zeros()),
            merkle_root: block.merkle_root,
            time: block.timestamp,
            bits: CompactTarget::from_consensus(block.bits),
            nonce: block.nonce,
        }
    }
}

#[derive(Deserialize)]
struct Status {
    confirmed: bool,
    block_hash: Option<BlockHash>,
}

#[derive(Deserialize)]
struct Outspend {
    spent: bool,
    txid: Option<Txid>,
    status: Option<Status>,
}

#[derive(Deserialize)]
struct Utxo {
    txid: Txid,
    vout: u32,
    value: Amount,
    status: Status,
}

#[derive(Deserialize)]
struct Details {
    fee: Amount,
    vin: Vec<Input>,
    vout: Vec<Output>,
}

#[derive(Deserialize)]
struct Input {
    prevout: Option<Output>,
}

#[derive(Deserialize)]
struct Output {
    scriptpubkey: ScriptBuf,
}

impl Esplora {
    pub(super) fn new(url: &str, params: Params) -> Result<Self, NodeError> {
        Ok(Self { endpoint: Endpoint::new(url)?, params, slots: Semaphore::new(REQUESTS_AT_ONCE) })
    }

    /// `path` is made only of constants, numbers, hashes and addresses.
    async fn get(&self, path: String) -> Result<Reply, NodeError> {
        let _slot = self.slots.acquire().await;
        self.endpoint.get(&path.split('/').collect::<Vec<_>>()).await?.success()
    }

    async fn json<T: DeserializeOwned>(&self, path: String) -> Result<T, NodeError> {
        self.get(path).await?.json()
    }

    async fn block_hash(&self, height: u32) -> Result<BlockHash, NodeError> {
        let reply = self.get(format!("block-height/{height}")).await?;
        let hash = String::from_utf8_lossy(&reply.body).trim().parse();
        hash.map_err(|_| NodeError::BadReply(format!("expected the hash of block {height}")))
    }

    async fn transaction(&self, txid: Txid) -> Result<Option<Transaction>, NodeError> {
        let decode = |reply: Reply| {
            let transaction = encode::deserialize::<Transaction>(&reply.body).ok();
            let transaction = transaction.filter(|transaction| transaction.compute_txid() == txid);
            transaction.ok_or_else(|| NodeError::BadReply(format!("expected the transaction {txid}")))
        };
        unless_refused(self.get(format!("tx/{txid}/raw")).await, &[NOT_FOUND])?.map(decode).transpose()
    }

    async fn details(&self, txid: Txid) -> Result<Option<Details>, NodeError> {
        unless_refused(self.json(format!("tx/{txid}")).await, &[NOT_FOUND])
    }

    async fn spender(&self, outpoint: OutPoint) -> Result<Option<Placed>, NodeError> {
        let outspend =
            self.json::<Outspend>(format!("tx/{}/outspend/{}", outpoint.txid, outpoint.vout)).await;
        let Some(Outspend { spent: true, txid, status }) = unless_refused(outspend, &[NOT_FOUND])? else {
            return Ok(None);
        };
        let txid =
            txid.ok_or_else(|| NodeError::Unavailable(format!("the transaction that spent {outpoint}")))?;
        Ok(Some(Placed { txid, block: status.and_then(|status| status.block_hash) }))
    }

    async fn coin(&self, utxo: Utxo, script: &ScriptBuf, ours: &[ScriptBuf]) -> Result<Coin, NodeError> {
        let is_ours =
            |input: &Input| input.prevout.as_ref().is_some_and(|out| ours.contains(&out.scriptpubkey));
        let is_mint = |details: Details| {
            details.vin.iter().all(is_ours) && !details.vout.iter().any(|out| out.scriptpubkey.is_op_return())
        };
        let firmness = if utxo.status.confirmed {
            Firmness::Confirmed
        } else if self.details(utxo.txid).await?.is_some_and(is_mint) {
            Firmness::MintChange
        } else {
            Firmness::Replaceable
        };
        let output = TxOut { value: utxo.value, script_pubkey: script.clone() };
        Ok(Coin { outpoint: OutPoint::new(utxo.txid, utxo.vout), output, firmness })
    }
}

#[async_trait]
impl Backend for Esplora {
    fn describe(&self) -> String {
        format!("Esplora at {}", self.endpoint)
    }

    async fn tip(&self) -> Result<Tip, NodeError> {
        let (newest, genesis) =
            try_join(self.json::<Vec<Block>>("blocks".into()), self.block_hash(0)).await?;
        check_genesis(&self.params, genesis)?;
        let tip = newest.first().ok_or_else(|| NodeError::BadReply("it lists no blocks".into()))?;
        Ok(Tip { height: tip.height, hash: tip.id })
    }

    async fn block_hashes(&self, heights: &[u32]) -> Result<Vec<BlockHash>, NodeError> {
        try_join_all(heights.iter().map(|height| self.block_hash(*height))).await
    }

    async fn headers(&self, heights: RangeInclusive<u32>) -> Result<Vec<Header>, NodeError> {
        let tops = heights.clone().rev().step_by(BLOCKS_PER_PAGE);
        let pages = try_join_all(tops.map(|top| self.json::<Vec<Block>>(format!("blocks/{top}")))).await?;
        // Some servers send longer pages than the API describes.
        let newest_first = pages.into_iter().flat_map(|page| page.into_iter().take(BLOCKS_PER_PAGE));
        let mut headers: Vec<_> = newest_first.take(heights.count()).map(Header::from).collect();
        headers.reverse();
        Ok(headers)
    }

    async fn listings(&self, blocks: &[BlockHash]) -> Result<Vec<Listing>, NodeError> {
        let listing = |hash: BlockHash| async move {
            let block = self.json::<Block>(format!("block/{hash}"));
            let (block, txids) = try_join(block, self.json(format!("block/{hash}/txids"))).await?;
            Ok(Listing { height: block.height, txids })
        };
        try_join_all(blocks.iter().copied().map(listing)).await
    }

    async fn transactions(&self, wanted: &[Placed]) -> Result<Vec<Option<Transaction>>, NodeError> {
        try_join_all(wanted.iter().map(|placed| self.transaction(placed.txid))).await
    }

    async fn unspent(&self, outpoints: &[OutPoint]) -> Result<Vec<Option<TxOut>>, NodeError> {
        let unspent = |outpoint: OutPoint| async move {
            let (maker, spender) = try_join(self.transaction(outpoint.txid), self.spender(outpoint)).await?;
            let output = maker.and_then(|maker| maker.output.into_iter().nth(outpoint.vout as usize));
            Ok(output.filter(|_| spender.is_none()))
        };
        try_join_all(outpoints.iter().copied().map(unspent)).await
    }

    async fn spenders(&self, outpoints: &[OutPoint]) -> Result<Vec<Option<Placed>>, NodeError> {
        try_join_all(outpoints.iter().map(|outpoint| self.spender(*outpoint))).await
    }

    async fn coins(&self, addresses: &[Address]) -> Result<Vec<Coin>, NodeError> {
        let scripts: Vec<_> = addresses.iter().map(Address::script_pubkey).collect();
        let lists = addresses.iter().map(|address| self.json::<Vec<Utxo>>(format!("address/{address}/utxo")));
        let mut coins = Vec::new();
        for (script, utxos) in scripts.iter().zip(try_join_all(lists).await?) {
            coins.extend(utxos.into_iter().map(|utxo| self.coin(utxo, script, &scripts)));
        }
        try_join_all(coins).await
    }

    async fn fee_estimate(&self) -> Result<Option<FeeRate>, NodeError> {
        let estimates: HashMap<u16, f64> = self.json("fee-estimates".into()).await?;
        let per_vbyte = estimates.get(&FEE_TARGET_BLOCKS);
        Ok(per_vbyte.map(|per_vbyte| FeeRate::from_sat_per_kwu((per_vbyte * 250.0).ceil() as u64)))
    }

    async fn fees_at_stake(&self, txid: Txid) -> Result<Option<Amount>, NodeError> {
        Ok(self.details(txid).await?.map(|details| details.fee))
    }

    async fn send(&self, transaction: &Transaction) -> Result<(), NodeError> {
        let request = self.endpoint.request(Method::POST, &["tx"]).body(encode::serialize_hex(transaction));
        self.endpoint.send(request).await?.success().map(drop)
    }
}
