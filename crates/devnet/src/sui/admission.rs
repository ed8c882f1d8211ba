//! What validators check before they take a transaction. One that fails here costs nothing and changes nothing.

use std::collections::{BTreeMap, BTreeSet};

use sui_crypto::{SuiVerifier, ed25519::Ed25519Verifier};
use sui_sdk_types::{
    Address, Command, Input, Object, ObjectData, ObjectReference, Owner, ProgrammableTransaction,
    SignedTransaction, StructTag, Transaction, TransactionExpiration, TransactionKind, framework::Coin,
};
use tonic::Status;

use super::{execution::LEAST_UNITS, ledger::Ledger};

// Sui's protocol limits. A count must stay below its limit.
const TRANSACTION_BYTES: usize = 128 << 10;
const COMMANDS: usize = 1024;
const ARGUMENTS: usize = 512;
const GAS_COINS: usize = 256;
const GAS_PRICE: u64 = 100_000;
const MOST_BUDGET: u64 = 50_000_000_000;

fn require(holds: bool, rule: &str) -> Result<(), Status> {
    if holds { Ok(()) } else { Err(Status::invalid_argument(rule)) }
}

/// The sender and the gas owner sign, once each, and no one else. Only Ed25519 is simulated.
pub(super) fn check_signatures(signed: &SignedTransaction) -> Result<(), Status> {
    let SignedTransaction { transaction, signatures } = signed;
    let needed = BTreeSet::from([transaction.sender, transaction.gas_payment.owner]);
    let signers: BTreeSet<_> = signatures.iter().map(|signature| signature.derive_address()).collect();
    require(signers == needed && signatures.len() == needed.len(), "the sender and the gas owner must sign")?;
    let valid = |signature| Ed25519Verifier::new().verify_transaction(transaction, signature).is_ok();
    require(signatures.iter().all(valid), "a user signature is invalid")
}

/// Returns the program, and the owned objects that the transaction takes, gas included.
pub(super) fn check_inputs<'t>(
    ledger: &Ledger,
    transaction: &'t Transaction,
) -> Result<(&'t ProgrammableTransaction, BTreeMap<Address, Object>), Status> {
    let TransactionKind::ProgrammableTransaction(program) = &transaction.kind else {
        return Err(Status::invalid_argument("users send only programmable transactions"));
    };
    let size = bcs::serialized_size(transaction).unwrap_or(usize::MAX);
    require(size < TRANSACTION_BYTES, "the transaction is too large")?;
    require((1..COMMANDS).contains(&program.commands.len()), "there are no commands, or too many")?;
    program.commands.iter().try_for_each(|command| check_command(ledger, command))?;
    match transaction.expiration {
        TransactionExpiration::None => {}
        TransactionExpiration::Epoch(last) => require(ledger.epoch() <= last, "the transaction has expired")?,
        _ => return Err(Status::unimplemented("the simulator knows no such expiration")),
    }

    let (gas, mut objects) = (&transaction.gas_payment, BTreeMap::new());
    let mut take = |named: &ObjectReference, owner| {
        let object = owned(ledger, named, owner)?;
        require(objects.insert(object.object_id(), object.clone()).is_none(), "an object is used twice")?;
        Ok::<_, Status>(object)
    };
    for input in &program.inputs {
        match input {
            Input::Pure(_) => {}
            Input::ImmutableOrOwned(named) => drop(take(named, transaction.sender)?),
            _ => return Err(Status::unimplemented("the simulator knows only pure and owned inputs")),
        }
    }
    let mut balance = 0;
    for named in &gas.objects {
        let coin = Coin::try_from_object(take(named, gas.owner)?);
        let coin = coin.filter(|coin| *coin.coin_type() == StructTag::sui().into());
        balance +=
            u128::from(coin.ok_or_else(|| Status::invalid_argument("gas is paid in SUI coins"))?.balance());
    }
    require((1..GAS_COINS).contains(&gas.objects.len()), "there are no gas coins, or too many")?;
    require(gas.price >= ledger.current().gas_price, "the gas price is under the reference gas price")?;
    require(gas.price < GAS_PRICE, "the gas price is too high")?;
    require((gas.price * LEAST_UNITS..=MOST_BUDGET).contains(&gas.budget), "the gas budget is out of range")?;
    require(balance >= gas.budget.into(), "the gas coins hold less than the budget")?;
    Ok((program, objects))
}

fn check_command(ledger: &Ledger, command: &Command) -> Result<(), Status> {
    let listed = match command {
        Command::MoveCall(call) => {
            let package = ledger.objects.get(&call.package).map(Object::data);
            return require(matches!(package, Some(ObjectData::Package(_))), "the package does not exist");
        }
        Command::TransferObjects(transfer) => transfer.objects.len(),
        Command::SplitCoins(split) => split.amounts.len(),
        Command::Publish(publish) => publish.modules.len(),
        _ => return Err(Status::unimplemented("the simulator knows no such command")),
    };
    require((1..ARGUMENTS).contains(&listed), "a command has no arguments, or too many")
}

fn owned<'l>(ledger: &'l Ledger, named: &ObjectReference, owner: Address) -> Result<&'l Object, Status> {
    let (id, version) = (named.object_id(), named.version());
    let object = ledger.objects.get(id).filter(|live| live.version() == version).ok_or_else(|| {
        Status::invalid_argument(format!("object {id} version {version} is not available for consumption"))
    })?;
    require(object.digest() == *named.digest(), "an object's digest is wrong")?;
    require(*object.owner() == Owner::Address(owner), &format!("object {id} is not owned by {owner}"))?;
    Ok(object)
}
