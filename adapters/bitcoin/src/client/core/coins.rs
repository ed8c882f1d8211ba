//! Finds an account's coins on a node that has no wallet.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use bitcoin::{Address, OutPoint, ScriptBuf, Transaction, Txid, constants::COINBASE_MATURITY};
use semel_engine::adapter::NodeError;
use serde::Deserialize;
use serde_json::json;

use super::Core;
use crate::client::backend::{Backend, Coin, Firmness, Placed};

/// Reading all of mainnet's unspent outputs takes minutes, and the node runs one such scan at a time.
const SCAN_TIME: Duration = Duration::from_secs(15 * 60);
const SCAN_RETRY: Duration = Duration::from_millis(100);
const TRANSACTIONS_AT_A_TIME: usize = 8000;

#[derive(Deserialize)]
struct Scan {
    success: bool,
    unspents: Vec<Found>,
}

#[derive(Deserialize)]
struct Found {
    txid: Txid,
    vout: u32,
}

impl Core {
    pub(super) async fn find_coins(&self, addresses: &[Address]) -> Result<Vec<Coin>, NodeError> {
        let scripts: Vec<_> = addresses.iter().map(Address::script_pubkey).collect();
        // The mempool comes first, so that a transaction mined meanwhile is seen by one or the other.
        let unconfirmed = self.mempool_paying(&scripts).await?;
        let mut ours = self.scan_for(&scripts).await?;
        for (txid, transaction) in &unconfirmed {
            let paying =
                (0..).zip(&transaction.output).filter(|(_, out)| scripts.contains(&out.script_pubkey));
            ours.extend(paying.map(|(vout, _)| OutPoint::new(*txid, vout)));
        }
        let is_mint = |transaction: &Transaction| {
            transaction.input.iter().all(|input| ours.contains(&input.previous_output))
                && !transaction.output.iter().any(|output| output.script_pubkey.is_op_return())
        };
        let mints: BTreeSet<_> =
            unconfirmed.iter().filter(|(_, tx)| is_mint(tx)).map(|(txid, _)| *txid).collect();

        let outpoints = Vec::from_iter(ours);
        let outputs = outpoints.iter().zip(self.outputs(&outpoints, true).await?);
        let coins = outputs.filter_map(|(outpoint, unspent)| {
            let unspent =
                unspent.filter(|found| !found.coinbase || found.confirmations >= COINBASE_MATURITY)?;
            let firmness = match unspent.confirmations {
                1.. => Firmness::Confirmed,
                0 if mints.contains(&outpoint.txid) => Firmness::MintChange,
                0 => Firmness::Replaceable,
            };
            Some(Coin { outpoint: *outpoint, output: unspent.into(), firmness })
        });
        Ok(coins.collect())
    }

    async fn mempool_paying(&self, scripts: &[ScriptBuf]) -> Result<Vec<(Txid, Transaction)>, NodeError> {
        let txids: Vec<Txid> = self.call("getrawmempool", json!([])).await?;
        let pays = |tx: &Transaction| tx.output.iter().any(|output| scripts.contains(&output.script_pubkey));
        let mut paying = Vec::new();
        for txids in txids.chunks(TRANSACTIONS_AT_A_TIME) {
            let wanted: Vec<_> = txids.iter().map(|txid| Placed { txid: *txid, block: None }).collect();
            let transactions = txids.iter().zip(self.transactions(&wanted).await?);
            paying.extend(transactions.filter_map(|(txid, found)| Some((*txid, found.filter(pays)?))));
        }
        Ok(paying)
    }

    async fn scan_for(&self, scripts: &[ScriptBuf]) -> Result<BTreeSet<OutPoint>, NodeError> {
        let descriptors: Vec<_> = scripts.iter().map(|script| format!("raw({script:x})")).collect();
        let (rpc, deadline) = (self.connection.patient_rpc(SCAN_TIME)?, Instant::now() + SCAN_TIME);
        let scan: Scan = loop {
            match rpc.call("scantxoutset", json!(["start", descriptors])).await {
                Err(NodeError::Refused { message, .. })
                    if message.contains("already in progress") && Instant::now() < deadline =>
                {
                    tokio::time::sleep(SCAN_RETRY).await;
                }
                scan => break scan?,
            }
        };
        if !scan.success {
            return Err(NodeError::Unreachable("its scan for coins was aborted".into()));
        }
        Ok(scan.unspents.iter().map(|found| OutPoint::new(found.txid, found.vout)).collect())
    }
}
