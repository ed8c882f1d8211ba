//! The transaction that closes seals.
//!
//! Validators lock an owned object to the first transaction they see for it. Two live transactions for one
//! seal can split them, and then neither runs until the epoch ends. So a closing is signed anew only when
//! validators would refuse the old one.

use semel_core::{Message, Record};
use semel_engine::adapter::{ClosingRequest, NodeError, SignedClosing};
use sui_sdk_types::{
    Address, Argument, GasPayment, Input, Object, ObjectReference, ProgrammableTransaction,
    SignedTransaction, Transaction, TransactionExpiration, TransactionKind,
};

use super::{
    gather::distinct,
    sealer::{SuiSealer, reserve_of, seal_of},
    transactions::{Coins, call, decode, encode, reference, transfer},
};
use crate::verify::{self, kind};

/// Each brings a reserve, and a transaction can pay with 255 coins at most.
const MOST_SEALS: usize = 250;
const BASE_UNITS: u64 = 2_000;
const UNITS_PER_SEAL: u64 = 200;
/// MIST to store the gas coin again, with room to spare.
const STORAGE: u64 = 2_000_000;

/// The most that closing this many seals may cost, in MIST.
pub(super) fn budget(price: u64, seals: usize) -> u64 {
    price.saturating_mul(BASE_UNITS + UNITS_PER_SEAL * seals as u64).saturating_add(STORAGE)
}

pub(super) async fn sign(
    sealer: &SuiSealer,
    request: &ClosingRequest<'_>,
) -> Result<SignedClosing, NodeError> {
    let ids = distinct(request.rights.iter().map(seal_of).collect::<Result<Vec<_>, _>>()?);
    if !(1..=MOST_SEALS).contains(&ids.len()) {
        return Err(NodeError::Local(format!(
            "a Sui closing takes 1 to {MOST_SEALS} seals, not {}",
            ids.len()
        )));
    }
    if !request.outputs.is_empty() {
        return Err(NodeError::Local("Sui has no relative seals".into()));
    }
    let rpc = &sealer.payer.rpc;
    let (tip, lowest_price) = tokio::try_join!(rpc.tip_of(&sealer.deployment), rpc.reference_gas_price())?;

    let mut expiration = TransactionExpiration::None;
    if let Some(earlier) = request.replaces {
        let old = decode(&earlier.bytes)?.transaction;
        require_same(&old, sealer, &ids, request.message)?;
        let expired = matches!(old.expiration, TransactionExpiration::Epoch(last) if last < tip.epoch);
        if !expired && !has_spent_input(sealer, &old).await? {
            if old.gas_payment.price >= lowest_price {
                return Ok(earlier.clone());
            }
            // The old one is too cheap only until the epoch ends, so the new one must not outlive that.
            expiration = TransactionExpiration::Epoch(tip.epoch);
        }
    }

    // Read after the old inputs, so that a closing that has just run is not taken for a dead one.
    let reserves = distinct(request.rights.iter().filter_map(reserve_of));
    let (seals, reserves) = tokio::try_join!(rpc.objects(&ids), rpc.objects(&reserves))?;
    let open = |(id, seal): (&Address, &Option<Object>)| match seal {
        Some(seal) if sealer.is_ours(seal) => Ok(reference(seal)),
        Some(_) => Err(NodeError::Local(format!("the object {id} is not a seal of this wallet"))),
        None => Err(NodeError::Local(format!("the seal {id} is closed, or the node does not have it"))),
    };
    let seals = match (ids.iter().zip(&seals).map(open).collect::<Result<Vec<_>, _>>(), request.replaces) {
        (Err(_), Some(earlier)) => return Ok(earlier.clone()),
        (seals, _) => seals?,
    };

    let price = request.fee_rate.unwrap_or(lowest_price);
    if price < lowest_price {
        return Err(NodeError::Local(format!(
            "the fee rate {price} is below Sui's {lowest_price} MIST a unit"
        )));
    }
    let reserves = Coins::among(reserves.iter().flatten().take(MOST_SEALS), sealer.owner.address);
    let (sender, budget) = (sealer.owner.address, budget(price, seals.len()));
    let (gas_payment, unused) = if reserves.total >= budget {
        (GasPayment { objects: reserves.references, owner: sender, price, budget }, None)
    } else {
        (sealer.payer.gas(price, budget, 0).await?, Some(reserves.references))
    };
    let kind = TransactionKind::ProgrammableTransaction(program(sealer, request.message, seals, unused));
    let transaction = Transaction { kind, sender, gas_payment, expiration };

    let mut signatures = vec![sealer.owner.sign(&transaction)?];
    if transaction.gas_payment.owner != sender {
        signatures.push(sealer.payer.account.sign(&transaction)?);
    }
    let sent = Record::new([&[kind::SENT], transaction.digest().as_bytes()].concat());
    Ok(SignedClosing::new(encode(&SignedTransaction { transaction, signatures })?, vec![sent]))
}

