//! What one node says at the start of a round.

use alloy_primitives::{U64, U128, U256};
use semel_engine::adapter::NodeError;
use semel_ethereum::{Address, B256, Block, Client};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::server::store::BlockId;

/// The chain's tips, and the funding account at them.
#[derive(Debug)]
pub(super) struct View {
    pub(super) latest: BlockId,
    pub(super) finalized: BlockId,
    pub(super) base_fee: u128,
    pub(super) block_gas: u64,
    /// The first nonce that is in no block.
    pub(super) nonce: u64,
    /// The first nonce that is in no final block.
    pub(super) final_nonce: u64,
    pub(super) balance: u128,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Header {
    number: U64,
    hash: B256,
    gas_limit: U64,
    #[serde(default)]
    base_fee_per_gas: U128,
}

impl Header {
    fn id(&self) -> BlockId {
        BlockId { number: self.number.to(), hash: self.hash }
    }
}

impl View {
    pub(super) async fn fetch(node: &Client, account: Address) -> Result<Self, NodeError> {
        let block = |tag: &str| ("eth_getBlockByNumber", json!([tag, false]));
        let [finalized, latest]: [Header; 2] = ask(node, [block("finalized"), block("latest")]).await?;
        // By number, so that a block arriving in between does not mix two states.
        let at = |method, header: &Header| (method, json!([account, header.number]));
        let calls = [
            at("eth_getTransactionCount", &latest),
            at("eth_getTransactionCount", &finalized),
            at("eth_getBalance", &latest),
        ];
        let [nonce, final_nonce, balance]: [U256; 3] = ask(node, calls).await?;
        Ok(Self {
            latest: latest.id(),
            finalized: finalized.id(),
            base_fee: latest.base_fee_per_gas.to(),
            block_gas: latest.gas_limit.to(),
            nonce: nonce.saturating_to(),
            final_nonce: final_nonce.saturating_to(),
            balance: balance.saturating_to(),
        })
    }

    pub(super) fn latest_block(&self) -> Block {
        Block::Number(self.latest.number)
    }

    /// Whether `block` is on the node's best chain. None if the node has no block of that number.
    pub(super) async fn has(&self, node: &Client, block: BlockId) -> Result<Option<bool>, NodeError> {
        if let Some(tip) = [self.latest, self.finalized].iter().find(|tip| tip.number == block.number) {
            return Ok(Some(tip.hash == block.hash));
        }
        match node
            .rpc()
            .call::<Option<Header>>("eth_getBlockByNumber", json!([U64::from(block.number), false]))
            .await
        {
            // It may have pruned the block.
            Err(NodeError::Refused { .. }) => Ok(None),
            header => Ok(header?.map(|header| header.hash == block.hash)),
        }
    }
}

async fn ask<T: DeserializeOwned, const N: usize>(
    node: &Client,
    calls: [(&str, Value); N],
) -> Result<[T; N], NodeError> {
    let answers: Vec<T> = node.rpc().batch(&calls).await?.into_iter().collect::<Result<_, _>>()?;
    answers.try_into().map_err(|_| NodeError::BadReply("a call was not answered".into()))
}
