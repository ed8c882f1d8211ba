//! Puts a closing together, new or in place of an earlier one.

use std::collections::BTreeMap;

use bitcoin::{FeeRate, OutPoint, Psbt, TxOut};
use futures_util::future::{try_join, try_join3};
use semel_core::Record;
use semel_engine::adapter::{ClosingRequest, NodeError, SealedRight};

use super::{
    BitcoinSealer,
    funding::{Input, Order},
    layout::{SEAL_VALUE, lay_out},
    signed::Stored,
};
use crate::{
    client::backend::{Firmness, Placed, Sought},
    verify::{
        Locator,
        evidence::{message_of, read_transaction},
    },
};

/// Where a right's seal is, and for a relative seal the output as its origin has it.
pub(super) fn locate(right: &SealedRight) -> Result<(OutPoint, Option<TxOut>), NodeError> {
    let unusable = |why: String| NodeError::Local(format!("the seal of the right {}: {why}", right.right));
    match Locator::from_bytes(&right.seal.locator).map_err(|reason| unusable(reason.message))? {
        Locator::Outpoint(outpoint) => Ok((outpoint, None)),
        Locator::Relative(output) => {
            let origin = right.origin.and_then(<[Record]>::first);
            let origin =
                origin.ok_or_else(|| unusable("the transaction that makes it is not known".into()))?;
            let (origin, txid) = read_transaction(origin).map_err(|reason| unusable(reason.message))?;
            Ok((OutPoint::new(txid, output), origin.output.into_iter().nth(output as usize)))
        }
    }
}

impl BitcoinSealer {
    /// The closing that [`sign`](semel_engine::adapter::Sealer::sign) would make, unsigned, for an outside
    /// signer. Each input names its BIP-32 path. Keep this copy for [`finish_closing`](super::finish_closing).
    pub async fn prepare(&self, request: &ClosingRequest<'_>) -> Result<Psbt, NodeError> {
        let outputs = lay_out(&request.message, request.outputs, &self.account.change.script())?;
        let (seals, mut rate, coins) =
            try_join3(self.seals(request.rights), self.fee_rate(request.fee_rate), self.coins()).await?;
        let (mut order, mut least) = (Order { seals, outputs, ..Order::default() }, Firmness::Replaceable);
        if let Some(earlier) = request.replaces {
            let earlier = Stored::read(earlier)?;
            if message_of(&earlier.transaction) != Some(request.message) {
                return Err(NodeError::Local(
                    "a closing can only be replaced by one with its message".into(),
                ));
            }
            rate = self.spending.allow(rate.max(outbid(&earlier)?))?;
            if self.take_over(&earlier, &mut order).await? {
                // BIP-125 lets a replacement add only confirmed coins.
                least = Firmness::Confirmed;
            }
        }
        self.account.fund(&order, rate, &coins, least)
    }

    /// Each seal once. A seal that the node does not have may still be on its way, so it is not refused.
    async fn seals(&self, rights: &[SealedRight<'_>]) -> Result<Vec<Input>, NodeError> {
        let mut seals = BTreeMap::new();
        for right in rights {
            let (outpoint, output) = locate(right)?;
            seals.entry(outpoint).or_insert((right.key, output));
        }
        if seals.is_empty() {
            return Err(NodeError::Local("a closing needs at least one seal".into()));
        }
        let unspent = self.backend.unspent(&Vec::from_iter(seals.keys().copied())).await?;
        let input =
            |((outpoint, (key, in_origin)), at_node): ((OutPoint, (_, Option<TxOut>)), Option<TxOut>)| {
                let (key, output) = (self.keys.seal(key)?, in_origin.or(at_node));
                if output.as_ref().is_some_and(|output| output.script_pubkey != key.script()) {
                    return Err(NodeError::Local(format!("the seal {outpoint} is under someone else's key")));
                }
                Ok(Input { outpoint, value: output.map_or(SEAL_VALUE, |output| output.value), key })
            };
        seals.into_iter().zip(unspent).map(input).collect()
    }

    /// Moves the earlier closing's fee coins to `order`, as far as nothing else has spent them. Returns
    /// whether there is a closing in the mempool to replace.
    async fn take_over(&self, earlier: &Stored, order: &mut Order) -> Result<bool, NodeError> {
        let outpoints = earlier.outpoints();
        let (spenders, unspent) =
            try_join(self.backend.spenders(&outpoints), self.backend.unspent(&outpoints)).await?;
        let waiting = spenders.iter().take(earlier.seals).flatten().find(|spender| spender.block.is_none());
        let coins =
            outpoints.iter().zip(&earlier.spent).zip(spenders.iter().zip(unspent)).skip(earlier.seals);
        for ((outpoint, output), (spender, unspent)) in coins {
            if unspent.is_some() || waiting.is_some() && spender.as_ref() == waiting {
                order.kept.extend(self.account.input(*outpoint, output));
            }
        }
        let Some(waiting) = waiting else { return Ok(false) };
        let at_stake = self.backend.fees_at_stake(waiting.txid).await?.unwrap_or_default();
        order.surcharge = at_stake.checked_sub(earlier.fee()?).unwrap_or_default();
        Ok(true)
    }

    /// What spent the closing's first seal, as far as the node can tell.
    pub(super) async fn closer_of(&self, closing: &Stored) -> Result<Option<Placed>, NodeError> {
        let transaction = &closing.transaction;
        let likely = Some((transaction.compute_txid(), transaction.output.len()));
        match self.backend.search(&[Sought { outpoint: transaction.input[0].previous_output, likely }]).await
        {
            Err(NodeError::Unavailable(_)) => Ok(None),
            spenders => Ok(spenders?.pop().flatten()),
        }
    }

    /// Refuses a closing that could push a transaction other than a closing of its seals out of the
    /// mempool. That might be a mint, and rights paid to its seal would be lost with it.
    pub(super) async fn check_fee_coins(&self, closing: &Stored) -> Result<(), NodeError> {
        let outpoints = closing.outpoints();
        let spenders = self.backend.spenders(&outpoints).await?;
        let closes_a_seal =
            |spender: &Option<Placed>| spenders.iter().take(closing.seals).any(|of| of == spender);
        let mut coins = outpoints.iter().zip(&spenders).skip(closing.seals);
        match coins.find(|(_, spender)| spender.is_some() && !closes_a_seal(spender)) {
            None => Ok(()),
            Some((coin, _)) => Err(NodeError::Local(format!(
                "the closing's fee coin {coin} has been spent by another transaction; sign it again"
            ))),
        }
    }
}

/// The least rate at which nodes take a replacement.
fn outbid(earlier: &Stored) -> Result<FeeRate, NodeError> {
    let paid = (earlier.fee()?.to_sat() * 1000).div_ceil(earlier.transaction.weight().to_wu());
    Ok(FeeRate::from_sat_per_kwu(paid + FeeRate::BROADCAST_MIN.to_sat_per_kwu()))
}