/// Closes the seals, and returns what is left of their reserves to the fee account: the gas coin if they
/// paid, and otherwise the `unused` reserves themselves.
fn program(
    sealer: &SuiSealer,
    message: Message,
    seals: Vec<ObjectReference>,
    unused: Option<Vec<ObjectReference>>,
) -> ProgrammableTransaction {
    let (package, refund_to) = (sealer.deployment.package_id(), sealer.payer.account.address);
    let mut inputs = vec![Input::Pure(message.as_bytes().into()), Input::Pure(refund_to.as_bytes().into())];
    let mut add = |object| {
        inputs.push(Input::ImmutableOrOwned(object));
        inputs.len() as u16 - 1
    };
    let mut commands: Vec<_> =
        seals.into_iter().map(|seal| call(package, "close", &[add(seal), 0])).collect();
    let refunds = match unused {
        Some(reserves) => reserves.into_iter().map(|coin| Argument::Input(add(coin))).collect(),
        None => vec![Argument::Gas],
    };
    commands.extend((!refunds.is_empty()).then(|| transfer(refunds, 1)));
    ProgrammableTransaction { inputs, commands }
}

fn inputs(transaction: &Transaction) -> &[Input] {
    match &transaction.kind {
        TransactionKind::ProgrammableTransaction(program) => &program.inputs,
        _ => &[],
    }
}

fn owned_inputs(transaction: &Transaction) -> impl Iterator<Item = &ObjectReference> {
    inputs(transaction).iter().filter_map(|input| match input {
        Input::ImmutableOrOwned(object) => Some(object),
        _ => None,
    })
}

fn require_same(
    old: &Transaction,
    sealer: &SuiSealer,
    seals: &[Address],
    message: Message,
) -> Result<(), NodeError> {
    let same = old.sender == sealer.owner.address
        && inputs(old).first() == Some(&Input::Pure(message.as_bytes().into()))
        && owned_inputs(old).map(ObjectReference::object_id).take(seals.len()).eq(seals);
    if same {
        Ok(())
    } else {
        Err(NodeError::Local("the closing to replace has other seals or another message".into()))
    }
}

/// Versions only rise, and a deleted coin never returns, so such a transaction can never run.
async fn has_spent_input(sealer: &SuiSealer, transaction: &Transaction) -> Result<bool, NodeError> {
    let named: Vec<_> = owned_inputs(transaction).chain(&transaction.gas_payment.objects).collect();
    let ids: Vec<_> = named.iter().map(|object| *object.object_id()).collect();
    let live = sealer.payer.rpc.objects(&ids).await?;
    Ok(named.iter().zip(live).any(|(named, live)| live.is_none_or(|live| live.version() > named.version())))
}

pub(super) async fn broadcast(sealer: &SuiSealer, closing: &SignedClosing) -> Result<(), NodeError> {
    let (signed, payer) = (decode(&closing.bytes)?, &sealer.payer);
    payer.rpc.tip_of(&sealer.deployment).await?;
    let outcome = if signed.transaction.gas_payment.owner == signed.transaction.sender {
        payer.send(&signed).await
    } else {
        payer.send_in_turn(&mut payer.take_turn().await?, &signed).await
    };
    let Err(refusal) = outcome else { return Ok(()) };

    // Validators forget old transactions, and then see only that the inputs are spent.
    let closed_event = sealer.deployment.type_named("Closed");
    let included = payer.rpc.transactions(&[signed.transaction.digest()]).await.unwrap_or_default();
    let read =
        included.first().and_then(|found| verify::Transaction::read(&found.record, &closed_event).ok());
    if read.is_some_and(|transaction| transaction.closed().next().is_some()) { Ok(()) } else { Err(refusal) }
}
