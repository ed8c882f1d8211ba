//! The parts that our transactions are made of, and the form in which one is stored.

use semel_core::codec::{Reader, Writer};
use semel_engine::adapter::NodeError;
use sui_sdk_types::{
    Address, Argument, Command, Identifier, MoveCall, Object, ObjectReference, Owner, SignedTransaction,
    StructTag, TransferObjects, framework::Coin,
};

use crate::deployment::MODULE;

const VERSION: u64 = 1;

/// SUI coins of one owner.
pub(super) struct Coins {
    pub(super) references: Vec<ObjectReference>,
    pub(super) total: u64,
}

impl Coins {
    /// Those of `objects` that are SUI coins of `owner`.
    pub(super) fn among<'a>(objects: impl IntoIterator<Item = &'a Object>, owner: Address) -> Self {
        let mut coins = Self { references: Vec::new(), total: 0 };
        for object in objects.into_iter().filter(|object| is_owned(object, &StructTag::gas_coin(), owner)) {
            coins.references.push(reference(object));
            coins.total =
                coins.total.saturating_add(Coin::try_from_object(object).map_or(0, |coin| coin.balance()));
        }
        coins
    }
}

pub(super) fn is_owned(object: &Object, of: &StructTag, owner: Address) -> bool {
    *object.owner() == Owner::Address(owner)
        && object.as_struct().is_some_and(|value| value.object_type() == of)
}

pub(super) fn reference(object: &Object) -> ObjectReference {
    ObjectReference::new(object.object_id(), object.version(), object.digest())
}

/// A call of a function of the seal module, with the inputs at these positions.
pub(super) fn call(package: Address, function: &'static str, inputs: &[u16]) -> Command {
    Command::MoveCall(MoveCall {
        package,
        module: MODULE,
        function: Identifier::from_static(function),
        type_arguments: Vec::new(),
        arguments: inputs.iter().copied().map(Argument::Input).collect(),
    })
}

/// A transfer to the address that is the input at position `to`.
pub(super) fn transfer(objects: impl IntoIterator<Item = Argument>, to: u16) -> Command {
    Command::TransferObjects(TransferObjects {
        objects: objects.into_iter().collect(),
        address: Argument::Input(to),
    })
}

pub(super) fn encode(signed: &SignedTransaction) -> Result<Vec<u8>, NodeError> {
    let bcs = bcs::to_bytes(signed).map_err(|error| NodeError::Local(error.to_string()))?;
    Ok(Writer::new().number(VERSION).raw(&bcs).finish())
}

pub(super) fn decode(stored: &[u8]) -> Result<SignedTransaction, NodeError> {
    let unreadable =
        |problem: String| NodeError::Local(format!("a stored Sui transaction cannot be read: {problem}"));
    let bcs = Reader::whole(stored, |input| input.version(VERSION).map(|_| input.rest()));
    let bcs = bcs.map_err(|error| unreadable(error.to_string()))?;
    bcs::from_bytes(bcs).map_err(|error| unreadable(error.to_string()))
}
