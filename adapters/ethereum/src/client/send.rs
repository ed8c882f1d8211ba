//! Sending transactions with no memory of earlier ones: the node says what is still to do.

use alloy_primitives::{Address, B256, Bytes, U64, U128, U256, utils::format_ether};
use semel_engine::adapter::NodeError;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Block, Client, Fees, Key, Transaction,
    rpc::{Call, parse, unless_refused},
};
use crate::{
    Registry,
    registry::{CREATION_CODE, FACTORY, SALT},
};

const GWEI: u128 = 1_000_000_000;
const DEPLOYMENT_GAS: u64 = 500_000;
/// Each replacement pays a quarter more, so this many pay about six times the estimate.
const MOST_FEE_RAISES: u64 = 8;

/// A call to send.
pub(super) struct Order {
    pub(super) to: Address,
    pub(super) data: Vec<u8>,
    /// The least gas limit. An estimate can be too low, since a reorg can open slots that it skipped.
    pub(super) gas: u64,
    /// In gwei, in place of the node's estimate.
    pub(super) tip: Option<u64>,
    /// Above zero, the call takes the place of the account's oldest waiting transaction.
    pub(super) replacements: u64,
}

pub(super) enum Sent {
    Known(B256),
    /// Another process took the nonce first. The error is the node's.
    Overtaken(NodeError),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct BaseFee {
    base_fee_per_gas: U128,
}

impl Client {
    /// The node's suggested tip, with room for the base fee to double.
    pub async fn fees(&self) -> Result<Fees, NodeError> {
        self.fees_with(None).await
    }

    async fn fees_with(&self, tip_in_gwei: Option<u64>) -> Result<Fees, NodeError> {
        let [block, tip] =
            self.ask([Block::Latest.request(), ("eth_maxPriorityFeePerGas", json!([]))]).await?;
        let base_fee: u128 = parse::<BaseFee>(block)?.base_fee_per_gas.to();
        let tip = match tip_in_gwei {
            Some(gwei) => u128::from(gwei) * GWEI,
            None => parse::<U128>(tip)?.to(),
        };
        Ok(Fees { max_fee: base_fee.saturating_mul(2).saturating_add(tip), tip })
    }

    /// Sends the transaction that deploys the registry by CREATE2, and gives its hash without waiting for it.
    /// None if the registry is already there.
    pub async fn deploy(&self, payer: &Key) -> Result<Option<B256>, NodeError> {
        if self.is_deployed().await? {
            return Ok(None);
        }
        let standard = Registry::standard(self.registry.chain_id());
        if self.registry != standard {
            return Err(NodeError::Local(format!(
                "deployment puts the registry at {}, not at {}; remove `registry` from the settings",
                standard.address(),
                self.registry.address()
            )));
        }
        let factory: Bytes = self.rpc.call("eth_getCode", json!([FACTORY, Block::Latest.tag()])).await?;
        if factory.is_empty() {
            let cause = format!("the chain has no CREATE2 factory at {FACTORY}; deploy that first");
            return Err(NodeError::WrongNetwork(cause));
        }
        let data = [SALT.as_slice(), CREATION_CODE].concat();
        let order = Order { to: FACTORY, data, gas: DEPLOYMENT_GAS, tip: None, replacements: 0 };
        match self.send(payer, order).await? {
            Sent::Known(hash) => Ok(Some(hash)),
            Sent::Overtaken(error) => Err(error),
        }
    }

    pub(super) async fn balance(&self, account: Address) -> Result<U256, NodeError> {
        let [balance] = self.ask([("eth_getBalance", json!([account, Block::Latest.tag()]))]).await?;
        parse(balance)
    }

    /// Whether the node has this transaction, and no block does.
    pub(super) async fn is_waiting(&self, hash: B256) -> Result<bool, NodeError> {
        let found = self.rpc.call::<Option<Value>>("eth_getTransactionByHash", json!([hash])).await;
        Ok(unless_refused(found)?.flatten().is_some_and(|found| found["blockNumber"].is_null()))
    }

    pub(super) async fn send(&self, payer: &Key, order: Order) -> Result<Sent, NodeError> {
        let counted_at = if order.replacements == 0 { Block::Pending } else { Block::Latest };
        let nonce_request: Call = ("eth_getTransactionCount", json!([payer.address(), counted_at.tag()]));
        let call =
            json!([{ "to": order.to, "data": Bytes::copy_from_slice(&order.data) }, Block::Latest.tag()]);
        let [nonce, estimate] = self.ask([nonce_request.clone(), ("eth_estimateGas", call)]).await?;
        // The estimate only guards against a fork that makes storage dearer.
        let estimate: u64 = unless_refused(parse::<U64>(estimate))?.unwrap_or_default().to();
        let transaction = Transaction {
            chain_id: self.registry.chain_id(),
            nonce: parse::<U64>(nonce)?.to(),
            to: order.to,
            data: order.data,
            gas_limit: order.gas.max(estimate.saturating_add(estimate / 10)),
            fees: raised(self.fees_with(order.tip).await?, order.replacements),
        };
        self.require_funds(payer.address(), &transaction).await?;

        let signed = payer.sign_transaction(&transaction);
        let refusal =
            match self.rpc.call::<B256>("eth_sendRawTransaction", json!([Bytes::from(signed.raw)])).await {
                Err(refusal @ NodeError::Refused { .. }) => refusal,
                sent => return sent.map(|_| Sent::Known(signed.hash)),
            };
        // Nodes word their refusals differently, so ask what happened instead of reading it.
        let [known, nonce] =
            self.ask([("eth_getTransactionByHash", json!([signed.hash])), nonce_request]).await?;
        if known.is_ok_and(|known| known != Value::Null) {
            Ok(Sent::Known(signed.hash))
        } else if parse::<U64>(nonce)? != U64::from(transaction.nonce) {
            Ok(Sent::Overtaken(refusal))
        } else {
            Err(refusal)
        }
    }

    async fn require_funds(&self, payer: Address, transaction: &Transaction) -> Result<(), NodeError> {
        let needed = U256::from(transaction.gas_limit) * U256::from(transaction.fees.max_fee);
        let balance = self.balance(payer).await?;
        if balance < needed {
            let (balance, needed) = (format_ether(balance), format_ether(needed));
            let shortfall = format!("the account has {balance} ether and needs up to {needed}");
            return Err(NodeError::NeedsFunds { address: payer.to_string(), shortfall });
        }
        Ok(())
    }
}

fn raised(fees: Fees, times: u64) -> Fees {
    let raise =
        |fee: u128| (0..times.min(MOST_FEE_RAISES)).fold(fee, |fee, _| fee.saturating_add(fee / 4 + 1));
    Fees { max_fee: raise(fees.max_fee), tip: raise(fees.tip) }
}
