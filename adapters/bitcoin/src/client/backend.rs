//! What the adapter asks of a node. Answers to lists are in the order asked, and none is believed unchecked.

use std::ops::RangeInclusive;

use bitcoin::{Address, Amount, BlockHash, FeeRate, OutPoint, Transaction, TxOut, Txid, block::Header};
use semel_engine::adapter::{NodeError, async_trait};

use crate::verify::Params;

/// How many blocks a closing may wait at the estimated fee rate.
pub(super) const FEE_TARGET_BLOCKS: u16 = 6;

#[derive(Clone, Copy)]
pub(super) struct Tip {
    pub(super) height: u32,
    pub(super) hash: BlockHash,
}

/// A transaction, and its block unless it is in the mempool.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Placed {
    pub(super) txid: Txid,
    pub(super) block: Option<BlockHash>,
}

/// An output whose spender is wanted.
#[derive(Clone, Copy)]
pub(super) struct Sought {
    pub(super) outpoint: OutPoint,
    /// A transaction that would spend it, and how many outputs that has.
    pub(super) likely: Option<(Txid, usize)>,
}

pub(super) struct Listing {
    pub(super) height: u32,
    pub(super) txids: Vec<Txid>,
}

/// An unspent output of the account that pays fees.
#[derive(Clone)]
pub(super) struct Coin {
    pub(super) outpoint: OutPoint,
    pub(super) output: TxOut,
    pub(super) firmness: Firmness,
}

/// How likely a coin is to vanish again, likeliest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Firmness {
    /// Someone else's unconfirmed payment, or the change of a closing, which a fee bump replaces.
    Replaceable,
    /// The change of our own unconfirmed mint, which we never replace.
    MintChange,
    Confirmed,
}

#[async_trait]
pub(super) trait Backend: Send + Sync {
    /// Its kind and origin, with no credentials.
    fn describe(&self) -> String;

    /// Its best block, once it has shown that it is on the configured network.
    async fn tip(&self) -> Result<Tip, NodeError>;

    async fn block_hashes(&self, heights: &[u32]) -> Result<Vec<BlockHash>, NodeError>;

    async fn headers(&self, heights: RangeInclusive<u32>) -> Result<Vec<Header>, NodeError>;

    async fn listings(&self, blocks: &[BlockHash]) -> Result<Vec<Listing>, NodeError>;

    /// None for a transaction that it no longer has.
    async fn transactions(&self, wanted: &[Placed]) -> Result<Vec<Option<Transaction>>, NodeError>;

    /// The outputs that exist and are unspent, the mempool counted.
    async fn unspent(&self, outpoints: &[OutPoint]) -> Result<Vec<Option<TxOut>>, NodeError>;

    /// The spenders that its mempool and indexes know.
    async fn spenders(&self, outpoints: &[OutPoint]) -> Result<Vec<Option<Placed>>, NodeError>;

    /// As [`spenders`](Self::spenders), but it may read blocks to find them.
    async fn search(&self, sought: &[Sought]) -> Result<Vec<Option<Placed>>, NodeError> {
        self.spenders(&sought.iter().map(|sought| sought.outpoint).collect::<Vec<_>>()).await
    }

    async fn coins(&self, addresses: &[Address]) -> Result<Vec<Coin>, NodeError>;

    async fn fee_estimate(&self) -> Result<Option<FeeRate>, NodeError>;

    /// The fees that replacing this unconfirmed transaction would have to make up for.
    async fn fees_at_stake(&self, txid: Txid) -> Result<Option<Amount>, NodeError>;

    async fn send(&self, transaction: &Transaction) -> Result<(), NodeError>;
}

pub(super) fn check_genesis(params: &Params, found: BlockHash) -> Result<(), NodeError> {
    let expected = params.genesis().hash;
    if found == expected {
        return Ok(());
    }
    Err(NodeError::WrongNetwork(format!("its first block is {found}, and {}'s is {expected}", params.name())))
}

/// Turns "I do not have that" into none, and leaves every other failure one.
pub(super) fn unless_refused<T>(answer: Result<T, NodeError>, codes: &[i64]) -> Result<Option<T>, NodeError> {
    match answer {
        Err(NodeError::Refused { code, .. }) if codes.contains(&code) => Ok(None),
        answer => answer.map(Some),
    }
}
