//! Finds what spent an output: from an index if the node has one, and at worst by reading recent blocks.

use std::collections::{BTreeSet, HashMap};

use bitcoin::{Block, BlockHash, MerkleBlock, OutPoint, Txid};
use futures_util::future::{try_join, try_join4};
use semel_engine::adapter::{Event, NodeError};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Core, NOT_FOUND, decode};
use crate::client::backend::{Backend, Placed, Sought, unless_refused};

/// The code with which a node says, among other things, that it has pruned a block.
const PRUNED: i64 = -1;
const OUTPUTS_TRIED: usize = 4;
const MEGABYTE: u64 = 1_000_000;
const BYTES_PER_REQUEST: u64 = 16 * MEGABYTE;
const FIRST_REQUEST_BLOCKS: u64 = 4;
/// What even an empty block counts for, so that the number of blocks is bounded too.
const LEAST_BLOCK_BYTES: u64 = 16_000;

type Spenders = HashMap<OutPoint, Placed>;

impl Core {
    pub(super) async fn find_spenders(&self, sought: &[Sought]) -> Result<Vec<Option<Placed>>, NodeError> {
        let outpoints: Vec<_> = sought.iter().map(|sought| sought.outpoint).collect();
        let (known, in_chain, in_mempool, indexes) = try_join4(
            self.spenders(&outpoints),
            self.outputs(&outpoints, false),
            self.outputs(&outpoints, true),
            self.call::<Value>("getindexinfo", json!([])),
        )
        .await?;
        if indexes["txospenderindex"]["synced"] == true {
            return Ok(known);
        }
        let is_gone =
            |at: &usize| known[*at].is_none() && in_chain[*at].is_none() && in_mempool[*at].is_none();
        let gone: Vec<_> = (0..sought.len()).filter(is_gone).map(|at| sought[at]).collect();

        let mut found = self.find_likely(&gone).await?;
        let lost = gone.iter().map(|gone| gone.outpoint).filter(|gone| !found.contains_key(gone)).collect();
        let unread = self.scan_blocks(lost, &mut found).await?;
        let spenders: Vec<_> = outpoints
            .iter()
            .zip(known)
            .map(|(outpoint, known)| known.or(found.get(outpoint).copied()))
            .collect();
        match unread {
            Some(height) if spenders.iter().all(Option::is_none) => Err(NodeError::Unavailable(format!(
                "a seal is gone, and no block after {height} spent it; raise `scan_megabytes`, \
                 or use an unpruned node with -txospenderindex, or Esplora"
            ))),
            _ => Ok(spenders),
        }
    }

    /// The node can place a transaction if it has `-txindex`, or while one of its outputs is unspent.
    async fn find_likely(&self, gone: &[Sought]) -> Result<Spenders, NodeError> {
        #[derive(Deserialize)]
        struct Indexed {
            blockhash: Option<BlockHash>,
            /// Zero in a block that is off the best chain.
            #[serde(default)]
            confirmations: u32,
        }
        let likely = Vec::from_iter(BTreeSet::from_iter(gone.iter().filter_map(|gone| gone.likely)));
        let first_outputs = |&(txid, outputs): &(Txid, usize)| {
            (0..outputs.min(OUTPUTS_TRIED) as u32).map(move |vout| OutPoint::new(txid, vout))
        };
        let outputs: Vec<_> = likely.iter().flat_map(first_outputs).collect();
        let indexed = self.each::<_, Indexed>("getrawtransaction", &likely, |(txid, _)| json!([txid, true]));
        let (indexed, unspent) = try_join(indexed, self.outputs(&outputs, false)).await?;

        let mut blocks = HashMap::new();
        for ((txid, _), answer) in likely.iter().zip(indexed) {
            let mined = unless_refused(answer, &[NOT_FOUND])?.filter(|indexed| indexed.confirmations > 0);
            blocks.extend(mined.and_then(|mined| Some((*txid, mined.blockhash?))));
        }
        let alive =
            outputs.iter().zip(unspent).filter_map(|(outpoint, unspent)| unspent.map(|_| outpoint.txid));
        let alive = Vec::from_iter(BTreeSet::from_iter(alive.filter(|txid| !blocks.contains_key(txid))));
        let proofs = self.each::<_, String>("gettxoutproof", &alive, |txid| json!([[txid]])).await?;
        for (txid, proof) in alive.iter().zip(proofs) {
            if let Some(proof) = unless_refused(proof, &[NOT_FOUND, PRUNED])? {
                blocks.insert(*txid, decode::<MerkleBlock>(&proof)?.header.block_hash());
            }
        }
        let place = |gone: &Sought| {
            let (txid, _) = gone.likely?;
            Some((gone.outpoint, Placed { txid, block: Some(*blocks.get(&txid)?) }))
        };
        Ok(gone.iter().filter_map(place).collect())
    }

    /// Reads back from the tip until each output's spender or maker is met. If the budget or the node's
    /// blocks run out first, it returns the highest height left unread.
    async fn scan_blocks(
        &self,
        mut lost: BTreeSet<OutPoint>,
        found: &mut Spenders,
    ) -> Result<Option<u32>, NodeError> {
        if lost.is_empty() {
            return Ok(None);
        }
        let mut next: u32 = self.call("getblockcount", json!([])).await?;
        let budget = self.scan_megabytes.saturating_mul(MEGABYTE);
        let (mut read, mut largest, mut stride, mut pruned) =
            (0, LEAST_BLOCK_BYTES, FIRST_REQUEST_BLOCKS, false);
        while next > 0 && !lost.is_empty() && read < budget && !pruned {
            let heights: Vec<_> = (1..=next).rev().take(stride as usize).collect();
            let hashes = self.block_hashes(&heights).await?;
            for answer in self.each::<_, String>("getblock", &hashes, |hash| json!([hash, 0])).await? {
                let Some(hex) = unless_refused(answer, &[PRUNED])? else {
                    pruned = true;
                    break;
                };
                let size = LEAST_BLOCK_BYTES.max(hex.len() as u64 / 2);
                (next, read, largest) = (next - 1, read + size, largest.max(size));
                look_through(&decode(&hex)?, &mut lost, found);
            }
            stride = (stride * 8).min(BYTES_PER_REQUEST.min(budget.saturating_sub(read)) / largest).max(1);
            self.report_scan((read / MEGABYTE).min(self.scan_megabytes - 1));
        }
        self.report_scan(self.scan_megabytes);
        Ok((next > 0 && !lost.is_empty()).then_some(next))
    }

    fn report_scan(&self, done: u64) {
        let task = "megabytes of bitcoin blocks searched".into();
        self.context.notify(Event::Progress { task, done, total: self.scan_megabytes });
    }
}

fn look_through(block: &Block, lost: &mut BTreeSet<OutPoint>, found: &mut Spenders) {
    let hash = Some(block.block_hash());
    for transaction in block.txdata.iter().rev() {
        let txid = transaction.compute_txid();
        for input in transaction.input.iter().filter(|input| lost.remove(&input.previous_output)) {
            found.insert(input.previous_output, Placed { txid, block: hash });
        }
        // Nothing earlier can have spent what this transaction made.
        lost.extract_if(OutPoint::new(txid, 0)..=OutPoint::new(txid, u32::MAX), |_| true).for_each(drop);
    }
}
